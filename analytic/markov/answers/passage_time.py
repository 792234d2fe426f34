"""The distribution of a passage time, which may run through periods before its last rules."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate

from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.quantiles import Level
from lindley.analytic.distributions.tables import CUT_TABLE
from lindley.analytic.markov.absorption import Absorption
from lindley.analytic.markov.passage import Passage
from lindley.analytic.markov.periods import PeriodSolution
from lindley.model.distribution import CDF_LEVELS, QUANTILES, json_number
from lindley.model.schema.numbers import Floats

_TABLE_TAIL = 4e-13
_QUADRATURE_ACCURACY = 1e-11


@dataclass(frozen=True, eq=False)
class Stretch:
    """A period that the passage may outlast, and the probability that had arrived before it."""

    solution: PeriodSolution
    start: float
    length: float
    arrived: float

    @cached_property
    def absorption(self) -> Absorption:
        space = self.solution.space
        graph = space.graph()
        start = np.pad(self.solution.start, (0, graph.size - len(self.solution.start)))
        goal = graph.mask(space.stopped)
        return Absorption(graph, space.discrete, start, goal, 1.0 * ~goal)

    def share_of_moment(self, order: int) -> float:
        """The integral of P(T > t) d(t^order) over the period."""
        left = self._left
        if self.solution.space.discrete:
            times = self.start + np.arange(self.length + 1)
            return float(np.diff(times**order) @ [left(k) for k in range(int(self.length))])
        # Fast states make it change on every scale, down to a step's.
        scales = max(math.ceil(math.log(self.length / self.absorption.step, 8)), 0)
        found = integrate.quad(
            lambda t: order * (self.start + t) ** (order - 1) * left(t),
            0,
            self.length,
            points=self.length / 8.0 ** np.arange(1, scales + 1) if scales else None,
            epsabs=0,
            epsrel=_QUADRATURE_ACCURACY,
            limit=200,
        )
        return float(found[0])

    @cached_property
    def _left(self) -> Any:
        return cache(lambda time: float(self.absorption.at(time)[0]))


class PassageTime(ExactDistribution):
    """After the `stretches`, the probability `left` goes on as `last`, which is None if it is 0."""

    def __init__(
        self,
        discrete: bool,
        last: Passage | None,
        stretches: Sequence[Stretch] = (),
        left: float = 1.0,
        arrived: float = 0.0,
    ) -> None:
        self.integer, self._last, self._stretches = discrete, last, stretches
        self._left, self._arrived = left, arrived
        self._starts = [stretch.start for stretch in stretches]
        self._end = stretches[-1].start + stretches[-1].length if stretches else 0.0
        self.never = left * last.never if last else 0.0
        """The probability that the condition never holds."""
        self._moments: dict[int, float] = {}

    def _moment(self, order: int) -> float:
        if self._last and self._last.defective:
            return math.inf
        if order not in self._moments:
            total = sum(stretch.share_of_moment(order) for stretch in self._stretches)
            for k in range(1 if self._end else order, order + 1) if self._last else ():
                assert self._last
                weight = self._left * math.comb(order, k) * self._end ** (order - k)
                total += weight * self._last.moment(k)
            self._moments[order] = total
        return self._moments[order]

    def _split(self, time: float) -> Floats:
        """[P(T > time), P(T <= time)]."""
        if time < self._end:
            stretch = self._stretches[bisect_right(self._starts, time) - 1]
            found = stretch.absorption.at(time - stretch.start)[:2] + np.array([0, stretch.arrived])
        else:
            found = np.array([self.never, self._arrived])
            if self._last:
                found += self._left * self._last.absorption.at(time - self._end)[:2]
        # The smaller has the more digits.
        return np.array([1 - found[1], found[1]] if found[1] < 0.5 else [found[0], 1 - found[0]])

    def _sf(self, x: Floats) -> Floats:
        return np.array([self._split(time)[0] for time in x.tolist()])

    def sf(self, x: ArrayLike) -> Any:
        found = np.where(np.asarray(x, dtype=float) == math.inf, self.never, super().sf(x))
        return found if found.ndim else float(found)

    def cdf(self, x: ArrayLike) -> Any:
        points = np.asarray(x, dtype=float)
        inside = (points >= 0) & np.isfinite(points)
        found = np.array(1 - self.sf(np.where(inside, -1, points)))
        times = np.floor(points[inside]) if self.integer else points[inside]
        found[inside] = [self._split(time)[1] for time in times.tolist()]
        return found if found.ndim else float(found)

    def _pmf(self, x: Floats) -> Floats:
        return np.array([self._arriving(step) for step in x.tolist()])

    def _arriving(self, step: float) -> float:
        """P(T = step). Where the rules do not change it is a flow, and needs no subtraction."""
        if step > self._end:
            last = self._last
            return self._left * float(last.absorption.at(step - 1 - self._end)[2]) if last else 0.0
        now, before = self._split(step), self._split(step - 1) if step else (1.0, 0.0)
        return max(float(now[1] - before[1] if now[1] < 0.5 else before[0] - now[0]), 0.0)

    @property
    def _typical(self) -> float:
        return self._end or (self._last.typical if self._last else 1.0)

    def _corners(self, low: float, high: float) -> Floats:
        return np.array([*self._starts, self._end])

    def _crossing(self, level: Level) -> float:
        # In continuous time the tail only comes near to `never`, and does not meet it.
        beyond = level.met < self.never if self.integer else level.tail - level.slack <= self.never
        if beyond and self._split(self._end)[0] > level.met:
            return math.inf
        return super()._crossing(level)

    def default_points(self) -> list[float]:
        """Round points that span the times that are finite."""
        if self.never > 1 - 1e-9:
            return [0.0, float(f"{self._typical:.2g}")]
        quantiles = self.quantile(np.array(CDF_LEVELS) * (1 - self.never))
        return sorted({0.0, *(float(f"{x:.2g}") for x in quantiles)})

    def _table_length(self) -> float:
        """Infinite if a table would be too long to help."""
        lengths = (2**k for k in range(CUT_TABLE.bit_length()))
        return next((n for n in lengths if self.sf(n - 1) - self.never < _TABLE_TAIL), math.inf)

    def _table(self) -> Floats:
        table = self._pmf(np.arange(float(min(self._table_length(), CUT_TABLE))))
        return table[: max(np.count_nonzero(np.cumsum(table[::-1]) > _TABLE_TAIL), 1)]

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        quantiles = zip(QUANTILES, self.quantile(QUANTILES).tolist(), strict=True)
        entry: dict[str, Any] = {
            "mean": json_number(self.mean()),
            "moments": [json_number(self.moment(order)) for order in (1, 2, 3)],
            "quantiles": {
                str(q): int(x) if self.integer and x < math.inf else json_number(x)
                for q, x in quantiles
            },
        }
        if self.integer and self._table_length() < math.inf:
            entry["pmf"] = self._table().tolist()
        else:
            points = self.default_points() if at is None else [float(x) for x in at]
            entry["cdf"] = {"x": points, "p": self.cdf(points).tolist()}
        return entry | ({"never": self.never} if self._last and self._last.defective else {})
