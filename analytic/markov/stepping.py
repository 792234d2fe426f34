"""A chain's probabilities, one step after another.

A chain in continuous time is uniformized (Jensen, 1953, "Markoff chains as an aid in the study of
Markoff processes"): it takes a Poisson number of steps. Nothing is subtracted.
"""

import copy
import math
from typing import ClassVar

import numpy as np
from scipy import sparse

from lindley.analytic.markov.graph import Graph
from lindley.analytic.numerics.poisson import products
from lindley.model.schema.numbers import Floats

# Every state may stay, so that the steps of a chain in continuous time have no period.
_SLACK = 1.02
# What a step costs besides its entries, in entries.
_STEP_OVERHEAD = 50
# SciPy's product takes as long for so many steps as the compiled loop takes to load.
_UNCOMPILED_STEPS = 20_000


def poisson_weights(mean: float, tolerance: float) -> tuple[int, Floats]:
    """The first count and the probabilities from there, leaving out less than the tolerance."""
    depth = -math.log(tolerance)
    reach = math.sqrt(2 * depth * mean)
    first, last = max(int(mean - reach), 0), int(mean + reach + depth) + 1
    weights = products(mean / np.arange(first + 1, last + 1))
    return first, weights / weights.sum()


class Stepper:
    """A state with no transitions, as on the frontier, keeps what it gets."""

    _steps_so_far: ClassVar[int] = 0

    def __init__(self, graph: Graph, discrete: bool) -> None:
        self.discrete, self.size = discrete, graph.size
        self.rate = 1.0 if discrete else _SLACK * float(graph.total.max()) or 1.0
        """The steps in a unit of time."""
        states = np.arange(graph.size, dtype=graph.sources.dtype)
        chances = np.append(graph.rates / self.rate, np.maximum(1 - graph.total / self.rate, 0))
        places = np.append(graph.targets, states), np.append(graph.sources, states)
        self.transposed = sparse.csr_array((chances, places), (graph.size,) * 2)
        self.work: int = self.transposed.nnz + 2 * graph.size + _STEP_OVERHEAD
        """That of one step."""

    def advance(self, start: Floats, time: float, tolerance: float) -> tuple[Floats, Floats]:
        """The probabilities after a time, and their integral over it."""
        if self.discrete:
            weights = np.zeros((int(time) + 1, 2))
            weights[-1, 0] = weights[:-1, 1] = 1
        else:
            first, chances = poisson_weights(self.rate * time, tolerance)
            weights = np.zeros((first + len(chances), 2))
            weights[first:, 0] = chances
            weights[:-1, 1] = np.cumsum(weights[:0:-1, 0])[::-1] / self.rate
        sums, _ = self._run(start.copy(), weights, np.zeros((0, self.size)))
        return sums[0], sums[1]

    def weighted(self, start: Floats, weights: Floats) -> Floats:
        """Row i is the sum over k of `weights[k, i]` times the vector after k steps."""
        return self._run(start.copy(), weights, np.zeros((0, self.size)))[0]

    def backward(self) -> "Stepper":
        """One that takes values back a step, where this one takes probabilities on."""
        other = copy.copy(self)
        other.transposed = self.transposed.T.tocsr()
        return other

    def observe(self, vector: Floats, steps: int, columns: Floats) -> Floats:
        """Move the vector on in place. Row k is its product with each column, before step k."""
        return self._run(vector, np.zeros((steps, 0)), columns)[1]

    def _run(self, vector: Floats, weights: Floats, columns: Floats) -> tuple[Floats, Floats]:
        matrix = self.transposed
        sums, seen = np.zeros((weights.shape[1], self.size)), np.zeros((len(weights), len(columns)))
        Stepper._steps_so_far += len(weights) * (1 + (self.work + sums.size) // 10_000)
        if Stepper._steps_so_far > _UNCOMPILED_STEPS:
            from lindley.analytic.markov.compiled_steps import run_steps

            indptr, indices = (each.astype(np.uint32) for each in (matrix.indptr, matrix.indices))
            run_steps(indptr, indices, matrix.data, vector, weights, sums, columns, seen)
            return sums, seen
        for step, row in enumerate(weights):
            sums += row[:, None] * vector
            seen[step] = columns @ vector
            vector[:] = matrix @ vector
        return sums, seen
