"""Variances that keep their digits beside a large mean, each with an estimate of its error.

Chan, Golub and LeVeque (1983), "Algorithms for computing the sample variance". E X² - (E X)² loses
twice the digits by which the mean exceeds the standard deviation, so it is the last resort.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lindley.model.schema.numbers import Floats

_MOMENT_ROUNDING = 1e-14
"""The relative error of a moment that is a sum of positive terms."""


@dataclass(frozen=True)
class Variance:
    """Add two for a sum of independent terms, and multiply for a change of unit."""

    value: float
    error: float = 0.0

    def __add__(self, other: "Variance") -> "Variance":
        return Variance(self.value + other.value, self.error + other.error)

    def __mul__(self, factor: float) -> "Variance":
        return Variance(self.value * factor, self.error * factor)

    @classmethod
    def of_moments(
        cls, mean: float, second: float, errors: Sequence[float] = (0.0, 0.0)
    ) -> "Variance":
        """`errors` are those of the two moments, beyond rounding."""
        if math.isinf(second):
            return cls(second)
        error = _MOMENT_ROUNDING * second + 2 * mean * errors[0] + errors[1]
        return cls(max(second - mean**2, 0.0), error)

    @classmethod
    def of_table(cls, values: Floats, weights: Floats) -> "Variance":
        p = weights / weights.sum()
        offsets = values - values[p.argmax()]
        return cls(float(p @ (offsets - p @ offsets) ** 2))

    @classmethod
    def of_mixture(cls, weights: Floats, means: Floats, parts: Sequence["Variance"]) -> "Variance":
        """By the law of total variance."""
        p = weights / weights.sum()
        within = sum((part * w for w, part in zip(p.tolist(), parts, strict=True) if w), cls(0.0))
        if math.isinf(within.value):
            return within
        error = 2 * _MOMENT_ROUNDING * float(p @ (np.abs(means - p @ means) * means))
        return within + cls(cls.of_table(means, p).value, error)
