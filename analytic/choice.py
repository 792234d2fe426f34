"""The solver is chosen from the model's structure; the user never names one."""

from lindley.analytic.solver import Solver
from lindley.model.definition import Model
from lindley.model.errors import NoMethodError


def solver_for(model: Model) -> Solver:
    """The model's solver, or a `NoMethodError` that names each assumption that fails."""
    queue = model.queue
    discipline = queue.discipline if isinstance(queue.discipline, str) else "a function"
    assumptions = (
        (model.trace is None, "arrivals from a stochastic process, but these replay a trace"),
        (queue.servers == 1, f"one server, but queue.servers is {queue.servers}"),
        (discipline == "fifo", f"FIFO order, but queue.discipline is {discipline}"),
        (queue.patience is None, "that nobody gives up, but queue.patience is set"),
        (queue.vacation is None, "a server without vacations, but queue.vacation is set"),
        (not queue.processes, "an undisturbed server, but queue.processes is set"),
        (
            model.service.min_bulk == 1,
            "a server that never holds back, but service.min_bulk is set",
        ),
    )
    if failed := [assumption for holds, assumption in assumptions if not holds]:
        raise NoMethodError("the formulas assume " + "; and ".join(failed))
    if model.discrete:
        from lindley.analytic.queues.discrete_choice import discrete_solver

        return discrete_solver(model)
    from lindley.analytic.queues.continuous_choice import continuous_solver

    return continuous_solver(model)
