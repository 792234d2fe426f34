"""∫ f(t) / (z - t) dt over an interval, for many z at any distance from it.

f is held as Legendre series on adaptive panels. A panel next to z is integrated exactly, through
Legendre's functions of the second kind. Distant panels are merged in a tree, as in Dutt, Gu and
Rokhlin (1996), "Fast algorithms for polynomial interpolation, integration, and differentiation".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from lindley.analytic.numerics.arrays import Array, Complexes, in_chunks
from lindley.model.laws.panels import GaussRule, Judged, refined
from lindley.model.schema.numbers import Floats

SIZE = 32
_RULE = GaussRule(SIZE)
_NODES, _TO_LEGENDRE = _RULE.nodes, _RULE.to_series
_CONVERGED, _NARROWEST = 1e-13, 1e-12
"""A panel is done if its last terms are this small, or its width is this share of its place."""
_NEAR = 3.4
"""A z is near an interval if its distances to the ends add up to less, in half lengths."""


@dataclass(frozen=True, eq=False)
class Samples:
    """A function's `values` at the Gauss points of adjacent panels."""

    edges: Floats
    values: Complexes

    @property
    def points(self) -> Floats:
        return _RULE.on(self.edges[:-1], self.edges[1:])[0]

    @property
    def weighted(self) -> Complexes:
        """The terms of the function's integral."""
        return np.asarray(self.values * _RULE.weights * np.diff(self.edges)[:, None] / 2)

    def __add__(self, later: "Samples") -> "Samples":
        return Samples(np.r_[self.edges, later.edges[1:]], np.vstack((self.values, later.values)))


def sampled(
    function: Callable[[Floats], Complexes], edges: Floats, noise: float, most: float
) -> Samples | None:
    """Halve the panels until each series has converged; None if that takes over `most` panels.

    A series has also converged if it is within `noise` and halving no longer helps.
    """

    def judge(left: Floats, right: Floats, before: Floats) -> Judged:
        values = function(_RULE.on(left, right)[0].ravel()).reshape(-1, SIZE)
        error = np.abs(values @ _TO_LEGENDRE[:, -3:]).max(axis=1)
        good = (error < _CONVERGED) | ((error < noise) & (error > before / 4))
        return good | (right - left < _NARROWEST * right), error, values

    found = refined(judge, edges, most) if len(edges) - 1 <= most else None
    return Samples(found.edges, found.rows) if found and found.converged else None


class CauchyIntegral:
    """Call it with points z off the real axis."""

    def __init__(self, samples: Samples) -> None:
        self._series = samples.values @ _TO_LEGENDRE
        edges, charges = samples.edges, samples.weighted
        self._levels = [(edges, charges)]
        while len(charges) > 8:
            edges, charges = _merged(edges, charges)
            self._levels.append((edges, charges))

    def __call__(self, z: Complexes) -> Complexes:
        return in_chunks(self._summed, z, 8 * SIZE)

    def _summed(self, z: Complexes) -> Complexes:
        total = np.zeros(len(z), dtype=complex)
        point, panel = (each.ravel() for each in np.indices((len(z), len(self._levels[-1][1]))))
        for level, (edges, charges) in reversed(list(enumerate(self._levels))):
            point, panel = point[panel < len(charges)], panel[panel < len(charges)]
            after, before = z[point] - edges[panel], z[point] - edges[panel + 1]
            half = (edges[panel + 1] - edges[panel]) / 2
            far = np.abs(after) + np.abs(before) > _NEAR * half
            distances = after[far, None] - half[far, None] * (1 + _NODES)
            np.add.at(total, point[far], (charges[panel[far]] / distances).sum(axis=1))
            point, panel = point[~far], panel[~far]
            if level:
                point, panel = np.tile(point, 2), np.r_[2 * panel, 2 * panel + 1]
        np.add.at(total, point, _exactly(self._series[panel], after[~far], before[~far]))
        return total


def _exactly(series: Complexes, after: Complexes, before: Complexes) -> Complexes:
    """∫ P_k(x) / (t - x) dx = 2 Q_k(t). The recurrence is safe where the series has converged."""
    t = (after + before) / (after - before).real
    earlier = np.log(after) - np.log(before)
    current, total = t * earlier - 2, series[:, 0] * earlier
    for k in range(1, SIZE):
        total += series[:, k] * current
        earlier, current = current, ((2 * k + 1) * t * current - k * earlier) / (k + 1)
    return np.asarray(total)


def _merged(edges: Floats, charges: Complexes) -> tuple[Floats, Complexes]:
    """Pairs of panels as one, with charges that act alike at a distance."""
    if len(charges) % 2:
        edges, charges = np.r_[edges, edges[-1]], np.vstack((charges, np.zeros(SIZE)))
    share = (edges[1::2] - edges[:-1:2]) / np.diff(edges[::2])
    pairs = charges.reshape(-1, 2 * SIZE)

    def moments(rows: Array) -> Array:
        values, own = _at_halves(share[rows, None]), pairs[rows, None]
        return np.asarray((own.real @ values + 1j * (own.imag @ values))[:, 0])

    # Most pairs are the halves of one panel, but for the rounding of their edges.
    merged = pairs @ _at_halves(np.full((1, 1), 0.5))[0]
    uneven = np.flatnonzero(np.abs(np.diff(edges, 2)[::2]) > 4 * np.spacing(edges[2::2]))
    if len(uneven):
        merged[uneven] = in_chunks(moments, uneven, 2 * SIZE**2)
    return edges[::2], merged @ _TO_LEGENDRE.T


def _at_halves(first: Floats) -> Floats:
    """Legendre's polynomials at the Gauss points of two panels, the first with these shares."""
    t = np.c_[first * (1 + _NODES) - 1, 1 - (1 - first) * (1 - _NODES)]
    return np.asarray(legendre.legvander(t, SIZE - 1))
