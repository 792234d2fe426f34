"""Service times rounded to a lattice, at random and so that each keeps its mean.

This is the method of "local moment matching" of Gerber (1982), "On the numerical evaluation of the
distribution of aggregate claims and its stop-loss premiums". Its error is of the order of the
step's square, and there is none for a value that lies on the lattice.
"""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

import numpy as np
from scipy import linalg

from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.arrivals.domains import PointValues
from lindley.analytic.laws.batch_sizes import Element
from lindley.analytic.laws.transforms import Atoms, MixedTransform, PhaseTypeTransform, Transform
from lindley.analytic.numerics.arrays import Complexes
from lindley.model.laws.panels import GaussRule
from lindley.model.schema.numbers import Floats

_RULE = GaussRule(8)
_HALVINGS = 2.0 ** -np.arange(1, 45)
"""The first cell is cut at these shares of it, for a density that is infinite at 0."""
_LARGEST_DENOMINATOR = 1000
SAME = 1e-10
"""Multiples that differ by this share are one number, written in two ways."""


def rounded(law: Transform, step: float, size: int) -> Floats:
    """The table of the rounded law, in steps."""
    return -np.diff(_mean_tails(law, step, size), prepend=1, append=0)


def _mean_tails(law: Transform, step: float, size: int) -> Floats:
    """The mean of P(S > x) in each cell."""
    if isinstance(law, MixedTransform):
        return np.asarray(sum(p * _mean_tails(part, step, size) for p, part in law._parts))
    if isinstance(law, Atoms):
        cells, within = np.divmod(np.minimum(law.values / step, size), 1)
        whole, parts = (np.bincount(cells.astype(int), law.p * w, size + 1) for w in (1, within))
        return np.asarray(np.cumsum(whole[:0:-1])[::-1] + parts[:-1])
    if isinstance(law, PhaseTypeTransform):
        phases = len(law.T)
        both = linalg.expm(np.pad(np.c_[step * law.T, np.ones(phases)], ((0, 1), (0, 0))))
        rows, power = law.alpha[None], both[:-1, :-1]
        while len(rows) < size:
            rows, power = np.vstack((rows, rows @ power)), power @ power
        return np.asarray(rows[:size] @ both[:-1, -1])
    inner = np.r_[_HALVINGS, law.breaks / step]
    edges = np.union1d(np.arange(size + 1), inner[inner < size])
    x, weights = _RULE.on(edges[:-1], edges[1:])
    pieces = (law.tail(step * x) * weights).sum(axis=1)
    return np.bincount(edges[:-1].astype(int), pieces, size).astype(float)


def capped_moment(law: Transform, order: int, cap: float) -> float:
    """E min(S, cap)^order."""
    if math.isinf(cap):
        return law.moment(order)
    inner = np.r_[cap * _HALVINGS, cap * _HALVINGS * 1.5, law.breaks]
    x, weights = _RULE.over(np.union1d([0, cap], inner[inner < cap]))
    return float(order * x ** (order - 1) * law.tail(x) @ weights)


def as_atoms(law: Transform, table: Floats, step: float) -> Atoms:
    """The rounded law, with all that lies beyond its table at one value that keeps the mean."""
    values, p = step * np.arange(len(table)), np.maximum(table, 0)
    if p[-1] > SAME**2:
        values[-1] += max(law.moment(1) - values @ p, 0) / p[-1]
    return Atoms(values.astype(float), p)


def common_unit(values: Iterable[float], least: float) -> float:
    """A length that divides as many of the values as it can, earlier ones first; 0 for none."""
    unit = 0.0
    for value in values:
        if not least <= value < math.inf:
            continue
        unit = unit or value
        ratio = Fraction(value / unit).limit_denominator(_LARGEST_DENOMINATOR)
        if abs(ratio * unit - value) < SAME * value and unit / ratio.denominator >= least:
            unit /= ratio.denominator
    return unit


def whole(ratio: float) -> int:
    """The whole number that this is, or 0 if it is none."""
    return round(ratio) if abs(ratio - round(ratio)) <= SAME * ratio else 0


class GivenValues(PointValues):
    """The input's transforms, from given values of those of its laws."""

    def __init__(self, traffic: Traffic, values: Iterable[Complexes]) -> None:
        self._values: Mapping[Transform, Complexes] = dict(zip(traffic.laws, values, strict=True))
        super().__init__(traffic, np.zeros(len(self._values[traffic.laws[0]])))

    def law(self, law: Transform) -> tuple[Element, Element]:
        h = self._values[law][:, None, None]
        return h, h  # Only ages need the second.
