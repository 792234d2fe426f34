"""Simulating a schedule: add independent replications of all of it until there are enough.

Every choice depends on the seed and the model alone, never on the engine, the workers or a clock.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lindley.model import features
from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.features import Trait, described
from lindley.model.measures import CLEARING_TIME
from lindley.sim.collectors.by_period.tables import PeriodPlan
from lindley.sim.engines import shares_streams, why_not_compiled
from lindley.sim.engines.backlog import MOST_HELD, MOST_IN_A_REPLICATION, check_length
from lindley.sim.engines.schedule_inputs import Span, customers_expected
from lindley.sim.estimators.intervals import Replications as Weights
from lindley.sim.experiments.horizon.lead_in import (
    LeadIn,
    find_lead_in,
    lead_rate,
    leads_in,
    whole_turns,
)
from lindley.sim.experiments.horizon.replication import (
    CUT_SHORT,
    Counter,
    Replications,
    Total,
    in_model_time,
)
from lindley.sim.experiments.horizon.run import HorizonRun, onward_load
from lindley.sim.experiments.rounds import FEW_TALLIES, Rounds, growth_for, next_round, split
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.experiments.steady_state.certainties import fixed_service
from lindley.sim.laws.tail_index import InputTails
from lindley.sim.parallel.checkpoint import key_of
from lindley.sim.settings import CUSTOMERS_A_SECOND, DEFAULT_CAP, Settings
from lindley.sim.streams.calendar import calendar_of
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.modulation import modulations

Shortfall = Callable[[HorizonRun], float]
"""How many times as long a default run should be, for what is to be judged on it."""

FEWEST_REPLICATIONS = 10 * FEW_TALLIES
"""With fewer, a tally's mean in a period is too far from normal."""
_FIRST_WORK = {True: 1_000_000, False: 100_000}
"""By whether the compiled engine applies."""
_NEW_GENERATORS = {True: 3000, False: 100}
"""What a replication that has streams of its own costs besides, in customers."""
_SLOWER = 3
"""Counting by period takes so many times as long as a steady run, for each customer."""
_LONG, _TALLIES_IF_LONG = 4096, 16
"""From so many periods on, the tallies are most of the memory."""
_LATER_ARRIVALS = 5000
"""After so many, and those present, a queue that is overloaded has hardly a chance to clear."""
_DRIFT_ALPHA = 1e-4
"""How often a lead-in that is long enough is taken to be too short."""
_DOUBLINGS = 3
_PHASE_VISITS, _BUSY_PHASE = 50, 2
"""Each period must meet so often a phase that brings at least so many times the usual."""


