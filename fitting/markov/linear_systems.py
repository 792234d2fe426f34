"""Many small linear systems of one sparse pattern, each solved from the left and the right.

This is Gaussian elimination with partial pivoting (Golub and Van Loan, Matrix Computations, 3.4).
It skips zeros, which on a ring or on Erlang stages saves most of what LAPACK would do
(`benchmarks/fit_kernels.py`).
"""

import numpy as np
from numpy.typing import NDArray

from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.model.compiling import compiled, compiled_sum, inlined
from lindley.model.schema.numbers import Floats


@inlined
def _eliminate(M: Complexes, order: NDArray[np.int64]) -> None:
    """Overwrite M by L and U; `order` gets the row of M that each row came from."""
    n = len(M)
    for k in range(n):
        order[k] = k
    for k in range(n):
        best, largest = k, 0.0
        for i in range(k, n):
            size = abs(M[i, k].real) + abs(M[i, k].imag)
            if size > largest:
                best, largest = i, size
        if best != k:
            order[k], order[best] = order[best], order[k]
            for j in range(n):
                M[k, j], M[best, j] = M[best, j], M[k, j]
        pivot = M[k, k]
        # The diagonal keeps the inverses of the pivots.
        M[k, k] = inverse = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
        above = M[k, k + 1 :]
        for i in range(k + 1, n):
            if M[i, k] != 0:
                M[i, k] = factor = M[i, k] * inverse
                row = M[i, k + 1 :]
                for j in range(len(row)):
                    row[j] -= factor * above[j]


@compiled_sum
def solve_both_ways(
    source: Array,
    target: Array,
    entries: Complexes,
    last_column: Complexes,
    rows: Complexes,
    columns: Complexes,
) -> tuple[Complexes, Complexes]:
    """`rows[p] M^-1` and `M^-1 columns[p]` for each p.

    M is the sum of `entries[p]` at the places (`source`, `target`), with its last column replaced.
    """
    points, n = rows.shape
    left, right = np.empty_like(rows), np.empty_like(rows)
    M, order, x = np.empty((n, n), np.complex128), np.empty(n, np.int64), np.empty(n, np.complex128)
    for p in range(points):
        for i in range(n):
            for j in range(n):
                M[i, j] = 0
        for e in range(len(source)):
            M[source[e], target[e]] += entries[p, e]
        for i in range(n):
            M[i, n - 1] = last_column[p, i]
            x[i] = rows[p, i]
        _eliminate(M, order)
        for i in range(n):
            x[i] = found = x[i] * M[i, i]
            row, rest = M[i, i + 1 :], x[i + 1 :]
            for j in range(len(row)):
                rest[j] -= found * row[j]
        for i in range(n - 1, -1, -1):
            left[p, order[i]] = found = x[i]
            for j in range(i):
                x[j] -= found * M[i, j]
        for i in range(n):
            total = columns[p, order[i]]
            for j in range(i):
                total -= M[i, j] * x[j]
            x[i] = total
        for i in range(n - 1, -1, -1):
            total, row, rest = x[i], M[i, i + 1 :], x[i + 1 :]
            for j in range(len(row)):
                total -= row[j] * rest[j]
            right[p, i] = x[i] = total * M[i, i]
    return left, right


@compiled
def stationary_vector(generator: Floats) -> Floats:
    """Without subtraction, by Grassmann, Taksar and Heyman. It is NaN if the chain falls apart."""
    moves, n = generator.copy(), len(generator)
    for last in range(n - 1, 0, -1):
        leaving = 0.0
        for j in range(last):
            leaving += moves[last, j]
        for i in range(last):
            moves[i, last] = share = moves[i, last] / leaving
            for j in range(last):
                moves[i, j] += share * moves[last, j]
    weights, total = np.zeros(n), 1.0
    weights[0] = 1
    for phase in range(1, n):
        for i in range(phase):
            weights[phase] += weights[i] * moves[i, phase]
        total += weights[phase]
    for phase in range(n):
        weights[phase] /= total
    return weights
