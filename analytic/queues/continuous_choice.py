"""Exact solutions of continuous-time queues with one FIFO server and Markovian arrivals."""

from lindley.analytic.solver import Solver
from lindley.model.definition import Model
from lindley.model.errors import NoMethodError


def continuous_solver(model: Model) -> Solver:
    """The model's solver, or a `NoMethodError` that names the assumption that fails."""
    # Imported here, so that `epochs` can be used without the weight of SciPy.
    from lindley.analytic.arrivals.continuous import traffic_of
    from lindley.analytic.queues.bmap_finite.solver import FiniteSolver
    from lindley.analytic.queues.mas.solver import MasSolver

    if model.service.bulk and model.service.bulk.support()[1] > 1:
        raise NoMethodError(
            "the continuous-time formulas assume one customer per service, but service.bulk is set"
        )
    traffic = traffic_of(model)
    if model.queue.capacity:
        return FiniteSolver(traffic, model.queue.capacity, model.classes)
    return MasSolver(traffic, model.classes)
