"""An idle server leaves, and on finding no work when it returns, leaves again."""

from collections.abc import Iterator
from functools import partial

from lindley.sim.engines.simpy.instants import Start
from lindley.sim.engines.simpy.servers import Servers
from lindley.sim.engines.simpy.system import System


def take_vacations(system: System, servers: Servers) -> None:
    def vacation(lengths: Iterator[float]) -> Start:
        return Start(system.env, next(lengths))

    for number, server in enumerate(servers.every()):
        lengths = system.inputs.singly(("vacations", number), system.inputs.vacations(number))
        server.rest = partial(vacation, lengths)
