"""The discrete GI^X/G^Y/1 queue in time, with any Markovian arrivals.

Alfa and He (2008), "Algorithmic analysis of the discrete time GI^X/G^Y/1 queueing system", section
2. A table is by the number who wait, the stage of the service, and the arrival phase. Stage 0 is a
free server; the others are the slots that a service has left, or its phases if its law has them.
"""

from collections.abc import Iterator
from functools import cache, cached_property, lru_cache

import numpy as np

from lindley.analytic.arrivals import batches
from lindley.analytic.laws.pmfs import phase_type
from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.transient.slotted.chain import Slots, SlottedChain, fits
from lindley.analytic.transient.slotted.streams import Streams
from lindley.analytic.transient.walk import Circle
from lindley.model.marked import ONE
from lindley.model.measures import END, Measure
from lindley.model.schema.numbers import Floats

_SECONDS_A_SLOT, _SECONDS_AN_ENTRY = 1e-4, 3e-9
_UNSEEN = 1e-18
"""The end of a law's table that holds less is lost in rounding."""


class BulkChain(SlottedChain):
    def __init__(self, streams: Streams, size: int) -> None:
        super().__init__(streams, size)
        model, tables, size = streams.model, streams.tables, self.circle.size
        self._durations = poly.trimmed(tables[model.service_laws[0]], _UNSEEN)
        self._first, self._moves = self._durations, None
        if form := phase_type(model.service_laws[0]):
            self._first = np.r_[0, form.alpha]
            self._moves = np.r_[np.eye(1, len(self._first)), np.c_[form.exit, form.T]]
        entries = size * streams.phases * (len(self._first) + streams.phases)
        check_entries(entries, "the table of the queue")
        bulk = tables[model.service.bulk or ONE]
        self._bulk = poly.padded(bulk, size + 1)
        self._at_least = poly.padded(poly.at_least(bulk), size + 1)
        self._lowering = np.fft.rfft(self._bulk[:size], 2 * size).conj()[:, None]
        sizes = [batches.customers(mark.runs, tables) for mark in streams.marks]
        self._sizes = np.array([self.circle.spectrum(each) for each in sizes])
        self._D, self._served = lru_cache(maxsize=2)(self._arrivals), cache(self._services)
        self._time = Circle(2 * len(self._durations))

    @property
    def seconds_a_slot(self) -> float:
        stages, phases = len(self._first), self.streams.phases
        work: float = stages * phases * (3 + phases / 4 + stages / 4 * (self._moves is not None))
        return _SECONDS_A_SLOT + _SECONDS_AN_ENTRY * self.circle.size * (work + 30 * phases)

    def _arrivals(self, index: int) -> Complexes:
        D0, matrices = self.streams.during(index)
        return np.asarray(D0 + np.tensordot(self._sizes, matrices, (0, 0)))

    def _aged(self, state: Array, index: int) -> Array:
        """After a slot's work."""
        if not self.line.speeds[index]:
            return state
        if self._moves is not None:
            return np.asarray(self._moves.T @ state)
        aged = np.concatenate((state[:, 1:], 0 * state[:, :1]), axis=1)
        aged[:, 0] += state[:, 0]
        return aged

    def _started(self, state: Complexes) -> Floats:
        """A free server takes whom it can. Returns the table of those present at such a start."""
        size, present = self.circle.size, self.circle.table(state[:, 0])
        idle, present[0] = present[0].copy(), 0
        left = present.copy()
        lowered = np.fft.irfft(np.fft.rfft(present[:-1], 2 * size, axis=0) * self._lowering, axis=0)
        left[:-1], left[0] = lowered[:size], self._at_least[:-1] @ present[:-1]
        state[:, 0] = idle
        state += self.circle.spectrum(left)[:, None] * self._first[:, None]
        return present

    def _at_time_zero(self) -> tuple[Complexes, Floats]:
        state = np.zeros((len(self.circle.z), len(self._first), self.streams.phases), dtype=complex)
        state[:, 0] = np.outer(self.circle.z**self.line.backlog, self.streams.first_phases())
        return state, self._started(state)

    def fresh(self) -> Floats:
        return self.circle.table(self._at_time_zero()[0])

    def advance(self, table: Floats, index: int, slots: int) -> Slots:
        state = self.circle.spectrum(table)
        before = np.zeros_like(state)
        for _ in range(slots):
            before += state
            self._started(state := self._aged(state, index) @ self._D(index))
        return Slots(table, self.circle.table(before), self.circle.table(state))

    def weights(self, measure: Measure, index: int) -> Floats:
        period, at_end = self.periods[index], measure.epoch == END
        table = (period.end if at_end else period.seen)[:-1].sum(axis=2)
        if measure.base == "in_queue":
            return np.asarray(table.sum(axis=1))
        if measure.base == "workload":
            # The last in the queue leaves one service after those ahead of it have filled theirs.
            return poly.added(self._work(table[:1], own=False), self._work(table[1:], own=True))
        busy = self._with_service[:-1, index, int(at_end), int(measure.base == "in_service")]
        return poly.added(busy, table[:1, 0])

    @cached_property
    def _with_service(self) -> Floats:
        """[number, period, whether at its end, whether of those in service alone], while busy.

        A service's size does not bear on the future, so it is only carried along with the chain.
        """
        circle, (state, present) = self.circle, self._at_time_zero()
        system = circle.spectrum(present)[:, None] * self._first[:, None]
        serving = self._taken(present)[:, None, None] * self._first[:, None]
        found = []
        for index, slots, table in (*self.history(len(self._durations)), *self.schedule):
            state, D, total = circle.spectrum(table), self._D(index), 0
            for _ in range(slots):
                present = self._started(state := self._aged(state, index) @ D)
                system = self._aged(system, index) @ D
                system += circle.spectrum(present)[:, None] * self._first[:, None]
                serving = self._aged(serving, index)
                serving = serving + self._taken(present)[:, None, None] * self._first[:, None]
                now = np.array([each[:, 1:].sum(axis=(1, 2)) for each in (system, serving)])
                total = total + now
            found.append((total, now))
        return circle.table(np.moveaxis(np.array(found[-self.line.count :]), 3, 0))

    def _taken(self, present: Floats) -> Complexes:
        counts = present.sum(axis=1)
        more = poly.at_least(counts) - counts
        return self.circle.spectrum(self._bulk * more + self._at_least * counts)

    def work_ahead(self, measure: Measure, index: int, before: Floats) -> Floats:
        streams, circle = self.streams, self.circle
        ahead = [circle.spectrum(batches.ahead(m, measure, streams.tables)) for m in streams.marks]
        column = np.transpose(ahead) @ streams.during(index)[1].sum(axis=2)
        found = np.einsum("psa,pa->ps", circle.spectrum(self._aged(before, index)), column)
        return self._work(circle.table(found)[:-1], own=measure.base == "sojourn")

    def _work(self, table: Floats, *, own: bool) -> Floats:
        """From [number ahead, stage]: the rest of the service, and those that they fill."""
        while True:
            filled, rests, service = self._served(self._time)
            spectrum = (table.T @ filled[: len(table)] * rests).sum(axis=0)
            found = self._time.table(spectrum * service if own else spectrum)
            if fits(found):
                return found[:-1]
            self._time = Circle(2 * self._time.size)

    def _services(self, time: Circle) -> tuple[Complexes, Complexes, Complexes]:
        """The time for the services that n customers fill, for each stage's rest, and for one."""
        size, service = self.circle.size, time.spectrum(self._durations)
        check_entries(max(size, len(self._first)) * time.size, "the table of the waits")
        filled, sizes = np.empty((size, len(service)), dtype=complex), np.flatnonzero(self._bulk)
        for ahead in range(size):
            fit = sizes[sizes <= ahead]
            filled[ahead] = self._at_least[ahead + 1] + service * (
                self._bulk[fit] @ filled[ahead - fit]
            )
        if self._moves is None:
            return filled, time.z ** np.arange(len(self._first))[:, None], service
        z, T, exit = time.z[:, None, None], self._moves[1:, 1:], self._moves[1:, :1]
        rests = np.linalg.solve(np.eye(len(T)) - z * T, z * exit)[:, :, 0]
        return filled, np.c_[np.ones(len(z)), rests].T, service

    def clearing(self, index: int) -> Iterator[tuple[Floats, Floats]]:
        state = self.circle.spectrum(self.periods[index].start)
        for period, slots in self.stretches(index):
            cleared = np.empty(slots)
            for slot in range(slots):
                none = self.circle.at_zero(state)
                cleared[slot] = none.sum()
                self._started(state := self._aged(state - none, period) @ self._D(period))
            yield cleared, self.circle.table(state)
