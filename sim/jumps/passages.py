"""The time from a chain's start until a condition first holds, by independent paths.

A replication begins paths until it has made its jumps, and finishes the last. That stopping rule
favours no length of path (Wald's identity). A path that takes too much work is cut short, and is
counted as such.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.tally import Tally
from lindley.sim.estimators.intervals import Replications
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.jumps.counting import value_sums
from lindley.sim.jumps.estimates import JumpEvidence, PassageEstimate
from lindley.sim.jumps.experiment import JUMPS, PATHS, TALLIES, Experiment, Outcome
from lindley.sim.jumps.table import JumpTables
from lindley.sim.jumps.walks import NO_LIMIT, Paths, generator

_CUT_SHORT = "cut short"
_FIRST_PATHS = 64
_MOST_PATHS = 2**16
"""For one replication in a round. Every path's time is kept."""
_PILOT_SHARE = 16
"""The pilots get one part in so many of the budget."""
_WANTED_PATHS = 150_000
"""An exponential time is then known to 0.5%."""
_PILOT_JUMPS, _LEAST_WORK = 4096, 2**20
_SOON, _CUT_MARGIN = 256, 16
"""Where paths either end within so many jumps or go on and on, they get so many times that."""
_FEWEST_PATHS = 4 * TALLIES
"""With fewer, the mean of a skewed time is too far from normal."""


@dataclass(frozen=True)
class PassageReplication:
    tables: JumpTables
    measure: Measure
    seed: np.random.SeedSequence
    work: int
    """The jumps after which no path begins."""
    enough_work: int
    most_work: int
    """For one path, as `most_jumps` is."""
    most_jumps: int = NO_LIMIT

    @property
    def key(self) -> str:
        return f"{self.seed.spawn_key[-1]}-{self.work}-{self.most_work}-{self.most_jumps}"

    def __call__(self) -> Tally:
        rng, count = generator(self.seed), _FIRST_PATHS
        times, cuts, jumps, work = list[Floats](), list[Floats](), 0, 0
        while jumps < self.work and work < self.enough_work and count <= _MOST_PATHS:
            ended, cut, spent = self._run(count, rng, (self.work - jumps, self.enough_work - work))
            times, cuts = [*times, ended], [*cuts, cut]
            jumps, work, count = jumps + spent[0], work + spent[1], 4 * count
        seen, cut = np.concatenate(times), np.concatenate(cuts)
        sums = {
            str(self.measure): value_sums(seen, np.ones(len(seen)), len(seen)),
            _CUT_SHORT: value_sums(cut, np.ones(len(cut)), len(cut)),
        }
        return Tally(sums, np.array([jumps, len(seen), 0.0]))

    def _run(
        self, count: int, rng: np.random.Generator, enough: tuple[int, int]
    ) -> tuple[Floats, Floats, tuple[int, int]]:
        """The times of some paths, infinite if they did not end; the times at which any were cut
        short; and the jumps and the work.
        """
        chain = self.tables.chain
        paths, jumps, work = Paths.from_start(chain, count, rng), 0, 0
        times, cuts, going = np.full(count, math.inf), np.full(count, math.nan), np.arange(count)
        # After the last period its values go on.
        stretches = [(each.parameters, each.start, each.length) for each in chain.periods[:-1]]
        last = chain.periods[-1] if chain.periods else None
        stretches.append(
            (last.parameters if last else chain.parameters, last.start if last else 0, math.inf)
        )
        for parameters, start, length in stretches:
            table = self.tables.of(parameters, self.measure)
            limit = enough if length == math.inf else (NO_LIMIT, NO_LIMIT)
            advance = paths.advance(
                table, length, self.most_work, most_jumps=self.most_jumps, enough=limit
            )
            jumps, work, clocks = jumps + advance.jumps, work + advance.work, advance.clocks
            if advance.jumps >= limit[0] or advance.work >= limit[1]:
                # Later paths are dropped, also those that ended in an earlier period.
                count = going[len(clocks) - 1] + 1
            going, ended = going[: len(clocks)], paths.ended(table, len(clocks))
            cut = ~ended & (clocks < length)
            times[going[ended]], cuts[going[cut]] = start + clocks[ended], start + clocks[cut]
            going, paths.numbers = going[~ended & ~cut], paths.numbers[: len(clocks)][~ended & ~cut]
        return times[:count], cuts[:count][~np.isnan(cuts[:count])], (jumps, work)


class Passage(Experiment):
    def _prepare(self) -> tuple[float, float]:
        self._most_work, self._most_jumps = max(self._budget // TALLIES, _LEAST_WORK), NO_LIMIT
        pilots = self._pilots(NO_LIMIT)
        if pilots.measures[_CUT_SHORT].weight:
            # Some paths go on and on. If the others end soon, more paths say more than long ones.
            hasty = self._pilots(_SOON)
            if _share_ended(hasty) > _share_ended(pilots) / 2:
                self._most_jumps = _CUT_MARGIN * _SOON
        return _WANTED_PATHS * max(pilots.totals[JUMPS] / pilots.totals[PATHS], 1), self._budget

    def _pilots(self, most_jumps: int) -> Tally:
        share = self._most_work // _PILOT_SHARE
        first, *others = (
            PassageReplication(
                *(self._tables, self._measures[0], seed_for(self._settings.seed, SeedUse.PILOT, k)),
                *(_PILOT_JUMPS, share, 4 * share, most_jumps),
            )()
            for k in range(TALLIES // 4)
        )
        return sum(others, first)

    def _add(self, jumps: float) -> Outcome:
        seed, rounds, each = self._settings.seed, self._rounds, math.ceil(jumps / TALLIES)
        seeds = (seed_for(seed, SeedUse.REPLICATION, rounds.started + k) for k in range(TALLIES))
        limits = (each, max(self._most_work, 2 * each), self._most_work, self._most_jumps)
        rounds.add([PassageReplication(self._tables, self._measures[0], s, *limits) for s in seeds])
        paths = sum(float(tally.totals[PATHS]) for tally in rounds.tallies)
        evidence = JumpEvidence(Replications(TALLIES), paths)
        outcome = Outcome(rounds.tallies, evidence, partial(_estimate, self._chain.discrete))
        name, hint = self._measures[0], "customers" if self._settings.customers else "max_customers"
        if censoring := _estimate(self._chain.discrete, outcome, name).censoring:
            more = "; max_customers lets them go on" * (self._most_jumps == NO_LIMIT)
            return replace(outcome, doubts=(f"{name}: {censoring}{more}",))
        if paths < _FEWEST_PATHS:
            few = f"{paths:.0f} paths are too few; raise {hint}"
            evidence = replace(evidence, unusable=few)
            return replace(outcome, evidence=evidence, doubts=(f"{name} has no interval: {few}",))
        if 0 < outcome.total(JUMPS) < (self._settings.customers or 0):
            note = f"{name} has fewer jumps than were asked for, as its paths take memory or time"
            return replace(outcome, notes=(note,))
        return outcome


def _share_ended(tally: Tally) -> float:
    return float(1 - tally.measures[_CUT_SHORT].weight / tally.totals[PATHS])


def _estimate(discrete: bool, outcome: Outcome, measure: Measure) -> PassageEstimate:
    parts, cut = outcome.parts(str(measure)), outcome.parts(_CUT_SHORT)
    return PassageEstimate(measure, parts, cut, outcome.evidence, integer=discrete)
