"""Numbers, vectors and matrices as fields of a model, checked at the door."""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator

from lindley.model.errors import InputError

Floats = NDArray[np.float64]

SUM_TOLERANCE = 1e-9


def number(value: Any) -> float:
    try:
        result = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is not a number") from None
    if not math.isfinite(result):
        raise InputError(f"is {result}; give a finite number")
    return result


def positive(value: Any) -> float:
    if (result := number(value)) <= 0:
        raise InputError(f"is {result:g}; it must be above 0")
    return result


def non_negative(value: Any) -> float:
    if (result := number(value)) < 0:
        raise InputError(f"is {result:g}; it cannot be negative")
    return result


def probability(value: Any) -> float:
    if not 0 < (result := number(value)) <= 1:
        raise InputError(f"is {result:g}; give a probability above 0 and at most 1")
    return result


def count(value: Any) -> int:
    if (result := number(value)) < 1 or not result.is_integer():
        raise InputError(f"is {result:g}; give a whole number from 1")
    return int(result)


def _array(value: Any, dimensions: int, shape: str) -> Floats:
    try:
        result = np.array(value, dtype=float, ndmin=dimensions)
    except (TypeError, ValueError):
        raise InputError(f"is not {shape} of numbers") from None
    if result.ndim != dimensions or not result.size:
        raise InputError(f"is not {shape} of numbers")
    if not np.isfinite(result).all():
        raise InputError("holds NaN or infinity; give finite numbers")
    result.flags.writeable = False
    return result


def vector(value: Any) -> Floats:
    return _array(value, 1, "a list")


def matrix(value: Any) -> Floats:
    result = _array(value, 2, "a matrix")
    if result.shape[0] != result.shape[1]:
        raise InputError(f"is {result.shape[0]}×{result.shape[1]}; it must be square")
    return result


def probabilities(value: Any) -> Floats:
    result = vector(value)
    if result.min() < 0 or abs(result.sum() - 1) > SUM_TOLERANCE:
        raise InputError(f"sums to {result.sum():g}; give probabilities that sum to 1")
    return vector(result / result.sum())


Number = Annotated[float, PlainValidator(number)]
Positive = Annotated[float, PlainValidator(positive)]
NonNegative = Annotated[float, PlainValidator(non_negative)]
Probability = Annotated[float, PlainValidator(probability)]
Count = Annotated[int, PlainValidator(count)]
Vector = Annotated[Floats, PlainValidator(vector)]
Matrix = Annotated[Floats, PlainValidator(matrix)]
Probabilities = Annotated[Floats, PlainValidator(probabilities)]
