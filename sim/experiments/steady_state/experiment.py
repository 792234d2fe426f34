"""Simulating the steady state: choose the warm-up, then add replications until there are enough.

Every choice depends on the seed and the model alone, never on the engine, the workers or a clock.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.controls.collector import control_plan
from lindley.sim.engines import why_not_compiled
from lindley.sim.experiments.rounds import (
    FEW_TALLIES,
    Rounds,
    growth_for,
    next_round,
    split,
    tally_count,
)
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.experiments.steady_state.rare_inputs import customers_for_class
from lindley.sim.experiments.steady_state.replication import Replication
from lindley.sim.experiments.steady_state.run import SimulationRun
from lindley.sim.experiments.steady_state.warm_up import (
    WARM_UP_RELAXATIONS,
    RelaxationTime,
    relaxation_time,
)
from lindley.sim.laws.tail_index import InputTails
from lindley.sim.parallel.checkpoint import key_of
from lindley.sim.settings import CUSTOMERS_A_SECOND, DEFAULT_CAP, SHARP_PRECISION, Settings

LEADS = (Measure("waiting"), Measure("sojourn"))

Shortfall = Callable[[SimulationRun], float]
"""How many times as long a default run should be, for what is to be judged on it."""

_MEAN_WAIT = "the mean of waiting"
_LEAST_SHARP_RUN = 4_000_000
"""The inputs' own moments are checked without control variates, and so need customers."""
_STRETCHED = 2
"""The sharp precision is pursued if it would take at most so many times the cap."""
_LONGEST = 20_000_000
"""A longer replication is run in pieces: it would blur the clock, and be much to lose."""
_FIRST_LENGTH = {True: 8192, False: 4096}
"""By whether the compiled engine applies, in which a shorter one is mostly overhead."""
_USUAL_VARIANCE = 250
"""Customers times the squared precision, for M/M/1 at load 0.8 without martingale controls."""


def _relative_half_width(run: SimulationRun) -> tuple[float, str]:
    """The 95% half-width of the mean wait as a share of it, or of the next best statistic."""
    for lead in LEADS:
        estimate = run.distribution(lead.base)
        if estimate.mean() > 0 and (ends := estimate.ci()):
            reach = (ends[1] - ends[0] + estimate.unseen(1, 0.05)) / 2
            return reach / estimate.mean(), f"the mean of {lead}"
    if estimate.no_interval("sf"):
        return math.inf, "the mean of sojourn"
    band = estimate.band("cdf", np.array([estimate.quantile(0.5)]), 0.05)
    reach = (band.high[0] - band.low[0]) / 2
    return float(reach / max(band.value[0], 0.5)), "P(sojourn <= its median)"


def _stand_in_note(run: SimulationRun, what: str) -> tuple[str, ...]:
    if what == _MEAN_WAIT:
        return ()
    lead = "sojourn" if run.evidence.sees_all(LEADS[0]) else "waiting"
    if what == f"the mean of {lead}":
        return ()
    why = run.distribution(lead).no_interval() or "no wait to be seen"
    return (f"the precision applies to {what}, and not to the mean of {lead}: there is {why}",)


def _rare_input_note(run: SimulationRun) -> tuple[str, ...]:
    if run.unsettled or not (shortfall := run.rare_shortfall):
        return ()
    return (f"the intervals are widened: {shortfall}",)


