"""A schedule of servers and of their speed.

The servers with the first numbers are on duty. One whose shift is over finishes its service, and
until then counts against the schedule's number; or else the latest services are interrupted.
"""

from itertools import count

from lindley.sim.engines.simpy.instants import Change, LateChange, Steps
from lindley.sim.engines.simpy.servers import Cause, ServerProcess, Servers
from lindley.sim.engines.simpy.sharing import SharedServers
from lindley.sim.engines.simpy.system import System
from lindley.sim.streams.calendar import calendar_of, first_change, period_after, time_of_change


class Shifts:
    def __init__(self, system: System, servers: Servers | SharedServers) -> None:
        self._system, self._servers = system, servers
        self._calendar = calendar_of(system.model)
        self._overtime: list[ServerProcess] = []
        system.holds.append(self._too_many_busy)
        self._enter(0)
        system.env.process(self._follow())

    def _follow(self) -> Steps:
        system, calendar = self._system, self._calendar
        for change in count(int(first_change(calendar, system.env.now))):
            time = float(time_of_change(calendar, change))
            yield system.env.at(time, LateChange if calendar.late else Change)
            if calendar.late:
                system.observed_at = time
            if change == len(calendar.speed):
                for tell in system.on_end:
                    tell()
            self._enter(period_after(calendar, change))
            system.announce()

    def _enter(self, period: int) -> None:
        servers, calendar = self._servers, self._calendar
        on_duty, speed = int(calendar.servers[period]), float(calendar.speed[period])
        if isinstance(servers, Servers):
            if calendar.interrupts:
                self._interrupt_latest(servers, servers.busy() - on_duty)
            self._overtime = servers.made[on_duty:]
        servers.staff(on_duty, speed)

    def _interrupt_latest(self, servers: Servers, surplus: int) -> None:
        """Under preemption the head of the queue is that of the customer's own class."""
        preemptive = self._system.model.queue.discipline == "preemptive"
        for server in servers.in_order_of_start()[::-1][: max(surplus, 0)]:
            server.interrupt(Cause.PREEMPTION if preemptive else Cause.SHIFT_END)

    def _too_many_busy(self) -> bool:
        self._overtime = [server for server in self._overtime if server.occupied]
        servers = self._servers
        return isinstance(servers, Servers) and bool(self._overtime) and servers.all_taken()
