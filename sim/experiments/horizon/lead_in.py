"""How long a replication must run before time 0, for a start that is "steady" or "periodic".

Pilots find the time over which the number present is nearly uncorrelated, and the lead-in is many
such times. The run itself then checks that half of it would have given the same.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lindley.model.definition import Model
from lindley.model.features import PERIODIC_START, STEADY_START
from lindley.model.schema.numbers import Floats
from lindley.sim.engines import Engine, why_not_compiled
from lindley.sim.engines.schedule_inputs import Span, customers_expected
from lindley.sim.experiments.horizon.replication import in_model_time
from lindley.sim.experiments.relaxation import PILOTS, lag_one
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.experiments.steady_state.warm_up import phase_relaxation
from lindley.sim.laws.tail_index import InputTails
from lindley.sim.records import SERVED, Records, Replicated
from lindley.sim.streams.calendar import calendar_in_model_time

_UNCORRELATED = 0.15
_STEPS = 10
"""Each step leaves at most that share of the empty start's effect."""
_SAMPLES = 48
"""Of each pilot, a step apart, after a lead-in of its own."""
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
"""Its multiples have fractions that are spread most evenly."""
_FEW_TURNS = 2
"""These are enough if the queue forgets its past within every turn."""
_SHORT_STAY = 0.25
"""As a share of a turn."""
_ENDLESS_TAIL = 3
"""Up to this tail index a start's effect falls too slowly to be waited out."""


@dataclass(frozen=True)
class LeadIn:
    time: float = 0.0
    doubt: str | None = None
    """Why it may be too short, if it may."""


def leads_in(model: Model) -> bool:
    return not model.features.isdisjoint((STEADY_START, PERIODIC_START))


def lead_rate(model: Model) -> float:
    """Customers in a unit of the lead-in."""
    turn = model.periods[-1].end
    return (customers_expected(model, turn) - customers_expected(model)) / turn


def whole_turns(model: Model, time: float) -> float:
    """At least this time, and in a cycle at least two turns, so that half is one too."""
    if not calendar_in_model_time(model).cyclic:
        return time
    turn = model.periods[-1].end
    return max(math.ceil(time / turn), _FEW_TURNS) * turn


def find_lead_in(model: Model, seed: int, budget: float, most: float) -> LeadIn:
    """From pilots of about `budget` customers in all. It brings at `most` so many itself."""
    tails, rate = InputTails(model), lead_rate(model)
    if not rate:
        return LeadIn(
            whole_turns(model, _STEPS * tails.long_service() * bool(model.queue.vacation))
        )
    calendar = calendar_in_model_time(model)
    speed = calendar.speed.max() if calendar.cyclic else calendar.speed[0]
    # A pilot may miss a rare phase, or a long service, altogether.
    memory = max(tails.long_service() / (speed or math.inf), phase_relaxation(model)[0] / rate)
    if calendar.cyclic and _forgets_in_a_turn(model, seed, budget):
        time, found = _STEPS * memory, True
    else:
        first = model.periods[-1].end if calendar.cyclic else max(memory, 1 / rate)
        step, found = _uncorrelated_step(model, seed, first, budget)
        time = _STEPS * max(step, memory)
    if not found or time * rate > max(most, _FEW_TURNS * customers_expected(model)):
        doubt = f"the queue forgets its start slowly, over {time * rate:,.0f} customers or more"
        return LeadIn(whole_turns(model, min(time, most / rate)), doubt)
    endless = tails.tail_index <= _ENDLESS_TAIL
    return LeadIn(
        whole_turns(model, time), "a heavy tail keeps its start felt" if endless else None
    )


def _pilots(model: Model, seed: int, count: int, lead: float) -> list[Records]:
    engine: Engine = "simpy" if why_not_compiled(model) else "compiled"
    parts = in_model_time(model, seed_for(seed, SeedUse.PILOT), engine, count, Span(lead))
    runs = Replicated.joined(list(parts))
    return [runs.records[first:end] for first, end in pairwise([0, *runs.ends])]


def _forgets_in_a_turn(model: Model, seed: int, budget: float) -> bool:
    """Whether in each turn somebody finds no queue, and all stays are short."""
    turn, affordable = model.periods[-1].end, budget / 4 / customers_expected(model)
    count = int(np.clip(affordable / (_FEW_TURNS + 1), 1, PILOTS))
    turns = int(np.clip(affordable / count, _FEW_TURNS, _SAMPLES / 2))
    for records in _pilots(model, seed, count, turns * turn):
        at_once = records.start == records.arrival
        at_once &= True if records.outcome is None else records.outcome == SERVED
        calm = np.isin(np.arange(-turns, 1), records.arrival[at_once] // turn).all()
        if not calm or (records.departure - records.arrival).max() > _SHORT_STAY * turn:
            return False
    return True


def _uncorrelated_step(model: Model, seed: int, step: float, budget: float) -> tuple[float, bool]:
    """The step, which doubles until then; and whether it was found, or is a lower bound."""
    steps, places = _SAMPLES + _STEPS, np.arange(_SAMPLES, dtype=float)
    if not calendar_in_model_time(model).cyclic:
        # Even steps could fall in with arrivals that keep time, and see one phase for ever.
        places += places * _GOLDEN_RATIO % 1
    while PILOTS * steps * step * lead_rate(model) <= budget / 2:
        times = -step * places
        pilots = _pilots(model, seed, PILOTS, steps * step)
        if lag_one(np.array([_present(each, times) for each in pilots]), 0.0) < _UNCORRELATED:
            return step, True
        step *= 2
    return step, False


def _present(records: Records, times: Floats) -> Floats:
    came, left = records.arrival, np.sort(records.departure)
    return np.asarray(came.searchsorted(times) - left.searchsorted(times), float)
