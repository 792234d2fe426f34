"""The steady state of a chain, from independent replications that each follow a warm-up."""

import math
from dataclasses import dataclass

import numpy as np

from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.tally import Tally
from lindley.sim.estimators.intervals import Replications
from lindley.sim.experiments.rounds import split
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.jumps.counting import Stays
from lindley.sim.jumps.estimates import JumpEvidence
from lindley.sim.jumps.excursions import OFTEN
from lindley.sim.jumps.experiment import (
    JUMPS,
    TALLIES,
    TIME,
    ChainEstimate,
    Experiment,
    Outcome,
    over_time,
)
from lindley.sim.jumps.pilots import Pilots, series_sums
from lindley.sim.jumps.table import JumpTables
from lindley.sim.jumps.walks import Walk, generator

_ABSORBED, _QUARTERS = 3, 4
"""Among the totals, the time in states that are never left; then each quarter's `series_sums`."""
_WARM_UP_RELAXATIONS, _RUN_RELAXATIONS = 10, 400
"""The warm-up of a replication, and the least that all of them together must observe."""
_FIRST_ROUND = 4_000_000
_LONGEST = 100_000_000
"""A longer replication is run in pieces, since it would be much to lose."""
_APART = 8
"""Replications are apart if their means vary so many times as much as their quarters explain.

Chance does that once in 1e15 runs with normal means, which leaves room for skewed ones.
"""
_UNEVEN = 0.5
"""Replications whose times vary by more than this share rest on a few long stays."""
_MOST_AT_STAKE = 0.01


@dataclass(frozen=True)
class LongReplication:
    tables: JumpTables
    measures: tuple[Measure, ...]
    seed: int
    index: int
    warm_up: int
    jumps: int

    @property
    def key(self) -> str:
        return f"{self.index}-{self.warm_up}-{self.jumps}"

    @property
    def work(self) -> int:
        return self.warm_up + self.jumps

    def __call__(self) -> Tally:
        table = self.tables.of(self.tables.chain.parameters)
        walk = Walk(table, generator(seed_for(self.seed, SeedUse.REPLICATION, self.index)))
        for _ in walk.take(self.warm_up):
            pass
        stays, absorbed = Stays(self.measures), 0.0
        quarters = np.zeros((4, 2 + len(self.measures)))
        for quarter, jumps in zip(quarters, split(self.jumps, 4), strict=True):
            for numbers, times in walk.take(jumps):
                stays.add(table, numbers, times)
                quarter += series_sums(table, self.measures, numbers, times)
                absorbed += float(times[table.rates[numbers] == 0].sum())
        totals = np.array([self.jumps, 0, stays.time, absorbed, *quarters.ravel()])
        return Tally(stays.sums(self.jumps), totals)


def _estimate(outcome: Outcome, measure: Measure) -> ChainEstimate:
    return over_time(outcome, measure, [tally.totals[TIME] for tally in outcome.tallies])


