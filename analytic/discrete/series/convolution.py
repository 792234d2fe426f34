"""Products of matrix polynomials, by whichever of three methods costs least.

An FFT is accurate only beside the largest term. So it is repeated on exponentially tilted copies,
and each term is taken from the pass whose rounding error is least.
"""

import math

import numpy as np
from scipy import fft

from lindley.analytic.discrete.series.limits import MAX_ENTRIES, check_entries
from lindley.model.numbers import Floats

NOISE = 3 * float(np.finfo(float).eps)
# Each tilt suits the terms that lie about this far below the largest, in natural logarithms.
DEPTHS = (17.0, 45.0)


def convolve(a: Floats, b: Floats, length: int | None = None, *, signed: bool = False) -> Floats:
    """The first terms of a(z) b(z). Coefficients are non-negative unless `signed`."""
    full = len(a) + len(b) - 1
    length = full if length is None else min(length, full)
    a, b = a[:length], b[:length]
    (n, p, q), (k, _, s) = a.shape, b.shape
    check_entries(length * p * s)
    if k == 1:
        return (a.reshape(-1, q) @ b[0]).reshape(n, p, s)
    lags_a, lags_b = (np.flatnonzero(each.any(axis=(1, 2))) for each in (a, b))

    # Rough costs, in nanoseconds.
    term = p * s * (1.5 + q / 12)
    over_b = len(lags_b) * (4000 + n * (term + p * q / 3))
    over_a = len(lags_a) * (4000 + k * (term + q * s / 3))
    by_entry = p * q * s * (4000 + n * k / 5 + 10 * (n + k))
    spectra = (n + k) * (p * q + q * s + p * s)
    by_fft = (1 if signed else 2.5) * (150_000 + 18 * spectra + (n + k) * p * q * s / 4)
    least = min(over_a, over_b, by_entry)
    if by_fft < least and spectra < 2 * MAX_ENTRIES:
        return _by_fft(a, b, length) if signed else _tilted(a, b, length)

    result = np.zeros((length, p, s))
    if least == over_b:
        rows = a.reshape(-1, q)
        for lag in lags_b:
            result[lag : lag + n] += (rows[: (length - lag) * p] @ b[lag]).reshape(-1, p, s)
    elif least == over_a:
        for lag in lags_a:
            part = b[: length - lag]
            result[lag : lag + k] += a[lag] * part if q == 1 else a[lag] @ part
    else:
        for i, j, inner in np.ndindex(p, s, q):
            result[:, i, j] += np.convolve(a[:, i, inner], b[:, inner, j])[:length]
    return result


def _by_fft(a: Floats, b: Floats, length: int) -> Floats:
    size = fft.next_fast_len(len(a) + len(b) - 1, real=True)
    first, second = fft.rfft(a, size, axis=0), fft.rfft(b, size, axis=0)
    spectrum = first * second if a.shape[2] == 1 else first @ second
    return np.asarray(fft.irfft(spectrum, size, axis=0)[:length])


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
        profile = np.log(np.maximum(coarse, 1e-300))
        peak = (profile + trials[:, None] * starts).argmax(axis=1)
        place, height = place + starts[peak], height + profile[peak]
    depth = height[0] - height
    if depth[-1] < 4 and place[-1] >= length - length / 32:
        return []
    chosen = {np.count_nonzero((depth <= most) & (place < 0.98 * length)) for most in DEPTHS}
    return [float(trials[min(index, len(trials) - 1)]) for index in sorted(chosen) if index]
