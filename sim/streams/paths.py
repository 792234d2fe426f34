"""The path of the arrival phase behind a replication, drawn again from the same seed."""

import numpy as np

from lindley.files.times.ticks import Tick
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.sim.records import Ints
from lindley.sim.sampling.seeds import Purpose, Seeds
from lindley.sim.sampling.walks import SILENT, Walk
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.processes import PhaseProcess
from lindley.sim.streams.sources import moves_of
from lindley.sim.streams.start import draw_start
from lindley.sim.streams.time_unit import tick_of


def has_phase_path(model: Model) -> bool:
    """Renewal streams are drawn from their law, so those of several phases leave no path."""
    return inputs_of(model).marked is not None and not any(
        given.kind == "renewal" and process and process.phases > 1
        for given, process in zip(model.arrivals, inputs_of(model).streams, strict=True)
    )


def phase_path(model: Model, seeds: Seeds, until: float) -> tuple[Floats, Ints]:
    """Times from 0, and the phase of `inputs_of(model).marked` from each of them on."""
    times, phases = np.zeros(1), np.zeros(1, np.int32)
    start, tick = draw_start(model, seeds), tick_of(model)
    for index, process in enumerate(inputs_of(model).streams):
        if process and process.phases > 1:
            own_seeds = seeds[Purpose.GAPS][index]
            own_times, own = _path(process, start.phases[index], own_seeds, until, tick)
            both = np.union1d(times, own_times)
            earlier = phases[np.searchsorted(times, both, "right") - 1]
            phases = earlier * process.phases + own[np.searchsorted(own_times, both, "right") - 1]
            times = both
    return times, phases


def _path(
    process: PhaseProcess, phase: int, seeds: Seeds, until: float, tick: Tick | None
) -> tuple[Floats, Ints]:
    moves = moves_of(process)
    every, arrivals = Walk(moves.numbered(), phase, seeds), Walk(moves, phase, seeds)
    times, phases = [np.zeros(1)], [np.array([phase], np.int32)]
    now = latest_arrival = 0.0
    while now <= until:
        gaps, taken = every.events(4096)
        when = now + np.cumsum(gaps)
        # Arrival times must be the records' own to the last bit, so they are summed the same way.
        between = arrivals.events(4096)[0]
        exact = np.cumsum(np.append(latest_arrival, tick.count(between) if tick else between))
        when[moves.mark[taken] != SILENT] = tick.time(exact[1:]) if tick else exact[1:]
        now, latest_arrival = when[-1], exact[-1]
        times.append(when)
        phases.append(moves.target[taken])
    return np.concatenate(times), np.concatenate(phases)