class LongRun(Experiment):
    def _prepare(self) -> tuple[float, float]:
        settings, table = self._settings, self._tables.of(self._chain.parameters)
        # A short run still needs pilots that are long enough to tell a drift.
        budget = max(self._budget / 3, 2**24)
        self._found = found = Pilots(table, self._measures, settings.seed, budget).findings()
        self._warm_up = settings.warm_up
        self._cap = settings.max_customers or self._budget / found.cost
        if settings.warm_up and not settings.customers and TALLIES * settings.warm_up >= self._cap:
            cause = f"{TALLIES} warm-ups of {settings.warm_up:,} pass the cap; raise max_customers"
            raise InputError(cause, "warm_up")
        slow = [OFTEN / each.per_jump for each in found.excursions if each.share > _MOST_AT_STAKE]
        least = max(
            _FIRST_ROUND / found.cost,
            4 * TALLIES * _WARM_UP_RELAXATIONS * found.relaxation,
            *(jumps for jumps in slow if jumps <= self._cap),
        )
        return least, self._cap

    def _add(self, jumps: float) -> Outcome:
        settings, found = self._settings, self._found
        if found.trouble:  # More jumps would only find more states.
            jumps = min(jumps, TALLIES * found.relaxation)
        lengths = split(max(round(jumps), TALLIES), TALLIES)
        if self._warm_up is None:
            # A hundredth of a replication is cheap, and covers what the pilots underrated.
            wanted = max(_WARM_UP_RELAXATIONS * found.relaxation, min(lengths[0], _LONGEST) / 100)
            self._warm_up = 0 if found.trouble else math.ceil(wanted)
        pieces = math.ceil(lengths[-1] / _LONGEST)
        for piece in range(pieces):
            started = self._rounds.started
            # Warm-ups vary at random, or a periodic chain would always be met in the same phase.
            spread = self._warm_up * (settings.warm_up is None)
            rng = generator(seed_for(settings.seed, SeedUse.OFFSETS, started))
            tasks = [
                LongReplication(
                    *(self._tables, self._measures, settings.seed, started + slot),
                    *(self._warm_up + int(spread * rng.random()), (length + piece) // pieces),
                )
                for slot, length in enumerate(lengths)
            ]
            left = (pieces - piece) * sum(task.work for task in tasks)
            self._rounds.add(tasks, self._rounds.work_done + left)
        return self._outcome(self._warm_up)

    def _outcome(self, warm_up: int) -> Outcome:
        found, tallies = self._found, self._rounds.tallies
        totals = np.array([tally.totals for tally in tallies])
        jumps = float(totals[:, JUMPS].sum())
        too_short = self._too_short(jumps, warm_up)
        unusable = found.trouble or self._missed_excursion(jumps)
        unusable = unusable or (
            None if too_short else _not_one_steady_state(totals, found.relaxation)
        )
        evidence = JumpEvidence(
            Replications(TALLIES), jumps, relaxation=found.relaxation, excursions=found.excursions
        )
        unsettled = too_short or _few_long_stays(totals)
        outcome = Outcome(tallies, evidence, _estimate, warm_up, unsettled, usual=found.usual)
        return outcome.without_intervals(unusable) if unusable else outcome

    def _too_short(self, jumps: float, warm_up: int) -> str | None:
        relaxation = self._found.relaxation
        if jumps < (least := _RUN_RELAXATIONS * relaxation):
            hint = "customers" if self._settings.customers else "max_customers"
            return (
                "the run is too short for its intervals to be trusted: this chain takes "
                f"{least:,.0f} jumps, and {jumps:,.0f} were observed; raise {hint}"
            )
        if warm_up < (least := _WARM_UP_RELAXATIONS * relaxation / 2):
            return (
                f"a warm-up of {warm_up:,} is too short for the intervals to be trusted: "
                f"this chain takes {least:,.0f} jumps or more; raise warm_up"
            )
        return None

    def _missed_excursion(self, jumps: float) -> str | None:
        for each in self._found.excursions:
            expected, endless = each.per_jump * jumps, each.share == math.inf
            if each.at_stake(jumps, 0.05) > _MOST_AT_STAKE and (endless or expected < TALLIES):
                return (
                    f"the transition {each.transition} comes about once in {1 / each.per_jump:.1g} "
                    f"jumps, too seldom for a run of {jumps:,.0f}, and the chain then stays away "
                    "for so long that it matters"
                )
        return None


def _not_one_steady_state(totals: Floats, relaxation: float) -> str | None:
    """What the pilots missed may show in the replications, which are more and longer."""
    if 0 < totals[:, _ABSORBED].sum() < totals[:, TIME].sum():
        return (
            "the chain was still being absorbed after its warm-up, so the run shows neither the "
            "time before that nor the time after; raise warm_up, or ask for `time_to`"
        )
    quarters = totals[:, _QUARTERS:].reshape(len(totals), 4, -1)
    means = quarters[:, :, 1:] / quarters[:, :, :1]
    # The comparison is that of Gelman and Rubin (1992). A periodic chain differs by its phase.
    phase = np.abs(means).mean(axis=(0, 1)) * (len(totals) * relaxation / totals[:, JUMPS].sum())
    within = means.var(axis=1, ddof=1).mean(axis=0) / 4 + phase**2
    if (means.mean(axis=1).var(axis=0, ddof=1) > _APART * within).any():
        return (
            "the replications have settled at different levels. The chain may have several closed "
            "classes, or regions between which it passes too seldom for this run"
        )
    gains = means[:, -1, 0] - means[:, 0, 0]
    if gains.mean() > _APART * gains.std(ddof=1) / math.sqrt(len(gains)) + 4 * phase[0]:
        return "the chain drifts away during the run. It may be unstable; if not, raise warm_up"
    return None


def _few_long_stays(totals: Floats) -> str | None:
    if totals[:, TIME].std() <= _UNEVEN * totals[:, TIME].mean():
        return None
    return (
        "the run is too short for its intervals to be trusted: much of the time passes in a few "
        "long stays; raise customers"
    )
