"""What a user's own SimPy process may see and do."""

from dataclasses import dataclass

import numpy as np
import simpy

from lindley.model.errors import InputError
from lindley.sim.engines.simpy.system import System


class Server:
    """A server, as a user's process sees it.

    Pauses nest, so several processes can share a server: it works when each has resumed it.

    Attributes
    ----------
    paused : bool
        Whether any pause is in force.

    See Also
    --------
    Station : Holds the servers.

    Examples
    --------
    A server that opens at time 50:

    >>> def open_late(station):
    ...     server = station.servers[0]
    ...     server.pause()
    ...     yield station.env.timeout(50)
    ...     server.resume()
    >>> model = lindley.load("mm1", set={"queue.processes": [open_late]})
    >>> float(lindley.records(model, customers=100, seed=1)["start"].min())
    50.0
    """

    def __init__(self, system: System) -> None:
        self._system, self._pauses = system, 0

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
        """End one pause."""
        self._check_time()
        if not self._pauses:
            raise InputError("resumed a server that is not paused", "queue.processes")
        self._pauses -= 1
        if not self._pauses:
            self._go_on()

    def _check_time(self) -> None:
        if self._system.model.discrete and (now := self._system.env.now) % 1:
            cause = f"acted at time {now:g}; in discrete time, wait for whole numbers of slots"
            raise InputError(cause, "queue.processes")

    def _stop(self) -> None:
        raise NotImplementedError

    def _go_on(self) -> None:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Station:
    """What each SimPy process in `queue.processes` is handed, at time 0 of every replication.

    Attributes
    ----------
    env : simpy.Environment
        The simulation's environment.
    rng : numpy.random.Generator
        Random numbers for this process alone.
    servers : tuple of Server
        One for each of `queue.servers`; or as many as a schedule has at most, of which the first
        are on duty.
    in_system : int
        How many customers are present.
    waiting : int
        How many of them are in the queue, with no server.

    Examples
    --------
    A server that breaks down about every 50 units of time, for 2:

    >>> def breakdowns(station):
    ...     while True:
    ...         yield station.env.timeout(station.rng.exponential(50))
    ...         station.servers[0].pause()
    ...         yield station.env.timeout(2)
    ...         station.servers[0].resume()
    >>> model = lindley.load("md1", set={"queue.processes": [breakdowns]})
    >>> rows = lindley.records(model, customers=200, seed=1)
    >>> sorted(set((rows["departure"] - rows["start"]).round(6)))[:2]
    [1.0, 3.0]
    """

    env: simpy.Environment
    rng: np.random.Generator
    servers: tuple[Server, ...]
    _system: System

    @property
    def in_system(self) -> int:
        return self._system.present

    @property
    def waiting(self) -> int:
        return self._system.waiting
