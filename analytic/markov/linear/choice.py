"""Which method solves a chain's linear systems."""

from contextlib import suppress

from lindley.analytic.markov import limits
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.linear.plain import PlainElimination
from lindley.analytic.markov.linear.solver import LinearSolver
from lindley.analytic.markov.linear.superlu import SuperLU
from lindley.model.schema.numbers import Floats

# Every state also leaves at this share of its rate, so that no time overflows.
DISCOUNT = 1e-290
# With more jumps than this before leaving, the discount shows in the answer.
MAX_JUMPS = 1e275
# Up to here the methods that need no compiling are as quick as loading the compiled one.
_SMALL_STATES, _SMALL_OPERATIONS = 4000, 50_000
# Past this many operations for each transition, iteration is usually quicker than elimination.
_ITERATION_PAYS = 4e5


def solver_for(graph: Graph, leave: Floats, signed: bool = False) -> LinearSolver:
    """The quickest method that keeps the digits of this system.

    With `signed`, it is for many right sides of both signs, and must keep all but the last digit.
    """
    leave = leave + DISCOUNT * (graph.total + leave)
    if graph.size <= _SMALL_STATES and not signed:
        if solver := SuperLU.if_accurate(graph, leave):
            return solver
        with suppress(limits.LimitError):
            return PlainElimination(graph, leave, _SMALL_OPERATIONS)

    from lindley.analytic.markov.linear.frontal import FrontalElimination, Fronts
    from lindley.analytic.markov.linear.iterative import Iteration

    fronts = Fronts.of(graph)
    fits = fronts.entries <= limits.MAX_FACTOR_ENTRIES
    if not fits or fronts.operations > limits.MAX_OPERATIONS:
        cost = f"{8 * fronts.entries / 1e9:.1f} GB and {fronts.operations:.0e} operations"
        refusal = (
            f"eliminating its {graph.size:,} states would take {cost}, where the limits are "
            f"{8 * limits.MAX_FACTOR_ENTRIES / 1e9:.1f} GB and {limits.MAX_OPERATIONS:.0e}, "
            "and iteration did not converge"
        )

        def refuse() -> LinearSolver:
            raise limits.LimitError(refusal)

        return refuse() if signed else Iteration(graph, leave, refuse)
    if fronts.operations > _ITERATION_PAYS * len(graph.rates) and not signed:
        return Iteration(graph, leave, lambda: FrontalElimination(graph, leave, fronts))
    return FrontalElimination(graph, leave, fronts)
