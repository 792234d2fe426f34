"""A user's chain, from its function to a mean, beside the script that a researcher would write.

The script's truncation is a round number that just gives the mean to 1e-8. Finding it is not timed.
"""

import math
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import lindley
from benchmarks.rows import Row, best_time

State = tuple[int, ...]
Moves = Iterator[tuple[State, float]]

AGREEMENT = 1e-8
SIDE = 1000
MEMORY_TARGET = 4e9


def retrial(state: State, load: float, servers: int) -> Moves:
    busy, orbit = state
    yield ((busy + 1, orbit) if busy < servers else (busy, orbit + 1)), load * servers
    yield (busy - 1, orbit), busy
    if busy < servers:
        yield (busy + 1, orbit - 1), orbit * 0.5


def shortest_queue(state: State, load: float) -> Moves:
    a, b = state
    if a <= b:
        yield (a + 1, b), load if a == b else 2 * load
    if b <= a:
        yield (a, b + 1), load if a == b else 2 * load
    if a:
        yield (a - 1, b), 1.0
    if b:
        yield (a, b - 1), 1.0


def tandem(state: State, load: float) -> Moves:
    a, b, c = state
    yield (a + 1, b, c), load
    if a:
        yield (a - 1, b + 1, c), 1.0
    if b:
        yield (a, b - 1, c + 1), 1.1
    if c:
        yield (a, b, c - 1), 1.2


def two_rooms(state: State) -> Moves:
    """Two independent queues with room for SIDE - 1, so near load 1 that every state matters."""
    a, b = state
    yield (a + 1, b), 0.999 * (a < SIDE - 1)
    yield (a, b + 1), 1.001 * (b < SIDE - 1)
    yield (a - 1, b), a > 0
    yield (a, b - 1), b > 0


@dataclass(frozen=True)
class Case:
    title: str
    transitions: Callable[..., Moves]
    start: State
    parameters: dict[str, Any]
    cut: int
    """The script keeps every number of the state at or below this."""
    target: float = 1

    def ours(self) -> float:
        chain = lindley.Chain(
            self.start, self.transitions, parameters=self.parameters, measures={"present": sum}
        )
        return float(lindley.solve(chain)["present"].mean())

    def script(self) -> float:
        transitions, parameters, cut = self.transitions, self.parameters, self.cut
        states, index = [self.start], {self.start: 0}
        rows, columns, rates = [], [], []
        for i, state in enumerate(states):
            for target, rate in transitions(state, **parameters):
                if rate > 0 and max(target) <= cut:
                    if target not in index:
                        index[target] = len(states)
                        states.append(target)
                    rows.append(i)
                    columns.append(index[target])
                    rates.append(rate)
        Q = sparse.csr_array((rates, (rows, columns)), (len(states),) * 2, dtype=float)
        A = (Q - sparse.diags_array(Q.sum(axis=1))).T.tocsc()
        # Fixing one probability is much quicker than the usual row of ones.
        p = np.append(1, spsolve(A[1:, 1:], -A[1:, [0]].toarray()))
        return float(p @ [sum(state) for state in states] / p.sum())

    def discrete_markov_chain(self) -> float:
        from discreteMarkovChain import markovChain

        def transition(state: State) -> dict[State, float]:
            moves = self.transitions(state, **self.parameters)
            return {to: float(rate) for to, rate in moves if rate > 0 and max(to) <= self.cut}

        peer = markovChain()
        peer.initialState, peer.transition = self.start, transition
        peer.computePi("linear")
        return float(peer.pi @ [sum(peer.mapping[k]) for k in range(len(peer.pi))])


CASES = [
    Case("Retrial, 5 servers, load 0.9", retrial, (0, 0), {"load": 0.9, "servers": 5}, 400),
    Case("Retrial, 20 servers, load 0.98", retrial, (0, 0), {"load": 0.98, "servers": 20}, 3000),
    Case("Shortest queue, load 0.9", shortest_queue, (0, 0), {"load": 0.9}, 110),
    Case("Shortest queue, load 0.98", shortest_queue, (0, 0), {"load": 0.98}, 550),
    Case("Three in tandem, load 0.4", tandem, (0, 0, 0), {"load": 0.4}, 23),
    Case("Three in tandem, load 0.6", tandem, (0, 0, 0), {"load": 0.6}, 42, target=10),
]


def _once(work: Callable[[], float]) -> tuple[float, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def case_rows(case: Case) -> list[Row]:
    ours, our_seconds, rows = case.ours(), best_time(case.ours, 2), []
    peers = {"script": case.script}
    if case.target == 1:
        peers["discreteMarkovChain"] = case.discrete_markov_chain
    for name, peer in peers.items():
        theirs, seconds = _once(peer)
        if not (gap := abs(theirs / ours - 1)) < AGREEMENT:
            raise AssertionError(f"{case.title}: the means differ by {gap:.0e}")
        seconds = best_time(peer) if seconds < 0.5 else seconds
        target = case.target if name == "script" else None
        rows.append(Row(case.title, name, our_seconds, seconds, target, f"means within {gap:.0e}"))
    return rows


def exact_rows() -> list[Row]:
    return [row for case in CASES for row in case_rows(case)]


def heavy_load_rows() -> list[Row]:
    def erlang_service(state: State, load: float) -> Moves:
        n, phase = state
        yield (n + 1, phase), load
        if n:
            yield ((n, phase + 1) if phase < 9 else (n - 1, 0)), 10

    def mean(load: float) -> float:
        measures = {"n": lambda state: state[0]}
        chain = lindley.Chain((0, 0), erlang_service, parameters={"load": load}, measures=measures)
        return float(lindley.solve(chain)["n"].mean())

    gap = abs(mean(0.999) / (0.999 + 0.999**2 * 1.1 / (2 * 0.001)) - 1)
    if not gap < AGREEMENT:
        raise AssertionError(f"the mean misses Pollaczek and Khinchine's by {gap:.0e}")
    heavy, light = best_time(lambda: mean(0.999), 9), best_time(lambda: mean(0.5), 9)
    return [Row("M/E10/1, load 0.999", "ours at load 0.5", heavy, light, 1, f"within {gap:.0e}")]


def million_rows() -> list[Row]:
    """In a process of its own, for the memory."""
    printed = subprocess.check_output([sys.executable, "-m", __name__], text=True)
    mean, seconds, peak = map(float, printed.split())
    n = np.arange(SIDE)
    gap = abs(mean / sum(np.average(n, weights=load**n) for load in (0.999, 1.001)) - 1)
    if not gap < AGREEMENT:
        raise AssertionError(f"the mean misses the closed form by {gap:.0e}")
    memory = (
        f"{peak / 1e9:.1f} GB of {MEMORY_TARGET / 1e9:.0f}{', missed' * (peak > MEMORY_TARGET)}"
    )
    agreement = f"within {gap:.0e} of the closed form; {memory}"
    return [Row("A million states in a plane", "", seconds, math.nan, None, agreement)]


if __name__ == "__main__":
    found = _once(Case("", two_rooms, (0, 0), {}, SIDE).ours)
    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(*found, kilobytes * (1 if sys.platform == "darwin" else 1024))
