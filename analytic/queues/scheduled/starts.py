"""Where a station is at time 0: at a given number, in a steady state, or in a periodic one."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from lindley.analytic.markov.excursion import Excursion
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.limits import MAX_STEP_WORK, LimitError
from lindley.analytic.markov.propagation import Propagator
from lindley.analytic.markov.stationary import stationary
from lindley.analytic.numerics.arrays import Array
from lindley.analytic.queues.scheduled.chain import NOTHING, Masses, Space, StationChain
from lindley.analytic.queues.scheduled.forward import TOLERANCE, significant, solve_period
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.schedule import Period
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import stationary_phases

_FIRST_ROOM = 48
# A cycle that moves less probability than this has settled; rounding moves about a tenth of it.
_SETTLED = 1e-13
# Cycles are simply repeated if so many will do. The first few say nothing of how many will.
_MOST_CYCLES, _FIRST_CYCLES = 40, 3
# The linear equations of a cycle are solved to this, and a correction below the second is the last.
_KRYLOV_ACCURACY, _LAST_CORRECTION = 1e-7, 1e-10
_MOST_CORRECTIONS, _MOST_BASIS_ENTRIES = 6, 25_000_000
# Corrections that gain less than this factor each would not reach the last one.
_LEAST_GAIN = 10
# A cycle's matrix is written out if GMRES has not converged in so many products, and if that takes
# no more than this share of the limit on work. It is made so many rows at a time.
_FEW_PRODUCTS, _SHARE_FOR_A_MATRIX, _ROWS = 60, 0.1, 64
# The top quarter of the window holds less than this; beyond it a geometric tail has far less.
_NEAR_THE_TOP = 1e-11


def backlog(chain: StationChain, model: Model, count: int) -> Masses:
    """So many, none of whom has begun, with the arrivals' phases as any run starts them."""
    parts = []
    for stream, process in zip(model.arrivals, model.streams, strict=True):
        assert process
        if isinstance(stream, Renewal):
            after_a_batch = sum(mark.matrix.sum(axis=0) for mark in process.marks)
            parts.append(after_a_batch / np.sum(after_a_batch))
        else:
            parts.append(stationary_phases(process.D))
    shares = reduce(np.kron, parts)
    phases = np.flatnonzero(shares).tolist()
    numbers = [chain.space.number(chain.station.queued(phase, count)) for phase in phases]
    return Masses(np.array(numbers), shares[phases])


def steady(space: Space, period: Period, empty: Masses) -> tuple[Masses, float]:
    """The long run of a period's values, and an estimate of what its truncation leaves out."""
    room = _FIRST_ROOM
    while True:
        # Most of very many servers may never be needed.
        region = space.region(empty.numbers, period, 0, min(period.servers, 2 * room) + room)
        graph = region.graph
        start = np.pad(empty.values, (0, graph.size - len(empty.values)))
        shares = np.zeros(graph.size)
        shares[graph.expanded] = _long_run(graph.within(graph.expanded), start[graph.expanded])
        flows = float(shares @ graph.rate_into(~graph.expanded)), float(shares @ graph.total)
        # A tail that has fallen so far over these levels has fewer than as many more.
        if (beyond := room * flows[0] / (flows[1] or 1) + _stuck(graph, shares)) <= TOLERANCE:
            return significant(Masses(region.numbers, shares), TOLERANCE), beyond + TOLERANCE
        room *= 2


def _stuck(graph: Graph, shares: Floats) -> float:
    """The probability of the states that lead nowhere but out of the window."""
    leaving = graph.rate_into(~graph.expanded)
    return float(shares[(leaving > 0) & (leaving == graph.total)].sum())


def _long_run(graph: Graph, start: Floats) -> Floats:
    """Phases that stand still, at a rate or a speed of 0, make several closed classes."""
    if len(graph.closed_classes()) == 1:
        return stationary(graph)[0]
    ends = start + graph.inflow(Excursion(graph, graph.closed).occupation(start))
    shares = np.zeros(graph.size)
    for component in np.unique(graph.component[graph.closed & (ends > 0)]).tolist():
        own = graph.component == component
        shares[own] = ends[own].sum() * stationary(graph.within(own))[0]
    return shares


def periodic(space: Space, periods: Sequence[Period], guess: Masses) -> tuple[Masses, float]:
    """The probabilities at the end of a cycle in the long run, and an estimate of their error."""
    moved = math.inf
    for cycle in range(_MOST_CYCLES):
        after = guess
        for period in periods:
            after = solve_period(space, period, after)[0].end
        after = Masses(after.numbers, after.values / after.values.sum())
        change = after + Masses(guess.numbers, -guess.values)
        before, moved, guess = moved, float(np.abs(change.values).sum()), after
        if moved <= _SETTLED:
            return guess, moved
        if cycle >= _FIRST_CYCLES and moved * (moved / before) ** (_MOST_CYCLES - cycle) > _SETTLED:
            break
    return _by_equations(space, periods, guess)


