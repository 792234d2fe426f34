"""What a user's own SimPy process may see and do."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from lindley.model.errors import InputError
from lindley.sim.engines.simpy.clock import Clock
from lindley.sim.engines.simpy.system import System


class Server:
    """A server, as a process sees it. Pauses nest: it works when each has been resumed."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._pauses = clock, 0

    @property
    def paused(self) -> bool:
        return self._pauses > 0

    def pause(self) -> None:
        """Stop working. A running service keeps the server, and later goes on where it stopped."""
        self._check_time()
        self._pauses += 1
        if self._pauses == 1:
            self._stop()

    def resume(self) -> None:
        self._check_time()
        if not self._pauses:
            raise InputError("resumed a server that is not paused", "queue.processes")
        self._pauses -= 1
        if not self._pauses:
            self._go_on()

    def _check_time(self) -> None:
        if self._clock.discrete and (now := self._clock.now) % 1:
            cause = f"acted at time {now:g}; in discrete time, wait for whole numbers of slots"
            raise InputError(cause, "queue.processes")

    def _stop(self) -> None:
        raise NotImplementedError

    def _go_on(self) -> None:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Station:
    """The argument of each function in `queue.processes`.

    >>> def breakdowns(station):
    ...     while True:
    ...         yield station.env.timeout(station.rng.exponential(50))
    ...         station.servers[0].pause()
    ...         yield station.env.timeout(2)
    ...         station.servers[0].resume()
    """

    env: simpy.Environment
    rng: np.random.Generator
    """Random numbers for this process alone."""
    servers: tuple[Server, ...]
    _system: System

    @property
    def in_system(self) -> int:
        return self._system.present

    @property
    def waiting(self) -> int:
        """How many are in the queue, with no server."""
        return len(self._system.queue)


def start_process(process: Callable[..., Any], station: Station, place: str) -> None:
    steps = process(station)
    if not isinstance(steps, Generator):
        raise InputError("is not a SimPy process; give a function that yields events", place)
    station.env.process(steps)
