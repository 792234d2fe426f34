"""The discrete MMAP[K]/SM[K]/1 and GI^X/G^Y/1 queues from a given start, through a schedule."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from lindley.analytic.distributions.continuous import ExactDistribution, Tabulated
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.variances import Variance
from lindley.analytic.queues.slotted.work import Work
from lindley.analytic.solver import COUNTS, CUSTOMER_TIMES, NUMBERS, Solver, gives
from lindley.analytic.transient.slotted.bulk import BulkChain
from lindley.analytic.transient.slotted.chain import FIRST_SIZE, SlottedChain, grown
from lindley.analytic.transient.slotted.mmap_sm import WorkChain
from lindley.analytic.transient.slotted.streams import Streams
from lindley.analytic.transient.timeline import clears_by_work, final_load, periods_of
from lindley.analytic.transient.unending import Unending
from lindley.model.definition import Model
from lindley.model.errors import NoMethodError
from lindley.model.measures import CLEARING_TIME, Measure
from lindley.model.schema.numbers import Floats

_ROUNDING = 2e-14
"""The end of a table that holds less is noise."""
_NOBODY = 1e-14
"""A share of a period's usual arrivals that is as good as none."""
_CLEARED = 1e-13
_SAME_ESCAPE = 1e-11
_LONGEST_CLEARING = 60.0
"""The estimated seconds after which a clearing time is given up."""


class Table(Tabulated):
    """Weights with their rounding errors. Moments from order `infinite_from` diverge."""

    def __init__(self, weights: Floats, infinite_from: float = math.inf) -> None:
        last = np.flatnonzero(weights > _ROUNDING / 100 * weights.sum())[-1]
        last = min(last, np.flatnonzero(poly.at_least(weights) > _ROUNDING * weights.sum())[-1])
        super().__init__(weights[: last + 1].clip(0))
        self._infinite_from = infinite_from

    def _moment(self, order: int) -> float:
        return math.inf if order >= self._infinite_from else super()._moment(order)

    def _variance(self) -> Variance:
        return Variance(math.inf) if self._infinite_from <= 2 else super()._variance()


class ScheduledSlotsSolver(Solver):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._streams = streams = Streams(model)
        self._make: Callable[[int], SlottedChain]
        if model.service.bulk and model.service.bulk.support()[1] > 1:
            self.method = "discrete GI^X/G^Y/1 (Alfa and He) in time, by its queue in each slot"
            self._make = partial(BulkChain, streams)
        else:
            self.method = "discrete MMAP[K]/SM[K]/1 (He) in time, by its workload in each slot"
            work = Work(model.service, streams.marks, streams.tables)
            self._make = partial(WorkChain, streams, work=work)
        size = FIRST_SIZE * 2 ** int(streams.timeline.backlog / FIRST_SIZE).bit_length()
        self._chain = grown(self._make, SlottedChain.holds_all, size)
        self._brings = cache(self._brings_somebody)

    @property
    def truncated_mass(self) -> float:
        return max(super().truncated_mass, self._streams.tables.truncated_mass)

    def offers(self, measure: Measure) -> bool:
        if measure.base == CLEARING_TIME:
            return clears_by_work(self.model)
        # Who is in a bulk depends on the order of the classes in the queue.
        by_class = measure.base in COUNTS and self._plain(measure).group
        if not super().offers(measure) or (by_class and isinstance(self._chain, BulkChain)):
            return False
        if measure.base not in CUSTOMER_TIMES or self._streams.phases == 1:
            return True
        return any(self._brings(measure.group, k) for k in periods_of(self.model, measure))

    def _brings_somebody(self, group: str | None, index: int) -> bool:
        """Streams that keep time may pass a period by, although its rate is not 0."""
        came = self._chain.times(Measure("waiting", group), index).sum()
        return bool(came > _NOBODY * self.model.arrival_rate * self.model.periods[index].length)

    def seconds(self, measure: Measure) -> float:
        return self._chain.seconds(measure)

    def _has_counts(self, name: str | None) -> bool:
        return True

    @gives("workload", *CUSTOMER_TIMES, *NUMBERS)
    def _distribution(self, measure: Measure) -> Table:
        chain, periods = self._chain, periods_of(self.model, measure)
        of_period = chain.times if measure.base in CUSTOMER_TIMES else chain.weights
        weights = poly.added(*(of_period(measure.whole, index) for index in periods))
        return Table(weights, self._infinite_from(measure, periods[-1]))

    def _infinite_from(self, measure: Measure, period: int) -> float:
        """The order from which a heavy-tailed law makes the measure's moments infinite."""
        line, model = self._streams.timeline, self.model
        sizes = min(run.size.tail_index for mark in self._streams.marks for run in mark.runs)
        services = min((law.tail_index for law in model.service_laws), default=math.inf)
        if measure.base == "in_service":
            bulk = model.service.bulk
            return max(sizes - line.settled, bulk.tail_index) if bulk else math.inf
        if line.settled:
            return min(sizes, services) - 1
        comes = bool(line.clocks[: period + 1].any())
        # A customer is more likely to be in a large batch.
        sizes = sizes - (measure.base in CUSTOMER_TIMES) if comes else math.inf
        met = measure.base not in COUNTS and (comes or line.backlog)
        return min(sizes, services if met else math.inf)

    @gives(CLEARING_TIME)
    def _clearing_time(self, measure: Measure) -> ExactDistribution:
        """The tables grow until what passes their end no longer changes: that never returns."""
        chain, before = self._chain, 0.0
        while True:
            cleared, escaped = self._cleared(chain)
            if abs(escaped - before) < _SAME_ESCAPE:
                break
            chain, before = self._make(2 * chain.circle.size), escaped
        if final_load(self.model) < 1 or escaped < _SAME_ESCAPE:
            return Table(cleared, self._infinite_from(measure, len(self.model.periods) - 1))
        return Unending(Table(np.r_[cleared, escaped]), min(escaped, 1), len(cleared) - 1)

    def _cleared(self, chain: SlottedChain) -> tuple[Floats, float]:
        found, slots = [], 0
        for cleared, left in chain.clearing(self.model.last_change):
            found.append(cleared)
            if left[:-1].sum() < _CLEARED:
                break
            if (slots := slots + len(cleared)) * chain.seconds_a_slot > _LONGEST_CLEARING:
                raise NoMethodError(
                    f"after {slots:,} slots the queue may still clear, as the load that goes on "
                    "is so near 1; simulate"
                )
        return np.concatenate(found), float(left[-1].sum())
