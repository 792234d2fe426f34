"""Which discrete solver a model gets, and in which form its arrivals are cheapest."""

from lindley.analytic.arrivals.discrete import MarkovArrivals, RenewalArrivals, SlottedArrivals
from lindley.analytic.laws.pmfs import Pmfs, phase_type
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.queues.bulk.by_age import BulkByAge
from lindley.analytic.queues.bulk.by_length import BulkByLength
from lindley.analytic.queues.mmap_sm.solver import MmapSmSolver
from lindley.analytic.solver import Solver
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.errors import NoMethodError
from lindley.model.laws import Law
from lindley.model.marked import ONE

# Beyond these, a renewal stream needs no phases, and the queue's length is a chain of its own.
FEW_PHASES = 24
SMALL_BATCH = 24


def discrete_solver(model: Model) -> Solver:
    """The solver of a discrete model with one FIFO server."""
    if model.queue.capacity:
        raise NoMethodError(
            "the formulas for discrete time assume room for everybody, but queue.capacity is set"
        )
    service, tables = model.service, Pmfs()
    arrivals = _arrivals(model, tables)
    one_law = len(model.service_laws) == 1 and not service.states and not service.kernel
    if service.bulk and service.bulk.support()[1] > 1:
        if not one_law:
            raise NoMethodError(
                "the formulas for bulk service assume one law for all service times, "
                "but these depend on the class, the phase or the service state"
            )
        return _bulk_solver(model, arrivals)
    large_batches = one_law and len(model.classes) == 1 and arrivals.largest_batch > SMALL_BATCH
    if large_batches and isinstance(arrivals, MarkovArrivals):
        return MmapSmSolver(model, arrivals, BulkByLength(model, arrivals))
    return MmapSmSolver(model, arrivals)


def _bulk_solver(model: Model, arrivals: SlottedArrivals) -> Solver:
    """The solver whose walk has fewer numbers in its blocks, by a rough count."""
    if isinstance(arrivals, MarkovArrivals):
        return BulkByLength(model, arrivals)
    assert isinstance(arrivals, RenewalArrivals)
    tables, size = arrivals.tables, arrivals.largest_batch
    room, slots = (len(tables[law]) for law in (model.service.bulk or ONE, *model.service_laws))
    phases = model.marked.phases if model.marked else len(arrivals.gaps)
    batches_taken = min(room, 3 + 2 * room / arrivals.marks[0].runs[0].size.mean())
    batches_coming = 2 + 2 * slots / poly.mean(arrivals.gaps)
    by_age = 3 * (slots + len(arrivals.gaps) * batches_taken) * size**2
    if by_age < (room + size * batches_coming) * phases**2:
        return BulkByAge(model, arrivals)
    return BulkByLength(model, MarkovArrivals(model, tables))


def _arrivals(model: Model, tables: Pmfs) -> SlottedArrivals:
    stream, *others = model.arrivals
    by_transition = any(not isinstance(law, Law) for law in (model.service.classes or {}).values())
    if isinstance(stream, Renewal) and not others and not by_transition:
        form = phase_type(stream.interarrival)
        if (len(form.T) if form else len(tables[stream.interarrival]) - 1) > FEW_PHASES:
            return RenewalArrivals(model, stream, tables)
    return MarkovArrivals(model, tables)
