"""The state of a station, and what a rule is."""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple


class State(NamedTuple):
    """A rule that needs more adds a field with a default, and the others carry it along."""

    phase: int
    """That of the arrivals."""
    serving: tuple[int, ...]
    """How many services are in each phase, but for the `latest`."""
    latest: tuple[int, ...] = ()
    """The phases of the services that a shift's end may interrupt, in order of their start."""
    paused: tuple[int, ...] = ()
    """The phases of those that were interrupted, from the head of the queue."""
    waiting: int = 0
    """Those whose service has not begun."""

    @property
    def in_service(self) -> int:
        return sum(self.serving) + len(self.latest)

    @property
    def in_queue(self) -> int:
        return len(self.paused) + self.waiting

    @property
    def in_system(self) -> int:
        return sum(self.serving) + len(self.latest) + len(self.paused) + self.waiting


class Pace(IntEnum):
    """What a period multiplies a rate by. So the rules need not know its rate or its speed."""

    ARRIVALS = 0
    WORK = 1
    REAL_TIME = 2


class Servers:
    """The number of servers, for which a rule may only ask whether it exceeds another.

    The answers would be the same from `fewest` to `most` servers, and so would whatever was made
    of them. One state's transitions therefore serve many periods.
    """

    __slots__ = ("_count", "fewest", "most")

    def __init__(self, count: int) -> None:
        self._count, self.fewest, self.most = count, 0, math.inf

    def exceed(self, number: int) -> bool:
        if self._count > number:
            if number >= self.fewest:
                self.fewest = number + 1
            return True
        if number < self.most:
            self.most = number
        return False


Move = tuple[State, float, Pace]
Outcomes = list[tuple[State, float]]
"""States with their probabilities."""


class Rule:
    """One feature of a station."""

    def moves(self, state: State) -> Iterator[Move]:
        """What happens at some rate. Whatever follows at once is left to `react`."""
        return iter(())

    def react(self, state: State, servers: Servers) -> Outcomes | None:
        """One thing that happens at once in this state, if there is any."""
        return None
