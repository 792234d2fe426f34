"""Products of matrix polynomials, by whichever of several methods costs least.

Wilson and Keich (2016), "Accurate pairwise convolutions of non-negative vectors via FFT".

An FFT is accurate only beside the largest term. So it is repeated on exponentially tilted copies,
and each term is taken from the pass whose rounding error is least.
"""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from lindley.analytic.numerics.precision import EPSILON, TINY
from lindley.analytic.numerics.series.truncation import MAX_ENTRIES, check_entries
from lindley.model.schema.numbers import Floats

NOISE = 3 * EPSILON
# Each tilt suits the terms that lie about this far below the largest, in natural logarithms.
DEPTHS = (17.0, 45.0)
GROUP = 16
_LONG = 2**17


def convolve(
    a: Floats, b: Floats, length: int | None = None, *, start: int = 0, signed: bool = False
) -> Floats:
    """The terms of a(z) b(z) from `start` up to `length`. They are non-negative unless `signed`."""
    full = len(a) + len(b) - 1
    length = full if length is None else min(length, full)
    a, b = a[:length], b[:length]
    (n, p, q), (k, _, s) = a.shape, b.shape
    check_entries(length * p * s)
    if k == 1:
        return np.asarray(a[start:].reshape(-1, q) @ b[0]).reshape(-1, p, s)
    lags_a, lags_b = _lags(a), _lags(b)

    # Rough costs, in nanoseconds.
    term, pairs = p * s * (1.5 + q / 12), min(n * k, (length - start) * min(n, k))
    spectra = (n + k) * (p * q + q * s + p * s)
    over_b = len(lags_b) * (4000 + n * (term + p * q / 3))
    over_a = len(lags_a) * (4000 + k * term) + math.ceil(len(lags_a) / GROUP) * k * (60 + q * s)
    by_entry = p * q * s * (4000 + n * k / 5 + 10 * (n + k))
    by_term = (length - start) * 3000 + pairs * q * (p * s / 14 + (p + s) / 2) + spectra
    by_fft = (1 if signed else 2.5) * (150_000 + 18 * spectra + (n + k) * p * q * s / 4)
    least = min(over_a, over_b, by_entry, by_term)
    if by_fft < least and spectra < 2 * MAX_ENTRIES:
        return (_by_fft if signed else _tilted)(a, b, length)[start:]
    if least == by_term:
        return _by_term(a, b, start, length)

    result = np.zeros((length, p, s))
    if least == over_b:
        rows = a.reshape(-1, q)
        for lag in lags_b:
            result[lag : lag + n] += (rows[: (length - lag) * p] @ b[lag]).reshape(-1, p, s)
    elif least == over_a:
        # Several lags share one pass over b, which may not fit in the cache.
        size = GROUP if p < GROUP and k * p * s * GROUP < MAX_ENTRIES else 1
        for lags in np.array_split(lags_a, max(1, math.ceil(len(lags_a) / size))):
            products = a[lags].reshape(-1, q) @ b
            for index, lag in enumerate(lags):
                result[lag : lag + k] += products[: length - lag, index * p : (index + 1) * p]
    else:
        for i, j, inner in np.ndindex(p, s, q):
            result[:, i, j] += np.convolve(a[:, i, inner], b[:, inner, j])[:length]
    return result[start:]


def _lags(terms: Floats) -> NDArray[np.intp]:
    """Where the terms are not zero. A glance at a few entries settles most."""
    present = np.asarray(terms[:, 0, :8].any(axis=1))
    if terms[0].size > terms[0, 0, :8].size:
        present[~present] = terms[~present].any(axis=(1, 2))
    return np.flatnonzero(present)


def _by_term(a: Floats, b: Floats, start: int, length: int) -> Floats:
    (n, p, q), (k, _, s) = a.shape, b.shape
    backwards, tall = np.ascontiguousarray(a[::-1].transpose(1, 0, 2)), np.ascontiguousarray(b)
    backwards, tall = backwards.reshape(p, -1), tall.reshape(-1, s)
    result = np.empty((length - start, p, s))
    for term in range(start, length):
        low, high, offset = max(0, term - n + 1), min(k, term + 1), n - 1 - term
        left = backwards[:, (offset + low) * q : (offset + high) * q]
        result[term - start] = left @ tall[low * q : high * q]
    return result


def _by_fft(a: Floats, b: Floats, length: int) -> Floats:
    if len(b) > max(4 * len(a), _LONG):
        turned = _by_fft(b.transpose(0, 2, 1), a.transpose(0, 2, 1), length)
        return turned.transpose(0, 2, 1)
    if len(a) > max(4 * len(b), _LONG):
        # Overlap-add: short transforms of one size take less time and far less memory.
        size = 1 << max(2 * len(b), _LONG // 4).bit_length()
        second, step = scipy.fft.rfft(b, size, axis=0), size - len(b) + 1
        result = np.zeros((length, a.shape[1], b.shape[2]))
        for start in range(0, len(a), step):
            first = scipy.fft.rfft(a[start : start + step], size, axis=0)
            spectrum = first * second if a.shape[2] == 1 else first @ second
            result[start : start + size] += scipy.fft.irfft(spectrum, size, axis=0)[
                : length - start
            ]
        return result
    size = scipy.fft.next_fast_len(len(a) + len(b) - 1, real=True)
    first, second = scipy.fft.rfft(a, size, axis=0), scipy.fft.rfft(b, size, axis=0)
    spectrum = first * second if a.shape[2] == 1 else first @ second
    return np.asarray(scipy.fft.irfft(spectrum, size, axis=0)[:length])


def _tilted(a: Floats, b: Floats, length: int) -> Floats:
    result = _by_fft(a, b, length)
    error = np.broadcast_to(_rounding_error(a, b), result.shape)
    for tilt in _tilts(a, b, length):
        factor = np.exp(tilt * np.arange(length))[:, None, None]
        first, second = a * factor[: len(a)], b * factor[: len(b)]
        bound = _rounding_error(first, second) / factor
        np.copyto(result, _by_fft(first, second, length) / factor, where=bound < error)
        error = np.minimum(error, bound)
    result[result <= error] = 0
    return result


def _rounding_error(a: Floats, b: Floats) -> Floats:
    first, second = (np.sqrt(np.einsum("npq,npq->pq", each, each)) for each in (a, b))
    return np.asarray(NOISE * first @ second)


def _tilts(a: Floats, b: Floats, length: int) -> list[float]:
    """Under each trial tilt the product peaks at the sum of the two factors' peaks."""
    trials = np.concatenate(([0], np.geomspace(2, 300, 100))) / length
    place, height = np.zeros(len(trials)), np.zeros(len(trials))
    for factor in (a, b):
        starts = np.arange(0, len(factor), math.ceil(len(factor) / 128))
        coarse = np.maximum.reduceat(factor.reshape(len(factor), -1), starts).max(axis=1)
        profile = np.log(np.maximum(coarse, TINY))
        peak = (profile + trials[:, None] * starts).argmax(axis=1)
        place, height = place + starts[peak], height + profile[peak]
    depth = height[0] - height
    if depth[-1] < 4 and place[-1] >= length - length / 32:
        return []
    chosen = {int(((depth <= most) & (place < 0.98 * length)).sum()) for most in DEPTHS}
    return [float(trials[min(index, len(trials) - 1)]) for index in sorted(chosen) if index]
