"""Each kind of service in discrete time, and the work of those who are present at time 0."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from lindley.analytic.numerics.arrays import Complexes
from lindley.analytic.queues.slotted.work import Stage, Work, slots
from lindley.analytic.transient.slotted.streams import Streams
from lindley.analytic.transient.walk import Circle
from lindley.model.marked import Mark, Run
from lindley.model.schema.numbers import Floats


class Backlog:
    """Each of those present is a batch of its own, whose class is drawn by the classes' rates.

    A kind of service is a law, or under a kernel a batch. `kinds` holds their spectra.
    """

    def __init__(self, streams: Streams, circle: Circle) -> None:
        self._streams, self._circle, model = streams, circle, streams.model
        self._rates: dict[Run, float] = {}
        for rate, runs in model.flows if streams.timeline.backlog else ():
            for run in runs:
                alone = Run(run.name, law=run.law)
                self._rates[alone] = self._rates.get(alone, 0) + rate * run.size.mean()
        self._alone = [Mark((run,), np.ones((1, 1))) for run in self._rates]
        examples = {self._key(mark): mark for mark in (*streams.marks, *self._alone)}
        self._places = {key: place for place, key in enumerate(examples)}
        pieces = Work(model.service, tuple(examples.values()), streams.tables).pieces
        self._kernels = [each[-1].services.kernel for each in pieces]
        self.kinds = [circle.spectrum(kernel) for kernel in self._kernels]
        self.shares = self._shares(None)

    def _key(self, mark: Mark) -> Hashable:
        return mark.batch if self._streams.model.service.kernel else mark.runs[-1].law

    def last_kind(self, mark: Mark) -> int:
        return self._places[self._key(mark)]

    def _shares(self, name: str | None) -> Floats:
        """By kind: the chance that one who is present is of it, and of this class."""
        shares = np.zeros(len(self.kinds))
        for mark, (run, rate) in zip(self._alone, self._rates.items(), strict=True):
            shares[self.last_kind(mark)] += rate * (name in (None, run.name))
        return shares / (sum(self._rates.values()) or 1)

    @cached_property
    def _one(self) -> Complexes:
        return np.tensordot(self.shares, np.array(self.kinds), 1)

    def work(self, customers: int) -> Complexes:
        """[point, first state, next state]"""
        return np.asarray(np.linalg.matrix_power(self._one, customers))

    def in_service(
        self, phases: Floats, name: str | None, own: Complexes, later: Complexes, depth: int
    ) -> Complexes:
        """[point, work done, arrival phase]: a generating function of those who are then left.

        One of the class counts as `own` in service, and as `later` while it waits.
        """
        circle, chosen = self._circle, self._shares(name)
        lasting = np.array(
            [circle.spectrum(slots(k.sum(axis=2), Stage.ANY)) for k in self._kernels]
        )
        columns = np.tensordot(np.array([self.shares - chosen, chosen]), lasting, 1)
        behind = 1 + chosen.sum() * (later - 1)
        rows, count = phases + 0 * self._one[:, :1], self._streams.timeline.backlog
        tables, weights = [], []
        for place in range(count):
            tables += [
                circle.table(np.einsum("pas,ps->pa", rows, each))[:depth] for each in columns
            ]
            weights += [factor * behind ** (count - 1 - place) for factor in (1, own)]
            rows = rows @ self._one
        return np.asarray(np.tensordot(weights, tables, (0, 0)))
