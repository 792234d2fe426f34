"""The input of a one-server queue as a Markov chain whose edges add work or let time pass.

A node is a pair of arrival phase and service state, either between batches or part of the way
through one. The workload follows Lindley's recursion, V <- max(V + X, 0), along the edges.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lindley.model import laws
from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.registry import entry_of
from lindley.sim.streams.processes import Members, PhaseProcess

Indices = NDArray[np.intp]
MOST_EDGES = 2_000_000


@dataclass(frozen=True, eq=False)
class Increment:
    """Work for the `customers`, counted by class; with none, time that passes."""

    law: laws.Law
    customers: Counter[str]

    @property
    def sign(self) -> int:
        return 1 if self.customers else -1


@dataclass(frozen=True, eq=False)
class Edges:
    source: Indices
    target: Indices
    probability: Floats
    increment: Indices


class _Node(NamedTuple):
    phase: int
    state: int
    runs: tuple[int, ...] = ()
    """What is left of the batch. Under a kernel, the mark's number."""
    stage: int = 0
    """The phase of the current run's size, or how many of it are left."""


def input_chain(model: Model, process: PhaseProcess) -> tuple[Edges, list[Increment]]:
    """The edges that can be reached from the first arrival phase and service state."""
    builder = _Builder(model, process)
    nodes, numbers = [_Node(0, 0)], {_Node(0, 0): 0}
    rows = []
    for source, node in enumerate(nodes):
        for target, probability, increment in builder.edges_from(node):
            if target not in numbers:
                numbers[target] = len(nodes)
                nodes.append(target)
            rows.append((source, numbers[target], probability, increment))
        if len(rows) > MOST_EDGES:
            raise InputError(f"rare events are limited to {MOST_EDGES:,} transitions", "arrivals")
    edges = Edges(*(np.array(column) for column in zip(*rows, strict=True)))
    return edges, builder.increments


class _Builder:
    def __init__(self, model: Model, process: PhaseProcess) -> None:
        self.increments: list[Increment] = []
        self._known: dict[Hashable, int] = {}
        self._service, self._process = model.service, process
        runs: dict[Members, int] = {}
        self._batches = [
            (number,)
            if model.service.kernel
            else tuple(runs.setdefault(r, len(runs)) for r in m.runs)
            for number, m in enumerate(process.marks)
        ]
        self._runs = list(runs)
        self._sizes = [_Size.of(run.size) for run in runs]

    def edges_from(self, node: _Node) -> Iterator[tuple[_Node, float, int]]:
        if not node.runs:
            return self._wait(node)
        return self._serve_batch(node) if self._service.kernel else self._serve_one(node)

    def _wait(self, node: _Node) -> Iterator[tuple[_Node, float, int]]:
        process = self._process
        rates = np.array([process.D0[node.phase], *(m.matrix[node.phase] for m in process.marks)])
        rates[0, node.phase] = 0
        leaving = float(rates.sum())
        stay = (
            laws.Geometric(p=min(leaving, 1))
            if process.discrete
            else laws.Exponential(rate=leaving)
        )
        increment = self._increment(leaving, stay, [])
        for mark, phase in np.argwhere(rates > 0).tolist():
            after = _Node(phase, node.state, self._batches[mark - 1] if mark else ())
            for target, p in self._begin_run(after):
                yield target, p * rates[mark, phase] / leaving, increment

    def _begin_run(self, node: _Node) -> Iterator[tuple[_Node, float]]:
        if not node.runs or self._service.kernel:
            yield node, 1.0
        else:
            yield from self._go_on(node, self._sizes[node.runs[0]].first)

    def _go_on(self, node: _Node, stages: dict[int, float]) -> Iterator[tuple[_Node, float]]:
        for stage, p in stages.items():
            if stage:
                yield node._replace(stage=stage), p
            else:
                rest = self._begin_run(node._replace(runs=node.runs[1:], stage=0))
                yield from ((target, p * q) for target, q in rest)

    def _serve_one(self, node: _Node) -> Iterator[tuple[_Node, float, int]]:
        run, service = self._runs[node.runs[0]], self._service
        law = service.states[node.state] if service.states else run.law
        assert law is not None
        increment = self._increment((run.name, id(law)), law, [run.name])
        switch = np.ones(1) if service.switch is None else service.switch[node.state]
        stages = self._sizes[node.runs[0]].after(node.stage)
        for state in np.flatnonzero(switch).tolist():
            for target, p in self._go_on(node._replace(state=state), stages):
                yield target, p * switch[state], increment

    def _serve_batch(self, node: _Node) -> Iterator[tuple[_Node, float, int]]:
        assert self._service.kernel
        batch = self._process.marks[node.runs[0]].batch or ""
        by_state = np.array([C[node.state] for C in self._service.kernel[batch]]).T
        for state, weights in enumerate(by_state):
            if p := weights.sum():
                law = laws.Pmf(values=np.arange(len(weights)) + 1, p=weights / p)
                increment = self._increment((batch, node.state, state), law, batch.split("+"))
                yield _Node(node.phase, state), p, increment

    def _increment(self, key: Hashable, law: laws.Law, classes: list[str]) -> int:
        if key not in self._known:
            self._known[key] = len(self.increments)
            self.increments.append(Increment(law, Counter(classes)))
        return self._known[key]


@dataclass(frozen=True)
class _Size:
    """A run's size as a chain of stages, one per customer. Stage 0 is the end of the run."""

    first: dict[int, float]
    moves: Floats | None = None
    """From each stage to the end and to each stage; None for a countdown."""

    @classmethod
    def of(cls, law: laws.Law) -> "_Size":
        entry, largest = entry_of(law), law.support()[1]
        if largest < MOST_EDGES:
            return cls(_positive(entry.pmf(round(largest))))
        if chain := entry.chain(discrete=True):
            moves = np.column_stack([chain.ending, chain.T])
            return cls(_positive(np.append(0, chain.alpha)), moves)
        raise InputError("rare events need a pmf, geometric or ph law here", "arrivals.batch_size")

    def after(self, stage: int) -> dict[int, float]:
        return {stage - 1: 1.0} if self.moves is None else _positive(self.moves[stage - 1])


def _positive(probabilities: Floats) -> dict[int, float]:
    return {index: p for index, p in enumerate(probabilities.tolist()) if p > 0}
