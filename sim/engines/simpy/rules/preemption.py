"""Preemptive priority: a waiting customer takes the server of one of lower rank."""

from lindley.sim.engines.simpy.instants import Alarm, Preemption
from lindley.sim.engines.simpy.servers import Cause, Servers
from lindley.sim.engines.simpy.system import System, place_in_queue


class PreemptivePriority:
    """Acts once the free servers have chosen. The lowest in rank, and latest to come, gives way."""

    def __init__(self, system: System, servers: Servers) -> None:
        self._system, self._servers = system, servers
        system.on_change.append(Alarm(system.env, Preemption, self._preempt).set_now)

    def _preempt(self) -> None:
        queue = self._system.queue
        if queue and (busy := [server for server in self._servers.made if server.serving]):
            lowest = max(busy, key=lambda server: place_in_queue(server.serving[0]))
            # While more are busy than a schedule says, nobody could start in its place.
            if queue[0]._rank < lowest.serving[0]._rank and len(busy) <= self._servers.on_duty:
                lowest.interrupt(Cause.PREEMPTION)
                self._system.announce()  # Look again when that server has made its new choice.
