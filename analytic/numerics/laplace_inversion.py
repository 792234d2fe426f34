"""Numerical inversion of a Laplace transform, one interval (T/4, T] of the axis at a time.

Abate and Whitt (1992), "The Fourier-series method for inverting transforms of probability
distributions", with a filter as in Gottlieb and Shu (1997), "On the Gibbs phenomenon and its
resolution".

The tail P(X > x), damped by exp(-a x), is a Fourier series of period 4T whose coefficients are
values of the transform on the line Re s = a. A smooth filter cuts the series off, so it converges
fast wherever the tail is smooth; known jumps and kinks are taken out first. For a light tail the
contour moves left of 0, which keeps the relative accuracy of small probabilities. The same series
serves for whole numbers, where it is exact once it has 2T terms.

Contours depend on T alone wherever they can, so that measures share the work of evaluating them.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from lindley.analytic.numerics.arrays import (
    Array,
    Complexes,
    ScalarTransform,
    deficits,
    in_chunks,
)
from lindley.analytic.numerics.singularities import SAME_POSITION, Singular
from lindley.model.schema.numbers import Floats

FIRST_TERMS = 320
SMALLEST = 1e-12
"""Light tails keep their relative accuracy down to here."""
TAIL_ACCURACY = 1e-4
"""That relative accuracy."""

_ROUNDING = 1e-12
"""Of a sum of the series, once undoing the damping has magnified it."""
_AIM = 5e-8
"""The error estimate at which a kink is within about 1e-9."""
_ALIASING = 28.0
"""The damping over a period, in natural logarithms: later periods add less than 1e-12."""
_CELLS = 64
"""The parts of an interval that have an error estimate each."""
_RIGHT_ANGLES = 1j ** (np.arange(4) + 0.5)
_OVERLAP = 1 + (np.arange(24) / 24) ** 1.5 / 16


@dataclass(frozen=True)
class BromwichContour:
    """Where the transform is taken for the interval that ends at `top`."""

    top: float
    shift: float

    @property
    def period(self) -> float:
        return 4 * self.top

    @property
    def abscissa(self) -> float:
        return _ALIASING / self.period - self.shift

    def points(self, start: int, stop: int) -> Complexes:
        # Half-integer frequencies keep clear of s = 0.
        return self.abscissa + 2j * np.pi / self.period * (np.arange(start, stop) + 0.5)


class Corners:
    """Damped powers that have a tail's jumps and kinks near one interval, and a known transform."""

    def __init__(self, singular: Singular, contour: BromwichContour) -> None:
        x = singular.positions
        near = singular.pick((x > contour.top / 64) & (x < 2 * contour.top))
        self.damping = b = contour.shift + max(4 / contour.top, 0.01 / singular.unit)
        self.positions, where = np.unique(near.positions, return_inverse=True)
        by_order = np.zeros((len(self.positions), 3))
        np.add.at(by_order, (where, near.orders), -near.weights[:, 0, 0])
        # Powers of 1 / s, written in powers of 1 / (s + b).
        self.weights = by_order @ np.array([[1, b, b * b], [0, 1, 2 * b], [0, 0, 1]])

    def transform(self, s: Complexes) -> Complexes:
        total = np.zeros_like(s)
        for weights in self.weights.T[::-1]:
            total = (total + weights.sum() - deficits(s, self.positions, weights)) / (
                s + self.damping
            )
        return total

    def values(self, x: Floats) -> Floats:
        def summed(part: Floats) -> Array:
            passed = part[:, None] >= self.positions * (1 - SAME_POSITION)
            t = np.maximum(part[:, None] - self.positions, 0)
            decay, w = np.exp(-self.damping * t) * passed, self.weights
            return np.asarray(decay @ w[:, 0] + decay * t @ w[:, 1] + decay * t * t @ w[:, 2] / 2)

        return in_chunks(summed, x, len(self.positions))


