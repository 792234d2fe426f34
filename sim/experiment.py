"""A whole simulation: choose the warm-up, then add replications until the run is long enough.

The stopping rule is that of Chow and Robbins, "On the asymptotic theory of fixed-width sequential
confidence intervals for the mean" (1965). Every choice depends on the seed and the model
alone, never on the engine, the workers or a clock.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.collectors.tally import Tally
from lindley.sim.controls.collector import control_plan
from lindley.sim.engines import why_not_compiled
from lindley.sim.estimators.certainties import fixed_service
from lindley.sim.estimators.rare_inputs import customers_for_class
from lindley.sim.laws.tail_index import InputTails
from lindley.sim.parallel.checkpoint import key_of
from lindley.sim.replication import Replication, SeedUse, seed_for
from lindley.sim.run import SimulationRun
from lindley.sim.settings import CUSTOMERS_A_SECOND, DEFAULT_CAP, SHARP_PRECISION, Settings
from lindley.sim.warm_up import WARM_UP_RELAXATIONS, RelaxationTime, relaxation_time

LEADS = (Measure("waiting"), Measure("sojourn"))

Shortfall = Callable[[SimulationRun], float]
"""How many times as long a default run should be, for what is to be judged on it."""

_MEAN_WAIT = "the mean of waiting"
_LEAST_SHARP_RUN = 4_000_000
"""The inputs' own moments are checked without control variates, and so need customers."""
_STRETCHED = 2
"""The sharp precision is pursued if it would take at most so many times the cap."""
_FEW, _MANY = 32, 64
_MANY_FROM = 10_000_000
_LONGEST = 20_000_000
"""A longer replication is run in pieces: it would blur the clock, and be much to lose."""
_FIRST_LENGTH = {True: 8192, False: 4096}
"""By whether the compiled engine applies, in which a shorter one is mostly overhead."""
_FASTEST_GROWTH, _SLOWEST_GROWTH, _OVERSHOOT = 40, 1.15, 1.1


def simulate(
    model: Model,
    measures: Sequence[Measure],
    at: Sequence[float],
    settings: Settings,
    shortfall: Shortfall | None = None,
) -> SimulationRun:
    experiment = _Experiment(model, measures, at, settings)
    if model.trace:
        return experiment.replay(len(model.trace.times))
    if settings.customers:
        return experiment.of_length(settings.customers)
    return experiment.to_precision(shortfall)


def _relative_half_width(run: SimulationRun) -> tuple[float, str]:
    """The 95% half-width of the mean wait as a share of it, or of the next best statistic."""
    for lead in LEADS:
        estimate = run.distribution(lead.base)
        if estimate.mean() > 0 and (ends := estimate.ci()):
            reach = (ends[1] - ends[0] + estimate.unseen(1, 0.05)) / 2
            return reach / estimate.mean(), f"the mean of {lead}"
    if estimate.no_interval("sf"):
        return math.inf, "the mean of sojourn"
    median = estimate.quantile(0.5)
    band = estimate.band("cdf", np.array([median]), 0.05)
    return float(
        (band.high - band.low)[0] / 2 / max(band.value[0], 0.5)
    ), "P(sojourn <= its median)"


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


