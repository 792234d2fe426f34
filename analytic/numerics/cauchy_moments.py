"""Moments of any order as Taylor coefficients of a transform, by Cauchy's integral around 0.

Lyness and Moler (1967), "Numerical differentiation of analytic functions", and Choudhury and
Lucantoni (1996), "Numerical computation of the moments of a probability distribution from its
transform".

Unlike a recursion on derivatives, the integral loses no more digits with each order.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from lindley.analytic.numerics.arrays import Complexes, ScalarTransform
from lindley.analytic.numerics.precision import EPSILON
from lindley.model.schema.numbers import Floats

_MODERATE = 1e3
"""A transform that is larger on the contour drowns the low orders in its rounding."""
_CLEAN, _TOLERABLE = 1e-13, 1e-9
"""Noise at which a contour is taken: at once, or if shrinking it no longer helps."""


class CauchyContour:
    """The moments up to `highest` of a transform that is analytic near 0.

    The contour shrinks from `radius` until the coefficients of the negative powers, which would
    betray a singularity inside it, are rounding noise. They also measure that noise.
    """

    def __init__(self, laplace: ScalarTransform, radius: float, highest: int) -> None:
        count = 12 * highest
        turns, twist = _roots_of_unity(count)
        self._tries: list[tuple[float, Floats, float]] = []
        for _ in range(40):
            with np.errstate(all="ignore"):
                values = laplace(-radius * turns)
            if np.isfinite(values).all():
                series = (np.fft.fft(np.concatenate((values, values[::-1].conj()))) * twist).real
                largest = np.abs(values).max()
                noise = max(np.abs(series[-4:]).max(), EPSILON / 4 * largest)
                self._tries.append((radius, series[: highest + 1], noise))
                settled = len(self._tries) > 1 and 0.3 < noise / self._tries[-2][2] < 3
                if largest < _MODERATE and (
                    noise < _CLEAN * largest or (settled and noise < _TOLERABLE)
                ):
                    break
            radius /= 2

    def _best(self, order: int) -> tuple[float, Floats, float]:
        """The try that has the least noise in this order."""
        return min(self._tries, key=lambda each: math.log(each[2]) - order * math.log(each[0]))

    def centre(self) -> tuple[float, float]:
        """The transform at 0 as its mean on the contour, and the noise in that."""
        _, series, noise = self._best(0) if self._tries else (0, [math.nan], math.inf)
        return float(series[0]), noise

    def noise(self, order: int) -> float:
        """An estimate of a moment's absolute error."""
        radius, _, noise = self._best(order) if self._tries else (1, 0, math.inf)
        return math.exp(
            min(math.log(noise) + math.lgamma(order + 1) - order * math.log(radius), 709)
        )

    def moment(self, order: int) -> tuple[float, float]:
        """The moment, and an estimate of its relative error."""
        if not self._tries:
            return math.nan, math.inf
        radius, series, noise = self._best(order)
        if series[order] <= 0:
            return 0.0, math.inf
        log = math.log(series[order]) + math.lgamma(order + 1) - order * math.log(radius)
        return math.exp(log) if log < 709 else math.inf, noise / series[order]


@cache
def _roots_of_unity(count: int) -> tuple[Complexes, Complexes]:
    """The upper half of `count` points off the real axis, and the FFT's factors for them."""
    steps = 1j * np.pi * np.arange(count) / count
    return np.exp(steps[1::2]), np.exp(-steps) / count


def within(singularity: float, highest: int) -> float:
    """A radius that balances noise against aliasing, given the distance to a singularity."""
    return singularity * highest / (highest + 4)


def cauchy_contours(make: Callable[[int], CauchyContour]) -> Callable[[int], CauchyContour]:
    """Each order's contour. Orders share one up to 4, then up to 8, 16 and so on."""
    made = cache(make)
    return lambda order: made(max(4, 1 << (order - 1).bit_length()))
