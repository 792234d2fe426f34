"""Iteration, for chains of many dimensions, whose elimination would fill the memory.

BiCGSTAB (van der Vorst, 1992) with symmetric Gauss-Seidel sweeps as its preconditioner. Each round
corrects the answer in units of its own entries, so that small ones gain digits too. An answer is
accepted only when every state's equation balances to nearly all its digits.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.linear.solver import LinearSolver
from lindley.analytic.numerics.arrays import Array
from lindley.model.compiling import compiled_sum
from lindley.model.schema.numbers import Floats

# An answer's relative error is about its equations' imbalance times the jumps before leaving.
_ACCURACY = 1e-9
_LEAST_IMBALANCE, _MOST_IMBALANCE = 2e-15, 1e-12
_ROUNDS, _STEPS, _GAIN = 12, 400, 1e-8
# Sweeps that make every entry positive, and pass a correction on to the smaller entries.
_SMOOTHING = 4
_TINY = 1e-280


class Iteration:
    """`otherwise` gives the solver that takes over if the iteration fails."""

    def __init__(self, graph: Graph, leave: Floats, otherwise: Callable[[], LinearSolver]) -> None:
        self.method = "BiCGSTAB with Gauss-Seidel sweeps"
        self._forward, self._backward = graph.moves, graph.moves.T.tocsr()
        self._total, self._otherwise = graph.total + leave, otherwise
        self._successor: LinearSolver | None = None
        self._imbalance = _MOST_IMBALANCE
        jumps = self._solve(self._forward, self._total)
        if jumps is None or _ACCURACY / jumps.max() < _LEAST_IMBALANCE:
            self._give_up()
        else:
            self._imbalance = min(_ACCURACY / jumps.max(), _MOST_IMBALANCE)

    def expected(self, reward: Floats) -> Floats:
        found = None if self._successor else self._solve(self._forward, reward)
        return self._give_up().expected(reward) if found is None else found

    def occupation(self, start: Floats) -> Floats:
        found = None if self._successor else self._solve(self._backward, start)
        return self._give_up().occupation(start) if found is None else found

    def _give_up(self) -> LinearSolver:
        self._successor = self._successor or self._otherwise()
        self.method = self._successor.method
        return self._successor

    def _solve(self, moves: Any, given: Floats) -> Floats | None:
        """The x with total x - moves x = given."""
        total, x = self._total, np.zeros(len(given))
        for done in range(_ROUNDS):
            for _ in range(_SMOOTHING):
                _sweep(moves.indptr, moves.indices, moves.data, total, given, x)
            residual = given + moves @ x - total * x
            scale = np.maximum(total * x, _TINY)
            if np.abs(residual / scale).max() <= self._imbalance:
                return x
            # The sweeps alone say too little of the entries' sizes to scale by.
            scale = scale if done else np.full(len(x), scale.max())
            with np.errstate(all="ignore"):
                x = np.maximum(x + self._correction(moves, residual, scale), 0)
            if not np.isfinite(x).all():
                break
        return None

    def _correction(self, moves: Any, residual: Floats, scale: Floats) -> Floats:
        total = self._total

        def swept(scaled: Floats) -> Floats:
            x = np.zeros(len(scaled))
            _sweep(moves.indptr, moves.indices, moves.data, total, scaled * scale, x)
            return x

        def applied(scaled: Floats) -> Floats:
            x = swept(scaled)
            return np.asarray((total * x - moves @ x) / scale)

        size = np.abs(residual / scale).max()
        system = LinearOperator(moves.shape, applied, dtype=float)
        found, _ = bicgstab(system, residual / scale / size, rtol=_GAIN, maxiter=_STEPS)
        return swept(found * size)


@compiled_sum
def _sweep(
    indptr: Array, indices: Array, rates: Floats, total: Floats, given: Floats, x: Floats
) -> None:
    """Balance each state's equation in turn, forwards and then backwards."""
    size = len(x)
    for turn in range(2 * size):
        state = turn if turn < size else 2 * size - 1 - turn
        value = given[state]
        for edge in range(indptr[state], indptr[state + 1]):
            value += rates[edge] * x[indices[edge]]
        x[state] = value / total[state]
