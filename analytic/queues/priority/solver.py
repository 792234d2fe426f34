"""MMAP[K]/G[K]/1 with priorities, with and without preemption, and any service laws.

Takine (1999), "The nonpreemptive priority MAP/G/1 queue"; Takine and Hasegawa (1994), "The
workload in the MAP/G/1 queue with state-dependent services: its application to a queue with
preemptive resume priority". With Poisson arrivals the means are those of Cobham (1954), "Priority
assignment in waiting line problems".
"""

import math
from functools import cache, cached_property, partial

from lindley.analytic.arrivals.continuous import Traffic, traffic_of
from lindley.analytic.arrivals.subtraffic import in_order
from lindley.analytic.assumptions import without_phases
from lindley.analytic.distributions.combined import MixedDistribution
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.deferred import Deferred
from lindley.analytic.laws.registry import transform_of
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.queues.mas.queue_length import Counts
from lindley.analytic.queues.mas.solver import MasSolver
from lindley.analytic.queues.mas.workload import MasWorkload
from lindley.analytic.queues.priority.overtaking import Overtaking, check_phases
from lindley.analytic.queues.priority.queue_length import PriorityCounts
from lindley.analytic.queues.priority.waiting_times import OvertakenWait, WorkFound
from lindley.analytic.solver import class_rate
from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats


class PrioritySolver(MasSolver):
    def __init__(self, model: Model) -> None:
        self._ranks = model.queue.priority or ()
        self._preemptive = model.queue.discipline == "preemptive"
        super().__init__(model)
        self.method = (
            "preemptive priorities by the workload of the higher classes (Takine and Hasegawa)"
            if self._preemptive
            else "priorities without preemption, by each class's workload (Takine)"
        )
        self._waits: dict[int, OvertakenWait] = {}
        self._counts_to = cache(self._make_counts)

    def _has_closed_form(self) -> bool:
        return bool(self._cobham)

    @cached_property
    def _cobham(self) -> dict[str, dict[str, float]]:
        """By class, the mean service, wait and sojourn; none unless the arrivals are Poisson."""
        model, vacation = self.model, self.vacation
        if model.largest_batch > 1 or not without_phases(model):
            return {}
        laws = {law: transform_of(law) for law in model.service_laws}
        rates, loads, residuals = (dict.fromkeys(self._ranks, 0.0) for _ in range(3))
        for rate, (run,) in model.flows:
            assert run.law
            law = laws[run.law]
            rates[run.name] += rate
            loads[run.name] += rate * law.moment(1)
            residuals[run.name] += rate * law.moment(2) / 2
        # The work in progress that an arrival finds and cannot interrupt.
        found = 0.0 if self._preemptive else sum(residuals.values())
        if vacation:
            found += (1 - model.load) * vacation.moment(2) / vacation.moment(1) / 2
        means, spare = {}, 1.0
        for name in self._ranks:
            found += residuals[name] if self._preemptive else 0.0
            wait, service = found / spare / (spare - loads[name]), loads[name] / rates[name]
            sojourn = wait + (service / spare if self._preemptive else service)
            means[name] = {"service": service, "waiting": wait, "sojourn": sojourn}
            spare -= loads[name]
        return means if math.isfinite(found) else {}

    @cached_property
    def traffic(self) -> Traffic:
        rank = {name: index for index, name in enumerate(self._ranks)}
        traffic = check_phases(traffic_of(self.model))
        return in_order(traffic, lambda groups: sorted(groups, key=lambda each: rank[each.name]))

    @cached_property
    def _above(self) -> list[Overtaking]:
        """Those above each rank, and last everybody."""
        ranks = self._ranks
        return [Overtaking(self.traffic, ranks[:k], self.budget) for k in range(len(ranks) + 1)]

    def _bound(self, rank: int) -> MasWorkload:
        """The workload of all who can delay this rank."""
        return (self._preemptive and self._above[rank + 1].workload) or self.workload

    def _wait(self, rank: int) -> OvertakenWait:
        # Without preemption, a rank needs the service starts of all below it.
        for each in [rank] if self._preemptive else range(len(self._ranks) - 1, rank - 1, -1):
            if each not in self._waits:
                self._waits[each] = self._make_wait(each)
        return self._waits[rank]

    def _make_wait(self, rank: int) -> OvertakenWait:
        ahead, bound = self._above[rank + 1], self._bound(rank)
        assert ahead.workload
        idle, blocking = bound.idle, dict[Transform, Floats]()
        if not self._preemptive:
            idle, blocking = self.resting()
            for lower in range(rank + 1, len(self._ranks)):
                for law, rates in self._waits[lower].starts.items():
                    blocking[law] = blocking.get(law, 0) + rates
        return OvertakenWait(
            self._ranks[rank],
            ahead.workload.traffic,
            WorkFound(ahead, idle, blocking),
            self._above[rank],
            bound,
            preemptive=self._preemptive,
        )

    def _make_counts(self, count: int) -> PriorityCounts:
        """The numbers of the first `count` ranks, which the others must not affect."""

        def starts(rank: int) -> Floats:
            [rates] = self._wait(rank).starts.values()
            return rates

        ranks = self._ranks[:count]
        workload = self._bound(count - 1)
        classes = tuple(name for name in self.model.classes if name in ranks)
        given = None if self._preemptive else starts
        return PriorityCounts(workload, classes, ranks, self._above, given, self.vacation)

    def offers(self, measure: Measure) -> bool:
        # A preempted customer leaves the queue more than once.
        restarts = self._preemptive and (measure.base, measure.epoch) == ("in_queue", "departure")
        return not restarts and super().offers(measure)

    def _has_counts(self, name: str | None) -> bool:
        return self._one_law_each

    @cached_property
    def _one_law_each(self) -> bool:
        groups = (group for batch in self.traffic.batches for group in batch.groups)
        return len({(group.name, group.kind) for group in groups}) == len(self._ranks)

    def _mean_stay(self, count: Measure) -> float:
        # Those who are preempted are in the queue again, which their wait does not count.
        service = self.class_load(count.group) / class_rate(self.model, count.group)
        return self._mean("sojourn", count.group) - service * (count.base == "in_queue")

    def _counts(self, name: str | None) -> Counts:
        alone = self._preemptive and name is not None
        return self._counts_to(self._ranks.index(name) + 1 if alone else len(self._ranks))

    def _time(self, measure: Measure) -> ExactDistribution:
        if measure.group is None:
            parts = [self._time(Measure(measure.base, group=name)) for name in self._ranks]
            return MixedDistribution(parts, [class_rate(self.model, name) for name in self._ranks])
        if means := self._cobham.get(measure.group):
            build = partial(self._by_transform, measure)
            return Deferred(measure, means[measure.base], means["service"], build)
        return self._by_transform(measure)

    def _by_transform(self, measure: Measure) -> ExactDistribution:
        return self._wait(self._ranks.index(measure.group)).distribution(measure)
