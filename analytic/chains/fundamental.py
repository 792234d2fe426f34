"""G and R: the least non-negative solutions of G = Σ A[k] G^k and R = Σ R^k A[k].

Three blocks go to cyclic reduction, and more to Newton's method. For that, the root at 1 of
det(zI - Σ A[k] z^k) is shifted away (He, Meini and Rhee, 2001), which keeps the equation well
conditioned as the load nears 1.
"""

import warnings
from contextlib import suppress

import numpy as np

from lindley.analytic.chains import block_checks as checks
from lindley.analytic.chains.cyclic_reduction import cyclic_reduction
from lindley.analytic.chains.newton import correction, horner, newton
from lindley.analytic.chains.results import Fundamental
from lindley.analytic.numerics.precision import EPSILON, RESIDUAL_LIMIT
from lindley.model.errors import AccuracyWarning, InputError
from lindley.model.schema.numbers import SUM_TOLERANCE, Floats
from lindley.model.schema.phase_chain import closed_classes, stationary_within

_UNIT_RADIUS = 1 + 1e-10
"""A spectral radius that is 1 but for rounding."""
_NO_DRIFT = 1 + 4 * EPSILON
"""A ratio of rises to falls that is 1 but for rounding."""
_RARE = 1e-4
"""A chain with a change of phase less likely than this has its G refined."""


def g_matrix(A: checks.Blocks) -> Fundamental:
    """G of a chain of M/G/1 type: the least non-negative solution of G = Σ A[k] G^k.

    Parameters
    ----------
    A : sequence of (m, m) array_like
        `A[k]` raises the level by k - 1.
        Probabilities, or rates if `A[1]` has a negative diagonal. A number is a 1×1 block.

    Returns
    -------
    Fundamental
        `matrix[i, j]` is the probability that, from phase i, the level below is first entered in
        phase j. The chain need not be stable.

    References
    ----------
    Bini, Latouche and Meini (2005), "Numerical methods for structured Markov chains".

    Examples
    --------
    >>> lindley.chains.g_matrix([0.25, 0.25, 0.5]).matrix.round(12).tolist()
    [[0.5]]
    """
    blocks = checks.stack(A, "A")
    return solve_g(checks.repeating_blocks(blocks, checks.uniformization_rate(blocks[1])))


def r_matrix(A: checks.Blocks) -> Fundamental:
    """R of a chain of GI/M/1 type: the least non-negative solution of R = Σ R^k A[k].

    Parameters
    ----------
    A : sequence of (m, m) array_like
        `A[k]` lowers the level by k - 1.
        Probabilities, or rates if `A[1]` has a negative diagonal. A number is a 1×1 block.

    Returns
    -------
    Fundamental
        Its `matrix` takes each level's stationary vector to the next one's.

    References
    ----------
    Neuts (1981), "Matrix-geometric solutions in stochastic models".

    Examples
    --------
    For M/M/1, R is the load.

    >>> lindley.chains.r_matrix([0.8, -1.8, 1]).matrix.round(12).tolist()
    [[0.8]]
    """
    blocks = checks.stack(A, "A")
    return solve_r(checks.repeating_blocks(blocks, checks.uniformization_rate(blocks[1])))


def solve_g(A: Floats) -> Fundamental:
    """`g_matrix` for an array of probabilities that needs no checks."""
    if found := _of_three_blocks(A, dual=False):
        return found
    phases, total = _phase_vector(A), A.sum(axis=0)
    found = _least_solution(A, phases, np.ones(A.shape[1]))
    if phases is None or total[total > 0].min() > _RARE:
        return found
    shifted, offset = _shift(A, phases, np.ones(A.shape[1]))
    if not offset.any() or not found.residual < RESIDUAL_LIMIT:
        return found
    # The shift leaves an error of 1e-16 in every entry, however small. This residual does not.
    G, rows = found.matrix, np.arange(A.shape[1])
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        slopes = horner(shifted, G - offset)[1:]
        for _ in range(2):
            G = G / G.sum(axis=1, keepdims=True)
            residual = horner(A, G)[0] - G
            residual[rows, G.argmax(axis=1)] -= residual.sum(axis=1)
            G = np.maximum(G + correction(slopes, G - offset, residual), 0)
        return _accepted(A, G, found.iterations + 2) or found
    return found


def solve_r(A: Floats) -> Fundamental:
    """`r_matrix` for an array of probabilities that needs no checks."""
    transposed = np.ascontiguousarray(A.transpose(0, 2, 1))
    found = _of_three_blocks(A, dual=True) or _least_solution(
        transposed, np.ones(A.shape[1]), _phase_vector(A)
    )
    return Fundamental(found.matrix.T.copy(), found.residual, found.iterations)


