"""Estimates from another simulator's records: one long run, cut into batches."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.measures import JOINT, Measure, measures_of
from lindley.model.schema.numbers import Floats
from lindley.sim.chunks import Chunks
from lindley.sim.collectors.accumulator import Accumulator
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.records import ABANDONED, LOST, SERVED, Records
from lindley.sim.run import SimulationRun
from lindley.sim.settings import Settings
from lindley.sim.warm_up import WARM_UP_RELAXATIONS, relaxation_time

_FEWEST_BATCHES, _MOST_BATCHES = 10, 32
_BATCH_RELAXATIONS = 20
_USUAL = (
    "waiting",
    "sojourn",
    "in_system",
    "in_queue",
    "in_service",
    "loss",
    "abandonment",
    "service_level",
)


class ExternalRecords:
    """A table with `arrival`, `start`, `departure` and perhaps `class`, from `read_records`."""

    def __init__(self, model: Model, table: Any) -> None:
        if model.trace:
            raise InputError("records are judged against a stochastic model, not against a trace")
        self._model = model
        table = table.sort_values(["arrival", "start"], kind="stable")
        times = table[["arrival", "start", "departure"]].to_numpy(float).T
        known = times[~np.isnan(times)]
        if model.discrete and (known % 1).any():
            raise InputError("the model is in discrete time, so its records need whole numbers")
        self.resolution = 0.0 if model.discrete else _resolution(known)
        """How far a duration may be off because the times were rounded."""
        arrival, start, departure = (np.ascontiguousarray(each - times[0, 0]) for each in times)
        departure = np.where(np.isnan(departure), arrival, departure)
        unserved = np.isnan(start)
        start = np.where(unserved, departure, start)
        outcome = np.where(unserved, np.where(departure > arrival, ABANDONED, LOST), SERVED)
        last_of_batch = arrival.searchsorted(arrival, side="right") - 1
        behind = (last_of_batch - np.arange(len(arrival))).astype(np.int32)
        self._has_classes = "class" in table or len(model.classes) == 1
        self._records = Records(
            *(arrival, start, departure, departure - start),
            cls=self._class_indices(table) if len(model.classes) > 1 else None,
            behind=behind if model.largest_batch > 1 else None,
            outcome=outcome.astype(np.int8) if unserved.any() else None,
        )

    def _class_indices(self, table: Any) -> Any:
        classes = self._model.classes
        if not self._has_classes:
            return np.zeros(len(table), np.int32)
        names = table["class"].astype(str)
        if unknown := sorted(set(names) - set(classes)):
            raise InputError(
                f"{unknown[0]!r} is not a class; {suggest(unknown[0], classes)}", "class"
            )
        return names.map({name: k for k, name in enumerate(classes)}).to_numpy(np.int32)

    def lacks(self, measure: Measure) -> str | None:
        """What the records would have to hold to show this measure, if they do not."""
        queue = self._model.queue
        if (measure.group or measure.base in JOINT) and not self._has_classes:
            return "a class column"
        if measure.group and measure.base.startswith("batch_"):
            return "the kind of each batch"
        interrupted = queue.discipline == "preemptive" or queue.processes
        if (interrupted and "in_queue" in measure.base) or (
            measure.base in ("in_service", "workload") and (interrupted or queue.discipline == "ps")
        ):
            return "the interruptions of each service"
        shares = ("loss", "abandonment", "service_level")
        everybody = measure.base in shares or "arrival" in (measure.epoch or "")
        if (everybody or queue.patience) and self.omits_unserved and "in_" in measure.base:
            return "the customers who were not served"
        return "the customers who were not served" if everybody and self.omits_unserved else None

    @property
    def omits_unserved(self) -> bool:
        queue = self._model.queue
        return bool(queue.capacity or queue.patience) and self._records.outcome is None

    def usual_measures(self) -> list[Measure]:
        """Those that do not hang on the order of events at one instant."""
        return [
            measure
            for measure in measures_of(self._model)
            if measure.base in _USUAL and not measure.epoch and measure.behind is None
            if not self.lacks(measure)
        ]

    def run(
        self, measures: Sequence[Measure], at: Sequence[float], settings: Settings
    ) -> SimulationRun:
        """Batch means. If the records follow the model, they have the model's memory."""
        model, rows = self._model, len(self._records)
        if rows < 2 * _FEWEST_BATCHES:
            raise InputError(f"has too few records to judge ({rows}); give some thousands")
        relaxation = relaxation_time(model, settings.seed, max(4 * rows, 2**16))
        warm_up = settings.warm_up
        if warm_up is None:
            warm_up = int(min(WARM_UP_RELAXATIONS * relaxation.customers, rows / 4))
        if (observed := rows - warm_up) < _FEWEST_BATCHES:
            raise InputError(f"leaves too few of the {rows} records", "warm_up")
        batches = observed / (_BATCH_RELAXATIONS * relaxation.customers)
        count = int(np.clip(batches, _FEWEST_BATCHES, min(_MOST_BATCHES, observed)))
        layout = MeasurePlan(model, tuple(measures), tuple(sorted(set(at))), external=True)
        customers, folder = Chunks(iter([self._records])), Accumulator(layout)
        tallies = []
        for length in (warm_up, *((observed + k) // count for k in range(count))):
            for block in customers.take(length):
                folder.add(block)
            tallies.append(folder.tally())
            folder.reset()
        run = SimulationRun(
            layout, tallies[1:], settings.seed, "records", warm_up, relaxation.customers
        )
        needed = max(
            relaxation.least_run, _FEWEST_BATCHES * _BATCH_RELAXATIONS * relaxation.customers / 2
        )
        if observed >= needed and relaxation.found:
            return run
        return replace(
            run,
            unsettled=f"{observed:,} records are too few for batch means: {relaxation.cause}, "
            f"so it takes {needed:,.0f} or more",
        )


def _resolution(times: Floats) -> float:
    """Judged on the largest times, which a fixed number of digits rounds the most."""
    sizes = np.abs(times)
    times = times[np.argsort(sizes)[-50:]]
    single = (times.astype(np.float32) == times).all()
    last_bit = 4 * float(np.spacing(sizes.max().astype(np.float32 if single else float)))
    for decimals in range(-3, 10):
        if np.abs(times - times.round(decimals)).max() <= last_bit:
            return 10.0**-decimals + last_bit
    return last_bit
