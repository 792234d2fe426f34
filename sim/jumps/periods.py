"""A chain through its schedule, by independent paths from the start."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lindley.model.chain import END
from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.sim.collectors.tally import Sums, Tally
from lindley.sim.estimators.intervals import Replications
from lindley.sim.experiments.rounds import split
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.jumps.counting import Stays
from lindley.sim.jumps.estimates import JumpEvidence
from lindley.sim.jumps.experiment import (
    JUMPS,
    PATHS,
    TALLIES,
    ChainEstimate,
    Experiment,
    Outcome,
    over_time,
)
from lindley.sim.jumps.table import JumpTables
from lindley.sim.jumps.walks import Paths, generator

TOGETHER = 2**17
"""So many paths go through the periods side by side, which bounds the memory."""
_WORK = 3
"""Among the totals, after those of every experiment."""
_PILOT_PATHS, _FIRST_PATHS = 4, 100_000
_FEWEST_PATHS = 10 * TALLIES
"""With fewer, a replication's mean is too far from normal."""


@dataclass(frozen=True)
class PeriodReplication:
    tables: JumpTables
    measures: tuple[Measure, ...]
    seed: np.random.SeedSequence
    paths: int
    work: int
    most_work: int
    """For one path in one period."""

    @property
    def key(self) -> str:
        return f"{self.seed.spawn_key[-1]}-{self.paths}"

    def __call__(self) -> Tally:
        rng = generator(self.seed)
        first, *others = split(self.paths, math.ceil(self.paths / TOGETHER))
        return sum((self._run(count, rng) for count in others), self._run(first, rng))

    def _run(self, count: int, rng: np.random.Generator) -> Tally:
        chain = self.tables.chain
        over_period = [measure for measure in self.measures if not measure.epoch]
        paths, whole = Paths.from_start(chain, count, rng), Stays(())
        sums: dict[str, Sums] = {}
        jumps = work = 0
        for index, period in enumerate(chain.periods):
            table, stays = self.tables.of(period.parameters), Stays(over_period)
            visited = partial(stays.add, table)
            advance = paths.advance(table, period.length, self.most_work, visited=visited)
            if advance.cut_short:
                raise InputError(
                    f"a path is still in periods[{index}] after {advance.jumps:,} jumps. "
                    "The chain may explode; if it does not, raise max_customers",
                    "schedule",
                )
            jumps, work = jumps + advance.jumps, work + advance.work
            whole.absorb(stays)
            for measure in self.measures:
                if measure.epoch == END:
                    values = table.values(replace(measure, epoch=None), paths.numbers)
                    for each in (stays, whole) if period is chain.periods[-1] else (stays,):
                        each.count(measure, values, np.ones(count))
            sums |= stays.sums(count, index)
        return Tally(sums | whole.sums(count), np.array([jumps, count, whole.time, work]))


class ByPeriod(Experiment):
    def _prepare(self) -> tuple[float, float]:
        seed = seed_for(self._settings.seed, SeedUse.PILOT)
        totals = self._task(seed, 1)().totals
        if totals[_WORK] * _FEWEST_PATHS < self._budget:
            totals = self._task(seed, _PILOT_PATHS)().totals
        periods = len(self._chain.periods)
        # A path takes a draw in each period, also if it never jumps.
        self._per_path = max(totals[JUMPS] / totals[PATHS], periods)
        cap = self._settings.max_customers or self._budget * self._per_path / (
            self._per_path + periods
        )
        if TALLIES * self._per_path > self._budget:
            cause = f"{TALLIES} paths of about {self._per_path:,.0f} jumps pass the cap; raise it"
            raise InputError(cause, "max_customers")
        return _FIRST_PATHS * self._per_path, cap

    def _task(self, seed: np.random.SeedSequence, paths: int, work: int = 0) -> PeriodReplication:
        return PeriodReplication(self._tables, self._measures, seed, paths, work, self._budget)

    def _add(self, jumps: float) -> Outcome:
        seed, rounds = self._settings.seed, self._rounds
        counts = split(max(round(jumps / self._per_path), TALLIES), TALLIES)
        seeds = (seed_for(seed, SeedUse.REPLICATION, rounds.started + k) for k in range(TALLIES))
        works = (round(count * self._per_path) for count in counts)
        rounds.add(list(map(self._task, seeds, counts, works)))
        paths = sum(float(tally.totals[PATHS]) for tally in rounds.tallies)
        unsettled = None
        if paths < _FEWEST_PATHS:
            unsettled = (
                f"the run is too short for its intervals to be trusted: it takes {_FEWEST_PATHS} "
                f"paths, or {_FEWEST_PATHS * self._per_path:,.0f} jumps; raise "
                + ("customers" if self._settings.customers else "max_customers")
            )
        evidence = JumpEvidence(Replications(TALLIES), paths)
        lengths = [period.length for period in self._chain.periods]
        return Outcome(rounds.tallies, evidence, partial(_estimate, lengths), unsettled=unsettled)


def _estimate(lengths: list[float], outcome: Outcome, measure: Measure) -> ChainEstimate:
    length = sum(lengths) if measure.period is None else lengths[measure.period]
    return over_time(outcome, measure, [length * each.totals[PATHS] for each in outcome.tallies])
