"""What a clearing time adds to a distribution: under overload, it may never end."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.quantiles import Level
from lindley.model.distribution import CDF_LEVELS, QUANTILES, json_number
from lindley.model.schema.numbers import Floats

_SELDOM = 1e-5
"""If it ends more seldom than this, the times at which it does are not looked for."""


class Unending(ExactDistribution):
    """It is `known` up to the time `end`, and with the probability `never` it is infinite."""

    def __init__(self, known: ExactDistribution, never: float, end: float) -> None:
        self._known, self.never, self._end, self.integer = known, never, end, known.integer

    def _moment(self, order: int) -> float:
        return math.inf

    def var(self) -> float:
        return math.inf

    def sf(self, x: ArrayLike) -> Any:
        return self._known.sf(np.minimum(x, self._end))

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(self.sf(x))

    def _crossing(self, level: Level) -> float:
        return math.inf if level.met < self.sf(self._end) else self._known._crossing(level)

    def _table(self) -> Floats:
        return (
            np.trim_zeros(self._known.pmf(np.arange(self._end + 1)), "b")
            if self.never < 1
            else np.zeros(1)
        )

    def default_points(self) -> list[float]:
        levels = np.array(CDF_LEVELS) * (1 - self.never)
        points = self.quantile(levels) if 1 - self.never > _SELDOM else [self._end]
        return sorted({0.0, *(float(f"{x:.2g}") for x in points)})

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        quantiles = (
            int(x) if self.integer and x < math.inf else json_number(x)
            for x in self.quantile(QUANTILES).tolist()
        )
        entry: dict[str, Any] = {
            "mean": "inf",
            "moments": ["inf"] * 3,
            "quantiles": dict(zip(map(str, QUANTILES), quantiles, strict=True)),
        }
        if self.integer:
            entry["pmf"] = self._table().tolist()
        else:
            points = self.default_points() if at is None else [float(x) for x in at]
            entry["cdf"] = {"x": points, "p": np.asarray(self.cdf(points)).tolist()}
        return entry | {"never": self.never}