def _of_three_blocks(A: Floats, *, dual: bool) -> Fundamental | None:
    """A QBD's G, or if `dual` the transpose of its R."""
    if len(A) != 3:
        return None
    down, local, up = A[::-1] if dual else A
    phases = _phase_vector(A)
    recurrent = phases is not None and (phases @ up).sum() <= (phases @ down).sum() * _NO_DRIFT
    with np.errstate(all="ignore"):
        if not (reduced := cyclic_reduction(down, local, up, recurrent=recurrent)):
            return None
        times, _, steps = reduced
        if dual:
            return _accepted(A.transpose(0, 2, 1), (A[0] @ times).T, steps)
        return _accepted(A, times @ A[0], steps)


def _phase_vector(A: Floats) -> Floats | None:
    """The phase's stationary vector, if it is unique and its drift says where the level goes."""
    closed, *others = closed_classes(total := A.sum(axis=0))
    if others:
        return None
    phases = stationary_within(total, closed)
    drifts = abs(phases @ (np.arange(len(A)) @ A.sum(axis=2)) - 1) > SUM_TOLERANCE
    return phases if drifts or not _is_bounded(A[:, closed][:, :, closed]) else None


def _is_bounded(A: Floats) -> bool:
    """Whether each phase of a closed class has its own level, so that none is far from another."""
    block, source, target = A.nonzero()
    level = np.full(A.shape[1], np.nan)
    level[0] = 0
    while (new := np.isnan(level[target]) & ~np.isnan(level[source])).any():
        level[target[new]] = level[source[new]] + block[new] - 1
    return bool((level[target] == level[source] + block - 1).all())


def _least_solution(A: Floats, left: Floats | None, right: Floats | None) -> Fundamental:
    """`left` and `right` are the invariant vectors of Σ A[k], where they are unique."""
    zero = np.zeros_like(A[0])
    shifted, offset = (A, zero) if left is None or right is None else _shift(A, left, right)
    if shifted is not A:
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            X, steps = newton(shifted, zero, 80, warm_up=True)
            if found := _accepted(A, X + offset, steps):
                return found
    # From zero and without the shift, Newton's iterates rise to the least solution.
    try:
        X, steps = newton(A, zero, 100)
    except np.linalg.LinAlgError:
        raise InputError("from some phases the level stays within bounds for ever", "A") from None
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        polished, more = newton(shifted, X - offset, 10)
        if found := _accepted(A, polished + offset, steps + more):
            return found
    found = _result(A, X, steps)
    if not found.residual < RESIDUAL_LIMIT:
        message = f"the matrix equation kept a residual of {found.residual:.1e}"
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    return found


def _shift(A: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Blocks whose solution is X less the offset that is returned with them."""
    shifted = A.copy()
    beyond = np.cumsum(A[:0:-1], axis=0)[::-1]
    if left @ beyond.sum(axis=0) @ right <= left @ right:
        # Recurrent: X right = right, and that eigenvalue moves to 0.
        offset = np.outer(right, np.ones(len(right)) / right.sum())
        shifted[0] -= A[0] @ offset
        shifted[1:-1] += (beyond[1:] @ right)[:, :, None] / right.sum()
        return shifted, offset
    # Transient: the root at 1 is not one of X, and moves to infinity.
    shifted[0] -= left @ A[0] / left.sum()
    shifted[1:-1] += (left @ beyond[1:])[:, None, :] / left.sum()
    return shifted, np.zeros_like(A[0])


def _result(A: Floats, X: Floats, steps: int) -> Fundamental:
    X = np.maximum(X, 0)
    X[:, ~A[0].any(axis=0)] = 0
    return Fundamental(X, float(np.abs(horner(A, X)[0] - X).max()), steps)


def _accepted(A: Floats, X: Floats, steps: int) -> Fundamental | None:
    """Only the least solution is non-negative with no eigenvalue outside the unit circle."""
    if not np.isfinite(X).all() or X.min() < -RESIDUAL_LIMIT:
        return None
    found = _result(A, X, steps)
    norm = min(found.matrix.sum(axis=1).max(), found.matrix.sum(axis=0).max())
    inside = norm < _UNIT_RADIUS or np.abs(np.linalg.eigvals(X)).max() < _UNIT_RADIUS
    return found if inside and found.residual < RESIDUAL_LIMIT / 100 else None
