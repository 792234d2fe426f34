"""Where a chain is after a time that is very many of its fastest jumps long.

Van den Eshof and Hochbruck (2006), "Preconditioning Lanczos approximations to the matrix
exponential". The probabilities are sought among those after 1, 2, 3, ... exponential times, which
one elimination gives, however stiff the chain is. The combination subtracts, so unlike that of
stepping its error is absolute.
"""

import math
from functools import cache

import numpy as np

from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.limits import LimitError
from lindley.analytic.markov.linear.choice import solver_for
from lindley.analytic.markov.linear.solver import LinearSolver
from lindley.analytic.numerics.arrays import Array
from lindley.model.schema.numbers import Floats

# A stride is taken if the answers from so many vectors and from fewer differ by no more in all.
_VECTORS, _FEWER_VECTORS, _STRIDE_ERROR = 56, 48, 2e-13
# The exponential times in a stride, on average.
_TIMES = 40.0
# The stride doubles when even so few vectors would have done.
_FEW_VECTORS = 32
# Their errors add up to 1e-10.
_MOST_STRIDES, _MOST_HALVINGS = 500, 45
# That of the small matrices, which the two answers share.
_ROUNDING = 1e-12
# The exponential is a power of Padé's approximation, which is 0 at minus infinity.
_DEGREE, _SQUARINGS = 8, 6
# What is left of a vector that lies among the earlier ones, but for rounding.
_NOTHING_NEW = 1e-14


def advance_implicitly(graph: Graph, start: Floats, time: float) -> tuple[Floats, Floats, float]:
    """The probabilities after a time, their integral over it, and an estimate of their error."""
    now, integral, error = start, np.zeros(graph.size), _ROUNDING
    left, halvings, solver = 1.0, 0, None
    for _ in range(_MOST_STRIDES):
        stride = time / 2**halvings
        solver = solver or solver_for(graph, np.full(graph.size, _TIMES / stride), signed=True)
        basis, projected = _krylov(solver, now, _TIMES / stride)
        found = _combined(basis, projected, _VECTORS)
        gap = _gap(found, _combined(basis, projected, _FEWER_VECTORS))
        if not gap <= _STRIDE_ERROR:
            if (halvings := halvings + 1) > _MOST_HALVINGS:
                break
            solver = None
            continue
        now, integral, error = found[0], integral + stride * found[1], error + _STRIDE_ERROR
        if not (left := left - 0.5**halvings):
            return now.clip(0), integral.clip(0), error
        easy = _gap(found, _combined(basis, projected, _FEW_VECTORS)) <= _STRIDE_ERROR
        if easy and not left % 0.5 ** (halvings - 1):
            halvings, solver = halvings - 1, None
    raise LimitError(f"a time of {time:g} took too many strides of {graph.size:,} states")


def _gap(one: Floats, other: Floats) -> float:
    return float(np.abs(one - other).sum(axis=1).max())


def _krylov(solver: LinearSolver, start: Floats, rate: float) -> tuple[Floats, Floats]:
    """Arnoldi's basis, scaled to begin with `start`, and what an exponential time does in it."""
    basis, projected = np.zeros((_VECTORS + 1, len(start))), np.zeros((_VECTORS + 1, _VECTORS))
    basis[0] = start / (size := np.linalg.norm(start))
    for k in range(_VECTORS):
        vector = rate * solver.occupation(basis[k])
        for _ in range(2):
            parts = basis[: k + 1] @ vector
            vector -= parts @ basis[: k + 1]
            projected[: k + 1, k] += parts
        projected[k + 1, k] = np.linalg.norm(vector)
        if projected[k + 1, k] < _NOTHING_NEW:
            break
        basis[k + 1] = vector / projected[k + 1, k]
    return size * basis[: k + 1], projected[: k + 1, : k + 1]


def _combined(basis: Floats, projected: Floats, count: int) -> Floats:
    """From the first vectors: the probabilities after a stride, and their mean over it."""
    H = projected[:count, :count]
    identity = np.eye(len(H))
    # The generator times a short time is x = X / H. It is never formed: H is nearly singular.
    X = (H - identity) * (_TIMES / 2**_SQUARINGS)
    power, mean = identity + 0j, np.zeros(len(H), complex)
    with np.errstate(all="ignore"):
        for inverse_zero, inverse_pole in _pade_factors():
            # The factor (1 - x / zero) / (1 - x / pole) is 1 + `share` X.
            share = (inverse_pole - inverse_zero) * np.linalg.inv(H - inverse_pole * X)
            mean += power @ (share @ H[:, 0])
            power = power + power @ share @ X
        stride, average = power.real, mean.real
        for _ in range(_SQUARINGS):
            stride, average = stride @ stride, (average + stride @ average) / 2
        return np.asarray(np.array([stride[:, 0], average]) @ basis[:count])


@cache
def _pade_factors() -> Array:
    """Rows of 1 / zero and 1 / pole. The numerator has one degree less, and so a 0 here."""

    def inverse_roots(degree: int) -> Array:
        orders = range(degree + 1)
        terms = [math.comb(degree, k) / math.perm(2 * _DEGREE - 1, k) * _DEGREE**k for k in orders]
        return np.roots(terms) / _DEGREE

    return np.array([[*inverse_roots(_DEGREE - 1), 0], -inverse_roots(_DEGREE)]).T
