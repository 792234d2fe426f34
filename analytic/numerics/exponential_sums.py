"""∫ dH(x) exp(Q x) for a stiff generator Q, with its slow rates to full relative accuracy.

H, known by its transform, is replaced by a quadrature rule: a sum of exponentials that has the same
transform on a sector around the spectrum (Beylkin and Monzón, 2005, "On approximation of functions
by exponential sums"). Its nodes double, so each exp(Q x) is the square of an earlier one, and none
subtracts (Xue and Ye, 2013, "Computing exponentials of essentially non-negative matrices
entrywise to high relative accuracy").
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy import linalg

from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.analytic.numerics.precision import SQUARE_UNDERFLOWS, TINY
from lindley.analytic.numerics.sectors import DIGITS, Sector
from lindley.model.schema.numbers import Floats

_DAMPING = 1e-15
"""Tikhonov's term: as small as rounding, so that it costs the fit nothing."""
_TAYLOR_TERMS = 16


def doubling_exponentials(Q: Floats, times: Floats) -> Iterator[Floats]:
    """exp(Q x) for each x of `times`, then of twice those, and so on. Q is a generator."""
    rate = float(-Q.diagonal().min()) or 1.0
    halvings = max(math.ceil(math.log2(max(4 * rate * times.max(), 1))), 0)
    step = np.maximum(Q / rate + np.eye(len(Q)), 0)
    powers = [np.eye(len(Q))]
    for k in range(1, _TAYLOR_TERMS):
        powers.append(powers[-1] @ step / k)
    scaled = np.vander(rate * times / 2.0**halvings, _TAYLOR_TERMS, increasing=True)
    P = np.tensordot(scaled, np.array(powers), 1)
    while True:
        P[P < SQUARE_UNDERFLOWS] = 0
        P /= P.sum(axis=2, keepdims=True)
        if (halvings := halvings - 1) < 0:
            yield P
        P = P @ P


class ExponentialSum:
    """Weights w with Σ_j w[j, k] (1 - exp(-s x[j])) / s = `tails`(s)[k] on the sector.

    The nodes x reach `longest`. `error` is the largest misfit, relative to its column's size.
    """

    def __init__(
        self, tails: Callable[[Complexes], Array], sector: Sector, longest: float, also: Complexes
    ) -> None:
        per_octave = math.ceil(DIGITS * math.log(2) / (math.pi * sector.margin))
        self._first = 2.0 ** (np.arange(per_octave) / per_octave) / (8 * sector.high)
        self._octaves = math.ceil(math.log2(longest / self._first[0]))
        x = np.outer(2.0 ** np.arange(self._octaves), self._first).ravel()
        arc = sector.high * np.exp(1j * np.linspace(0, math.pi / 2 - sector.margin, 2 * per_octave))
        s = np.r_[sector.edge(math.log(2) / per_octave), arc, also]
        values = tails(s)
        sizes = np.maximum(np.abs(values).max(axis=0), TINY)
        # Each column has its own rows' scale in truth; the least of them serves all.
        scale = 1 / (np.abs(values) / sizes).max(axis=1, keepdims=True)
        basis = -np.expm1(-np.outer(s, x)) / s[:, None] * scale
        basis, known = (np.r_[each.real, each.imag] for each in (basis, values * scale))
        norms = np.linalg.norm(basis, axis=0)
        # The basis is redundant, and Tikhonov's term picks small weights.
        system = np.r_[basis / norms, _DAMPING * np.eye(len(x))]
        padded = np.r_[known, np.zeros((len(x), known.shape[1]))]
        rotated, R = linalg.qr_multiply(system, padded.T, overwrite_a=True)
        self._weights = linalg.solve_triangular(R, rotated.T) / norms[:, None]
        self.error = float((np.abs(basis @ self._weights - known) / sizes).max())

    def at(self, Q: Floats) -> Floats:
        """[k]: Σ_j w[j, k] (exp(Q x[j]) - I), with its diagonal from the rows' sum of 0."""
        size, octaves = len(Q), np.split(self._weights, self._octaves)
        total = np.zeros((self._weights.shape[1], size * size))
        exponentials = islice(doubling_exponentials(Q, self._first), self._octaves)
        for weights, P in zip(octaves, exponentials, strict=True):
            total += weights.T @ P.reshape(len(P), -1)
        total[:, :: size + 1] = 0
        total[:, :: size + 1] = -total.reshape(-1, size, size).sum(axis=2)
        return total.reshape(-1, size, size)
