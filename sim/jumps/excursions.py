"""What a run could miss: long excursions that begin with a transition too slow for it to take.

Each such transition is forced, and the chain is followed until it is back among its usual states.
The rate of the transition and the length of that excursion give the share of the time at stake.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import partial

import numpy as np

from lindley.model.chain import Chain
from lindley.model.errors import shown
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.jumps.counting import Stays
from lindley.sim.jumps.table import JumpTable, Numbers
from lindley.sim.jumps.walks import NO_LIMIT, Paths

_SLOW_DECADES = range(1, 21)
"""A transition is slow if its probability is from 0.1 down to 1e-21."""
_PROBES = 32
"""Excursions followed for each decade."""
OFTEN = 1000
"""A run that expects so many excursions shows their effect in its own spread."""


@dataclass(frozen=True)
class Excursions:
    """Those that begin with the transitions of one decade of probability."""

    transition: str
    """One of them, in words."""
    per_jump: float
    share: float
    """Their time over the time in the usual states; infinite if one did not come back."""
    reach: Mapping[str, float]
    """The greatest size that each measure had in them."""

    def at_stake(self, jumps: float, alpha: float) -> float:
        """The share of the time by which a run of this length may miss them (Chernoff's bound)."""
        expected = self.per_jump * jumps
        if expected >= OFTEN:
            return 0.0
        return min(self.share * min(math.sqrt(-2 * math.log(alpha) / expected), 1), 1)


@dataclass(frozen=True)
class UsualStates:
    """The states in which a chain was seen to spend its time."""

    chain: Chain
    states: Set[Hashable]
    patience: int
    """The work after which a path counts as not coming back."""

    def way_back(self) -> JumpTable:
        return JumpTable(self.chain, self.chain.parameters, self.states.__contains__)

    def stays_away(
        self, states: Sequence[Hashable], probabilities: Floats, rng: np.random.Generator
    ) -> str | None:
        """A likely one of these states from which a path does not come back, in words."""
        weights = probabilities.clip(0) * [state not in self.states for state in states]
        if not weights.any():
            return None
        drawn = rng.choice(len(states), _PROBES, p=weights / weights.sum())
        starts = np.append(weights.argmax(), drawn).astype(np.uint32)
        table, paths = self.way_back(), Paths(states, starts, rng)
        advance = paths.advance(table, math.inf, self.patience, enough=(NO_LIMIT, self.patience))
        away = np.flatnonzero(~paths.ended(table, len(advance.clocks)))
        return shown(states[starts[away[0]]]) if len(away) else None


def slow_excursions(
    table: JumpTable,
    usual: UsualStates,
    numbers: Numbers,
    shares: Floats,
    measures: Sequence[Measure],
    rng: np.random.Generator,
) -> Iterator[Excursions]:
    """The usual states have these `numbers` in the table, and these `shares` of the time."""
    first, last = table.spans[numbers].astype(np.int64).T
    rows = np.repeat(np.arange(len(numbers)), last - first)
    moves = np.arange(len(rows)) + (last - np.cumsum(last - first))[rows]
    probabilities = table.probabilities[moves]
    flows = (shares * table.rates[numbers])[rows] * probabilities
    leaving = (flows > 0) & ~np.isin(table.targets[moves], numbers)
    decades = np.floor(-np.log10(probabilities.clip(np.finfo(float).tiny)))
    back = usual.way_back()
    for decade in _SLOW_DECADES:
        if not len(slow := np.flatnonzero(leaving & (decades == decade))):
            continue
        flow = float(flows[slow].sum())
        forced = rng.choice(slow, _PROBES, p=flows[slow] / flow)
        paths, stays = Paths(table.states, table.targets[moves[forced]], rng), Stays(measures)
        clocks = paths.advance(
            *(back, math.inf, usual.patience),
            enough=(NO_LIMIT, usual.patience),
            visited=partial(_add_finite, stays, back),
        ).clocks
        clocks[~paths.ended(back, len(clocks))] = math.inf
        longest = forced[clocks.argmax()]
        source, target = (
            table.states[n] for n in (numbers[rows[longest]], table.targets[moves[longest]])
        )
        yield Excursions(
            f"from {shown(source)} to {shown(target)}",
            flow / float(flows.sum()),
            flow * float(clocks.mean()),
            stays.reach(),
        )


def _add_finite(stays: Stays, table: JumpTable, numbers: Numbers, times: Floats) -> None:
    stays.add(table, numbers[times < math.inf], times[times < math.inf])
