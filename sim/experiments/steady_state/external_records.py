"""Estimates from another simulator's records, by batch means over its replications."""

import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from lindley.model.errors import InputError
from lindley.sim.chunks import Chunks
from lindley.sim.collectors.accumulator import Accumulator
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.collectors.tally import Tally
from lindley.sim.experiments.steady_state.run import SimulationRun
from lindley.sim.experiments.steady_state.warm_up import WARM_UP_RELAXATIONS, relaxation_time
from lindley.sim.records import Records
from lindley.sim.settings import Settings

_FEWEST_BATCHES, _MOST_BATCHES = 10, 32
_BATCH_RELAXATIONS = 20


def batch_means(
    layout: MeasurePlan, replications: Sequence[Records], settings: Settings
) -> SimulationRun:
    """If the records follow the model, they have the model's relaxation time."""
    lengths = np.array([len(records) for records in replications])
    rows, several = int(lengths.sum()), len(lengths) > 1
    relaxation = relaxation_time(layout.model, settings.seed, max(4 * rows, 2**16))
    wanted = WARM_UP_RELAXATIONS * relaxation.customers
    warm_up = settings.warm_up
    if warm_up is None:
        warm_up = int(min(wanted, np.median(lengths) / (2 if several else 4)))
    kept = (lengths - warm_up).clip(0)
    observed = int(kept.sum())
    if observed < min(_FEWEST_BATCHES, rows) and settings.warm_up:
        raise InputError(f"leaves too few of the {rows} records", "warm_up")
    batches = observed / (_BATCH_RELAXATIONS * relaxation.customers)
    count = min(max(int(batches), int(np.count_nonzero(kept)), _FEWEST_BATCHES), _MOST_BATCHES)
    # Short replications are joined whole; long ones are cut, and a batch may span two.
    ends = (np.arange(1, count + 1) * observed) // count
    parts: list[list[Tally]] = [[] for _ in range(count)]
    for records, stop, length in zip(replications, kept.cumsum(), kept, strict=True):
        cuts = np.unique([*ends[(stop - length < ends) & (ends < stop)], stop])
        if np.count_nonzero(kept) >= count:
            cuts = cuts[-1:]
        sizes = np.diff(cuts, prepend=stop - length)
        tallies = _tallies(layout, records, warm_up, sizes.tolist()) if length else ()
        for cut, size, tally in zip(cuts, sizes, tallies, strict=False):
            parts[int(ends.searchsorted(cut - size // 2))].append(tally)
    joined = [reduce(operator.add, part) for part in parts if part]
    if len(joined) == 1:  # One tally stands for an exact replay.
        joined += _tallies(layout, replications[0], len(replications[0]), [0])
    run = SimulationRun(layout, joined, settings.seed, "records", warm_up, relaxation.customers)
    needed = max(
        relaxation.least_run, _FEWEST_BATCHES * _BATCH_RELAXATIONS * relaxation.customers / 2
    )
    if relaxation.unknown:
        why = relaxation.unknown
    elif observed < needed or not relaxation.found:
        why = (
            f"{observed:,} records are too few for batch means: {relaxation.cause}, so it takes "
            f"{needed:,.0f} or more"
        )
    elif several and settings.warm_up is None and warm_up < wanted / 2:
        why = (
            f"replications of {np.median(lengths):,.0f} records are too short to forget their "
            f"start: this queue takes {math.ceil(wanted):,} or more in each"
        )
    else:
        return run
    return replace(run, unsettled=why)


def _tallies(
    layout: MeasurePlan, records: Records, warm_up: int, sizes: Sequence[int]
) -> Iterator[Tally]:
    customers, accumulator = Chunks(iter([records])), Accumulator(layout)
    for block in customers.take(warm_up):
        accumulator.add(block)
    for size in sizes:
        accumulator.reset()
        for block in customers.take(size):
            accumulator.add(block)
        yield accumulator.tally()


def whole_replays(layout: MeasurePlan, replays: Sequence[Records], seed: int) -> SimulationRun:
    """Records of a trace, from the first arrival to the last departure."""
    tallies = []
    for records in replays:
        accumulator = Accumulator(layout)
        accumulator.add(records)
        accumulator.finish(float(records.departure.max()))
        tallies.append(accumulator.tally())
    return SimulationRun(layout, [reduce(operator.add, tallies)], seed, "records")
