"""The ladder heights of a Markov-modulated random walk, x' = max(x + increment - decrement, 0).

Grassmann and Jain (1989), "Numerical solutions of the waiting time distribution and idle time
distribution of the arithmetic GI/G/1 queue". Their equations for the Wiener-Hopf factors are solved
by Newton's method, with blocks no larger than the number of phases however long the steps are.
"""

import warnings
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from lindley.analytic.numerics.precision import EPSILON, RESIDUAL_LIMIT, STALLED
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.numerics.series.division import divided, inverse
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.numerics.series.truncation import MAX_ENTRIES, check_entries
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

_TERM_ROUNDING = 1e-17
"""What each term adds to the residual's rounding. No step is solved to less."""
_CLOSEST, _LOOSEST = 1e-8, 1e-2
"""Newton's system is solved to the residual's size, which keeps it quadratic, within these."""
_UNFELT = 1e-19
"""The share of a sum that is far below its rounding."""
_ENOUGH_FOR_A_SLOPE = 1e-9
"""What a derivative may leave out, which only slows Newton's method a little."""
_STEP_ROUNDING = 1e-10
"""The noise in Newton's step, beside its largest entry."""


def significant(terms: Floats) -> Floats:
    """Without the last terms, which a sum in double precision does not feel."""
    return terms[: max(2, len(poly.trimmed(terms, _UNFELT)))]


class LadderHeights:
    """`increments[k]` is a matrix. So is `decrements[k]`, or 1×1 if it leaves the phase alone.

    `decrements[0]` is 0. The ladder heights are, by phase:
    `descending[j]`, the probability that the first step below the start lands j + 1 lower, and
    `ascending[k]`, the expected visits k above the start, with nothing lower in between.
    """

    def __init__(self, increments: Floats, decrements: Floats) -> None:
        check_entries(
            3 * (len(increments) + len(decrements)) * increments[0].size, "the ladder heights"
        )
        increments, self._decrements = poly.padded(increments, max(len(increments), 2)), decrements
        self.descending, self.residual = _descending_heights(
            significant(increments), significant(decrements)
        )
        self._passage = _Passage(increments, decrements, self.descending)
        self.ascending = self._passage.ascending

    @property
    def matrices(self) -> dict[str, Floats]:
        return {"G": self.descending, "R": self.ascending}

    def from_zero(self, increments: Floats | None = None) -> tuple[Floats, Floats]:
        """The ascending heights from 0, with its own increments, and the phase on return."""
        first = (
            self._passage
            if increments is None
            else _Passage(increments, self._decrements, self.descending)
        )
        return first.ascending, first.ascending[0] + first.landing(lowest=1).sum(axis=0)

    def stationary(self, zero: Floats, first_ascending: Floats) -> Series:
        """Rows that sum to 1, from the phase vector at 0 and the ascending heights from there."""
        leaving = zero[None] @ first_ascending
        leaving[0] = 0
        found = Series(zero[None, None]) + divided(leaving, self.ascending)
        return found.with_head(found.head / found.total().sum())


class _Passage:
    """One increment and the way down from it, given a guess at the descending heights."""

    def __init__(self, increments: Floats, decrements: Floats, descending: Floats) -> None:
        self._increments, self._descending, reach = increments[1:], descending, len(increments) - 1
        self._descents = inverse(descending, reach)
        if decrements[0].size == 1:
            self._lows = poly.scaled_by(self._descents, decrements[1 : reach + 1, 0, 0])[:reach]
            increments = increments.reshape(len(increments), -1, 1)
        else:
            self._lows = convolve(decrements[1:], self._descents, reach)
        self._at_once = poly.correlated(increments, decrements[1:], len(descending)).reshape(
            descending.shape
        )

    @cached_property
    def ascending(self) -> Floats:
        return poly.overlap(self._increments, self._lows, len(self._lows))

    @cached_property
    def _near_ascending(self) -> Floats:
        """Those from which one descent can go below the start."""
        return poly.overlap(
            self._increments, self._lows, min(len(self._descending), len(self._lows))
        )

    def landing(self, lowest: int = 0) -> Floats:
        """Where the walk first goes below its start: at once, or from a height >= `lowest`."""
        later = poly.correlated(
            self._near_ascending[lowest:], self._descending[lowest:], len(self._descending)
        )
        return self._at_once + later

    @cached_property
    def _significant_ascending(self) -> Floats:
        return poly.trimmed(self.ascending, _ENOUGH_FOR_A_SLOPE)

    def derivative(self, change: Floats) -> Floats:
        """How `landing()` follows a change of the descending heights."""
        length, ascending = len(change), self._significant_ascending
        lows = convolve(change, self._descents, len(ascending), signed=True)
        more = poly.overlap(ascending[1:], lows, min(length, len(ascending)), signed=True)
        direct = poly.correlated(ascending, change, length, signed=True)
        return direct + poly.correlated(more, self._descending, length, signed=True)


def _stochastic(descending: Floats) -> Floats:
    sums = descending.sum(axis=(0, 2))
    return np.asarray(descending / np.where(sums > 0, sums, 1)[:, None])


def _descending_heights(increments: Floats, decrements: Floats) -> tuple[Floats, float]:
    """Iterates stay stochastic. Like a shift, that hides the root that nears 1 with the load."""
    descending = np.zeros((len(decrements) - 1, *increments.shape[1:]))
    best, least, previous, plain_steps = descending, np.inf, np.inf, 0
    warming_up, noise = True, max(STALLED, _TERM_ROUNDING * len(decrements))
    for _ in range(1000 + len(increments[0])):
        passage = _Passage(increments, decrements, descending)
        image = _stochastic(passage.landing())
        if not descending.any(axis=(0, 2)).all():
            descending = image
            continue
        size = float(np.abs(image - descending).sum(axis=(0, 2)).max())
        if size < least:
            best, least = image, size
        stalled = not warming_up and previous < noise and size > previous / 2
        if size < 2 * EPSILON or stalled:
            break
        # Plain steps cost less while they gain fast, and converge from where Newton's do not.
        warming_up = warming_up and size < previous / 3
        if size > max(least, noise) and not plain_steps:
            plain_steps = 20
        if warming_up or plain_steps > 1:
            descending = image
        else:
            descending = _newton_step(passage, descending, image, size)
        previous, plain_steps = size, max(plain_steps - 1, 0)
    if least > RESIDUAL_LIMIT:
        message = f"the ladder heights kept a residual of {least:.1e}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return best, least


def _newton_step(passage: _Passage, descending: Floats, image: Floats, size: float) -> Floats:
    def balanced(change: Floats) -> Floats:
        change = change.reshape(descending.shape)
        return np.asarray(change - image * change.sum(axis=(0, 2))[:, None])

    def apply(flat: Floats) -> Floats:
        return flat - balanced(passage.derivative(balanced(flat))).ravel()

    step, _ = gmres(
        LinearOperator((descending.size, descending.size), apply, dtype=float),
        balanced(image - descending).ravel(),
        rtol=min(max(size, _TERM_ROUNDING / size, _CLOSEST), _LOOSEST),
        restart=max(10, min(200, MAX_ENTRIES // descending.size)),
        maxiter=1,
    )
    step = step.reshape(descending.shape)
    # Rounding must not open descents that cannot happen, or a lattice would lose its period.
    possible = (image > 0) | (step > _STEP_ROUNDING * np.abs(step).max())
    return _stochastic(np.maximum(descending + step, 0) * possible)