class _Experiment:
    def __init__(
        self, model: Model, measures: Sequence[Measure], at: Sequence[float], settings: Settings
    ) -> None:
        self._model, self._settings = model, settings
        self._engine = settings.engine_for(model)
        kept = tuple(dict.fromkeys([*measures, *LEADS]))
        self._layout = MeasurePlan(model, kept, tuple(sorted(set(at))))
        self._key = (
            key_of(model, kept, self._layout.at, settings.seed)
            if settings.checkpoint.folder
            else ""
        )
        self._tallies: dict[int, Tally] = {}
        self._started = self._simulated = 0

    def replay(self, rows: int) -> SimulationRun:
        notes = tuple(
            f"{name} is ignored: a trace is replayed whole"
            for name in ("customers", "precision", "max_customers", "warm_up")
            if getattr(self._settings, name)
        )
        exact = fixed_service(self._model)
        self._layout = replace(self._layout, raw_sample=exact)
        self._extend([rows] * (1 if exact else self._settings.replays), 0)
        return replace(self._run(0), notes=notes)

    def of_length(self, customers: int) -> SimulationRun:
        count = min(_MANY if customers >= _MANY_FROM else _FEW, customers)
        budget = max(8 * customers, 2**16)
        self._settings.workers.expect(customers / CUSTOMERS_A_SECOND[self._engine])
        relaxation = self._relaxation(min(2 * budget, max(customers, self._default_cap()) / 3))
        warm_up = self._warm_up(relaxation, customers / count, budget / count)
        self._extend([(customers + k) // count for k in range(count)], warm_up)
        run = self._run(warm_up, relaxation, "raise customers")
        return replace(run, notes=_rare_input_note(run))

    def to_precision(self, shortfall: Shortfall | None) -> SimulationRun:
        model, settings = self._model, self._settings
        cap = settings.cap_for(model)
        count = min(_MANY if cap >= _MANY_FROM and not why_not_compiled(model) else _FEW, cap)
        sharp = not settings.precision and not why_not_compiled(model) and control_plan(model)
        if not control_plan(model):
            # About what M/M/1 takes at load 0.8, so that the helpers start during the first round.
            expected = min(cap, 250 / settings.precision_for(model) ** 2)
            settings.workers.expect(expected / CUSTOMERS_A_SECOND[self._engine])
        relaxation = self._relaxation(cap / 3)
        least = max(
            2 * relaxation.least_run, self._needed(cap / 1.2), _LEAST_SHARP_RUN * bool(sharp)
        )
        length = max(
            _FIRST_LENGTH[not why_not_compiled(model)],
            4 * WARM_UP_RELAXATIONS * relaxation.customers,
            least / count,
        )
        warm_up = self._warm_up(relaxation, length, cap / count / 3)
        if settings.warm_up and count * warm_up >= cap:
            cause = f"{count} warm-ups of {warm_up:,} pass the cap of {cap:,}; raise max_customers"
            raise InputError(cause, "warm_up")
        while True:
            room = (cap - self._simulated) // count - self._longest(warm_up)
            self._extend([max(1, math.ceil(min(length, room)))] * count, warm_up)
            run = self._run(warm_up, relaxation, "raise max_customers")
            width, what = _relative_half_width(run)
            target = settings.precision_for(model)
            within_reach = run.customers * (width / SHARP_PRECISION) ** 2 <= _STRETCHED * cap
            if sharp and what == _MEAN_WAIT and run.explained_waits is not None and within_reach:
                target = SHARP_PRECISION
            growth = _OVERSHOOT * (width / target) ** 2
            if met := width <= target:
                growth = shortfall(run) if shortfall and not settings.precision else 1
            if (
                (met and growth <= 1)
                or length >= room
                or (cap - self._simulated) // count <= 3 * warm_up
            ):
                break
            growth = min(max(growth, _SLOWEST_GROWTH), _FASTEST_GROWTH)
            length = max((growth - 1) * run.customers / count, warm_up)
        notes = _stand_in_note(run, what) if settings.precision else ()
        if width > settings.precision_for(model):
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

    def _default_cap(self) -> int:
        return DEFAULT_CAP[not why_not_compiled(self._model)]

    def _relaxation(self, budget: float) -> RelaxationTime:
        return relaxation_time(self._model, self._settings.seed, budget)

    def _warm_up(self, relaxation: RelaxationTime, length: float, most: float) -> int:
        if self._settings.warm_up is not None:
            return self._settings.warm_up
        # A hundredth of a replication is cheap, and covers what the pilots underrated.
        wanted = max(WARM_UP_RELAXATIONS * relaxation.customers, length / 100, 64)
        if InputTails(self._model).tail_index <= 3:
            wanted = max(wanted, length / 4)
        return math.ceil(min(wanted, most))

    def _run(
        self, warm_up: int, relaxation: RelaxationTime | None = None, hint: str = ""
    ) -> SimulationRun:
        tallies = [self._tallies[index] for index in sorted(self._tallies)]
        run = SimulationRun(self._layout, tallies, self._settings.seed, self._engine, warm_up)
        if not relaxation:
            return run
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
        return replace(run, relaxation=relaxation.customers, unsettled=unsettled)

    def _extend(self, lengths: list[int], warm_up: int) -> None:
        """Add one fresh replication to each tally, so that their number stays the same."""
        pieces = 1 if self._model.trace else math.ceil(max(lengths) / _LONGEST)
        planned = self._simulated + sum(lengths) + pieces * len(lengths) * self._longest(warm_up)
        for piece in range(pieces):
            self._round([(length + piece) // pieces for length in lengths], warm_up, planned)

    def _longest(self, warm_up: int) -> int:
        """Warm-ups vary at random up to this, or a queue that runs in cycles would have every
        window open at the same place in one.
        """
        return warm_up if self._settings.warm_up is not None else 2 * warm_up

    def _round(self, lengths: list[int], warm_up: int, planned: int) -> None:
        layout, settings = self._layout, self._settings
        rng = np.random.default_rng(seed_for(settings.seed, SeedUse.OFFSETS, self._started))
        offsets = (
            (rng.random(len(lengths)) * (self._longest(warm_up) - warm_up)).astype(int).tolist()
        )
        tasks = {
            slot: Replication(
                *(self._model, tuple(layout.measures), layout.at, self._engine, settings.seed),
                *(self._started + slot, warm_up + offsets[slot], length, layout.raw_sample),
            )
            for slot, length in enumerate(lengths)
        }
        self._started += len(lengths)

        def key(task: Replication) -> str:
            return f"{self._key}-{task.index}-{task.warm_up}-{task.customers}"

        def take(slot: int, tally: Tally) -> None:
            self._tallies[slot] = self._tallies[slot] + tally if slot in self._tallies else tally
            self._simulated += self._longest(warm_up) + lengths[slot]
            settings.progress(self._simulated, planned)

        for slot, task in list(tasks.items()):
            if kept := settings.checkpoint.tally(key(task)):
                take(slot, kept)
                del tasks[slot]
        slots = list(tasks)
        seconds = (planned - self._simulated) / CUSTOMERS_A_SECOND[self._engine]
        for index, tally in settings.workers.run(list(tasks.values()), seconds):
            if not layout.raw_sample:
                settings.checkpoint.keep(key(tasks[slots[index]]), tally)
            take(slots[index], tally)