class Horizon:
    def __init__(self, layout: PeriodPlan, settings: Settings) -> None:
        self._model = model = layout.model
        model.check_stable()
        check_length(model, customers_expected(model))
        self._layout, self._settings = layout, settings
        self._engine, self._compiles = settings.engine_for(model), not why_not_compiled(model)
        self._tallies = _TALLIES_IF_LONG if len(model.periods) >= _LONG else FEW_TALLIES
        self._fewest = max(FEWEST_REPLICATIONS, _to_see_every_phase(model))
        self._cap = settings.cap_for(model)
        if not (settings.max_customers or settings.precision) and self._compiles:
            # A default run takes no longer than a steady one, unless its intervals need that.
            least = FEWEST_REPLICATIONS * 3 * customers_expected(model)
            self._cap = int(min(self._cap, max(self._cap / _SLOWER, least)))

    def run(self, shortfall: Shortfall | None) -> HorizonRun:
        if self._model.trace and fixed_service(self._model):
            return self._replay()
        lead, settings = self.lead_in(), self._settings
        for doublings_left in range(_DOUBLINGS, -1, -1):
            self._begin(lead)
            if settings.customers:
                run = self._add(settings.customers / max(customers_expected(self._model), 1))
            else:
                run = self._to_precision(shortfall)
            if not self._drifts(run):
                return run
            too_long = 2 * lead.time * lead_rate(self._model) > self._most_lead
            if too_long or lead.doubt or settings.warm_up is not None or not doublings_left:
                break
            lead = LeadIn(2 * lead.time)
        self._lead = LeadIn(lead.time, "the number present is still changing at time 0")
        return replace(run, unsettled=self._unsettled(run.replications))

    @property
    def _most_lead(self) -> float:
        """In customers."""
        cap = max(self._cap, self._settings.customers or 0)
        return min(cap / FEWEST_REPLICATIONS, MOST_IN_A_REPLICATION / 4)

    def lead_in(self) -> LeadIn:
        model, settings = self._model, self._settings
        if not leads_in(model):
            return LeadIn()
        found = find_lead_in(model, settings.seed, DEFAULT_CAP[self._compiles] / 8, self._most_lead)
        if settings.warm_up is None or not (rate := lead_rate(model)):
            return found
        time = whole_turns(model, settings.warm_up / rate)
        short = f"it takes {found.time * rate / 2:,.0f} or more" if time < found.time / 2 else None
        return LeadIn(time, short or (found.doubt if time <= found.time else None))

    def _begin(self, lead: LeadIn) -> None:
        model, layout, settings = self._model, self._layout, self._settings
        self._lead, self._span = lead, Span(lead.time, self._most_later())
        self._cost = customers_expected(model, lead.time) + len(model.periods)
        self._cost += 0 if shares_streams(model) else _NEW_GENERATORS[self._compiles]
        kept = settings.checkpoint.folder
        key = key_of(model, layout.measures, layout.at, settings.seed) if kept else None
        self._rounds = Rounds(settings, key, CUSTOMERS_A_SECOND[self._engine] / _SLOWER)

    def _most_later(self) -> int:
        model = self._model
        if not self._layout.asked(CLEARING_TIME):
            return 0
        if model.trace or onward_load(self._layout) < 1:
            return MOST_HELD if self._compiles else MOST_HELD // 40
        backlog = customers_expected(model) * (Trait.BOUNDED in model.traits)
        return _LATER_ARRIVALS + round(backlog)

    def _to_precision(self, shortfall: Shortfall | None) -> HorizonRun:
        settings, target = self._settings, self._settings.precision_for(self._model)
        most = self._cap / self._cost
        if settings.max_customers and customers_expected(self._model) * self._tallies > self._cap:
            cause = f"{self._tallies} replications of about {self._cost:,.0f} customers pass it"
            raise InputError(f"{cause}; raise it", "max_customers")
        later = self._span.most_later * (onward_load(self._layout) >= 1 and not self._model.trace)
        run = self._add(
            min(max(_FIRST_WORK[self._compiles] / (self._cost + later), self._fewest), most)
        )
        while not self._drifts(run):
            width, lead = _relative_half_width(run)
            growth = growth_for(width, target) if width > target else 1.0
            if growth == 1 and shortfall and not settings.precision:
                growth = shortfall(run)
            if growth <= 1:
                break
            most = self._cap / (self._cost + _later_arrivals(run))
            if (room := most - run.replications) < self._tallies:
                note = (
                    f"stopped at the cap of {self._cap:,} customers, with the mean of {lead} known "
                    f"to ±{100 * width:.3g}% and not ±{100 * target:.3g}%; max_customers raises it"
                )
                return replace(run, notes=(*run.notes, *[note] * (width > target)))
            run = self._add(min(next_round(run.replications, growth), room))
        return run

    def _add(self, count: float) -> HorizonRun:
        layout, settings, rounds = self._layout, self._settings, self._rounds
        shared = (self._model, tuple(layout.measures), layout.at, self._engine, settings.seed)
        counts = split(max(round(count), self._tallies), self._tallies)
        rounds.add(
            [
                Replications(*shared, self._span, rounds.started + k, n, round(n * self._cost))
                for k, n in enumerate(counts)
            ]
        )
        warm_up = round(self._lead.time * lead_rate(self._model))
        run = HorizonRun(layout, rounds.tallies, settings.seed, self._engine, warm_up)
        return replace(run, unsettled=self._unsettled(run.replications), notes=self._notes())

    def _notes(self) -> tuple[str, ...]:
        notes = []
        if self._settings.warm_up and not leads_in(self._model):
            notes.append("warm_up is ignored: the schedule says how the queue starts")
        if self._layout.coarse:
            notes.append(
                "with so many periods, their distributions are counted on a coarser grid; means, "
                "and probabilities at the points that were asked for, lose nothing"
            )
        return tuple(notes)

    def _unsettled(self, replications: int) -> str | None:
        settings = self._settings
        option = "customers" if settings.customers else "max_customers"
        if unlisted := InputTails(self._model).unlisted - features.ANY_SCHEDULE:
            return (
                f"the intervals cannot be trusted: {described(min(unlisted))}, and nothing is "
                "known of how rare or how long its effects may be"
            )
        if self._lead.doubt:
            hint = "max_customers, or set warm_up" if settings.warm_up is None else "warm_up"
            return (
                f"the warm-up is too short for the intervals to be trusted: {self._lead.doubt}; "
                f"raise {hint}"
            )
        if replications < self._fewest:
            rare = " to see a rare phase" * (self._fewest > FEWEST_REPLICATIONS)
            each = customers_expected(self._model) if settings.customers else self._cost
            return (
                f"the run is too short for its intervals to be trusted: it takes "
                f"{self._fewest:,} replications{rare}, or "
                f"{self._fewest * max(each, 1):,.0f} customers; raise {option}"
            )
        return None

    def _drifts(self, run: HorizonRun) -> bool:
        """Whether fewer or more are present at time 0 than halfway through the lead-in."""
        if not self._lead.time:
            return False
        totals, plain = run.totals, Weights(len(run.tallies))
        gains, count = totals[:, [Total.AT_START]] - totals[:, [Total.HALFWAY]], totals[:, 0]
        error = plain.spread(plain.deviations(gains, count))[0][0]
        return bool(abs(plain.ratio(gains, count)[0]) > plain.critical(_DRIFT_ALPHA) * error)

    def _replay(self) -> HorizonRun:
        """Of a trace that leaves nothing to chance."""
        settings, span = self._settings, Span(most_later=self._most_later())
        seed = seed_for(settings.seed, SeedUse.REPLICATION)
        (runs,) = in_model_time(self._model, seed, self._engine, 1, span)
        (counter := Counter(self._layout)).add(runs)
        notes = tuple(
            f"{name} is ignored: a trace is replayed whole"
            for name in ("customers", "precision", "max_customers", "warm_up")
            if getattr(settings, name)
        )
        about = (self._layout, [counter.tally()], settings.seed, self._engine)
        return HorizonRun(*about, notes=notes, replay=runs.records)


