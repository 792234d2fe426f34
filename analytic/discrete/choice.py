"""Which discrete solver a model gets, and in which form its arrivals are cheapest."""

from lindley.analytic.discrete import batches
from lindley.analytic.discrete.arrivals import Arrivals, MarkovArrivals, RenewalArrivals
from lindley.analytic.discrete.bulk import BulkSolver
from lindley.analytic.discrete.mmap_sm import MmapSmSolver
from lindley.analytic.discrete.tables import Tables, phase_type
from lindley.analytic.solver import Solver
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.errors import NoMethodError
from lindley.model.laws import Law

# Beyond these, a renewal stream needs no phases, and the queue's length is a chain of its own.
FEW_PHASES = 24
SMALL_BATCH = 24


def discrete_solver(model: Model) -> Solver:
    """The solver of a discrete model with one FIFO server."""
    if model.queue.capacity:
        raise NoMethodError(
            "the formulas for discrete time assume room for everybody, but queue.capacity is set"
        )
    service, tables = model.service, Tables()
    one_law = len(model.service_laws) == 1 and not service.states and not service.kernel
    if service.bulk and service.bulk.support()[1] > 1:
        if not one_law:
            raise NoMethodError(
                "the formulas for bulk service assume one law for all service times, "
                "but these depend on the class, the phase or the service state"
            )
        return BulkSolver(model, MarkovArrivals(model, tables))
    arrivals = _arrivals(model, tables)
    largest = max(len(batches.customers(mark.runs, tables)) - 1 for mark in arrivals.marks)
    if one_law and len(model.classes) == 1 and largest > SMALL_BATCH:
        if isinstance(arrivals, MarkovArrivals):
            return MmapSmSolver(model, arrivals, BulkSolver(model, arrivals))
    return MmapSmSolver(model, arrivals)


def _arrivals(model: Model, tables: Tables) -> Arrivals:
    stream, *others = model.arrivals
    by_transition = any(not isinstance(law, Law) for law in (model.service.classes or {}).values())
    if isinstance(stream, Renewal) and not others and not by_transition:
        form = phase_type(stream.interarrival)
        if (len(form.T) if form else len(tables[stream.interarrival]) - 1) > FEW_PHASES:
            return RenewalArrivals(model, stream, tables)
    return MarkovArrivals(model, tables)
