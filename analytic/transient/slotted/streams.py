"""The arrivals of each period, and the law of their phase at time 0."""

import math
from dataclasses import replace
from functools import cache, reduce

import numpy as np
from scipy.sparse import csgraph

from lindley.analytic.arrivals.discrete import MarkovArrivals, processes_of, recurrent
from lindley.analytic.arrivals.superposition import superposed
from lindley.analytic.chains.gth import gth
from lindley.analytic.laws.pmfs import Pmfs
from lindley.analytic.transient.timeline import ALIKE_STREAMS, Timeline
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.errors import NoMethodError
from lindley.model.marked import Mark, MarkedProcess, Run
from lindley.model.schema.numbers import Floats


class Streams:
    """`marks` holds each kind of batch that can come in some period."""

    def __init__(self, model: Model) -> None:
        self.model, self.timeline, self.tables = model, Timeline(model), Pmfs()
        self._processes = processes_of(model, self.tables)
        self._at_clock = cache(self._sped)
        self.written = MarkovArrivals(model, self.tables)
        self.marks, self.phases = self.written.marks, len(self.written.D0)
        if (self.timeline.clocks != 1).any():
            # Streams that are certain as written may miss a slot when they are slower.
            self.marks = tuple(Mark(*each) for each in self._bernoulli(0.5)[1].items())

    def during(self, index: int) -> tuple[Floats, Floats]:
        """D0, and the matrix of each of the `marks`."""
        return self._at_clock(float(self.timeline.clocks[index]))

    def _sped(self, clock: float) -> tuple[Floats, Floats]:
        D0, matrices = self.written.D0, {mark.runs: mark.matrix for mark in self.written.marks}
        if clock != 1:
            D0, matrices = self._bernoulli(clock)
        return D0, np.array([matrices.get(mark.runs, 0 * D0) for mark in self.marks])

    def _bernoulli(self, clock: float) -> tuple[Floats, dict[tuple[Run, ...], Floats]]:
        def sped(process: MarkedProcess) -> MarkedProcess:
            marks = tuple(replace(mark, matrix=clock * mark.matrix) for mark in process.marks)
            return MarkedProcess((1 - clock * (1 - process.D0)).clip(0), marks, discrete=True)

        whole = superposed([sped(each) for each in self._processes])
        merged: dict[tuple[Run, ...], Floats] = {}
        for mark in whole.marks:
            merged[mark.runs] = merged.get(mark.runs, 0) + mark.matrix
        return whole.D0, merged

    def first_phases(self) -> Floats:
        """Stationary, but a renewal stream begins afresh, and a periodic one in its first class."""
        laws, plain = [], True
        for stream, process in zip(self.model.arrivals, self._processes, strict=True):
            law = steady = gth(process.D)
            if isinstance(stream, Renewal):
                law = np.sum([mark.matrix for mark in process.marks], axis=(0, 1))
            elif not self.model.service.kernel:
                law = steady * _in_first_class(process.D)
            laws.append(law / law.sum())
            plain &= bool(np.allclose(laws[-1], steady, rtol=0, atol=1e-15))
        if plain or self.timeline.start == "steady":
            return gth(self.written.counting().sum(axis=0))
        whole = superposed(self._processes)
        if whole.phases != math.prod(map(len, laws)):
            raise NoMethodError(ALIKE_STREAMS)
        first = reduce(np.multiply.outer, laws).ravel()[recurrent(whole.D, "arrival phases")]
        if not math.isclose(first.sum(), 1):
            raise NoMethodError("the formulas assume that the streams start in phases that recur")
        return np.asarray(first)


def _in_first_class(transitions: Floats) -> Floats:
    """Which phases the chain can be in, a whole number of its periods after the first."""
    steps = csgraph.shortest_path(transitions > 0, unweighted=True, indices=0).astype(int)
    source, target = np.nonzero(transitions)
    return np.asarray(steps % np.gcd.reduce(steps[source] + 1 - steps[target]) == 0, dtype=float)
