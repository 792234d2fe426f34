"""Polynomials with matrix coefficients, held as arrays (terms, rows, columns).

Substitution follows Paterson and Stockmeyer (1973), "On the number of nonscalar multiplications
necessary to evaluate polynomials".
"""

import math
from collections.abc import Sequence

import numpy as np

from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.numerics.series.truncation import MAX_ENTRIES, NEGLIGIBLE, check_entries
from lindley.model.schema.numbers import Floats


def scalar(coefficients: Floats) -> Floats:
    """Numbers as 1×1 matrices."""
    return coefficients[:, None, None]


def transposed(polynomial: Floats) -> Floats:
    return polynomial.transpose(0, 2, 1)


def at_least(terms: Floats) -> Floats:
    """The sum of the terms from each on."""
    return np.cumsum(terms[::-1], axis=0)[::-1]


def mean(table: Floats) -> float:
    return float(np.arange(len(table)) @ table)


def padded(terms: Floats, length: int) -> Floats:
    """Exactly this many terms."""
    check_entries(length * math.prod(terms.shape[1:]))
    result = np.zeros((length, *terms.shape[1:]))
    result[: len(terms)] = terms[:length]
    return result


def trimmed(terms: Floats, share: float = NEGLIGIBLE, total: float | None = None) -> Floats:
    """Without the last terms, as far as they hold less than this share of the total."""
    left = at_least(terms.reshape(len(terms), -1).sum(axis=1))
    return terms[: max(1, np.count_nonzero(left > share * (left[0] if total is None else total)))]


def added(*terms: Floats) -> Floats:
    result = np.zeros((max(map(len, terms)), *terms[0].shape[1:]))
    for each in terms:
        result[: len(each)] += each
    return result


def joined(parts: Sequence[Floats], axis: int) -> Floats:
    """Polynomials one above another (axis 1) or side by side (axis 2)."""
    length = max(map(len, parts))
    check_entries(length * sum(part[0].size for part in parts))
    return np.concatenate([padded(part, length) for part in parts], axis=axis)


def product(first: Floats, second: Floats) -> Floats:
    return trimmed(convolve(first, second))


def scaled_by(terms: Floats, weights: Floats) -> Floats:
    """The product with a polynomial whose coefficients are numbers."""
    flat = convolve(terms.reshape(len(terms), -1, 1), scalar(weights))
    return flat.reshape(-1, *terms.shape[1:])


def correlated(early: Floats, late: Floats, length: int, *, signed: bool = False) -> Floats:
    """Term j is Σ_k early[k] late[k + j]."""
    if not len(early) or not len(late):
        return np.zeros((length, early.shape[1], late.shape[2]))
    early = early[: len(late)]
    start = len(early) - 1
    return padded(convolve(early[::-1], late, start + length, start=start, signed=signed), length)


def overlap(late: Floats, early: Floats, length: int, *, signed: bool = False) -> Floats:
    """Term j is Σ_k late[k + j] early[k]."""
    turned = correlated(transposed(early), transposed(late), length, signed=signed)
    return np.ascontiguousarray(transposed(turned))


def power(X: Floats, exponent: int) -> Floats:
    """X^exponent, from 1."""
    if exponent == 1:
        return X
    half = power(X, exponent // 2)
    return product(product(half, half), X) if exponent % 2 else product(half, half)


def substituted(weights: Floats, X: Floats) -> Floats:
    """Σ_p weights[p, c] X^p for each column c, one above another (Paterson and Stockmeyer)."""
    stride, m = min(math.isqrt(weights.size - 1) + 1, len(weights)), X.shape[1]
    small = [np.eye(m)[None], X][:stride]
    while len(small) < stride and 2 * (len(small) + 1) * small[-1].size < MAX_ENTRIES:
        small.append(product(small[-1], X))
    stride = len(small)
    leap = product(small[-1], X) if len(weights) > stride else X
    stack = joined([power.reshape(len(power), 1, -1) for power in small], 1)
    check_entries(len(stack) * weights.shape[1] * m * m)
    total, result = m * float(weights.sum()), None
    for start in reversed(range(0, len(weights), stride)):
        chunk = weights[start : start + stride]
        part = np.tensordot(stack[:, : len(chunk)], chunk, (1, 0))
        part = transposed(part).reshape(len(stack), -1, m)
        result = part if result is None else added(convolve(result, leap), part)
        result = trimmed(result, total=total)
    assert result is not None
    return result
