"""Lindley's recursion x' = max(x + jump - gap, 0), with Markov-modulated jumps and gaps.

The walk's Wiener-Hopf factors solve Grassmann and Jain's equations. They are found by Newton's
method, with blocks no larger than the number of phases however long the jumps and gaps are.
"""

import warnings
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.numerics.series.division import divided, inverse
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.numerics.series.truncation import MAX_ENTRIES, check_entries
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats


def felt(terms: Floats) -> Floats:
    """Without the last terms, which a sum in double precision does not feel."""
    return terms[: max(2, len(poly.trimmed(terms, 1e-19)))]


class Ladder:
    """`jumps[k]` is a matrix. So is `gaps[k]`, or 1×1 if it leaves the phase alone; `gaps[0]` is 0.

    `falls[j]`: the first step below the start lands j + 1 lower, in each phase.
    `rises[k]`: the expected visits k above the start, with nothing lower in between.
    """

    def __init__(self, jumps: Floats, gaps: Floats) -> None:
        check_entries(3 * (len(jumps) + len(gaps)) * jumps[0].size, "the ladder heights")
        jumps, self._gaps = poly.padded(jumps, max(len(jumps), 2)), gaps
        self.falls, self.residual = _falls(felt(jumps), felt(gaps))
        self._passage = _Passage(jumps, gaps, self.falls)
        self.rises = self._passage.rises

    @property
    def matrices(self) -> dict[str, Floats]:
        return {"G": self.falls, "R": self.rises}

    def from_zero(self, jumps: Floats | None = None) -> tuple[Floats, Floats]:
        """The rises from 0, where the jumps may differ, and the phase on the first return."""
        first = self._passage if jumps is None else _Passage(jumps, self._gaps, self.falls)
        return first.rises, first.rises[0] + first.landing(lowest=1).sum(axis=0)

    def stationary(self, zero: Floats, first_rises: Floats) -> Series:
        """Rows that sum to 1, from the phase vector at 0 and the rises from there."""
        leaving = zero[None] @ first_rises
        leaving[0] = 0
        found = Series(zero[None, None]) + divided(leaving, self.rises)
        return found.with_head(found.head / found.total().sum())


class _Passage:
    """One jump and the way down from it, given a guess at the falls."""

    def __init__(self, jumps: Floats, gaps: Floats, falls: Floats) -> None:
        self._jumps, self._falls, reach = jumps[1:], falls, len(jumps) - 1
        self._descents = inverse(falls, reach)
        if gaps[0].size == 1:
            self._lows = poly.scaled_by(self._descents, gaps[1 : reach + 1, 0, 0])[:reach]
            jumps = jumps.reshape(len(jumps), -1, 1)
        else:
            self._lows = convolve(gaps[1:], self._descents, reach)
        self._at_once = poly.correlated(jumps, gaps[1:], len(falls)).reshape(falls.shape)

    @cached_property
    def rises(self) -> Floats:
        return poly.overlap(self._jumps, self._lows, len(self._lows))

    @cached_property
    def _near_rises(self) -> Floats:
        """Those from which one fall can go below the start."""
        return poly.overlap(self._jumps, self._lows, min(len(self._falls), len(self._lows)))

    def landing(self, lowest: int = 0) -> Floats:
        """Where the walk first goes below its start: at once, or from a rise >= `lowest`."""
        later = poly.correlated(self._near_rises[lowest:], self._falls[lowest:], len(self._falls))
        return self._at_once + later

    @cached_property
    def _felt_rises(self) -> Floats:
        return poly.trimmed(self.rises, 1e-9)

    def derivative(self, change: Floats) -> Floats:
        """How `landing()` follows a change of the falls."""
        length, rises = len(change), self._felt_rises
        lows = convolve(change, self._descents, len(rises), signed=True)
        more = poly.overlap(rises[1:], lows, min(length, len(rises)), signed=True)
        direct = poly.correlated(rises, change, length, signed=True)
        return direct + poly.correlated(more, self._falls, length, signed=True)


def _stochastic(falls: Floats) -> Floats:
    sums = falls.sum(axis=(0, 2))
    return np.asarray(falls / np.where(sums > 0, sums, 1)[:, None])


def _falls(jumps: Floats, gaps: Floats) -> tuple[Floats, float]:
    """Iterates stay stochastic. Like a shift, that hides the root that nears 1 with the load."""
    falls = np.zeros((len(gaps) - 1, *jumps.shape[1:]))
    best, least, previous, plain_steps = falls, np.inf, np.inf, 0
    warming_up, noise = True, max(1e-13, 1e-17 * len(gaps))
    for _ in range(1000 + len(jumps[0])):
        passage = _Passage(jumps, gaps, falls)
        image = _stochastic(passage.landing())
        if not falls.any(axis=(0, 2)).all():
            falls = image
            continue
        size = float(np.abs(image - falls).sum(axis=(0, 2)).max())
        if size < least:
            best, least = image, size
        stalled = not warming_up and previous < noise and size > previous / 2
        if size < 4e-16 or stalled:
            break
        # Plain steps cost less while they gain fast, and converge from where Newton's do not.
        warming_up = warming_up and size < previous / 3
        if size > max(least, noise) and not plain_steps:
            plain_steps = 20
        if warming_up or plain_steps > 1:
            falls = image
        else:
            falls = _newton_step(passage, falls, image, size)
        previous, plain_steps = size, max(plain_steps - 1, 0)
    if least > 1e-11:
        message = f"the ladder heights kept a residual of {least:.1e}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return best, least


def _newton_step(passage: _Passage, falls: Floats, image: Floats, size: float) -> Floats:
    def balanced(change: Floats) -> Floats:
        change = change.reshape(falls.shape)
        return np.asarray(change - image * change.sum(axis=(0, 2))[:, None])

    def apply(flat: Floats) -> Floats:
        return flat - balanced(passage.derivative(balanced(flat))).ravel()

    step, _ = gmres(
        LinearOperator((falls.size, falls.size), apply, dtype=float),
        balanced(image - falls).ravel(),
        rtol=min(max(size, 1e-17 / size, 1e-8), 1e-2),
        restart=max(10, min(200, MAX_ENTRIES // falls.size)),
        maxiter=1,
    )
    step = step.reshape(falls.shape)
    # Rounding must not open falls that cannot happen, or a lattice would lose its period.
    possible = (image > 0) | (step > 1e-10 * np.abs(step).max())
    return _stochastic(np.maximum(falls + step, 0) * possible)
