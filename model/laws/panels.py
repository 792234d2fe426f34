"""The one adaptive quadrature: a function as a polynomial on each of many panels.

Pachón, Platte and Trefethen (2010), "Piecewise-smooth chebfuns". A panel is halved until its series
has converged. What counts as converged depends on what the function is, so each caller judges that.
The simulator uses none of this.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from lindley.model.schema.numbers import Floats

Judged = tuple[NDArray[np.bool_], Floats, NDArray[Any]]
"""For each panel: whether it has converged, its error, and a row of what is to be kept of it."""


class GaussRule:
    """Gauss and Legendre's rule. Values at its nodes, times `to_series`, are a Legendre series."""

    def __init__(self, size: int) -> None:
        self.nodes, self.weights = legendre.leggauss(size)
        self.to_series = np.linalg.inv(legendre.legvander(self.nodes, size - 1)).T

    def on(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        """The nodes and the weights, with a row for each panel."""
        half = (right - left)[:, None] / 2
        return left[:, None] + half * (1 + self.nodes), half * self.weights

    def over(self, edges: Floats) -> tuple[Floats, Floats]:
        """Rising nodes and their weights, for an integral over adjacent panels."""
        nodes, weights = self.on(edges[:-1], edges[1:])
        return nodes.ravel(), weights.ravel()


@dataclass(frozen=True, eq=False)
class Refined:
    """`rows[k]` and `errors[k]` are those of the panel from `edges[k]` to the next edge."""

    edges: Floats
    rows: NDArray[Any]
    errors: Floats
    converged: bool


def refined(
    judge: Callable[[Floats, Floats, Floats], Judged], edges: Floats, most: float
) -> Refined:
    """Halve the panels that `judge` rejects, for as long as that makes no more than `most`.

    `judge` gets the left ends, the right ends, and the errors of the panels of which these are the
    halves: first all the left halves, and then the right ones in the same order.
    """
    left, right, before = edges[:-1], edges[1:], np.full(len(edges) - 1, np.inf)
    done, count = [], len(left)
    while len(left):
        good, errors, rows = judge(left, right, before)
        count += int(np.count_nonzero(~good))
        converged = bool(good.all())
        good |= count > most
        done.append((left[good], errors[good], rows[good]))
        middle, before = (left + right)[~good] / 2, np.tile(errors[~good], 2)
        left, right = np.r_[left[~good], middle], np.r_[middle, right[~good]]
    left, errors, rows = (np.concatenate(part) for part in zip(*done, strict=True))
    order = np.argsort(left)
    return Refined(np.r_[left[order], edges[-1]], rows[order], errors[order], converged)
