"""The limits of double precision, and the accuracy that the solver promises."""

import sys

EPSILON = sys.float_info.epsilon
TINY = 1e-300
"""Stands for 0 in a divisor or a logarithm."""
HUGE = 1 / TINY
SQUARE_UNDERFLOWS = 1e-150
"""Probabilities below this are set to 0, since arithmetic near underflow is very slow."""
FAR_FROM_OVERFLOW = 1e100
"""A growing vector is rescaled, or no longer trusted, from here."""
SUM_ROUNDING = 1e-14
"""What rounding leaves of a sum of probabilities, or of a difference that should be 0."""
ROOT_ACCURACY = 1e-15
"""The least relative tolerance that Brent's method takes."""
POINT_ROUNDING = 1e-15
"""The relative error of a point that took a few operations."""
WHOLE_MASS = 1 - 1e-9
"""A law's table that sums to more has passed the body of the law."""
DECAYED = 800
"""The exponential of minus this is 0."""

RESIDUAL_LIMIT = 1e-11
"""A matrix equation whose sides differ by more is warned of."""
STALLED = 1e-13
"""A residual below this that no longer halves is rounding."""
MOMENT_ACCURACY = 1e-8
"""A moment or a variance whose relative error may be larger is warned of."""
RARELY_POSITIVE = 1e-5
"""A measure that is positive less often has its moments to the rounding of its scale only."""
