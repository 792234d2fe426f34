"""The types that a user's discipline or SimPy process is handed. See `docs/plug-ins.md`."""

from lindley.sim.engines.simpy.disciplines import Line
from lindley.sim.engines.simpy.record_log import Customer
from lindley.sim.engines.simpy.station import Server, Station

__all__ = ["Customer", "Line", "Server", "Station"]