class InversionInterval:
    """The tail on (top / 4, top], or on [0, top] if it is exact, with an estimate of its error.

    Terms are doubled from `fewest` until the estimate is under `tolerance`, and if `relative`
    under 1e-4 of the tail, or up to `most`. While terms are cheap, a loose tolerance is bettered.
    A ripple too fast for the series escapes that estimate, so the result must also continue the
    interval `before`, which resolves finer ones.
    """

    def __init__(
        self,
        laplace: ScalarTransform,
        contour: BromwichContour,
        *,
        integer: bool,
        corners: Corners | None,
        tolerance: float,
        relative: bool,
        fewest: int,
        most: int,
        before: "InversionInterval | None",
    ) -> None:
        self.contour, self.corners, self._relative, self._before = (
            contour,
            corners,
            relative,
            before,
        )
        self._integer = integer
        exact = round(contour.period / 2) if integer else math.inf
        terms, count = np.zeros(0, dtype=complex), FIRST_TERMS
        while count < min(fewest, most):
            count *= 2
        while True:
            s = contour.points(len(terms), int(min(count, exact)))
            new = (1 - laplace(s)) / (-np.expm1(-s) if integer else s)
            new = new - corners.transform(s) if corners else new
            terms = np.concatenate((terms, new * (2 / contour.period)))
            self._errors = np.zeros(_CELLS)
            if len(terms) == exact:
                self._keep(terms)
                self._measure_noise()
                break
            fine, lost = _filters(count)
            self._keep(terms * fine)
            aim = min(tolerance, _AIM) if count <= most / 32 else tolerance
            if self._accurate(terms * lost, aim) or 2 * count > most:
                break
            count *= 2
        self.whole = len(terms) == exact
        """Whether the series has all its terms, so that its only error is the transform's."""
        if count < fewest and not self.whole:
            self._errors += math.inf

    @property
    def relatively_accurate(self) -> bool:
        """Whether the error, rounding included, is small beside the tail at `top`."""
        contour, terms = self.contour, self._terms
        # At a quarter of the period each term turns by a right angle.
        turned = terms.reshape(-1, 4).sum(axis=0) @ _RIGHT_ANGLES
        corners = self.corners.values(np.array([contour.top]))[0] if self.corners else 0
        tail = turned.real * math.exp(contour.abscissa * contour.top) + corners
        return bool(self._errors.max() + self.rounding(contour.top) <= TAIL_ACCURACY / 2 * tail)

    def _keep(self, terms: Complexes) -> None:
        # As a square, so that a point needs two short lists of exponentials and not one long one.
        side = math.isqrt(len(terms)) + 1
        padded = np.concatenate((terms, np.zeros(-len(terms) % side)))
        self._terms, self._square = padded[: len(terms)], padded.reshape(-1, side).T

    def _accurate(self, difference: Complexes, tolerance: float) -> bool:
        """Estimate the error in each cell of [0, top] from what a shorter filter changes."""
        contour, size = self.contour, 4 * _CELLS * (len(difference) // (4 * _CELLS) + 1)
        # The modulus is the envelope of the change, which a coarse grid can follow.
        change = np.abs(np.fft.ifft(difference, size, norm="forward")[: size // 4 + 1])
        change *= 3 * np.exp(contour.abscissa * contour.period / size * np.arange(len(change)))
        self._errors = np.maximum(change[1:], change[:-1]).reshape(_CELLS, -1).max(axis=1)
        self._errors[: _CELLS // 4] = self._errors[_CELLS // 4]
        if before := self._before:
            x = (
                np.floor(contour.top / 4 * _OVERLAP)
                if self._integer
                else contour.top / 4 * _OVERLAP
            )
            apart = np.abs(self.values(x) - before.values(x)).max() - 2 * before._errors[-4:].max()
            # A ripple is taken to fall no more slowly than the tail's bound.
            onward = np.maximum(np.arange(_CELLS) / _CELLS - _OVERLAP[-1] / 4, 0)
            falling = np.exp(-contour.shift * contour.top * onward)
            self._errors = np.maximum(self._errors, apart * falling)
        if not self._errors.max() <= tolerance / 4:
            return False
        if not self._relative or self.relatively_accurate:
            return True
        x, tail = (part[size // 4 // _CELLS :: size // 4 // _CELLS] for part in self._on_grid(size))
        tail = np.maximum(tail + self.corners.values(x) if self.corners else tail, SMALLEST)
        return bool((self._errors <= TAIL_ACCURACY / 2 * tail)[_CELLS // 4 :].all())

    def _measure_noise(self) -> None:
        """The damped tail has died away by the period's end, so what is rough there is error."""
        size = round(self.contour.period)
        late = np.arange(size - max(size // 64, 8), size)
        sums = np.fft.ifft(self._terms, size, norm="forward")[late] * np.exp(
            1j * np.pi * late / size
        )
        noise = max(np.abs(np.diff(sums.real, 2)).max() / 4, -sums.real.min())
        cell_ends = np.arange(1, _CELLS + 1) * (self.contour.top / _CELLS)
        self._errors = noise * np.exp(self.contour.abscissa * cell_ends)

    def _on_grid(self, size: int) -> tuple[Floats, Floats]:
        """The series at the multiples of period / size that lie in [0, top]."""
        x: Floats = np.arange(size // 4 + 1, dtype=float) * (self.contour.period / size)
        sums = np.fft.ifft(self._terms, size, norm="forward")[: len(x)]
        return x, (sums * np.exp(self.contour.points(0, 1) * x)).real

    def whole_numbers(self) -> Floats:
        """The tail at 0, 1, ..., top."""
        return self._on_grid(round(self.contour.period))[1]

    def values(self, x: Floats) -> Floats:
        side, rows = self._square.shape

        def summed(part: Floats) -> Array:
            turn = 2j * np.pi / self.contour.period * part[:, None]
            inner = np.exp(turn * (np.arange(side) + 0.5)) @ self._square
            sums = (inner * np.exp(turn * side * np.arange(rows))).sum(axis=1)
            return np.asarray(sums.real * np.exp(self.contour.abscissa * part))

        smooth = in_chunks(summed, x, side)
        return smooth + self.corners.values(x) if self.corners else smooth

    def rounding(self, x: Floats | float) -> Floats:
        """The error that `errors`, which compares two sums of the same terms, cannot see."""
        return np.asarray(_ROUNDING * np.exp(-self.contour.shift * x))

    def errors(self, x: Floats) -> Floats:
        cells = np.minimum(x / self.contour.top * _CELLS, _CELLS - 1).astype(int)
        return np.asarray(self._errors[cells])


@lru_cache(maxsize=16)
def _filters(count: int) -> tuple[Floats, Floats]:
    """A Gaussian roll-off that ends at `count` terms, and its lead on one 3/4 as long."""
    k = (np.arange(count) + 0.5) / count
    fine = scipy.special.erfc(5.4 * (2 * k - 1)) / 2
    return fine, fine - scipy.special.erfc(5.2 * (8 / 3 * k - 1)) / 2
