"""The discrete MMAP[K]/SM[K]/1 queue (He, Workload process, waiting times, and sojourn times).

Times follow from the work that a batch finds. Those present in a slot are the customer in service,
the rest of its batch, and all who arrived during its age.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain

import numpy as np

from lindley.analytic.arrivals import batches
from lindley.analytic.arrivals.discrete import (
    MarkovArrivals,
    RenewalArrivals,
    SlottedArrivals,
    slotted_arrivals,
)
from lindley.analytic.assumptions import ONE_SERVICE_LAW
from lindley.analytic.chains.newton import horner
from lindley.analytic.chains.transient import fundamental_matrix
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.queues.bulk.by_length import BulkByLength
from lindley.analytic.queues.mmap_sm.busy_period import SlottedBusyPeriod
from lindley.analytic.queues.mmap_sm.joint import Behind, joint_table
from lindley.analytic.queues.mmap_sm.workload import (
    ArrivalWorkload,
    WorkloadChain,
    renewal_workload,
)
from lindley.analytic.queues.slotted.queue_length import Counted, SlottedSolver
from lindley.analytic.queues.slotted.work import Stage, Work, slots
from lindley.analytic.solver import class_rate
from lindley.model.definition import Model
from lindley.model.distribution import JointDistribution
from lindley.model.measures import JOINT, Measure
from lindley.model.schema.numbers import Floats

STAGES = {
    "waiting": Stage.FIRST,
    "batch_waiting": Stage.FIRST,
    "sojourn": Stage.AFTER,
    "batch_sojourn": Stage.AFTER,
    "age": Stage.ANY,
}
COUNTS = ("in_system", "in_queue", "queue_ahead")
SMALL_BATCH = 24
"""Beyond this, the queue length is cheaper as a chain of its own."""

# A mark's index, and a polynomial in the slots after its batch starts, by service state.
Delay = tuple[int, Floats]


class MmapSmSolver(SlottedSolver):
    """`by_level` is a solver of the same queue that finds the numbers of customers faster."""

    method = "discrete MMAP[K]/SM[K]/1 by its workload process (He)"

    def __init__(
        self, model: Model, arrivals: SlottedArrivals, by_level: SlottedSolver | None = None
    ) -> None:
        super().__init__(model, arrivals)
        self._by_level = by_level
        self._work = Work(model.service, arrivals.marks, self.tables)
        self._chain = (
            WorkloadChain(arrivals, self._work) if isinstance(arrivals, MarkovArrivals) else None
        )
        if not by_level:
            _ = self._workload  # Everything needs it, and it may refuse the model.

    @cached_property
    def _workload(self) -> ArrivalWorkload:
        if self._chain:
            found = self._chain.solve()
        else:
            assert isinstance(self.arrivals, RenewalArrivals)
            found = renewal_workload(self.arrivals, self._work)
        phases = found.found.total()
        busy = sum(
            mark.matrix.sum(axis=1) @ phases @ (np.arange(len(C)) @ C.sum(axis=2))
            for mark, C in zip(self.arrivals.marks, self._work.total, strict=True)
        )
        idle = float(found.idle.sum())
        self._check("the idle slots and the spare load", idle / (idle + busy), 1 - self.model.load)
        return found

    @cached_property
    def _busy_period(self) -> SlottedBusyPeriod:
        assert self._chain
        return SlottedBusyPeriod(self._chain.A, self._workload.matrices["g"])

    @property
    def residual(self) -> float:
        return self._workload.residual

    @property
    def matrices(self) -> Mapping[str, Floats]:
        return self._workload.matrices

    @property
    def idle_age(self) -> Series:
        return self._workload.idle_age

    @property
    def idle(self) -> Series:
        return Series(self._workload.idle[None, None])

    @property
    def truncated_mass(self) -> float:
        return max(super().truncated_mass, self._chain.truncated_mass if self._chain else 0)

    def offers(self, measure: Measure) -> bool:
        if measure.base == "busy_period":
            return self._chain is not None and SlottedBusyPeriod.fits(self._chain.A)
        return super().offers(measure)

    def seconds(self, measure: Measure) -> float:
        if measure.base == "busy_period":
            return self._busy_period.seconds
        if self._by_level or measure.base not in (*COUNTS, *JOINT):
            return 0.0
        ages = len(self._workload.found.head) + max(map(len, self._work.total))
        phases = len(self.arrivals.marks[0].matrix)
        rate = self.model.arrival_rate
        if measure.base in JOINT:
            rates = [class_rate(self.model, name) for name in self.model.classes]
            span = self._workload.found.span(1e-13) + max(map(len, self._work.total)) / 3
            cells = math.prod(10 + each * span for each in rates)
            return cells * max(5e-6, 5e-10 * ages * (phases + 4) ** 2)
        behind = self.arrivals.largest_batch
        flops = ages * (behind + rate * ages) * phases**2 * min(behind, 16)
        # With few phases the products go by FFT, and only the size of the tables counts.
        return max(ages * behind * phases / 1.5e6, 1e-10 * flops * (phases > 12))

    def weights(self, measure: Measure) -> Series:
        if self._by_level and measure.base in COUNTS:
            return self._by_level.weights(measure)
        return super().weights(measure)

    def _other_weights(self, measure: Measure) -> Series:
        if measure.base == "busy_period":
            return self._busy_period.weights()
        if measure.base == "queue_ahead":
            return self._queue_ahead()
        if measure.base == "in_service":
            return self._in_service()
        if measure.base != "workload":
            return self._after_waiting(list(self._chosen(measure)))
        if measure.group:
            return self._class_workload(measure.group)
        # The workload less one has the law of the age (He, end of section 4).
        totals = (C.sum(axis=2, keepdims=True) for C in self._work.total)
        busy = self._after_waiting([(j, slots(C, Stage.ANY)) for j, C in enumerate(totals)])
        return busy.shifted(1) + self.idle.summed()

    def _after_waiting(self, delays: Iterable[Delay], *, phased: bool = False) -> Series:
        """Σ over (mark, delay) of the mark's wait plus the delay, with the delays' columns.

        If `phased`, there is a row for each arrival phase just after the batch.
        """
        by_mark: dict[int, list[Floats]] = {}
        for mark, delay in delays:
            by_mark.setdefault(mark, []).append(delay)
        terms, states, columns = np.max(
            [d.shape for each in by_mark.values() for d in each], axis=0
        )
        check_entries(terms * len(by_mark) * states * columns)
        kernel = np.zeros((terms, len(by_mark), states, columns))
        for index, parts in enumerate(by_mark.values()):
            for part in parts:
                kernel[: len(part), index, :, : part.shape[2]] += part
        moves = np.array([self.arrivals.marks[mark].matrix for mark in by_mark])
        moves = moves if phased else moves.sum(axis=2, keepdims=True)
        found = self._workload.found
        check_entries(len(found.head) * states * moves[:, 0].size)
        waits = np.tensordot(found.head, moves, (1, 1)).transpose(0, 3, 2, 1)
        waits = waits.reshape(*waits.shape[:2], -1)
        return found.with_head(waits).times(kernel.reshape(terms, -1, columns))

    def _chosen(self, measure: Measure) -> Iterator[Delay]:
        """Each mark's delay from the batch's start to the measure's slots (He, (5.2) and (5.3))."""
        stage = STAGES[measure.base]
        if self._work.by_batch and measure.base == "age" and not measure.group:
            # A slot counts once, however many it serves.
            measure = batches.FIRST_OF_BATCH
        for j, mark in enumerate(self.arrivals.marks):
            for index, weights in batches.chosen(mark, measure, self.tables):
                if self._work.by_batch:
                    index, weights = 0, weights.sum(keepdims=True)
                yield j, self._work.pieces[j][index].services.reach(weights[:, None], stage)

    def _ages(self, stage: Stage, counted: Counted, name: str | None) -> Series:
        """Slots by age of the service's batch; a row per count from that batch, by phase."""
        delays = []
        for piece in chain(*self._work.pieces):
            size, later = piece.size(name), batches.customers(piece.later, self.tables, name)
            behind = piece.services.behind(apart=size > 0)
            others = batches.sum_law(later, counted.of(size))
            weights = poly.scaled_by(behind.T, others).T
            delays.append((piece.mark, piece.services.reach(weights, stage)))
        return self._after_waiting(delays, phased=True).transposed()

    def _count(self, stage: Stage, counted: Counted, name: str | None) -> Series:
        if name is None and counted is not Counted.QUEUE and not self._work.by_batch:
            return self.count(stage, Counted.QUEUE).shifted(int(counted is Counted.SYSTEM))
        return self.arrivals.count(self._ages(stage, counted, name), name)

    def _in_service(self) -> Series:
        delays = []
        for piece in chain(*self._work.pieces):
            busy = piece.services.reach(piece.services.behind(apart=False), Stage.ANY)
            delays.append(
                (piece.mark, busy.sum(axis=0)[None] * Counted.SYSTEM.of(piece.size(None)))
            )
        return Series(poly.scalar(self._after_waiting(delays).total()[0])) + self.idle.summed()

    def _queue_ahead(self) -> Series:
        """Either an earlier batch is in service after the arrival's slot, or its own is."""
        earlier = self.arrivals.count(self._ages(Stage.ANY, Counted.QUEUE, None).shifted(-1), None)
        found = earlier.times(self.arrivals.ahead(batches.EVERYBODY))
        unhindered = self._workload.found.head[0].sum(axis=1)
        for mark, pieces in zip(self.arrivals.marks, self._work.pieces, strict=True):
            own, taken = batches.ahead(mark, batches.EVERYBODY, self.tables), pieces[0].size(None)
            left = np.concatenate(([own[: taken + 1].sum()], own[taken + 1 :]))
            found += Series(poly.scalar(left * (unhindered @ mark.matrix).sum()))
        return found

    def _class_workload(self, name: str) -> Series:
        """What is left of the sojourn of the class's latest customer, until the next one comes."""
        assert isinstance(self.arrivals, MarkovArrivals)
        delays = []
        for j, pieces in enumerate(self._work.pieces):
            if last := next((piece for piece in reversed(pieces) if piece.size(name)), None):
                services = last.services
                delays.append((j, services.reach(services.repeats[1:, None], Stage.AFTER)))
        sojourn, quiet = self._after_waiting(delays, phased=True), self.arrivals.counting(name)[0]
        rows, period = poly.transposed(sojourn.head), sojourn.period
        cycle = np.linalg.matrix_power(math.exp(-sojourn.decay) * quiet, period)
        following = poly.transposed(sojourn.terms(len(rows) + period)[len(rows) :])
        beyond = horner(following, quiet)[0] @ fundamental_matrix(cycle)
        left = sojourn.with_head(horner(np.concatenate((rows, beyond[None])), quiet)[:-1])
        present = left.summed().shifted(-1)
        absent = max(1 - float(present.total().sum()), 0.0)
        return present.shifted(1) + Series(np.full((1, 1, 1), absent))

    def _joint(self, measure: Measure) -> JointDistribution:
        if len(self.model.classes) == 1:
            return super()._joint(measure)
        assert isinstance(self.arrivals, MarkovArrivals)
        base, terms = measure.base.removeprefix("joint_"), []
        for piece in chain(*self._work.pieces):
            delay = piece.services.reach(piece.services.behind(apart=True), Stage.ANY)
            ages = self._after_waiting([(piece.mark, delay)], phased=True)
            others = piece.later + (piece.taken if base == "in_system" else ())
            terms.append(Behind(ages, piece.taken[0].name, others))
        marginals = {name: self.weights(Measure(base, group=name)) for name in self.model.classes}
        return joint_table(self.arrivals, terms, float(self.idle.head.sum()), marginals)


def mmap_sm_solver(model: Model) -> MmapSmSolver:
    arrivals = slotted_arrivals(model)
    alike = ONE_SERVICE_LAW.holds(model) and len(model.classes) == 1
    if alike and arrivals.largest_batch > SMALL_BATCH and isinstance(arrivals, MarkovArrivals):
        return MmapSmSolver(model, arrivals, BulkByLength(model, arrivals))
    return MmapSmSolver(model, arrivals)