def _by_equations(space: Space, periods: Sequence[Period], guess: Masses) -> tuple[Masses, float]:
    """For a queue that forgets little in a cycle."""
    most = max(space.sizes[number] for number in guess.numbers.tolist()) + _FIRST_ROOM
    while True:
        cycle = _Cycle(space, periods, guess.numbers, most)
        values, error = cycle.fixed_point(guess.on(cycle.numbers))
        sizes = np.array(space.sizes)[cycle.numbers]
        guess = Masses(cycle.numbers, values)
        if (near := abs(float(values[sizes > 0.75 * most].sum()))) < _NEAR_THE_TOP:
            return significant(guess, TOLERANCE), error
        # Where a geometric tail would have fallen far enough, but not very far on a guess.
        most = int(most * min(max(1.1 * math.log(_NEAR_THE_TOP) / math.log(near / 2), 1.2), 4))


class _Cycle:
    """One cycle as a linear map, on the states of up to `most` customers. Others are refused."""

    def __init__(self, space: Space, periods: Sequence[Period], numbers: Array, most: int) -> None:
        self.numbers = NOTHING.numbers
        # Until a cycle ends in no state from which it could not begin.
        while len(more := np.union1d(numbers, self.numbers)) > len(self.numbers):
            self.numbers = numbers = more
            self._steps, self._work = list[tuple[Any, Propagator, int, float]](), 0.0
            for period in periods:
                reached, change = space.change(numbers, period)
                region = space.region(reached, period, 0, most)
                graph = region.graph.within(region.graph.expanded)
                numbers = region.numbers[region.graph.expanded]
                propagator = Propagator(graph)
                self._steps.append((change.T.tocsr(), propagator, graph.size, period.length))
                self._work += (propagator.rate * period.length + 30) * (len(graph.rates) + 5000)
        self._last = numbers
        self._matrix_work = len(self.numbers) * sum(
            (propagator.rate * length + 30) * 4 * size
            for _, propagator, size, length in self._steps
        )

    def __call__(self, values: Floats) -> Floats:
        for change, propagator, size, length in self._steps:
            values = np.pad(change @ values, (0, size - change.shape[0]))
            # Steps take no negative values.
            up, down = (
                propagator.forward(values.clip(0) - part, np.array([length]))[0]
                for part in (0, values)
            )
            values = up - down
        return Masses(self._last, values).on(self.numbers)

    def fixed_point(self, guess: Floats) -> tuple[Floats, float]:
        """By GMRES (Saad and Schultz, 1986). The last correction tells the error."""
        size, guess = len(guess), guess / guess.sum()
        operator = LinearOperator(
            (size, size), lambda x: x - self(x) + x.sum() * guess, dtype=float
        )
        most = int(min(size, _MOST_BASIS_ENTRIES / size, MAX_STEP_WORK / self._work / 4)) + 1
        # Each product is also made orthogonal to all those before it.
        most = min(most, math.isqrt(int(MAX_STEP_WORK / size / _MOST_CORRECTIONS)) + 1)
        if small := self._matrix_work < _SHARE_FOR_A_MATRIX * MAX_STEP_WORK:
            most = min(most, _FEW_PRODUCTS)
        values = guess
        for _ in range(_MOST_CORRECTIONS):
            residual = guess - operator @ values
            left = float(np.abs(residual).sum())
            correction, failed = gmres(
                operator, residual, rtol=_KRYLOV_ACCURACY, atol=0, restart=most, maxiter=1
            )
            values = values + correction
            if (error := float(np.abs(correction).sum())) < _LAST_CORRECTION and not failed:
                return values / values.sum(), error
            if failed and (small or np.abs(guess - operator @ values).sum() > left / _LEAST_GAIN):
                break
        if not small:
            raise LimitError(
                f"the periodic state of its {size:,} states did not settle, since a cycle forgets "
                "too little; lower the average load"
            )
        values = _long_run(Graph.of(self._matrix()), guess.clip(0) / guess.clip(0).sum())
        return values, float(np.abs(self(values) - values).sum())

    def _matrix(self) -> Any:
        """From each state to those a cycle later."""
        size, blocks = len(self.numbers), []
        for first in range(0, size, _ROWS):
            rows = np.eye(min(_ROWS, size - first), size, first)
            for change, propagator, states, length in self._steps:
                rows = np.pad((change @ rows.T).T, ((0, 0), (0, states - change.shape[0])))
                rows = propagator.each(rows, np.full(len(rows), length))
            blocks.append(sparse.csr_array(Masses(self._last, rows).on(self.numbers)))
        return sparse.vstack(blocks)
