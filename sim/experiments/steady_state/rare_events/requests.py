"""The rare-event probabilities that a user asks for, of the wait overall and in each class."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.measures import Measure, measures_of
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.settings import Settings
from lindley.sim.streams.inputs import inputs_of

if TYPE_CHECKING:
    from lindley.sim.experiments.steady_state.rare_events.importance_sampling import TailEstimate

Tails = Mapping[Measure, "TailEstimate"]

_Z95 = 1.959964


def rare_event_tails(
    model: Model, probabilities: Sequence[float], points: Sequence[float], settings: Settings
) -> Tails:
    """P(wait > x) at `points`, and where the overall wait's is about each of `probabilities`."""
    if not (probabilities or points):
        return {}
    from lindley.sim.experiments.steady_state.rare_events.importance_sampling import (
        estimate_tail,
        level_for,
    )

    seed = partial(seed_for, settings.seed, SeedUse.TAILS)
    waits = [m for m in measures_of(model) if m.base == "waiting" and m.behind is None]
    waits = waits if len(model.classes) > 1 else waits[:1]
    # Single customers of streams without memory all find the same queue, whatever their class.
    process = inputs_of(model).marked
    alike = process is not None and process.phases == model.largest_batch == 1
    try:
        levels = [level_for(model, waits[0], p, seed(0)) for p in probabilities]
        x = sorted({*points, *(float(f"{level:.4g}") for level in levels)})
        tasks = [partial(estimate_tail, model, m, x, seed(k)) for k, m in enumerate(waits, start=1)]
        tasks = tasks[:1] if alike else tasks
        found = dict(settings.workers.run(tasks, seconds=len(tasks) / 2))
    except InputError as error:
        error.place = "tail" if error.place in ("probability", "points") else error.place
        raise
    return {measure: found[0 if alike else index] for index, measure in enumerate(waits)}


def tail_entry(tail: "TailEstimate") -> dict[str, Any]:
    reach = _Z95 * tail.standard_error
    ends = zip((tail.p - reach).clip(0).tolist(), (tail.p + reach).tolist(), strict=True)
    return {"x": tail.x.tolist(), "p": tail.p.tolist(), "ci": [list(pair) for pair in ends]}
