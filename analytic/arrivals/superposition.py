"""Independent streams as one marked process, with identical streams counted and not enumerated.

Takine (2001), Proposition 2.1. The phase of many identical streams is how many are in each of their
phases, a lumping in the sense of Kemeny and Snell (1960), "Finite Markov chains", section 6.3.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import groupby

import numpy as np

from lindley.model.errors import NoMethodError
from lindley.model.laws import Deterministic
from lindley.model.marked import Mark, MarkedProcess, Run, superpose
from lindley.model.schema import limits
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import reachable

MAX_KINDS = 4096
FEW_PHASES = 16
"""Up to here the phases stay those of the Kronecker product, in which `matrices` are read."""
_NEVER = 1e-45
"""A batch that is less likely than this in a slot is left out."""


def superposed(processes: Sequence[MarkedProcess]) -> MarkedProcess:
    """One process that starts in its first phase, as each of these does."""
    if math.prod(process.phases for process in processes) <= FEW_PHASES:
        return reduce(_joined, processes)
    alike: dict[Hashable, list[MarkedProcess]] = {}
    for place, process in zip(_places(processes), processes, strict=True):
        marks = tuple((mark.runs, mark.matrix.tobytes()) for mark in process.marks)
        alike.setdefault((place, process.D0.tobytes(), marks), []).append(process)
    return reduce(_joined, map(_counted, alike.values()))


def _places(processes: Sequence[MarkedProcess]) -> Iterator[int]:
    """Streams with one place may change order. In a slot, that needs customers who are alike."""
    place, before = 0, None
    for process in processes:
        customers = {(run.name, run.law) for mark in process.marks for run in mark.runs}
        place += process.discrete and (len(customers) > 1 or customers != before)
        before = customers
        yield place


def _counted(copies: list[MarkedProcess]) -> MarkedProcess:
    whole = one = copies[0]
    states: list[tuple[int, ...]] = [(phase,) for phase in range(one.phases)]
    for _ in copies[1:]:
        whole = _joined(whole, one)
        pairs = [tuple(sorted((*state, phase))) for state in states for phase in range(one.phases)]
        seen = np.flatnonzero(reachable(whole.D)).tolist()
        representatives = {pairs[index]: index for index in seen}
        states, rows = list(representatives), list(representatives.values())
        numbers = {state: number for number, state in enumerate(states)}
        columns = np.zeros((whole.phases, len(states)))
        columns[seen, [numbers[pairs[index]] for index in seen]] = 1
        marks = tuple(Mark(mark.runs, mark.matrix[rows] @ columns) for mark in whole.marks)
        whole = MarkedProcess(whole.D0[rows] @ columns, marks, whole.discrete)
    return whole


def _joined(first: MarkedProcess, second: MarkedProcess) -> MarkedProcess:
    """Two streams as one, in which batches that are alike are one kind."""
    phases, counts = first.phases * second.phases, (len(first.marks), len(second.marks))
    kinds = sum(counts) + first.discrete * math.prod(counts)
    sizes = (
        (phases, limits.PHASES.most, "arrival phases"),
        (kinds, MAX_KINDS if first.discrete else limits.BATCH_KINDS.most, "kinds of batch"),
        (kinds * phases**2, limits.ENTRIES.most, "matrix entries"),
    )
    for size, most, what in sizes:
        if size > most:
            raise NoMethodError(
                f"the streams make at least {size:,} {what} together, and the formulas' limit is "
                f"{most:,}; merge streams, or simulate"
            )
    both = superpose(first, second)
    merged: dict[tuple[Run, ...], Floats] = {}
    for mark in both.marks:
        runs = _merged(mark.runs) if both.discrete else mark.runs
        merged[runs] = merged.get(runs, 0) + mark.matrix
    least = _NEVER * both.discrete
    return replace(
        both, marks=tuple(Mark(*each) for each in merged.items() if each[1].max() > least)
    )


def _merged(runs: tuple[Run, ...]) -> tuple[Run, ...]:
    """Among neighbours of one class and law, the runs of fixed size become one."""
    if len(runs) == 1:
        return runs
    found = []
    for (name, law), group in groupby(runs, lambda run: (run.name, run.law)):
        fixed = 0
        for run in group:
            low, high = run.size.support()
            fixed += round(low) * (low == high)
            found += [run] * (low != high)
        if fixed:
            found.append(Run(name, _fixed_size(fixed), law))
    return tuple(found)


@cache
def _fixed_size(customers: int) -> Deterministic:
    return Deterministic(value=customers)
