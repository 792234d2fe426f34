"""Bulk service with long interarrival times, by the age of the first customer left waiting.

The phase is the number behind that customer in its batch, as in Alfa and He's section 5. From one
start to the next the age grows by a service time and drops by the interarrival times of those
taken. When it would drop below 0, the queue is empty and the next batch is u slots away.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from lindley.analytic.arrivals.discrete import RenewalArrivals
from lindley.analytic.chains.ladder_heights import LadderHeights, significant
from lindley.analytic.chains.transient import fundamental_matrix
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.numerics.series.division import divided, inverse
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.numerics.series.truncation import MAX_ENTRIES, check_entries
from lindley.analytic.queues.bulk.measures import BulkSolver
from lindley.analytic.queues.slotted.queue_length import Counted
from lindley.analytic.queues.slotted.work import Stage, slots
from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

MAX_STEPS = 1500


class BulkByAge(BulkSolver):
    """Weights are per service that leaves no queue. Series have a column per number behind."""

    method = "discrete GI^X/G^Y/1 by its age process at service starts (after Alfa and He)"
    least_idle = 1e-6

    def __init__(self, model: Model, arrivals: RenewalArrivals) -> None:
        super().__init__(model, arrivals)
        self._renewal, self._interarrival = arrivals, arrivals.interarrival
        self._fresh = self.tables[arrivals.marks[0].runs[0].size][1:]
        self._service = poly.scalar(self.durations)
        size = len(self._fresh)
        check_entries(
            3 * (len(self._interarrival) + len(self.durations)) * size**2, "the age's blocks"
        )
        # From one customer's arrival to the next one's.
        self._next = poly.padded(np.eye(size, k=-1)[None], len(self._interarrival))
        self._next[:, 0] = np.outer(self._interarrival, self._fresh)

    def _spanned(self, weights: Floats) -> Floats:
        """Σ_i weights[i] × the time from a customer's arrival to that of the i-th after it."""
        return significant(poly.substituted(weights[:, None], self._next))

    @cached_property
    def _to_first_left(self) -> Floats:
        return self._spanned(self.bulk)

    @cached_property
    def _to_each_taken(self) -> Floats:
        return self._spanned(poly.at_least(self.bulk)[1:])

    @cached_property
    def _ladder(self) -> LadderHeights:
        # The walk's decrements are at least 1, so both sides get one slot more.
        increments, decrements = self._service * np.eye(len(self._fresh)), self._to_first_left
        return LadderHeights(
            *(np.concatenate((0 * each[:1], each)) for each in (increments, decrements))
        )

    @cached_property
    def _descents(self) -> Floats:
        return inverse(self._ladder.descending, len(self.durations))

    def _first_wait(self, away: Floats, *, signed: bool = False) -> Floats:
        """The wait of the batch that was `away[u - 1]` slots away when a service began."""
        away, length = poly.scalar(away), len(self.durations)
        wait = poly.padded(poly.correlated(away, self._service[1:], length, signed=signed), length)
        wait[0] = away[:, 0, 0] @ np.cumsum(poly.padded(self.durations, len(away) + 1))[1:]
        return wait * self._fresh

    def _lows(self, first: Floats, *, signed: bool = False) -> Floats:
        """The record lows of the age after starts, until the queue is next left empty."""
        left = poly.overlap(first, self._to_first_left, len(first), signed=signed)
        return poly.overlap(left, self._descents, len(first), signed=signed)

    @cached_property
    def _onward(self) -> Floats:
        """From a record low to the ages before later starts, as far as a service can empty them."""
        ascending, reach = (
            significant(self._ladder.ascending),
            len(self._interarrival) + len(self._to_each_taken),
        )
        stay = fundamental_matrix(ascending[0])
        ascents = stay @ inverse(poly.added(0 * ascending[:1], ascending[1:] @ stay), reach)
        return poly.scaled_by(ascents, self.durations)[:reach]

    def _next_away(self, first: Floats, *, signed: bool = False) -> Floats:
        """The law of u when the queue is next left empty, from the wait of its first batch."""
        lows, longest = self._lows(first, signed=signed), len(self._interarrival) - 1
        present = poly.added(first, convolve(lows, self._onward, len(self._onward), signed=signed))
        last = poly.overlap(present, self._to_each_taken[:, :, :1], longest, signed=signed)
        return poly.correlated(last, poly.scalar(self._interarrival[1:]), longest, signed=signed)[
            :, 0, 0
        ]

    @cached_property
    def _away(self) -> tuple[Floats, float]:
        """The law of u that one empty queue hands on unchanged to the next, and its residual."""
        # The system starts empty, so its first batch does not wait.
        start = self._next_away(self._fresh[None, None])

        def change(away: Floats) -> Floats:
            following = self._next_away(self._first_wait(away, signed=True), signed=True)
            # No mass is lost in truth; this keeps rounding from building up.
            return np.asarray(following - away + (away.sum() - following.sum()) * start)

        step, _ = gmres(
            LinearOperator((len(start), len(start)), change, dtype=float),
            -change(start),
            rtol=0,
            atol=2e-15 * np.linalg.norm(start),
            restart=min(MAX_STEPS, MAX_ENTRIES // len(start)),
            maxiter=1,
        )
        # A last pass without signs gives the rare values of u their relative accuracy.
        away = self._next_away(self._first_wait(np.maximum(start + step, 0)))
        residual = float(np.abs(change(away)).sum())
        self.budget.check_residual("the law of the time to the next batch", residual, 1e-11)
        return away, residual

    @cached_property
    def _left(self) -> Series:
        """The age of the first in the queue just after a start."""
        return divided(self._lows(self._first_wait(self._away[0])), self._ladder.ascending)

    @cached_property
    def _present(self) -> Series:
        """The age of the first in the queue just before a start."""
        later = self._left.transposed().times(self._service).transposed()
        return later + Series(self._first_wait(self._away[0]))

    @cached_property
    def _waits(self) -> Series:
        found = self._present.lowered(self._to_each_taken)
        self._check_throughput(float(self._present.total().sum()), float(found.total().sum()))
        return found

    @cached_property
    def idle_age(self) -> Series:
        away = poly.scalar(self._away[0])
        return self._renewal.silence(poly.overlap(away, self._service, len(away)))

    @property
    def idle(self) -> Series:
        return Series(self.idle_age.total()[None])

    @property
    def residual(self) -> float:
        return max(self._ladder.residual, self._away[1])

    @property
    def matrices(self) -> Mapping[str, Floats]:
        return self._ladder.matrices

    def _count(self, stage: Stage, counted: Counted, name: str | None) -> Series:
        elapsed = slots(self._service, stage)
        if counted is Counted.FOLLOWERS:
            return self.arrivals.count(self._waits.transposed().times(elapsed), None)
        if counted is Counted.SYSTEM:
            return self.arrivals.count(self._present.transposed().times(elapsed), None).shifted(1)
        away = poly.scalar(self._away[0])
        arrived = poly.correlated(away, elapsed[1:], len(elapsed)) * self._fresh[:, None]
        ages = self._left.transposed().times(elapsed) + Series(arrived)
        still_away = poly.overlap(away, elapsed, len(away))[:, 0, 0]
        nobody = Series(np.array([[[still_away[1:].sum(), still_away[0]]]]))
        return self.arrivals.count(ages, None).shifted(1) + nobody

    def _waiting(self, measure: Measure) -> Series:
        if measure.base == "batch_waiting":
            return self._batch_waiting()
        behind = 0 if measure.base == "batch_sojourn" else measure.behind
        waits = self._waits
        return waits.summed() if behind is None else waits.with_head(waits.head[:, :, [behind]])

    def _batch_waiting(self) -> Series:
        """A batch's first goes with the last of the batch before, or next, or found no queue."""

        def after_a_last(weights: Floats) -> Series:
            last = self._present.lowered(self._spanned(weights)[:, :, :1])
            return last.lowered(poly.scalar(self._interarrival))

        together = after_a_last(poly.at_least(self.bulk)[2:])
        next_time = after_a_last(self.bulk[1:]).times(self._service)
        return together + next_time + Series(self._first_wait(self._away[0])).summed()

    def _workload(self) -> Series:
        """What is left of the sojourn of the latest customer, until the next batch comes."""
        sojourn = self._waiting(Measure("batch_sojourn")).times(self._service)
        busy = sojourn.shifted(-1).lowered(poly.scalar(poly.at_least(self._interarrival)[1:]))
        return busy.shifted(1) + self.idle.summed()
