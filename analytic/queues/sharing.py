"""M/G/1 under processor sharing, with a service law for each class.

The number present is geometric whatever the laws, each customer is of a class with that class's
share of the load, and a mean sojourn is the mean service time over 1 - load. Kelly (1979),
"Reversibility and Stochastic Networks", section 3.3.
"""

import math

import numpy as np
from scipy import special

from lindley.analytic.distributions.combined import OnLattice
from lindley.analytic.distributions.continuous import Tabulated
from lindley.analytic.distributions.integer import TABLE_TAIL, SeriesDistribution
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.queues.mas.solver import MasSolver
from lindley.analytic.solver import NUMBERS, class_rate, gives
from lindley.model.distribution import Distribution, JointDistribution, MeanOnly
from lindley.model.measures import Measure

_MOST_CELLS = 2**21


class SharingSolver(MasSolver):
    method = "M/G/1 under processor sharing, a symmetric queue (Kelly)"

    def seconds(self, measure: Measure) -> float:
        return super().seconds(measure) if measure.base == "busy_period" else 0.0

    def _time(self, measure: Measure) -> Distribution | MeanOnly:
        if measure.base == "waiting":
            return OnLattice(Tabulated(np.ones(1)), 1.0)
        service = self.class_load(measure.group) / class_rate(self.model, measure.group)
        return MeanOnly(str(measure), service / (1 - self.workload.load))

    @gives(*NUMBERS)
    def _number(self, measure: Measure) -> Distribution:
        if measure.base == "in_queue":
            return Tabulated(np.ones(1))
        return SeriesDistribution(Series(np.ones((1, 1, 1)), self._decay(measure.group)))

    def _decay(self, name: str | None) -> float:
        """Minus the log of the ratio of a geometric number."""
        load = self.class_load(name)
        return math.log1p((1 - self.workload.load) / load) if load else math.inf

    def _joint(self, measure: Measure) -> JointDistribution:
        classes = self.model.classes
        if measure.base == "joint_in_queue":
            return JointDistribution(classes, np.ones((1,) * len(classes)))
        depth = -math.log(TABLE_TAIL / len(classes))
        sizes = [1 + int(depth / self._decay(name)) for name in classes]
        while math.prod(sizes) > _MOST_CELLS:
            sizes = [min(size, int(0.95 * max(sizes))) for size in sizes]
        counts = np.indices(sizes, sparse=True)
        logs = special.gammaln(sum(counts) + 1)
        for name, n in zip(classes, counts, strict=True):
            logs = logs + special.xlogy(n, self.class_load(name)) - special.gammaln(n + 1)
        table = (1 - self.workload.load) * np.exp(logs)
        left = max(1 - float(table.sum()), 0.0)
        self.budget.check_truncation(f"{measure}: the table of shape {table.shape}", left)
        return JointDistribution(classes, table, left)
