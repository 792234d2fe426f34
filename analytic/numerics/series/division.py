"""The renewal equation x(z) = b(z) + x(z) K(z), solved without subtraction.

Ramaswami (1988), "A stable recursion for the steady state vector in Markov chains of M/G/1 type".

The recursion is taken in blocks whose length doubles, until x is geometric.
"""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from lindley.analytic.chains.transient import fundamental_matrix
from lindley.analytic.numerics.precision import ROOT_ACCURACY, SUM_ROUNDING, TINY
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.numerics.series.truncation import NEGLIGIBLE, check_entries
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import reachable

_OFF_THE_ROOT = 1e-13
"""Keeps the shifted matrix of Noda's iteration regular."""
_LEAST_ENTRY = 1e-200
"""Keeps its vector positive, and its quotients finite."""
LARGE_BLOCK = 16


def inverse(kernel: Floats, length: int) -> Floats:
    """The first terms of (I - z K(z))^-1."""
    terms, m, _ = kernel.shape
    if m < LARGE_BLOCK:
        found, kernel = np.eye(m)[None], np.concatenate((0 * kernel[:1], kernel[:length]))
        while len(found) < length:
            found = _doubled(found, kernel, length)
        return found
    found, backwards = poly.padded(np.eye(m)[None], length), np.hstack(list(kernel[::-1]))
    for n in range(1, length):
        reach = min(n, terms)
        found[n] = backwards[:, -reach * m :] @ found[n - reach : n].reshape(-1, m)
    return found


def _doubled(found: Floats, kernel: Floats, most: int) -> Floats:
    known = len(found)
    length = min(2 * known, most)
    carried = poly.padded(convolve(found, kernel, length), length)[known:]
    return np.concatenate((found, convolve(carried, found, length - known)))


def divided(numerator: Floats, kernel: Floats) -> Series:
    """b(z) (I - K(z))^-1, where K(1) is transient."""
    kept = reachable(kernel.sum(axis=0), numerator.sum(axis=(0, 1)) > 0)
    if not kept.any():
        return Series(numerator[:1])
    if not kept.all():
        part = divided(numerator[:, :, kept], kernel[:, kept][:, :, kept])
        head = np.zeros((len(part.head), *numerator.shape[1:]))
        head[:, :, kept] = part.head
        return part.with_head(head)

    numerator, kernel = poly.trimmed(numerator), poly.trimmed(kernel, 0)
    onward = fundamental_matrix(kernel.sum(axis=0)).sum(axis=1)
    total = float((numerator @ onward).sum())
    pole, reciprocal = _Pole(kernel), fundamental_matrix(kernel[0])[None]
    pending, blocks, done, next_look = numerator, [], 0, max(32, 2 * len(numerator))
    while float((pending @ onward).sum()) > NEGLIGIBLE * total:
        # A longer block costs phases³ a term to prepare and saves steps that cost phases².
        while len(reciprocal) * max(2, len(onward) / numerator.shape[1] / 6) <= max(done, 64):
            reciprocal = _doubled(reciprocal, kernel, 2 * len(reciprocal))
        step = len(reciprocal)
        check_entries((done + step) * numerator[0].size)
        blocks.append(poly.padded(convolve(pending, reciprocal, step), step))
        pending = poly.added(pending, convolve(blocks[-1], kernel))[step:]
        done += step
        if done >= next_look and len(pending):
            next_look, blocks = 2 * done, [np.concatenate(blocks)]
            if done >= 2 * pole.memory:
                found = Series(blocks[0], pole.decay, pole.period)
                if done - found.geometric_from() >= max(pole.memory, done / 4):
                    return found.settled()
    return Series(poly.trimmed(np.concatenate(blocks)))


def perron_root(matrix: Floats) -> float:
    """The spectral radius of a non-negative matrix; Noda's iteration is faster on a large one."""
    vector, bound = np.ones(len(matrix)), math.inf
    for _ in range(20 if len(matrix) > 2 * LARGE_BLOCK else 0):
        previous, bound = bound, float((matrix @ vector / vector).max())
        if bound > previous * (1 - ROOT_ACCURACY) or not bound:
            return bound
        vector = np.abs(
            np.linalg.solve(bound * (1 + _OFF_THE_ROOT) * np.eye(len(matrix)) - matrix, vector)
        )
        vector = np.maximum(vector / vector.max(), _LEAST_ENTRY)
    return float(np.abs(np.linalg.eigvals(matrix)).max())


class _Pole:
    """The least z = exp(decay) at which K(z) has the eigenvalue 1. It rules the far terms."""

    def __init__(self, kernel: Floats) -> None:
        self._kernel = kernel

    def _tilted(self, decay: float) -> Floats:
        return np.tensordot(np.exp(decay * np.arange(len(self._kernel))), self._kernel, 1)

    @cached_property
    def decay(self) -> float:
        def excess(decay: float) -> float:
            return math.log(max(perron_root(self._tilted(decay)), TINY))

        high = 1 / len(self._kernel)
        while excess(high) < 0:
            high *= 2
            if high * len(self._kernel) > 300:
                return math.inf
        return float(
            brentq(excess, 0, high, xtol=ROOT_ACCURACY / 100 * high, rtol=ROOT_ACCURACY, disp=False)
        )

    @cached_property
    def memory(self) -> float:
        """Over how many terms x must be geometric before it is sure to stay so."""
        if math.isinf(self.decay):
            return math.inf
        weights = self._kernel.sum(axis=(1, 2)) * np.exp(self.decay * np.arange(len(self._kernel)))
        return len(poly.trimmed(weights, SUM_ROUNDING)) + 2 * self.period

    @cached_property
    def period(self) -> int:
        """A multiple of the lattice span of the cycles through each class of phases."""
        present = self._kernel > 0
        linked, first = np.asarray(present.any(axis=0)), present.argmax(axis=0)
        if np.gcd.reduce(np.flatnonzero(present.diagonal(0, 1, 2).all(axis=1))) == 1:
            return 1
        count, label = connected_components(csr_array(linked), connection="strong")
        period = 1
        for phases in (np.flatnonzero(label == each) for each in range(count)):
            inside = np.ix_(phases, phases)
            order, parent = breadth_first_order(csr_array(linked[inside]), 0)
            offset = np.zeros(len(phases), dtype=int)
            for phase in order[1:]:
                offset[phase] = offset[parent[phase]] + first[phases[parent[phase]], phases[phase]]
            lag, source, target = np.nonzero(present[:, phases][:, :, phases])
            period = math.lcm(
                period, int(np.gcd.reduce(offset[source] + lag - offset[target])) or 1
            )
        return period
