"""Estimates that are tables of shares and no more: fractions and joint distributions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from lindley.model.distribution import Fraction, JointDistribution, json_number
from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.tally import Sums, stack
from lindley.sim.estimators.evidence import Evidence, interval_of
from lindley.sim.estimators.intervals import Band


class Shares:
    """The weight that each replication gave to each cell of a table."""

    def __init__(
        self, measure: Measure, tables: list[Floats], parts: Sequence[Sums], run: Evidence
    ) -> None:
        self._measure, self._run, self._cells = measure, run, stack(tables)
        self._weight = np.array([part.weight for part in parts])
        self._observations = sum(part.observations for part in parts)
        self.exact = run.exact
        self.no_interval = run.no_interval(self._weight)

    def table(self) -> Floats:
        if not self._weight.any():
            return np.full(self._cells.shape[1:], np.nan)
        flat = self._cells.reshape(len(self._weight), -1)
        return self._run.replications.ratio(flat, self._weight).reshape(self._cells.shape[1:])

    def cells(self, shape: tuple[int, ...]) -> Floats:
        """Each replication's table in that shape, flattened."""
        padded = stack([*self._cells, np.zeros(shape)])[:-1]
        return padded[(slice(None), *map(slice, shape))].reshape(len(padded), -1)

    def band(self, sums: Floats, alpha: float, *, strict: bool = False) -> Band:
        """The bands of cells, or of sums of cells."""
        flat = self._cells.reshape(len(self._weight), -1)
        cluster = self._run.cluster(flat.cumsum(axis=1), self._weight, self._observations)
        # A fraction that was never seen says nothing of its own clusters.
        cluster = max(cluster, self._run.relaxation / self._run.customers * (not flat.any()))
        return self._run.probability(
            self._measure, sums, self._weight, alpha, cluster, strict=strict
        )

    def ci(self, level: float) -> tuple[Any, Any] | None:
        if self.no_interval:
            return None
        table = self.table()
        return interval_of(lambda alpha: self.band(self.cells(table.shape), alpha), table, level)


@dataclass(frozen=True)
class FractionEstimate(Fraction):
    shares: Shares

    def ci(
        self, statistic: Literal["mean"] = "mean", *, level: float = 0.95
    ) -> tuple[float, float] | None:
        if statistic != "mean":
            raise InputError("a fraction has a mean only")
        ends = self.shares.ci(level)
        return ends and (float(ends[0][0]), float(ends[1][0]))

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        entry: dict[str, Any] = {"mean": json_number(self.value)}
        ends = self.ci()
        return entry if self.shares.exact else entry | {"ci": {"mean": ends and list(ends)}}


@dataclass(frozen=True, eq=False, kw_only=True)
class JointEstimate(JointDistribution):
    shares: Shares

    def ci(self, *, level: float = 0.95) -> tuple[Floats, Floats] | None:
        """The tables of lower and of upper ends."""
        return self.shares.ci(level)

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        if np.isnan(self.table).any():
            return {"classes": list(self.classes), "note": "never observed"}
        ends = self.ci()
        entry = super().to_dict()
        return entry | {"ci": {"pmf": np.stack(ends, axis=-1).tolist()}} if ends else entry
