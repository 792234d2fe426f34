"""Those who are present as a schedule starts, each a batch of its own."""

import numpy as np

from lindley.files.times.ticks import Tick
from lindley.model.definition import Model
from lindley.sim.laws.registry import interleaved, mean_of
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.streams.arrivals import Arrivals
from lindley.sim.streams.inputs import inputs_of


def backlog_size(model: Model) -> int:
    return model.schedule.start if model.schedule and isinstance(model.schedule.start, int) else 0


def draw_backlog(model: Model, count: int, seeds: Seeds, tick: Tick | None) -> Arrivals:
    """So many at time 0. Classes and service laws come in proportion to their long-run rates."""
    if not count:
        return Arrivals(np.empty(0))
    runs = [(rate, run) for rate, batch in inputs_of(model).flows for run in batch]
    rates = np.array([rate * mean_of(run.size) for rate, run in runs])
    kinds = seeds[0].generator().choice(len(runs), count, p=rates / rates.sum()).astype(np.int32)
    laws = [(run.law, seeds[1][n]) for n, (_, run) in enumerate(runs) if run.law]
    work = interleaved(laws).draw(kinds) if laws else None
    classes = np.array([model.classes.index(run.name) for _, run in runs], np.int32)
    return Arrivals(
        np.zeros(count),
        tick.count(work) if tick and work is not None else work,
        classes[kinds] if len(model.classes) > 1 else None,
    )
