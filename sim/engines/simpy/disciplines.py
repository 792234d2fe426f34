"""A discipline is a function from the queue of waiting customers to the one who is served next."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from lindley.model.errors import InputError
from lindley.model.features import OWN_DISCIPLINE
from lindley.sim.engines.simpy.record_log import Customer


class Line(deque[Customer]):
    """The queue that a discipline is handed: the waiting customers, oldest first.

    It is never empty. Index it, iterate over it and take its length, but do not change it.

    Attributes
    ----------
    now : float
        The time.
    rng : numpy.random.Generator
        Random numbers for the discipline alone.

    See Also
    --------
    Customer : Each of its items.

    Examples
    --------
    The newest first, unless the oldest has waited for 10 or longer:

    >>> def newest_within_reason(queue):
    ...     return queue[0] if queue.now - queue[0].arrival >= 10 else queue[-1]
    >>> model = lindley.load("mm1", set={"queue.discipline": newest_within_reason})
    >>> lindley.records(model, customers=1000, seed=1)["start"].is_monotonic_increasing
    False
    """

    def __init__(self, now: Callable[[], float], rng: np.random.Generator) -> None:
        super().__init__()
        self._read_clock = now
        self.rng = rng

    @property
    def now(self) -> float:
        return self._read_clock()


Discipline = Callable[[Line], Customer]


def first(queue: Line) -> Customer:
    return queue[0]


def last(queue: Line) -> Customer:
    return queue[-1]


def at_random(queue: Line) -> Customer:
    return queue[int(queue.rng.random() * len(queue))]


# Under priorities the system keeps the queue in order of rank, and of arrival within a rank.
_NAMED: dict[str, Discipline] = {
    "fifo": first,
    "lifo": last,
    "random": at_random,
    "priority": first,
    "preemptive": first,
    "ps": first,
}


def discipline_features() -> set[str]:
    return {OWN_DISCIPLINE, *(f"queue.discipline={name}" for name in _NAMED)}


def discipline_of(given: str | Callable[..., Any]) -> Discipline:
    if isinstance(given, str):
        return _NAMED[given]

    def checked(queue: Line) -> Customer:
        length = len(queue)
        chosen = given(queue)
        if len(queue) != length:
            raise InputError(
                "changed the queue; only return one of its customers", "queue.discipline"
            )
        if not isinstance(chosen, Customer) or chosen not in queue:
            cause = f"returned {chosen!r:.60}; return one of the customers in the queue"
            raise InputError(cause, "queue.discipline")
        return chosen

    return checked