class SteadyState:
    """The long run of a queue. An unstable one has none, and is refused."""

    def __init__(self, layout: MeasurePlan, settings: Settings) -> None:
        self._model = model = layout.model
        model.check_stable()
        self._layout, self._settings = layout, settings
        self._engine, self._compiles = settings.engine_for(model), not why_not_compiled(model)
        kept = settings.checkpoint.folder
        key = key_of(model, layout.measures, layout.at, settings.seed) if kept else ""
        self._rounds = Rounds(settings, key, CUSTOMERS_A_SECOND[self._engine])

    def of_length(self, customers: int) -> SimulationRun:
        count, budget = tally_count(customers), max(8 * customers, 2**16)
        self._rounds.expect(customers)
        for_pilots = min(2 * budget, max(customers, DEFAULT_CAP[self._compiles]) / 3)
        relaxation = relaxation_time(self._model, self._settings.seed, for_pilots)
        warm_up = self._warm_up(relaxation, customers / count, budget / count)
        self._extend(split(customers, count), warm_up)
        run = self._run(warm_up, relaxation, "raise customers")
        return replace(run, notes=_rare_input_note(run))

    def to_precision(self, shortfall: Shortfall | None) -> SimulationRun:
        model, settings, rounds = self._model, self._settings, self._rounds
        cap, precision = settings.cap_for(model), settings.precision_for(model)
        count = tally_count(cap) if self._compiles else min(FEW_TALLIES, cap)
        sharp = bool(not settings.precision and self._compiles and control_plan(model))
        if not control_plan(model):  # Other processes can then start during the first round.
            rounds.expect(min(cap, _USUAL_VARIANCE / precision**2))
        relaxation = relaxation_time(model, settings.seed, cap / 3)
        least = max(2 * relaxation.least_run, self._needed(cap / 1.2), _LEAST_SHARP_RUN * sharp)
        length = max(
            _FIRST_LENGTH[self._compiles],
            4 * WARM_UP_RELAXATIONS * relaxation.customers,
            least / count,
        )
        warm_up = self._warm_up(relaxation, length, cap / count / 3)
        if settings.warm_up and count * warm_up >= cap:
            cause = f"{count} warm-ups of {warm_up:,} pass the cap of {cap:,}; raise max_customers"
            raise InputError(cause, "warm_up")
        while True:
            room = (cap - rounds.work_done) // count - self._longest(warm_up)
            self._extend([max(1, math.ceil(min(length, room)))] * count, warm_up)
            run = self._run(warm_up, relaxation, "raise max_customers")
            width, what = _relative_half_width(run)
            within_reach = run.customers * (width / SHARP_PRECISION) ** 2 <= _STRETCHED * cap
            controlled = sharp and what == _MEAN_WAIT and run.explained_waits is not None
            target = SHARP_PRECISION if controlled and within_reach else precision
            if width > target:
                growth = growth_for(width, target)
            else:
                growth = shortfall(run) if shortfall and not settings.precision else 1
            if growth <= 1 or length >= room or (cap - rounds.work_done) // count <= 3 * warm_up:
                break
            length = max(next_round(run.customers, growth) / count, warm_up)
        notes = _stand_in_note(run, what) if settings.precision else ()
        if width > precision:
            notes += (
                f"stopped at the cap of {cap:,} customers, with {what} known to "
                f"±{100 * width:.3g}% and not ±{100 * target:.3g}%; max_customers raises the cap",
            )
        return replace(run, notes=notes + _rare_input_note(run))

    def _needed(self, most: float) -> float:
        """The shortest run in which every mean that can have an interval has one."""
        model, measures = self._model, self._layout.measures
        tails = InputTails(model)
        needs = [tails.needed(measure, 1) for measure in measures]
        needs += [customers_for_class(model, measure) for measure in measures]
        return 1.01 * max((need for need in needs if need <= most), default=0.0)

    def _warm_up(self, relaxation: RelaxationTime, length: float, most: float) -> int:
        if self._settings.warm_up is not None:
            return self._settings.warm_up
        # A hundredth of a replication is cheap, and covers what the pilots underrated.
        wanted = max(WARM_UP_RELAXATIONS * relaxation.customers, length / 100, 64)
        if InputTails(self._model).tail_index <= 3:
            wanted = max(wanted, length / 4)
        return math.ceil(min(wanted, most))

    def _run(self, warm_up: int, relaxation: RelaxationTime, hint: str) -> SimulationRun:
        tallies, seed = self._rounds.tallies, self._settings.seed
        run = SimulationRun(self._layout, tallies, seed, self._engine, warm_up)
        unsettled = None
        least = WARM_UP_RELAXATIONS * relaxation.customers / 2
        if not relaxation.found or run.customers < relaxation.least_run:
            unsettled = (
                f"the run is too short for its intervals to be trusted: {relaxation.cause}, so it "
                f"takes {relaxation.least_run:,.0f} customers"
                f"{' or more' * (not relaxation.found)}, "
                f"and {run.customers:,} were observed; {hint}"
            )
        elif warm_up < least:
            hint = hint if self._settings.warm_up is None else "raise warm_up"
            unsettled = (
                f"a warm-up of {warm_up:,} is too short for the intervals to be trusted: "
                f"this queue takes {least:,.0f} or more; {hint}"
            )
        unsettled = relaxation.unknown or unsettled
        return replace(run, relaxation=relaxation.customers, unsettled=unsettled)

    def _longest(self, warm_up: int) -> int:
        """Warm-ups vary at random up to this, or a queue that runs in cycles would have every
        window open at the same place in one.
        """
        return warm_up if self._settings.warm_up is not None else 2 * warm_up

    def _extend(self, lengths: list[int], warm_up: int) -> None:
        """Add so many customers to each tally."""
        pieces = math.ceil(max(lengths) / _LONGEST)
        warming = pieces * len(lengths) * self._longest(warm_up)
        planned = self._rounds.work_done + sum(lengths) + warming
        for piece in zip(*(split(length, pieces) for length in lengths), strict=True):
            self._rounds.add(self._replications(piece, warm_up), planned)

    def _replications(self, lengths: tuple[int, ...], warm_up: int) -> list[Replication]:
        layout, seed, first = self._layout, self._settings.seed, self._rounds.started
        rng = np.random.default_rng(seed_for(seed, SeedUse.OFFSETS, first))
        spread = self._longest(warm_up) - warm_up
        offsets = (rng.random(len(lengths)) * spread).astype(int).tolist()
        shared = (self._model, tuple(layout.measures), layout.at, self._engine, seed)
        return [
            Replication(*shared, first + slot, warm_up + offset, length, spare=spread - offset)
            for slot, (offset, length) in enumerate(zip(offsets, lengths, strict=True))
        ]
