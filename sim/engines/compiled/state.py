"""All that the event loop knows, in arrays, so that it can stop at any event and go on later."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lindley.model.compiling import part
from lindley.model.schema.numbers import Floats
from lindley.sim.records import Ints
from lindley.sim.streams.calendar import Calendar

Table = NDArray[Any]
"""An array of records."""

# Beside the outcomes in `records`, for those who are still present.
WAITING, STARTED = 3, 4
# How the next customer is chosen from the queue.
FIRST, LAST, AT_RANDOM = range(3)
NOBODY = -1


def _record(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


CUSTOMER = _record(
    arrival=float,
    start=float,
    departure=float,
    work=float,
    deadline=float,
    preempted_at=float,
    work_left=float,
    kernel_row=np.int32,
    rank=np.int16,
    status=np.int8,
)
EVENT = _record(time=float, order=np.int64, customer=np.int64, server=np.int64)
INTERRUPTION = _record(begin=float, end=float, customer=np.int64)

STATE = _record(
    # The model.
    servers=np.int64,
    capacity=np.int64,
    choice=np.int64,
    preemptive=np.bool_,
    shared=np.bool_,
    in_ticks=np.bool_,
    min_bulk=np.int64,
    linger=float,
    # Customers are numbered from 0 in order of arrival, and these are such numbers.
    oldest_kept=np.int64,
    awaited_end=np.int64,
    block_begin=np.int64,
    arrived=np.int64,
    trace_end=np.int64,
    # How many before `awaited_end` have yet to leave; negative until they are counted.
    awaited=np.int64,
    now=float,
    next_departure=float,
    present=np.int64,
    idle=np.int64,
    head=np.int64,
    tail=np.int64,
    scheduled=np.int64,
    service_state=np.int64,
    may_preempt=np.bool_,
    interruptions=np.int64,
    # How many of the `Draws` are used up.
    services_drawn=np.int64,
    choices_drawn=np.int64,
    # Processor sharing: the service that each has had by the time `since`, and its rate.
    attained=float,
    since=float,
    rate=float,
    speed=float,
    # All the rest is for schedules. See `System` of the SimPy engine for the next two.
    observed_at=float,
    set_aside=np.int64,
    # The calendar: the next change by number and time, and the latest arrival's period.
    change=np.int64,
    next_change=float,
    period=np.int64,
    past_end=np.bool_,
    # When the stream's time was `origin`, its clock in this replication showed `shown_at_origin`.
    origin=float,
    shown_at_origin=float,
    # The clearing time, for which a replication goes on for at most `most_later` arrivals.
    clears_from=float,
    cleared_at=float,
    most_later=np.int64,
    # Where the replications stand.
    replication=np.int64,
    stage=np.int64,
    backlog_end=np.int64,
    rows_before=np.int64,
    spells_closed=np.int64,
    admitted=np.int64,
)


class SystemArrays(NamedTuple):
    """The first three are rings of one length, a power of 2."""

    customers: Table
    """By number."""
    followers: NDArray[np.int64]
    """By number, the next customer in the same service, or NOBODY."""
    queue: NDArray[np.int64]
    """From `head` to `tail`; see `queue.py`."""
    services: Table
    """A heap of running services, by their end."""
    deadlines: Table
    """A heap of the times at which customers abandon."""
    returns: Table
    """A heap of servers, by the time at which each next looks for work; empty without vacations."""
    interruptions: Table


class ArrivalArrays(NamedTuple):
    """One block of arrivals. Here and in `Draws`, what the model lacks is empty."""

    time: Floats
    work: Floats
    cls: Ints
    rank: Ints
    """By class."""
    patience: Floats
    kernel_row: Ints


class ScheduleArrays(NamedTuple):
    calendar: Calendar
    off_duty: NDArray[np.bool_]
    """By server, whether it has gone until its next shift; empty where servers are only counted."""
    interrupted: NDArray[np.int64]
    """A stack of the services that were `set_aside`, each by its first customer."""
    patience: Floats
    """By the count of those `admitted`, since not every row of a block becomes a customer."""


class Draws(NamedTuple):
    """Random numbers that are used as services start, and a kernel's tables."""

    lengths: Floats
    """Semi-Markov service times, or a kernel's uniforms."""
    bulks: Floats
    choices: Floats
    guide: Ints
    cumulative: Floats
    kernel_time: Floats
    kernel_target: Ints


@part
def place(ring: Table, number: int) -> Any:
    """Where a ring keeps this number. An unsigned index spares the test for a negative one."""
    return np.uint64(number & (len(ring) - 1))
