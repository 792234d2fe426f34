"""The count of a Markov or a renewal process within a random time: Σ_n x_n X(z)^n.

Both are compositions of power series, by the schemes of Horner and Estrin: Knuth, "The art of
computer programming", volume 2, section 4.6.4.
"""

import math

import numpy as np

from lindley.analytic.numerics.precision import SUM_ROUNDING, TINY
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.numerics.series.division import divided
from lindley.analytic.numerics.series.geometric import Series, aligned
from lindley.analytic.numerics.series.truncation import NEGLIGIBLE, check_entries
from lindley.model.schema.numbers import Floats


def composed(times: Series, X: Floats) -> Series:
    """Σ_n Σ_c z^c times[n][c] X(z)^n, a series of rows. X(1) is stochastic."""
    parts = times.head.transpose(1, 0, 2)[:, :, None]
    if times.ends:
        return Series(_horner(parts, X))
    # The head's last period stands for all later terms, so it has a row of its own.
    repeats = np.arange(len(times.head))[:, None, None] >= len(times.head) - times.period
    both = _horner(np.concatenate((parts * ~repeats, parts * repeats), axis=2), X)
    cycle = poly.power(X, times.period)
    later = divided(both[:, 1:], math.exp(-times.decay * times.period) * cycle)
    return Series(both[:, :1]) + later


def _horner(parts: Floats, X: Floats) -> Floats:
    """Σ_n parts[:, n] X^n. Neighbours are paired while squaring X is cheap (Estrin's scheme)."""
    total, (_, _, rows, m) = float(parts.sum()), parts.shape
    while (count := parts.shape[1]) > 2 and (m <= 12 or len(X) * m**3 < 2e5 * count):
        odd = convolve(parts[:, 1::2].reshape(len(parts), -1, m), X)
        parts = poly.padded(parts[:, ::2], len(odd))
        parts[:, : count // 2] += odd.reshape(len(odd), -1, rows, m)
        parts, X = poly.trimmed(parts, total=total), poly.product(X, X)
    result = parts[:, -1]
    for n in range(parts.shape[1] - 2, -1, -1):
        result = poly.trimmed(poly.added(convolve(result, X), parts[:, n]), total=total)
    return result


def renewals(times: Series, interarrival: Floats, ends: Floats | None = None) -> Series:
    """Term j weighs each term n of `times`, a column, by P(j renewals in (0, n]).

    `interarrival` is the law of the time between renewals. Column e of `ends` is a weight on the
    time since the last renewal, and gives column e of the result; by default it is the chance that
    no other follows.
    """
    if ends is None:
        ends = poly.at_least(interarrival)[1:, None]
    steps = len(times.head) / poly.mean(interarrival)
    if steps > 1000 and len(interarrival) <= 64 and times.head.shape[1] < 8:
        return _renewals_by_phase(times, interarrival, ends)
    times = times.lowered(ends[:, None])
    flat, settled = times.head.reshape(len(times.head), -1), len(times.head) - times.period
    # The law of the j-th renewal, and what is left of `times` from each place on.
    epoch, left = np.ones(1), poly.at_least(flat.sum(axis=1)) + times.beyond_head().sum()
    found: list[Floats] = []
    geometric = 0
    while geometric < times.period:
        check_entries(len(found) * flat.shape[1])
        found.append((epoch @ flat[: len(epoch)]).reshape(times.head.shape[1:]))
        shares = epoch * left[: len(epoch)]
        if shares.sum() <= NEGLIGIBLE * left[0]:
            return Series(poly.trimmed(np.array(found)))
        geometric += not times.ends and shares[:settled].sum() <= SUM_ROUNDING * shares.sum()
        epoch = _folded(times, poly.scaled_by(epoch, interarrival))
    lost = float(interarrival @ -np.expm1(-times.decay * np.arange(len(interarrival))))
    kept = float(interarrival @ np.exp(-times.decay * np.arange(len(interarrival))))
    decay = -math.log1p(-lost) if lost < 0.5 else -math.log(max(kept, TINY))
    return Series(np.array(found), decay, times.period).settled()


def _folded(times: Series, weights: Floats) -> Floats:
    """Weights on the head alone that give the same sum as these do on all of the series."""
    length = len(times.head)
    if len(weights) <= length or times.ends:
        return weights[:length]
    cycles = -(-(len(weights) - length) // times.period)
    later = poly.padded(weights[length:], cycles * times.period)
    factors = np.exp(-times.decay * times.period * np.arange(1, cycles + 1))
    result = weights[:length].copy()
    result[-times.period :] += factors @ later.reshape(cycles, -1)
    return result


def _renewals_by_phase(times: Series, interarrival: Floats, ends: Floats) -> Series:
    """The same, with the time since the last renewal as the phase of a Markov chain."""
    interarrival = poly.trimmed(interarrival, 0)
    lasts = poly.at_least(interarrival)[1:]
    X = np.zeros((2, len(lasts), len(lasts)))
    X[0], X[1, :, 0] = np.diag(lasts[1:] / lasts[:-1], 1), interarrival[1:] / lasts
    closing = poly.padded(ends, len(lasts)) / lasts[:, None]
    rows = aligned(
        [
            composed(times.with_head(times.head[:, [row]] * np.eye(1, len(lasts))), X)
            for row in range(times.head.shape[1])
        ]
    )
    return rows[0].with_head(np.concatenate([row.head for row in rows], axis=1) @ closing)
