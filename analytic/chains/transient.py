"""The time that a transient chain spends in each state, without subtraction.

Alfa, Xue and Ye (2002), "Accurate computation of the smallest eigenvalue of a diagonally dominant
M-matrix". A chain is given by its moves between states and by the rate or probability at which
each state leaves it. The diagonal is their sum and is never read, so every entry keeps its digits
however far apart the rates are. The same code serves rates and probabilities.
"""

import warnings
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from lindley.analytic.numerics.arrays import Array
from lindley.analytic.numerics.precision import SQUARE_UNDERFLOWS
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

_FEW_MOVES = 1e3
"""LAPACK loses about as many digits as this count of moves before leaving has."""
_SMALL_SYSTEM = 64
"""Up to this size, LAPACK's own inversion takes half the time of NumPy's."""
_LEAST_WEIGHT = 1e-100
"""Ratios of weights further apart than this would overflow in products."""
_DENSE_STATES = 800
"""Up to here the dense inverse, which loses no digits, is cheap enough."""
_SPARSE_ACCURACY = 1e-9
"""A sparse solver whose chances of leaving miss 1 by more is warned of."""


def occupation_times(moves: Floats, leave: Floats) -> Floats:
    """The fundamental matrix: the mean time in state j, from state i, before the chain is left.

    >>> occupation_times(np.array([[0, 1.0], [1, 0]]), np.array([1e-20, 0])).tolist()
    [[1e+20, 1e+20], [1e+20, 1e+20]]
    """
    size = len(leave)
    if size == 1:
        return 1 / leave[:, None]
    system = -moves
    system.flat[:: size + 1] = 0
    system.flat[:: size + 1] = total = leave - system.sum(axis=1)
    # A chain that is all but closed is hopeless as a whole, but seldom without its last state.
    closed = size <= _SMALL_SYSTEM and leave[0] < _LEAST_WEIGHT and leave.max() < _LEAST_WEIGHT
    if not closed and (times := _inverse(system)) is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            if (times @ np.abs(total)).max() < _FEW_MOVES:
                return times
    half = size - 1 if closed else size // 2
    onward, back = moves[:half, half:], moves[half:, :half]
    first = occupation_times(moves[:half, :half], leave[:half] + onward.sum(axis=1))
    entered, visited = first @ onward, back @ first
    second = occupation_times(
        moves[half:, half:] + back @ entered, leave[half:] + visited @ leave[:half]
    )
    times = np.empty((size, size))
    times[half:, half:], times[half:, :half] = second, second @ visited
    times[:half] = entered @ times[half:]
    times[:half, :half] += first
    return times


def _inverse(system: Floats) -> Floats | None:
    """By way of the transpose, whose dominant columns need no pivoting, which would mix signs."""
    if len(system) <= _SMALL_SYSTEM:
        factors, pivots, singular = lapack.dgetrf(system.T, overwrite_a=True)
        if singular:
            return None
        return np.asarray(np.abs(lapack.dgetri(factors, pivots, overwrite_lu=True)[0].T))
    with suppress(np.linalg.LinAlgError):
        return np.asarray(np.abs(np.linalg.inv(system.T).T))
    return None


def fundamental_matrix(P: Floats, leave: Floats | None = None) -> Floats:
    """`occupation_times` of probabilities, (I - P)^-1, with its zeros exact.

    `leave` is what P's rows lack of 1, where that is known better than by subtraction. A row may
    pass 1, as one of R does, if the spectral radius does not.
    """
    times = occupation_times(P, 1 - P.sum(axis=1) if leave is None else leave)
    linked = (np.eye(len(P)) + P > 0).astype(np.float32)
    while not linked.all() and (wider := linked @ linked > 0).sum() > linked.sum(dtype=int):
        linked = wider.astype(np.float32)
    return np.asarray(times * linked)


def occupation_by_balance(moves: Floats, weights: Floats, deficit: Floats) -> Floats:
    """(diagonal - moves)^-1, for the diagonal with which weights (diagonal - moves) = deficit.

    That is a transient chain in reversed time. States of no weight get zeros.
    """
    kept = weights > _LEAST_WEIGHT * weights.max()
    inside, w = np.ix_(kept, kept), weights[kept]
    leave = (deficit + (weights * ~kept) @ moves)[kept] / w
    times = np.zeros(moves.shape)
    times[inside] = occupation_times(moves[inside].T * w / w[:, None], leave).T * w / w[:, None]
    return times


def flushed(probabilities: Floats) -> Floats:
    """Without entries whose products would underflow, which is very slow."""
    probabilities[probabilities < SQUARE_UNDERFLOWS] = 0
    return probabilities


def entries(matrix: Any) -> tuple[Array, Array, Floats]:
    """The rows, columns and values that a dense or a sparse matrix holds."""
    if isinstance(matrix, np.ndarray):
        rows, columns = matrix.nonzero()
        return rows, columns, matrix[rows, columns]
    matrix = matrix.tocsr()
    return np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr)), matrix.indices, matrix.data


class SparseTransient:
    """A chain with a sparse matrix of `moves`."""

    def __init__(self, moves: Any, leave: Floats) -> None:
        self.moves, self.leave = moves, leave
        rows, columns, rates = entries(moves)
        self.total: Floats = leave + np.bincount(rows, rates * (rows != columns), len(leave))

    @cached_property
    def _solver(self) -> Any:
        size = len(self.leave)
        if size <= _DENSE_STATES or self.moves.nnz > size**2 / 8:
            return occupation_times(self.moves.toarray(), self.leave).dot
        from scipy.sparse.linalg import splu

        moves = self.moves - sparse.diags_array(self.moves.diagonal())
        system = sparse.csc_array(sparse.diags_array(self.total) - moves)
        solve = splu(system, permc_spec="NATURAL", diag_pivot_thresh=0).solve
        if not (miss := np.abs(solve(self.leave) - 1).max()) < _SPARSE_ACCURACY:
            message = (
                f"the rates are so far apart that times may be off by {miss:.0e} of their size"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return solve

    def expected(self, reward: Floats) -> Floats:
        """From each state, the mean total of a reward that accrues at these rates."""
        return np.asarray(self._solver(reward))