def _to_see_every_phase(model: Model) -> int:
    """In replications. No spread shows what a phase would add that none of them was in."""
    in_a_period, needed = customers_expected(model) / len(model.periods), 0.0
    for chain in () if model.trace else modulations(model):
        busy = (chain.intensity >= _BUSY_PHASE) & (chain.shares > 0)
        visits = chain.shares * (1 + in_a_period / chain.stays.clip(1))
        needed = max(needed, float((_PHASE_VISITS / visits[busy]).max(initial=0)))
    return math.ceil(needed)


def _later_arrivals(run: HorizonRun) -> float:
    """About how many a replication takes to see the queue clear, at the last period's rate."""
    if not run.layout.asked(CLEARING_TIME) or (model := run.layout.model).trace:
        return 0.0
    waited = sum(
        t.measures[name].powers[0] for t in run.tallies for name in (CLEARING_TIME, CUT_SHORT)
    )
    rate = inputs_of(model).arrival_rate * calendar_of(model).clock[-1]
    return float(rate * waited / run.replications)


def _relative_half_width(run: HorizonRun) -> tuple[float, str]:
    """The 95% half-width of the mean wait as a share of it, or of the next best mean.

    That of a clearing time counts too, since it has only one value in each replication.
    """
    found = []
    for name in map(str, run.layout.measures):
        if name in ("waiting", "sojourn", "in_system", CLEARING_TIME):
            estimate = run.distribution(name)
            if 0 < estimate.mean() < math.inf and (ends := estimate.ci()):
                found.append((float(np.ptp(ends)) / 2 / estimate.mean(), name))
    leads = sorted(found, key=lambda pair: (pair[1] != "waiting", pair[1] != "sojourn"))[:1]
    return max([*leads, *(pair for pair in found if pair[1] == CLEARING_TIME)], default=(0.0, ""))
