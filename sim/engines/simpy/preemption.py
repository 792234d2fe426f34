"""Preemptive priority: a waiting customer takes the server of one of lower rank."""

from collections.abc import Sequence

from lindley.sim.engines.simpy.clock import PREEMPTION, Alarm, Clock
from lindley.sim.engines.simpy.servers import ServerProcess
from lindley.sim.engines.simpy.system import System, place_in_queue


class Preemption:
    """Acts once the free servers have chosen. The lowest in rank, and latest to come, gives way."""

    def __init__(self, clock: Clock, system: System, servers: Sequence[ServerProcess]) -> None:
        self._system, self._servers = system, servers
        system.on_change.append(Alarm(clock, PREEMPTION, self._preempt).set_now)

    def _preempt(self) -> None:
        queue = self._system.queue
        if queue and (busy := [server for server in self._servers if server.serving]):
            lowest = max(busy, key=lambda server: place_in_queue(server.serving[0]))
            if queue[0]._rank < lowest.serving[0]._rank:
                lowest.interrupt(preempted=True)
                # Look again when that server has made its new choice.
                self._system.announce()
