"""Numbers, vectors and matrices as fields of a model, checked at the door."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator

from lindley.files.matrices import names_file, read_array
from lindley.files.numerals import Floats as Floats
from lindley.files.numerals import parse_number, parse_rows
from lindley.files.places import at
from lindley.model.errors import InputError, shown
from lindley.model.schema import limits

# Text is a MATLAB literal or a file's name, and a mapping has `file` and `variable`.
MatrixLike = ArrayLike | Sequence[Any] | Mapping[str, str]

SUM_TOLERANCE = 1e-9


def number(value: Any) -> float:
    if isinstance(value, str):
        value = parse_number(value)
    try:
        if isinstance(value, bool | np.bool_ | np.complexfloating | np.timedelta64 | bytes):
            raise TypeError
        if getattr(value, "ndim", 0):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{shown(value)} is not a number; give one") from None
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"is {'NaN' if math.isnan(result) else result}; give a finite number")
    if abs(result) > limits.LARGEST:
        raise InputError(f"{result:g} is over the limit of {limits.LARGEST:g}; change the unit")
    return result + 0.0


def bound(value: Any) -> float:
    """A number, or an infinite one, which JSON can hold only as text."""
    if isinstance(value, str) and re.fullmatch(r"[-+]?inf(inity)?", value.strip().lower()):
        return float(value)
    if isinstance(value, float | np.floating) and math.isinf(value):
        return float(value)
    return number(value)


def positive(value: Any) -> float:
    if (result := number(value)) <= 0:
        raise InputError(f"is {result:g}; it must be above 0, not negative or zero")
    if result < limits.SMALLEST:
        raise InputError(f"{result:g} is under the limit of {limits.SMALLEST:g}; change the unit")
    return result


def non_negative(value: Any) -> float:
    if (result := number(value)) < 0:
        raise InputError(f"is {result:g}; it cannot be negative")
    return result


def probability(value: Any) -> float:
    if not 0 < (result := number(value)) <= 1:
        raise InputError(f"is {result:g}; give a probability above 0 and at most 1")
    return positive(result)


def count(value: Any) -> int:
    if (result := number(value)) < 1 or not result.is_integer():
        raise InputError(f"is {result:.15g}; give a whole number from 1")
    return int(result)


def count_up_to(limit: limits.Limit) -> Callable[[Any], int]:
    def bounded(value: Any) -> int:
        limit.check(result := count(value))
        return result

    return bounded


def flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"is {shown(value)}; give true or false, without quotes")
    return bool(value)


def vector(value: Any) -> Floats:
    result = _array(value, limits.SUPPORT)
    if result.size != max(result.shape, default=1):
        raise InputError(f"is {_shape(result)}; give one list of numbers")
    return _finished(result.ravel())


def matrix(value: Any) -> Floats:
    result = _array(value, limits.PHASES)
    if result.size == 1 and result.ndim <= 2:
        result = result.reshape(1, 1)
    if result.ndim != 2 or result.shape[0] != result.shape[1]:
        raise InputError(
            f"is {_shape(result)}; give a square matrix, as in [[0.6, 0.4], [0.1, 0.9]]"
        )
    return _finished(result)


def matrices(value: Any) -> tuple[Floats, ...]:
    """A list of square matrices, or a file or an array of three dimensions."""
    if names_file(value):
        value = read_array(value)
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) == 0:
        raise InputError(f"is {shown(value)}; give a list of matrices")
    if not len(value):
        raise InputError("is empty; give a list of matrices")
    limits.SLOTS.check(len(value))
    result: list[Floats] = []
    for index, item in enumerate(value):
        with at(f"[{index}]"):
            result.append(matrix(item))
        limits.ENTRIES.check(len(value) * result[-1].size)
    return tuple(result)


def _shape(array: Floats) -> str:
    return "×".join(map(str, array.shape)) if array.ndim > 1 else f"a list of {array.size}"


def _array(value: Any, side: limits.Limit) -> Floats:
    """Numbers in up to two dimensions. `side` limits each, before anything is copied."""
    if names_file(value):
        value = read_array(value)
    elif isinstance(value, str):
        value = parse_rows(value)
    elif hasattr(value, "__array__") and not hasattr(value, "shape"):  # A column of Arrow's.
        value = np.asarray(value)
    if hasattr(value, "shape"):
        side.check(max(value.shape, default=1))
        limits.ENTRIES.check(math.prod(value.shape))
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind in "iuf" and array.size:
            return array.astype(float)
        value = array.tolist()
    if not isinstance(value, list | tuple | range):
        return np.array(number(value))
    side.check(len(value))
    if not value:
        raise InputError("is empty; give at least one number")
    if not any(map(_is_row, value)):
        return _numbers(value)
    rows: list[Floats] = []
    for index, row in enumerate(value):
        with at(f"[{index}]"):
            rows.append(_row(row, side))
        limits.ENTRIES.check(len(value) * len(rows[0]))
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"row {index + 1} has {len(rows[-1])} entries but row 1 has {len(rows[0])}; "
                "give rows of one length"
            )
    return np.array(rows)


def _is_row(item: Any) -> bool:
    return type(item) is not float and (
        isinstance(item, list | tuple) or getattr(item, "ndim", 0) > 0
    )


def _row(row: Any, side: limits.Limit) -> Floats:
    if not _is_row(row):
        raise InputError(f"is {shown(row)}, not a row; put each row in its own brackets")
    side.check(len(row))
    if not len(row):
        raise InputError("is empty; give at least one number")
    return _numbers(row)


def _numbers(items: Sequence[Any]) -> Floats:
    if all(type(item) is float or (type(item) is int and abs(item) < 2**63) for item in items):
        return np.array(items, dtype=float)
    result = np.empty(len(items))
    for index, item in enumerate(items):
        with at(f"[{index}]"):
            result[index] = number(item)
    return result


def _finished(array: Floats) -> Floats:
    if not abs(array).max() <= limits.LARGEST:
        index = np.argwhere(~(abs(array) <= limits.LARGEST))[0]
        with at("".join(f"[{each}]" for each in index)):
            number(array[tuple(index)])
    return frozen(array + 0.0)


def frozen(array: Floats) -> Floats:
    """The array in C order, and safe to share."""
    result = np.ascontiguousarray(array)
    result.flags.writeable = False
    return result


Number = Annotated[float, PlainValidator(number)]
Positive = Annotated[float, PlainValidator(positive)]
NonNegative = Annotated[float, PlainValidator(non_negative)]
Probability = Annotated[float, PlainValidator(probability)]
Flag = Annotated[bool, PlainValidator(flag)]
Vector = Annotated[Floats, PlainValidator(vector)]
Matrix = Annotated[Floats, PlainValidator(matrix)]
Matrices = Annotated[tuple[Floats, ...], PlainValidator(matrices)]
