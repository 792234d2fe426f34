"""A user's own SimPy processes, which see the station in the model's unit of time."""

from collections.abc import Generator

import simpy
from simpy.events import NORMAL, EventPriority

from lindley.files.times.ticks import Tick, nearly_whole
from lindley.model.errors import InputError
from lindley.sim.engines.simpy.servers import Servers
from lindley.sim.engines.simpy.sharing import SharedServers
from lindley.sim.engines.simpy.station import Station
from lindley.sim.engines.simpy.system import System
from lindley.sim.sampling.seeds import Purpose


def start_processes(system: System, servers: Servers | SharedServers) -> None:
    tick, seeds = system.inputs.tick, system.inputs.seeds[Purpose.PROCESSES]
    env = _InModelTime(system.env, tick) if tick else system.env
    handed = tuple(servers.every())
    for index, process in enumerate(system.model.queue.processes):
        steps = process(Station(env, seeds[index].generator(), handed, system))
        if not isinstance(steps, Generator):
            cause = "is not a SimPy process; give a function that yields events"
            raise InputError(cause, f"queue.processes[{index}]")
        env.process(steps)


class _InModelTime(simpy.Environment):
    """A view of an environment that counts in ticks. Its events go into that one's schedule."""

    def __init__(self, in_ticks: simpy.Environment, tick: Tick) -> None:
        super().__init__()
        self._in_ticks, self._tick = in_ticks, tick

    @property
    def now(self) -> float:
        return self._tick.time_of_one(self._in_ticks.now)

    def peek(self) -> float:
        return self._tick.time_of_one(self._in_ticks.peek())

    def step(self) -> None:
        self._in_ticks.step()

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        if delay:
            now = self._in_ticks.now
            delay = max(nearly_whole(now + self._tick.count_one(delay)) - now, 0)
        self._in_ticks.schedule(event, priority, delay)
