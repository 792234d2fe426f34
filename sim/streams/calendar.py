"""A schedule as arrays: when the servers and their speed change, and how the streams' clock runs.

Every stream is drawn as it is written, on a clock of its own that the schedule speeds or stops
(Cinlar's inversion, from "Introduction to stochastic processes", 1975). In discrete time, slots are
drawn at the highest rate and thinned. What comes before the schedule has negative times.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lindley.files.times.ticks import Tick, nearly_whole
from lindley.model.compiling import in_place, part
from lindley.model.definition import Model
from lindley.model.schedule import INTERRUPT, PERIODIC
from lindley.model.schema.numbers import Floats
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.time_unit import tick_of

_nearly_whole = part(nearly_whole)


class Calendar(NamedTuple):
    """Changes are numbered: change k opens period k, and the last number is the schedule's end.

    In a cycle the numbers go on in both directions.
    """

    starts: Floats
    """Of each period, and then the end of the last."""
    servers: NDArray[np.int64]
    speed: Floats
    clock: Floats
    """The factor on every stream's rate."""
    stream_starts: Floats
    """What the streams' clock shows at `starts`."""
    closes: float
    """Nobody comes later. In discrete time it stands for a clock that stops for good."""
    warped: bool
    """Whether the streams' clock is another than the station's."""
    cyclic: bool
    late: bool
    """Whether a change comes after all else in its instant, as in discrete time."""
    interrupts: bool
    in_ticks: bool


@once_per_object
def calendar_of(model: Model) -> Calendar:
    """On the engines' clock, which counts in `tick_of(model)` if there is one."""
    assert model.schedule
    periods, tick, rate = model.periods, tick_of(model), inputs_of(model).arrival_rate
    starts = np.array([*(each.start for each in periods), periods[-1].end])
    starts = tick.count(starts) if tick else starts
    clock = np.array([1.0 if each.rate is None else each.rate / rate for each in periods])
    stream_starts = np.append(0.0, np.cumsum(np.diff(starts) * clock))
    cyclic = model.schedule.start == PERIODIC
    closes = math.inf
    if model.discrete and not (clock.any() if cyclic else clock[-1]):
        closes = float(starts[1:][clock > 0].max(initial=-math.inf))
    return Calendar(
        starts,
        np.array([each.servers for each in periods], np.int64),
        np.array([each.speed for each in periods], float),
        clock,
        Tick(1.0, 1.0).count(stream_starts) if tick else stream_starts,
        closes,
        warped=bool(model.schedule.rate_key) and not model.discrete,
        cyclic=cyclic,
        late=model.discrete and not model.trace,
        interrupts=model.schedule.shift_end == INTERRUPT,
        in_ticks=tick is not None,
    )


@once_per_object
def calendar_in_model_time(model: Model) -> Calendar:
    """Its changes tie with records that were converted from ticks. It is not for the streams."""
    calendar, tick = calendar_of(model), tick_of(model)
    return calendar._replace(starts=tick.time(calendar.starts)) if tick else calendar


@part
def period_after(calendar: Calendar, change: int) -> Any:
    count = len(calendar.speed)
    if calendar.cyclic:
        return change % count
    return change if change < count else count - 1


@part
def time_of_change(calendar: Calendar, change: int) -> Any:
    count = len(calendar.speed)
    if calendar.cyclic:
        return (change // count) * calendar.starts[count] + calendar.starts[change % count]
    return calendar.starts[change] if change <= count else math.inf


@part
def first_change(calendar: Calendar, begin: float) -> Any:
    """Of a run that begins then, which in a cycle is at the start of a turn."""
    count = len(calendar.speed)
    return np.int64(np.rint(begin / calendar.starts[count])) * count if calendar.cyclic else 0


@part
def stream_time_at(calendar: Calendar, begin: float) -> Any:
    """What the streams' clock shows as a run begins."""
    if not calendar.warped:
        return begin
    if calendar.cyclic:
        return np.rint(begin / calendar.starts[-1]) * calendar.stream_starts[-1]
    return begin * calendar.clock[0]


@part
def arrival_time(calendar: Calendar, shown: float, period: int) -> tuple[float, int]:
    """When the streams' clock shows this, and in which period. `period` is an earlier answer."""
    if not calendar.warped:
        return (shown if shown <= calendar.closes else math.inf), period
    last, shift, marks = len(calendar.speed) - 1, 0.0, calendar.stream_starts
    if calendar.cyclic and marks[-1] > 0:
        turns = np.floor(shown / marks[-1])
        shown -= turns * marks[-1]
        if not 0 <= shown < marks[-1]:  # By a rounding.
            turns, shown = turns + (shown > 0), 0.0
        shift = turns * calendar.starts[-1]
        period = 0 if shown < marks[period] else period
    while period < last and shown >= marks[period + 1]:
        period += 1
    if not calendar.clock[period]:
        return math.inf, period
    time = calendar.starts[period] + (shown - marks[period]) / calendar.clock[period]
    if period < last and time > calendar.starts[period + 1]:
        time = calendar.starts[period + 1]
    time = _nearly_whole(time + shift) if calendar.in_ticks else time + shift
    return (time if time <= calendar.closes else math.inf), period


@in_place
def arrival_times(calendar: Calendar, times: Floats, earliest: float) -> None:
    """From the streams' clock to the station's, in place."""
    period = 0
    for n in range(len(times)):
        time, period = arrival_time(calendar, times[n], period)
        times[n] = earliest = time if time > earliest else earliest


@part
def time_for(work: float, speed: float, in_ticks: bool) -> Any:
    """How long this work takes. In an outage only no work at all comes to an end."""
    if not speed:
        return math.inf if work > 0 else 0.0
    return _nearly_whole(work / speed) if in_ticks else work / speed


def periods_at(calendar: Calendar, times: Floats) -> NDArray[np.int64]:
    """The periods whose values hold just after these times, also outside the schedule."""
    within = times % calendar.starts[-1] if calendar.cyclic else times
    return calendar.starts[1:-1].searchsorted(within, "right")


def work_clock(calendar: Calendar, times: Floats) -> Floats:
    """The work that one busy server does from time 0 until these times."""
    if (calendar.speed == 1).all():
        return times
    done = np.append(0.0, np.cumsum(np.diff(calendar.starts) * calendar.speed))
    turns, within = np.divmod(times, calendar.starts[-1]) if calendar.cyclic else (0.0, times)
    period = periods_at(calendar, within)
    since = (within - calendar.starts[period]) * calendar.speed[period]
    return np.asarray(turns * done[-1] + done[period] + since)
