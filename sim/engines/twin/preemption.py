"""Preemptive priority: a waiting customer takes the server of one of lower rank."""

from collections.abc import Sequence

from lindley.sim.engines.twin.clock import PREEMPTION, Alarm, Clock
from lindley.sim.engines.twin.room import Room, place_in_line
from lindley.sim.engines.twin.servers import ServerProcess


class Preemption:
    """Acts once the free servers have chosen. The lowest in rank, and latest to come, gives way."""

    def __init__(self, clock: Clock, room: Room, servers: Sequence[ServerProcess]) -> None:
        self._room, self._servers = room, servers
        room.on_change.append(Alarm(clock, PREEMPTION, self._preempt).set_now)

    def _preempt(self) -> None:
        line = self._room.line
        if line and (busy := [server for server in self._servers if server.serving]):
            lowest = max(busy, key=lambda server: place_in_line(server.serving[0]))
            if line[0]._rank < lowest.serving[0]._rank:
                lowest.interrupt(preempted=True)
                # Look again when that server has made its new choice.
                self._room.announce()
