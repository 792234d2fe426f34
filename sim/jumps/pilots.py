"""Pilot runs of a chain: how long it takes to forget its start, or that it never does.

Nothing is known of a user's chain, not even that it is stable. So beside its measures the pilots
follow the size of its state, which must grow if the chain leaves every finite set.
"""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from numbers import Real
from typing import Any

import numpy as np

from lindley.model.errors import shown
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.experiments.relaxation import PILOTS, Pilot, relaxation_from_pilots
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.jumps.excursions import Excursions, UsualStates, slow_excursions
from lindley.sim.jumps.loops import DISCOVERY
from lindley.sim.jumps.table import JumpTable, Numbers
from lindley.sim.jumps.walks import Walk, generator

_LARGEST_SIZE = 1e300
"""A whole number may be too large for a float."""
_FIRST_LENGTH = 16_384
_GROWING = 0.5
"""A gain in `log_size` since the pilots' first batches. A mere random walk gains 1 or more."""
_MOSTLY = 0.5
"""If the states that most pilots know hold less of the time, no path can be expected back."""
_LEAST_PATIENCE, _PATIENT_RELAXATIONS = 4_000_000, 100


def _size(state: Any) -> float:
    """The sum of a state's numbers and lengths. Only finitely many are of any one size."""
    if isinstance(state, int | Real):
        size: Any = abs(state)
        return float(min(size, _LARGEST_SIZE))
    if isinstance(state, str | bytes):
        return len(state)
    if isinstance(state, Collection):
        return len(state) + sum(map(_size, state.items() if isinstance(state, Mapping) else state))
    if dataclasses.is_dataclass(state):
        return sum(_size(getattr(state, field.name)) for field in dataclasses.fields(state))
    attributes = getattr(state, "__dict__", {}).values()
    return sum(_size(each) for each in attributes if isinstance(each, Real | str | tuple))


def log_size(state: Any) -> float:
    return math.log1p(_size(state))


def series_sums(
    table: JumpTable, measures: Sequence[Measure], numbers: Numbers, stays: Floats
) -> Floats:
    """The time, and the integrals over it of the state's `log_size` and of each measure."""
    series = [table.values(log_size, numbers), *(table.values(each, numbers) for each in measures)]
    return np.array([stays.sum(), *((stays * values).sum() for values in series)])


@dataclass(frozen=True)
class PilotFindings:
    relaxation: float
    """In jumps; a lower bound if there is `trouble`."""
    cost: float
    """The work that a jump takes: more than 1 if new states keep coming."""
    trouble: str | None = None
    """Why no steady state was found, if none was."""
    usual: UsualStates | None = None
    excursions: tuple[Excursions, ...] = ()


class _TooManyStatesError(Exception):
    pass


class Pilots:
    """A few walks, whose batch means are kept, so that each series can be judged on its own."""

    def __init__(
        self, table: JumpTable, measures: Sequence[Measure], seed: int, budget: float
    ) -> None:
        self._table, self._measures, self._budget = table, measures, budget
        rngs = [generator(seed_for(seed, SeedUse.PILOT, index)) for index in range(PILOTS + 1)]
        self._rng = rngs.pop()
        self._walks = [Walk(table, rng) for rng in rngs]
        self._means: list[list[Floats]] = [[] for _ in self._walks]
        self._stays = [np.zeros(0) for _ in self._walks]
        """Each walk's time in each state, in its latest stretch."""
        self._first_states = table.states
        self._jumps, self._latest, self._first_size = 0, (0, 0), math.nan

    def findings(self) -> PilotFindings:
        relaxation, found = 1.0, True
        try:
            for series in range(1 + len(self._measures)):
                pilots = [self._pilot(index, series) for index in range(PILOTS)]
                time, found, _ = relaxation_from_pilots(pilots, _FIRST_LENGTH, self._budget)
                relaxation = max(relaxation, time)
                if not found:
                    break
        except _TooManyStatesError:
            found = False
        jumps, rows = self._latest
        cost = 1 + DISCOVERY * (self._table.rows_made - rows) / (self._jumps - jumps)
        if not found:
            return PilotFindings(max(relaxation, self._jumps / PILOTS / 32), cost, self._trouble())
        return self._with_excursions(relaxation, cost)

    def _pilot(self, index: int, series: int) -> Pilot:
        kept, stretches = self._means[index], count()

        def further(batches: int, width: int) -> Floats:
            if (stretch := next(stretches)) == len(kept):
                kept.append(self._run(index, batches, width))
            return kept[stretch][:, series]

        return further

    def _run(self, index: int, batches: int, width: int) -> Floats:
        table, sums = self._table, np.zeros((batches, 2 + len(self._measures)))
        if not index:
            self._latest = self._jumps, self._table.rows_made
        # New states may be the way of a large chain, but beside a growing state they are a drift.
        kept = self._means[index]
        growing = len(kept) > 1 and kept[-1][:, 0].mean() - kept[-2][:, 0].mean() > _GROWING
        most_rows = self._budget / DISCOVERY * (1 / 2 if growing else 2)
        total = np.zeros(0)
        for batch in sums:
            self._jumps += width
            for numbers, stays in self._walks[index].take(width):
                batch += series_sums(table, self._measures, numbers, stays)
                if table.rows_made > most_rows:
                    raise _TooManyStatesError
                if len(total) < len(table.rates):
                    total = np.pad(total, (0, len(table.rates) - len(total)))
                total[numbers] += stays
            if math.isnan(self._first_size):
                self._first_size = batch[1] / batch[0]
        self._stays[index] = total
        return sums[:, 1:] / sums[:, :1]

    def _trouble(self) -> str:
        states = [walk.state for walk, kept in zip(self._walks, self._means, strict=True) if kept]
        states = states or [self._walks[0].state]
        sizes = [kept[-1][:, 0].mean() - kept[0][:, 0].mean() for kept in self._means if kept[1:]]
        gain = np.mean(sizes) if sizes else log_size(states[0]) - self._first_size
        states.sort(key=log_size)
        if gain > _GROWING:
            return (
                f"the chain drifts away, as far as {shown(states[-1])} in {self._jumps:,} trial "
                "jumps. It may be unstable; if it is not, start it nearer to where it stays, or "
                "raise max_customers"
            )
        return (
            f"the chain has not forgotten its start in {self._jumps:,} trial jumps, which end in "
            f"{shown(states[0])} and {shown(states[-1])}. It may have several closed classes; "
            "if it is only slow, raise max_customers"
        )

    def _with_excursions(self, relaxation: float, cost: float) -> PilotFindings:
        table = self._table
        if table.states is not self._first_states:  # It has forgotten them, and so their numbers.
            return PilotFindings(relaxation, cost)
        stays = np.array([np.pad(each, (0, len(table.rates) - len(each))) for each in self._stays])
        numbers = np.flatnonzero(np.count_nonzero(stays, axis=0) >= PILOTS / 2).astype(np.uint32)
        shares = stays[:, numbers].sum(axis=0)
        if np.median(stays[:, numbers].sum(axis=1) / stays.sum(axis=1)) < _MOSTLY:
            return PilotFindings(relaxation, cost)
        patience = int(max(_LEAST_PATIENCE, _PATIENT_RELAXATIONS * relaxation))
        usual = UsualStates(table.chain, {table.states[n] for n in numbers.tolist()}, patience)
        found = slow_excursions(
            table, usual, numbers, shares / shares.sum(), self._measures, self._rng
        )
        return PilotFindings(relaxation, cost, None, usual, tuple(found))
