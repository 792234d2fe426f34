"""The simulated service level: the waits of the served, counted against all who arrived."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.model.service_level import ServiceLevel
from lindley.sim.collectors.grid import Grid
from lindley.sim.collectors.tally import Sums
from lindley.sim.estimators.estimates import Estimate
from lindley.sim.estimators.evidence import Evidence, pairs
from lindley.sim.estimators.shares import FractionEstimate, Shares


class TimeToStart(Estimate):
    """The wait of every arrival, which is infinite for those who are not served.

    In each part, `weight` counts the arrivals and `observations` the served. Only the
    distribution function means anything here.
    """

    def __init__(self, measure: Measure, parts: Sequence[Sums], grid: Grid, run: Evidence) -> None:
        super().__init__(measure, parts, grid.edges, grid.integer, run)
        unserved: Floats = np.array([part.weight - part.observations for part in parts])
        self._above = self._above + unserved[:, None]
        self.observations = float(self._weight.sum())


@dataclass(frozen=True, repr=False)
class ServiceLevelEstimate(ServiceLevel):
    """A service level with intervals: `ci()` for the share served, and `ci("cdf", x)`."""

    waiting: Estimate
    served: FractionEstimate
    starts: TimeToStart

    @classmethod
    def of(
        cls, measure: Measure, parts: Sequence[Sums], grid: Grid, run: Evidence
    ) -> "ServiceLevelEstimate":
        shares = Shares(measure, [np.array([part.observations]) for part in parts], parts, run)
        served = FractionEstimate(float(shares.table()[0]), shares)
        waits = [replace(part, weight=part.observations) for part in parts]
        waiting = Estimate(measure, waits, grid.edges, grid.integer, run)
        return cls(served.value, waiting, served, TimeToStart(measure, parts, grid, run))

    def cdf(self, x: ArrayLike) -> Any:
        return 1 - self.sf(x)

    def sf(self, x: ArrayLike) -> Any:
        return self.starts.sf(np.minimum(x, self.starts.largest))

    def default_points(self) -> list[float]:
        return [0.0] if math.isnan(self.waiting.mean()) else super().default_points()

    def ci(
        self, statistic: str = "mean", at: ArrayLike | None = None, *, level: float = 0.95
    ) -> tuple[Any, Any] | None:
        """The interval (low, high) of the share served, or of `cdf` or `sf` at the times `at`."""
        if statistic == "mean":
            return self.served.ci(level=level)
        if statistic not in ("cdf", "sf"):
            raise InputError("a service level has a mean, a cdf and an sf only")
        return self.starts.ci(statistic, at, level=level)

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        if math.isnan(self.value):
            return {"mean": None, "note": "never observed"}
        entry = super().to_dict(at) | self.served.to_dict()
        if not self.starts.no_interval("cdf"):
            entry["ci"]["cdf"] = pairs(self.starts.band("cdf", np.array(entry["cdf"]["x"]), 0.05))
        return entry
