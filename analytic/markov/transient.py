"""Where a finite chain is after a time, and where it has been."""

from lindley.analytic.markov import limits
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.squaring import Squaring, squaring_work
from lindley.analytic.markov.stepping import Stepper
from lindley.model.schema.numbers import Floats

# So few steps are always taken singly, which keeps the digits of the least probabilities.
FEW_STEPS = 2000
# Implicit strides cost as much as about so many steps. They pay if those would take over a second.
_MANY_STEPS, _SLOW_WORK = 1e5, 1e9


def is_stiff(graph: Graph, time: float) -> bool:
    """Whether `advance` would be slow in continuous time, for the sheer number of its steps."""
    steps = float(graph.total.max()) * time
    work = min(steps * (len(graph.rates) + 3 * graph.size), squaring_work(graph.size, steps))
    return steps > _MANY_STEPS and work > _SLOW_WORK


def advance(
    graph: Graph, discrete: bool, start: Floats, time: float, tolerance: float
) -> tuple[Floats, Floats]:
    """The probabilities after a time, and their integral over it, each to within the tolerance.

    In discrete time the integral is the sum over the steps before the last.
    """
    stepper = Stepper(graph, discrete)
    steps = stepper.rate * time
    if steps > FEW_STEPS and squaring_work(graph.size, steps) < steps * stepper.work:
        return Squaring(stepper).advance(start, time, tolerance)
    if steps * stepper.work > limits.MAX_STEP_WORK or steps > limits.MAX_STEPS:
        most = min(limits.MAX_STEP_WORK / stepper.work, limits.MAX_STEPS)
        raise limits.LimitError(
            f"a time of {time:g} would take {steps:,.0f} steps of {graph.size:,} states, and the "
            f"limit at that size is {most:,.0f}"
        )
    return stepper.advance(start, time, tolerance)
