"""Newton's method for X = Σ A[k] X^k (Latouche, 1994).

Each correction H solves H - Σ S[j] H X^j = residual, where S[j] = Σ_{k>j} A[k] X^(k-j-1).
"""

import math

import numpy as np
from scipy.linalg import schur
from scipy.sparse.linalg import LinearOperator, gmres

from lindley.analytic.numerics.precision import EPSILON, STALLED
from lindley.model.schema.numbers import Floats

_DIVERGED = 1e6
"""No iterate comes back from a residual this large."""
_NEGLIGIBLE_TERM, _KRYLOV_ACCURACY = 1e-12, 1e-6
"""A correction need not be exact: what it misses, the next step mends."""
# The direct correction costs phases^4, so above this size a Krylov method is tried first.
DIRECT_PHASES = 40


def horner(A: Floats, X: Floats) -> Floats:
    """Every partial sum Σ_{k>=j} A[k] X^(k-j)."""
    if len(A) < 64 or A[0].size > 400:
        sums = A.copy()
        for j in range(len(A) - 2, -1, -1):
            sums[j] += sums[j + 1] @ X
        return sums
    # Many small blocks: all sections are summed at once, and then carried into one another.
    stride = math.isqrt(len(A))
    sums = np.zeros((-(-len(A) // stride) * stride, *A.shape[1:]))
    sums[: len(A)] = A
    sections = sums.reshape(-1, stride, *A.shape[1:]).swapaxes(0, 1).reshape(stride, -1, len(X))
    for j in range(stride - 2, -1, -1):
        sections[j] += sections[j + 1] @ X
    starts = horner(sections[0].reshape(-1, *A.shape[1:]), np.linalg.matrix_power(X, stride))
    carried = np.concatenate((starts[1:], 0 * starts[:1])).reshape(-1, len(X))
    for j in range(stride - 1, -1, -1):
        carried = carried @ X
        sections[j] += carried
    return sections.reshape(stride, -1, *A.shape[1:]).swapaxes(0, 1).reshape(sums.shape)[: len(A)]


def newton(A: Floats, X: Floats, most: int, *, warm_up: bool = False) -> tuple[Floats, int]:
    """The best iterate, and the number of steps.

    With `warm_up`, fixed-point steps, which cost far less, are taken as long as they gain fast.
    """
    best, least, previous = X, np.inf, np.inf
    for step in range(most):
        sums = horner(A, X)
        residual = sums[0] - X
        size = float(np.abs(residual).sum(axis=1).max())
        if size < least:
            best, least = X, size
        stalled = not warm_up and previous < STALLED and size > previous / 2
        if size < 2 * EPSILON or stalled or not size < _DIVERGED:
            return best, step
        warm_up = warm_up and (step < 3 or size < previous / 2)
        if warm_up:
            X = X + np.linalg.solve(np.eye(len(X)) - sums[1], residual)
        elif size < 16 * EPSILON:
            return best, step
        else:
            X = X + correction(sums[1:], X, residual)
        previous = size
    return best, most


def correction(S: Floats, X: Floats, residual: Floats) -> Floats:
    weights = np.maximum.accumulate(np.abs(S).sum(axis=2).max(axis=1)[::-1])[::-1]
    powers, square = np.eye(len(X))[None], X
    while len(powers) < len(S) and weights[len(powers)] * np.abs(square).max() > _NEGLIGIBLE_TERM:
        more = powers[: len(S) - len(powers)].reshape(-1, len(X)) @ square
        powers, square = np.concatenate((powers, more.reshape(-1, *X.shape))), square @ square
    S = S[: len(powers)]
    found = _krylov(S, powers, residual) if len(X) > DIRECT_PHASES else None
    return _direct(S, powers, residual) if found is None else found


def _krylov(S: Floats, powers: Floats, residual: Floats) -> Floats | None:
    m = len(residual)
    inverse = np.linalg.inv(np.eye(m) - S[0])
    wide = inverse @ S[1:].transpose(1, 0, 2).reshape(m, -1)

    def apply(flat: Floats) -> Floats:
        return flat - (wide @ (flat.reshape(m, m) @ powers[1:]).reshape(-1, m)).ravel()

    operator = LinearOperator((m * m, m * m), apply, dtype=float)
    flat, failed = gmres(
        operator, (inverse @ residual).ravel(), rtol=_KRYLOV_ACCURACY, restart=40, maxiter=2
    )
    return None if failed else np.asarray(flat).reshape(m, m)


def _direct(S: Floats, powers: Floats, residual: Floats) -> Floats:
    """Column by column, in the basis that makes X triangular (Pérez, Telek and Van Houdt)."""
    m = len(residual)
    _, basis = schur(powers[min(1, len(powers) - 1)], output="complex")
    triangular = basis.conj().T @ powers @ basis
    flat = S.reshape(len(S), -1).astype(complex)
    wide = S.transpose(1, 0, 2).reshape(m, -1).astype(complex)
    columns = (residual @ basis).T.copy()
    for i in range(m):
        known = wide @ (triangular[:, :i, i] @ columns[:i]).ravel()
        system = np.eye(m) - (triangular[:, i, i] @ flat).reshape(m, m)
        columns[i] = np.linalg.solve(system, columns[i] + known)
    return np.ascontiguousarray((columns.T @ basis.conj().T).real)
