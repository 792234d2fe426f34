"""A costly transform on a Bromwich contour, from its values at a few Chebyshev points.

Trefethen, "Approximation Theory and Approximation Practice", chapters 5 and 8. The transform of a
smooth law varies on the scale of |s|, so few points serve in the variable asinh(Im s). Where the
series does not fall to rounding error, every point is computed.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.analytic.numerics.precision import TINY

_PROMISING = 1e-6
"""A series of 64 terms that has not fallen this far will not converge in time."""
_TOLERANCE = 1e-13
_CLEARANCE = 4.0
"""No singularity is nearer to a contour than so many of its steps."""


def along_contour(function: Callable[[Complexes], Array], s: Complexes) -> Array:
    """`function(s)`, whose first axis is that of s; interpolated if s rises on a vertical line."""
    if len(s) < 128 or np.ptp(s.real) or not (np.diff(s.imag) > 0).all():
        return function(s)
    width = _CLEARANCE * (s[1] - s[0]).imag
    u = np.arcsinh(s.imag / width)
    middle, half = (u[-1] + u[0]) / 2, (u[-1] - u[0]) / 2

    def at(angles: Array) -> Array:
        return function(s[0].real + 1j * width * np.sinh(middle + half * np.cos(angles)))

    degree = 16 * 2 ** int(half > 0.5) * 2 ** int(half > 1.5)
    values = at(np.linspace(0, np.pi, degree + 1))
    while True:
        series = fft.dct(values, type=1, axis=0) / degree
        series[[0, -1]] /= 2
        left = np.abs(series[-4:]).max() / np.abs(values).max(initial=TINY)
        if left < _TOLERANCE:
            angles = np.arccos(np.clip((u - middle) / half, -1, 1))
            return np.tensordot(np.cos(np.outer(angles, np.arange(degree + 1))), series, 1)
        if 5 * degree > 2 * len(s) or (degree >= 64 and not left < _PROMISING):
            return function(s)
        between = at(np.pi * (np.arange(degree) + 0.5) / degree)
        values, degree = np.insert(values, np.arange(1, degree + 1), between, axis=0), 2 * degree
