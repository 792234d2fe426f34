"""The stationary vector of a finite chain, each entry to its own relative accuracy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lindley.analytic.markov.excursion import Excursion, WideExcursion
from lindley.analytic.markov.graph import Graph
from lindley.model.errors import NoMethodError, shown
from lindley.model.schema.numbers import Floats


def require_one_class(graph: Graph, states: Sequence[Any]) -> None:
    if len(firsts := graph.closed_classes()) > 1:
        one, other = (shown(states[number]) for number in firsts[:2])
        raise NoMethodError(
            f"the chain has several closed classes, so its long run depends on chance: from the "
            f"start it can reach {one} and {other}, and neither leads to the other. Start within "
            "one class, or ask for `time_to` or a `schedule`"
        )


def stationary(graph: Graph, likely: int = 0) -> tuple[Floats, str]:
    """The vector and the method, for a graph with one closed class. `likely` is a likely state."""
    closed = graph.closed
    anchor = int(closed[:likely].sum()) if closed[likely] else 0
    probabilities = np.zeros(graph.size)
    probabilities[closed], method = _irreducible(graph.within(closed), anchor)
    return probabilities, method


def imbalance(graph: Graph, probabilities: Floats) -> float:
    """The largest residual of the balance equations, relative to the largest flow."""
    outflow = probabilities * graph.total
    return float(np.abs(graph.inflow(probabilities) - outflow).max() / (outflow.max() or 1))


def _irreducible(graph: Graph, anchor: int) -> tuple[Floats, str]:
    for _ in range(2):
        excursion = Excursion(graph, graph.mask(anchor))
        if excursion.trap is None:
            return excursion.cycle()[0], excursion.method
        anchor = int(excursion.occupation(graph.mask(excursion.trap) * 1.0).argmax())
        del excursion
    wide = WideExcursion(graph, graph.mask(anchor))
    return wide.cycle()[0], wide.method
