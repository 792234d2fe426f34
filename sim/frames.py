"""Per-customer records as a DataFrame."""

from typing import TYPE_CHECKING, Any

import numpy as np

from lindley.files import limits
from lindley.files.times.ticks import ROUNDING
from lindley.model.definition import Model
from lindley.sim.chunks import Chunks
from lindley.sim.engines import blocks_in_ticks, tick_of
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.records import SERVED
from lindley.sim.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_CUSTOMERS = 10_000
_OUTCOMES = ("served", "lost", "abandoned")


def record_frame(model: Model, settings: Settings) -> "pd.DataFrame":
    """The first replication of the seed, warm-up included."""
    import pandas as pd

    wanted = settings.customers or (np.inf if model.trace else _DEFAULT_CUSTOMERS)
    limits.ROWS.check(settings.customers or 0, "customers")
    seed = seed_for(settings.seed, SeedUse.REPLICATION)
    blocks = list(Chunks(blocks_in_ticks(model, seed, settings.engine_for(model))).take(wanted))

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
            times[name] = np.where(off <= ROUNDING * departure, whole, times[name])
        times = {name: tick.time(ticks) for name, ticks in times.items()}
    frame = pd.DataFrame(
        {
            "class": pd.Categorical.from_codes(column("cls"), model.classes),
            **times,
            "outcome": pd.Categorical.from_codes(outcome, _OUTCOMES),
        }
    )
    frame.attrs["seed"] = settings.seed
    return frame
