"""Stationary distributions of chains of M/G/1 type, GI/M/1 type and QBDs, with any boundary.

Neuts (1981), "Matrix-geometric solutions in stochastic models", and Ramaswami (1988), "A stable
recursion for the steady state vector in Markov chains of M/G/1 type".
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from lindley.analytic.chains import block_checks as checks
from lindley.analytic.chains.fundamental import solve_g, solve_r
from lindley.analytic.chains.gth import gth
from lindley.analytic.chains.newton import horner
from lindley.analytic.chains.results import Stationary
from lindley.analytic.chains.transient import fundamental_matrix
from lindley.analytic.numerics.precision import SUM_ROUNDING
from lindley.model.errors import AccuracyWarning, InputError, UnstableError
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import closed_classes

MAX_ENTRIES = 50_000_000


def mg1_stationary(
    A: checks.Blocks,
    B: checks.Blocks,
    *,
    down: ArrayLike | None = None,
    tolerance: float = 1e-12,
    max_levels: int = 1_000_000,
) -> Stationary:
    """The stationary distribution of a chain of M/G/1 type.

    Parameters
    ----------
    A : sequence of (m, m) array_like
        `A[k]` raises the level by k - 1.
        Probabilities, or rates if `A[1]` has a negative diagonal. A number is a 1×1 block.
    B : sequence of array_like
        `B[k]` leads from level 0, which may have its own number of phases, to level k.
    down : array_like, optional
        Leads from level 1 to level 0. It is `A[0]` unless given.
    tolerance : float, default 1e-12
        Levels are listed until less probability than this is left.
    max_levels : int, default 1,000,000
        Or up to so many, with an `AccuracyWarning`.

    Returns
    -------
    Stationary
        The vector of each level, and the mean level.

    Raises
    ------
    UnstableError
        If the level does not drift down.

    References
    ----------
    Takine (2001), "A recent progress in algorithmic analysis of FIFO queues with Markovian arrival
    streams", Algorithm 3.1, with the recursion of Ramaswami (1988).

    Examples
    --------
    >>> found = lindley.chains.mg1_stationary([0.5, 0.25, 0.25], [0.75, 0.25])
    >>> found.level_pmf[:3].round(12).tolist()
    [0.5, 0.25, 0.125]
    """
    blocks, stay, leave, back, rate = _checked(A, B, down, "down")
    checks.check_sums(stay.sum(axis=1) + leave.sum(axis=(0, 2)), rate, "B")
    checks.check_sums(back.sum(axis=1) + blocks[1:].sum(axis=(0, 2)), rate, "down with A[1:]")
    _check_drift(blocks, 1)
    most = _most_levels(blocks, tolerance, max_levels)
    G = solve_g(blocks)
    A_plus, B_plus = horner(blocks, G.matrix)[1:], horner(leave, G.matrix)
    fundamental = fundamental_matrix(A_plus[0])
    upward, entries = A_plus[1:] @ fundamental, B_plus @ fundamental
    x0 = gth(stay + entries[0] @ back)

    # With x(z) = Σ x_k z^k over k >= 1, x(z) = x0 entries(z) + x(z) upward(z).
    renewals = fundamental_matrix(upward.sum(axis=0))
    above = x0 @ entries.sum(axis=0) @ renewals
    x0, above = x0 / (1 + above.sum()), above / (1 + above.sum())
    mean = ((x0 @ _weighted(entries) + above @ _weighted(upward)) @ renewals).sum()
    levels, left = _ramaswami(x0 @ entries, upward, renewals.sum(axis=1), tolerance, most)
    _warn_if_cut(left, tolerance, len(levels))
    return Stationary(x0, levels, above, float(mean), G.matrix, G.residual, left)


def gim1_stationary(
    A: checks.Blocks,
    B: checks.Blocks,
    *,
    up: ArrayLike | None = None,
    tolerance: float = 1e-12,
    max_levels: int = 1_000_000,
) -> Stationary:
    """The stationary distribution of a chain of GI/M/1 type, which is matrix-geometric.

    Parameters
    ----------
    A : sequence of (m, m) array_like
        `A[k]` lowers the level by k - 1.
        Probabilities, or rates if `A[1]` has a negative diagonal. A number is a 1×1 block.
    B : sequence of array_like
        `B[k]` leads from level k to level 0, which may have its own number of phases.
    up : array_like, optional
        Leads from level 0 to level 1. It is `A[0]` unless given.
    tolerance : float, default 1e-12
        Levels are listed until less probability than this is left.
    max_levels : int, default 1,000,000
        Or up to so many, with an `AccuracyWarning`.

    Returns
    -------
    Stationary
        The vector of each level, and the mean level.

    Raises
    ------
    UnstableError
        If the level does not drift down.

    References
    ----------
    Neuts (1981), "Matrix-geometric solutions in stochastic models".

    Examples
    --------
    >>> found = lindley.chains.gim1_stationary([0.25, 0.25, 0.5], [0.75, 0.5])
    >>> round(found.mean_level, 12)
    1.0
    """
    blocks, stay, to_boundary, enter, rate = _checked(A, B, up, "up")
    checks.check_sums(stay.sum(axis=1) + enter.sum(axis=1), rate, "B[0] with up")
    kept = np.cumsum(blocks.sum(axis=2), axis=0)
    for k in range(1, max(len(blocks), len(to_boundary) + 1)):
        at_boundary = to_boundary[k - 1].sum(axis=1) if k <= len(to_boundary) else 0
        checks.check_sums(
            kept[min(k, len(kept) - 1)] + at_boundary, rate, f"B[{k}] with A[:{k + 1}]"
        )
    _check_drift(blocks, -1)
    most = _most_levels(blocks, tolerance, max_levels)
    found = solve_r(blocks)
    R = found.matrix
    returns, exits = (
        horner(each.transpose(0, 2, 1), R.T)[0].T for each in (blocks[1:], to_boundary)
    )
    first = enter @ fundamental_matrix(returns)
    x0 = gth(stay + first @ exits)
    renewals = fundamental_matrix(R)
    x0 = x0 / (1 + (x0 @ first @ renewals).sum())
    above, onward = x0 @ first @ renewals, R @ renewals.sum(axis=1)

    levels, power = (x0 @ first)[None], R
    while levels[-1] @ onward >= tolerance and len(levels) < most:
        levels, power = np.vstack((levels, levels[: most - len(levels)] @ power)), power @ power
    levels = levels[: np.count_nonzero(levels @ onward >= tolerance) + 1]
    left = max(float(levels[-1] @ onward), 0.0)
    _warn_if_cut(left, tolerance, len(levels))
    return Stationary(x0, levels, above, float((above @ renewals).sum()), R, found.residual, left)


def qbd_stationary(
    down: ArrayLike,
    local: ArrayLike,
    up: ArrayLike,
    *,
    boundary: ArrayLike,
    boundary_up: ArrayLike | None = None,
    boundary_down: ArrayLike | None = None,
    tolerance: float = 1e-12,
    max_levels: int = 1_000_000,
) -> Stationary:
    """The stationary distribution of a quasi-birth-death chain.

    Parameters
    ----------
    down, local, up : (m, m) array_like
        Lower the level by one, keep it, and raise it by one. Probabilities, or rates if `local` has
        a negative diagonal.
    boundary : array_like
        Stays in level 0, which may have its own number of phases.
    boundary_up, boundary_down : array_like, optional
        Lead from level 0 to level 1, and back. They are `up` and `down` unless given.
    tolerance : float, default 1e-12
        Levels are listed until less probability than this is left.
    max_levels : int, default 1,000,000
        Or up to so many, with an `AccuracyWarning`.

    Returns
    -------
    Stationary
        The vector of each level, and the mean level.

    Raises
    ------
    UnstableError
        If the level does not drift down.

    References
    ----------
    Latouche and Ramaswami (1999), "Introduction to matrix analytic methods in stochastic modeling".

    Examples
    --------
    The mean number in M/M/1 at load 0.9:

    >>> found = lindley.chains.qbd_stationary(down=1, local=-1.9, up=0.9, boundary=-0.9)
    >>> round(found.mean_level, 9)
    9.0
    """
    names = {
        "A[0]": "up",
        "A[1]": "local",
        "A[2]": "down",
        "A": "down + local + up",
        "B[0]": "boundary",
        "B[1]": "boundary_down",
        "up": "boundary_up",
        "B[0] with up": "boundary with boundary_up",
        "B[1] with A[:2]": "boundary_down with local and up",
    }
    B = [boundary, down if boundary_down is None else boundary_down]
    try:
        return gim1_stationary(
            [up, local, down], B, up=boundary_up, tolerance=tolerance, max_levels=max_levels
        )
    except InputError as error:
        error.place = names.get(error.place, error.place)
        raise


def _checked(
    A: checks.Blocks, B: checks.Blocks, link: ArrayLike | None, name: str
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """A, B[0], B[1:] and the block `name` as probabilities, and the uniformization rate."""
    blocks = checks.stack(A, "A")
    first, *others = checks.listed(B, "B", 2)
    stay = checks.block(first, "B[0]")
    rate = checks.uniformization_rate(blocks[1], stay)
    rows, columns = (len(stay), blocks.shape[1])[:: 1 if name == "down" else -1]
    if link is None and rows != columns:
        raise InputError("must be given, because level 0 has its own number of phases", name)

    def read(value: ArrayLike, place: str, shape: tuple[int, int]) -> Floats:
        return checks.as_probabilities(checks.block(value, place, shape), rate, place)

    return (
        checks.repeating_blocks(blocks, rate),
        checks.as_probabilities(stay, rate, "B[0]", local=True),
        np.array([read(each, f"B[{k}]", (rows, columns)) for k, each in enumerate(others, 1)]),
        read(blocks[0] if link is None else link, name, (columns, rows)),
        rate,
    )


def _check_drift(A: Floats, direction: int) -> None:
    total, steps = A.sum(axis=0), np.arange(len(A)) @ A.sum(axis=2)
    for phases in closed_classes(total):
        mean = float(gth(total[np.ix_(phases, phases)]) @ steps[phases])
        if direction * (mean - 1) > -SUM_ROUNDING:
            error = UnstableError(
                f"the level drifts by {direction * (mean - 1):+.6g} a step, so there is no "
                "stationary distribution; it must drift down",
                "A",
            )
            error.load = mean**direction if mean else np.inf
            raise error


def _most_levels(A: Floats, tolerance: float, max_levels: int) -> int:
    if not 0 < tolerance < 1:
        raise InputError(f"is {tolerance}; it must lie between 0 and 1", "tolerance")
    if max_levels < 1:
        raise InputError(f"is {max_levels}; give a whole number from 1", "max_levels")
    return min(int(max_levels), MAX_ENTRIES // len(A[0]))


def _weighted(blocks: Floats) -> Floats:
    return np.tensordot(np.arange(1.0, len(blocks) + 1), blocks, 1)


def _ramaswami(
    entered: Floats, upward: Floats, onward: Floats, tolerance: float, most: int
) -> tuple[Floats, float]:
    """Each finished level adds its share to those above, so what is left is a sum, too."""
    reach, m = len(upward), len(onward)
    wide = upward.transpose(1, 0, 2).reshape(m, -1)
    levels = np.vstack((entered, np.zeros((reach + 64, m))))
    done, left = 0, 1.0
    while done < most and left >= tolerance:
        if done + reach >= len(levels):
            levels = np.vstack((levels, np.zeros_like(levels)))
        levels[done + 1 : done + 1 + reach] += (levels[done] @ wide).reshape(reach, m)
        done += 1
        if done % 8 == 0 or done == most:
            left = float((levels[done : max(done + reach, len(entered))] @ onward).sum())
    return levels[:done].copy(), left


def _warn_if_cut(left: float, tolerance: float, count: int) -> None:
    if left >= tolerance:
        message = f"the {count} levels that are listed leave out a probability of {left:.1e}"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
