"""M/G/1 under processor sharing, with a service law for each class.

The number present is geometric whatever the laws, each customer is of a class with that class's
share of the load, and a mean sojourn is the mean service time over 1 - load. Kelly (1979),
"Reversibility and Stochastic Networks", section 3.3.
"""

import math
import warnings

import numpy as np
from scipy import special

from lindley.analytic.arrivals.continuous import traffic_of
from lindley.analytic.distributions.combined import OnLattice
from lindley.analytic.distributions.continuous import Tabulated
from lindley.analytic.distributions.integer import TABLE_TAIL, SeriesDistribution
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.queues.mas.variant import MasVariant
from lindley.model.definition import Model
from lindley.model.distribution import Answer, Distribution, JointDistribution, MeanOnly
from lindley.model.errors import AccuracyWarning
from lindley.model.measures import JOINT, Measure

_MOST_CELLS = 2**21


class SharingSolver(MasVariant):
    method = "M/G/1 under processor sharing, a symmetric queue (Kelly)"

    def __init__(self, model: Model) -> None:
        super().__init__(model, traffic_of(model))

    def has_counts(self, name: str | None) -> bool:
        return True

    def costly(self, measure: Measure) -> bool:
        return measure.base == "busy_period" and super().costly(measure)

    def time(self, measure: Measure) -> Distribution | MeanOnly:
        if measure.base == "waiting":
            return OnLattice(Tabulated(np.ones(1)), 1.0)
        rate, load = self.rates(measure.group)
        return MeanOnly(str(measure), load / rate / (1 - self.workload.load))

    def answer(self, measure: Measure) -> Answer:
        if measure.base in JOINT:
            return self._joint(measure)
        if measure.base == "in_queue":
            return Tabulated(np.ones(1))
        if measure.base in ("in_system", "in_service"):
            number = SeriesDistribution(Series(np.ones((1, 1, 1)), self._decay(measure.group)))
            budget = self.workload.budget
            budget.truncated_mass = max(budget.truncated_mass, number.sf(number.table_length - 1))
            return number
        return super().answer(measure)

    def _decay(self, name: str | None) -> float:
        """Minus the log of the ratio of a geometric number."""
        load = self.rates(name)[1]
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
            logs = logs + special.xlogy(n, self.rates(name)[1]) - special.gammaln(n + 1)
        table = (1 - self.workload.load) * np.exp(logs)
        left, budget = max(1 - float(table.sum()), 0.0), self.workload.budget
        budget.truncated_mass = max(budget.truncated_mass, left)
        if left > 1e-10:
            message = f"{measure}: the table of shape {table.shape} leaves out {left:.1e}"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return JointDistribution(classes, table, left)
