"""Services are held back until enough wait, the oldest has lingered, or nobody more can come."""

from lindley.sim.engines.simpy.instants import Alarm, Arrival
from lindley.sim.engines.simpy.system import System


class MinimumBulk:
    def __init__(self, system: System, servers: object) -> None:
        self._system = system
        self._alarm = Alarm(system.env, Arrival, system.announce)
        system.holds.append(self._too_few)

    def _too_few(self) -> bool:
        system = self._system
        if (
            len(system.queue) >= system.model.service.min_bulk
            or system.closed
            or system.interrupted
        ):
            return False
        deadline = min(customer._arrival for customer in system.queue) + system.inputs.linger
        if deadline <= system.env.now:
            return False
        self._alarm.set(deadline)
        return True
