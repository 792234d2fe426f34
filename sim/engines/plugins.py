"""The types that a user's discipline or SimPy process is handed. See `docs/plug-ins.md`."""

from lindley.sim.engines.twin.disciplines import Line
from lindley.sim.engines.twin.ledger import Customer
from lindley.sim.engines.twin.station import Server, Station

__all__ = ["Customer", "Line", "Server", "Station"]
