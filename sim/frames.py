"""Per-customer records as a DataFrame."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from lindley.files import limits
from lindley.files.times.ticks import ROUNDING
from lindley.model.definition import Model
from lindley.model.errors import AccuracyWarning
from lindley.sim.chunks import Chunks
from lindley.sim.collectors.by_period.tables import PeriodPlan
from lindley.sim.engines import blocks_in_ticks, replications, tick_of
from lindley.sim.engines.schedule_inputs import Span, customers_expected
from lindley.sim.experiments.horizon.experiment import Horizon
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.records import SERVED, Replicated
from lindley.sim.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_CUSTOMERS = 10_000
_OUTCOMES = ("served", "lost", "abandoned")


def _of_schedule(model: Model, seed: np.random.SeedSequence, settings: Settings) -> Replicated:
    """Whole replications. Of a lead-in, only those are kept who are still there at time 0."""
    wanted = settings.customers or (0 if model.trace else _DEFAULT_CUSTOMERS)
    count = max(round(wanted / max(customers_expected(model), 1)), 1)
    lead = Horizon(PeriodPlan(model, ()), settings).lead_in()
    if lead.doubt:
        warnings.warn(f"the warm-up may be too short: {lead.doubt}", AccuracyWarning, stacklevel=4)
    parts = replications(model, seed, settings.engine_for(model), count, Span(lead.time))
    return Replicated.joined([each.only(each.records.departure >= 0) for each in parts])


def record_frame(model: Model, settings: Settings) -> "pd.DataFrame":
    """The first replication of the seed, warm-up included; of a schedule, its first few."""
    import pandas as pd

    limits.ROWS.check(settings.customers or 0, "customers")
    seed, engine = seed_for(settings.seed, SeedUse.REPLICATION), settings.engine_for(model)
    numbers = {}
    if model.schedule:
        runs = _of_schedule(model, seed, settings)
        blocks = [runs.records]
        numbers["replication"] = np.repeat(np.arange(len(runs)), np.diff(runs.ends, prepend=0))
    else:
        wanted = settings.customers or (np.inf if model.trace else _DEFAULT_CUSTOMERS)
        blocks = list(Chunks(blocks_in_ticks(model, seed, engine)).take(wanted))

    def column(name: str) -> Any:
        parts = [(getattr(block, name), len(block)) for block in blocks]
        return np.concatenate([np.zeros(n, int) if part is None else part for part, n in parts])

    arrival, departure, outcome = column("arrival"), column("departure"), column("outcome")
    start = np.where(outcome == SERVED, column("start"), np.nan)
    times = {
        "arrival": arrival,
        "start": start,
        "departure": departure,
        "waiting": start - arrival,
        "sojourn": np.where(outcome == SERVED, departure - arrival, np.nan),
        "service": np.where(outcome == SERVED, column("work"), np.nan),
    }
    if tick := tick_of(model):
        for name in ("waiting", "sojourn"):
            # After a random arrival, a whole number of ticks can be off by the clock's last bit.
            whole = np.rint(times[name])
            off = abs(times[name] - whole)
            times[name] = np.where(
                off <= ROUNDING * np.maximum(departure, -arrival), whole, times[name]
            )
        times = {name: tick.time(ticks) for name, ticks in times.items()}
    frame = pd.DataFrame(
        {
            **numbers,
            "class": pd.Categorical.from_codes(column("cls"), model.classes),
            **times,
            "outcome": pd.Categorical.from_codes(outcome, _OUTCOMES),
        }
    )
    frame.attrs["seed"] = settings.seed
    return frame
