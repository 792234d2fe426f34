"""The discrete GI^X/G^Y/1 queue, by its length or by the age of its oldest batch.

Alfa and He (2008), "Algorithmic analysis of the discrete time GI^X/G^Y/1 queueing system".
"""

from lindley.analytic.arrivals.discrete import MarkovArrivals, RenewalArrivals, slotted_arrivals
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.queues.bulk.by_age import BulkByAge
from lindley.analytic.queues.bulk.by_length import BulkByLength
from lindley.analytic.queues.bulk.measures import BulkSolver
from lindley.analytic.solver import Solver
from lindley.model.definition import Model
from lindley.model.marked import ONE


def bulk_solver(model: Model) -> Solver:
    solver = _smaller(model)
    _ = solver.idle  # Everything needs its walk, which may refuse the model.
    return solver


def _smaller(model: Model) -> BulkSolver:
    """The solver whose walk has fewer numbers in its blocks, by a rough count."""
    arrivals = slotted_arrivals(model)
    if isinstance(arrivals, MarkovArrivals):
        return BulkByLength(model, arrivals)
    assert isinstance(arrivals, RenewalArrivals)
    tables, size = arrivals.tables, arrivals.largest_batch
    bulk, slots = (len(tables[law]) for law in (model.service.bulk or ONE, *model.service_laws))
    phases = model.marked.phases if model.marked else len(arrivals.interarrival)
    batches_taken = min(bulk, 3 + 2 * bulk / arrivals.marks[0].runs[0].size.mean())
    batches_coming = 2 + 2 * slots / poly.mean(arrivals.interarrival)
    by_age = 3 * (slots + len(arrivals.interarrival) * batches_taken) * size**2
    if by_age < (bulk + size * batches_coming) * phases**2:
        return BulkByAge(model, arrivals)
    return BulkByLength(model, MarkovArrivals(model, tables))
