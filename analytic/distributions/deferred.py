"""A time whose mean has a short formula, and whose distribution is built only if it is read."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property

from lindley.analytic.distributions.asymptotes import Tail
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.quantiles import Level
from lindley.analytic.numerics.variances import Variance
from lindley.model.errors import AccuracyWarning
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

_SAME_MEAN = 1e-7
_NO_TIME = 1e-12
"""A difference below this share of the scale is rounding, however small the mean."""


class Deferred(ExactDistribution):
    """The distribution that `build` gives is held to the `mean`. `scale` is a service time."""

    def __init__(
        self, measure: Measure, mean: float, scale: float, build: Callable[[], ExactDistribution]
    ) -> None:
        self._measure, self._mean, self._scale, self._build = measure, mean, scale, build

    @cached_property
    def _whole(self) -> ExactDistribution:
        whole = self._build()
        found = whole.mean()
        if not math.isclose(found, self._mean, rel_tol=_SAME_MEAN, abs_tol=_NO_TIME * self._scale):
            warnings.warn(
                f"a self-check failed, so the answers may be wrong: the mean of {self._measure} is "
                f"{self._mean:.10g}, but its distribution gives {found:.10g}",
                AccuracyWarning,
                stacklevel=2,
            )
        return whole

    @property
    def tail(self) -> Tail | None:
        return self._whole.tail

    def _moment(self, order: int) -> float:
        return self._mean if order == 1 else self._whole.moment(order)

    def _variance(self) -> Variance:
        return self._whole._variance()

    def _sf(self, x: Floats) -> Floats:
        return self._whole._sf(x)

    def _crossing(self, level: Level) -> float:
        return self._whole._crossing(level)

    @property
    def _typical(self) -> float:
        return self._whole._typical

    def _noise(self, x: Floats) -> Floats:
        return self._whole._noise(x)

    def _corners(self, low: float, high: float) -> Floats:
        return self._whole._corners(low, high)
