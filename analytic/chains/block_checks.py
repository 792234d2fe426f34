"""Users' blocks, checked at the door."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.analytic.numerics.precision import SUM_ROUNDING
from lindley.model.errors import InputError
from lindley.model.schema.numbers import SUM_TOLERANCE, Floats

Blocks = Sequence[ArrayLike] | Floats
# A sparse block is made dense, and the solvers hold a dozen of its size.
MAX_SPARSE_ENTRIES = 25_000_000


def block(value: ArrayLike, place: str, shape: tuple[int, int] | None = None) -> Floats:
    """A finite matrix of this shape, or else a square one."""
    if hasattr(value, "toarray"):  # One of SciPy's sparse matrices.
        value = _dense(value, place)
    try:
        result = np.array(value, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError("is not a matrix of numbers", place) from None
    if result.ndim != 2 or not result.size:
        raise InputError("is not a matrix of numbers", place)
    rows, columns = shape or (len(result), len(result))
    if result.shape != (rows, columns):
        found = "×".join(map(str, result.shape))
        raise InputError(f"is {found}; it must be {rows}×{columns}", place)
    if not np.isfinite(result).all():
        raise InputError("holds NaN or infinity; give finite numbers", place)
    return result


def _dense(matrix: Any, place: str) -> Any:
    if math.prod(matrix.shape) > MAX_SPARSE_ENTRIES:
        size = "×".join(f"{each:,}" for each in matrix.shape)
        cause = f"is {size}, and G and R are dense; the limit is {MAX_SPARSE_ENTRIES:,} entries"
        raise InputError(cause, place)
    return matrix.toarray()


def listed(values: Blocks, place: str, least: int) -> list[ArrayLike]:
    if hasattr(values, "toarray"):
        raise InputError("is one matrix, and not a list of matrices", place)
    try:
        items: list[ArrayLike] = list(values)
    except TypeError:
        raise InputError("is not a list of matrices", place) from None
    if len(items) < least:
        raise InputError(f"has {len(items)} blocks; give at least {least}", place)
    return items


def stack(values: Blocks, place: str) -> Floats:
    """Two or more square blocks of one size."""
    items = listed(values, place, 2)
    size = len(block(items[0], f"{place}[0]"))
    return np.array([block(item, f"{place}[{k}]", (size, size)) for k, item in enumerate(items)])


def uniformization_rate(*local: Floats) -> float:
    """The fastest rate of leaving a state if these diagonal blocks hold rates, or else 0."""
    return max(0.0, *(-float(each.diagonal().min()) for each in local))


def as_probabilities(values: Floats, rate: float, place: str, *, local: bool = False) -> Floats:
    """A block after uniformization at `rate`, if that is not 0."""
    if rate:
        values = values / rate + (np.eye(len(values)) if local else 0)
    if values.min() < -SUM_ROUNDING:
        row, column = np.unravel_index(values.argmin(), values.shape)
        raise InputError(f"has a negative entry in row {row}, column {column}", place)
    return np.maximum(values, 0)


def repeating_blocks(A: Floats, rate: float) -> Floats:
    """The blocks as probabilities; `A[1]` stays in its level."""
    A = np.array([as_probabilities(a, rate, f"A[{k}]", local=k == 1) for k, a in enumerate(A)])
    check_sums(A.sum(axis=(0, 2)), rate, "A")
    return A


def check_sums(sums: Floats, rate: float, place: str) -> None:
    row = int(np.abs(sums - 1).argmax())
    if abs(sums[row] - 1) > SUM_TOLERANCE:
        found, wanted = ((sums[row] - 1) * rate, 0) if rate else (sums[row], 1)
        raise InputError(f"row {row} sums to {found:.12g}; it must sum to {wanted}", place)
