"""An arrival that finds the system full is lost."""

from lindley.sim.engines.simpy.system import System


def limit_capacity(system: System, servers: object) -> None:
    system.refusals.append(lambda: system.present == system.model.queue.capacity)
