"""A tail P(X > x) from its values on a lattice, by Lagrange's interpolation between corners."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.singularities import SAME_POSITION
from lindley.analytic.transient.mas.rounding import capped_moment
from lindley.model.compiling import compiled_sum, summing_part
from lindley.model.schema.numbers import Floats

_NODES = 6
"""The error of so many nodes is of the order that two extrapolations leave."""
_ON_A_CORNER = 2e-11
"""The rounding of a difference of many steps. A point so near to a corner is on it."""
JUST_BEFORE = 1e-6
"""So many steps before a jump, a curve has its limit from the left."""
LEAST_SPAN = 4
"""Between corners that are closer, there are too few nodes for a polynomial."""


@dataclass(frozen=True, eq=False)
class Curve:
    """`values[n]` holds at (n + `first`) steps. It may jump or bend at each multiple of `span`."""

    values: Floats
    step: float
    first: float = 0.0
    span: int = 0
    at_zero: float | None = None
    """The value at 0, where that is known better than by extrapolation."""

    def __call__(self, x: Floats) -> Floats:
        found = interpolated(self.values, x / self.step, self.first, self.span)
        return found if self.at_zero is None else np.where(x == 0, self.at_zero, found)

    def moment(self, order: int, cap: float = math.inf) -> float:
        """E min(X, cap)^order, by the trapezoid or the midpoint rule."""
        if self.first not in (0, 0.5):
            middles = self(self.step * (np.arange(len(self.values)) + 0.5))
            return Curve(middles, self.step, 0.5).moment(order, cap)
        x = self.step * (np.arange(len(self.values)) + self.first)
        edges = np.r_[0, x + self.step / 2].clip(0, cap)
        return float(np.diff(edges**order) @ self.values)


@dataclass(frozen=True, eq=False)
class Tail:
    """A measure on one lattice, as weights that sum to `mass`: curves, and laws taken exactly."""

    mass: float
    curves: list[Curve]
    laws: dict[tuple[Transform, float], float] = field(default_factory=dict)
    """The weight of each service law, at each speed."""
    reach: float = math.inf
    """The curves hold up to here."""

    def __call__(self, x: Floats) -> Floats:
        nudged = x * (1 + SAME_POSITION)
        exact = (weight * law.tail(speed * nudged) for (law, speed), weight in self.laws.items())
        return np.asarray(sum(exact, sum(curve(x) for curve in self.curves)))

    def moment(self, order: int, cap: float = math.inf) -> float:
        """The weights' sum of min(X, cap)^order."""
        total = sum(curve.moment(order, cap) for curve in self.curves)
        for (law, speed), weight in self.laws.items():
            total += weight * capped_moment(law, order, cap * speed) / speed**order
        return total


def mixed(parts: list[Tail]) -> Tail:
    """The sum of the weights, with curves on the same nodes as one."""
    curves: dict[tuple[float, float, int], Curve] = {}
    laws: dict[tuple[Transform, float], float] = {}
    for part in parts:
        for curve in part.curves:
            if other := curves.get(key := (curve.step, curve.first, curve.span)):
                at_zero = float(curve(np.zeros(1))[0] + other(np.zeros(1))[0])
                values = poly.added(curve.values, other.values)
                curves[key] = replace(curve, values=values, at_zero=at_zero)
            else:
                curves[key] = curve
        laws |= {law: laws.get(law, 0) + weight for law, weight in part.laws.items()}
    mass, reach = sum(part.mass for part in parts), min(part.reach for part in parts)
    return Tail(mass, list(curves.values()), laws, reach)


@summing_part
def _value(values: Floats, x: float, first: float, span: int, drift: float) -> float:
    """Corners lie at the multiples of the span, and at those less the drift."""
    low, high = 0, len(values) - 1
    if x - first > high + 1:
        return float(values[high])
    if span:
        fixed = int((x * (1 + SAME_POSITION) + _ON_A_CORNER) / span) * span
        moved = int(((x + drift) * (1 + SAME_POSITION) + _ON_A_CORNER) / span) * span - drift
        high = min(high, math.floor(min(fixed, moved) + span - first))
        low = max(min(math.ceil(max(fixed, moved) - first), high), 0)
    nodes = min(_NODES, high - low + 1)
    start = min(max(math.floor(x - first) - (nodes - 1) // 2, low), high - nodes + 1)
    # Each node's weight is a product over the nodes before it, times one over those after it.
    offset, total, before = x - first - start, 0.0, 1.0
    for k in range(nodes):
        total = total * (k - offset) / (nodes - k) + before * values[start + k]
        before *= (offset - k) / (k + 1)
    return total


@compiled_sum
def interpolated(values: Floats, x: Floats, first: float, span: int) -> Floats:
    """A curve at these points, which are in steps."""
    found = np.empty(len(x))
    for index in range(len(x)):
        found[index] = _value(values, x[index], first, span, 0.0)
    return found


@compiled_sum
def add_along(
    sums: Floats, weight: float, values: Floats, x: Floats, origin: float, first: float, span: int
) -> None:
    """Add a curve at the points x - origin, which are in steps, to the sums.

    The corners of a curve whose nodes are whole steps have also fallen by the origin.
    """
    drift = 0.0 if first else origin
    for index in range(len(sums)):
        point = max(x[index] - origin, 0.0)
        value = _value(values, point, first, span, drift)
        past = (point + drift + JUST_BEFORE / 2) % max(span, 1)
        if (
            span
            and point
            and past < JUST_BEFORE
            and x[max(index - 1, 0)] != x[index] != x[index + 1]
        ):
            # A cell whose middle is on a jump lies half on each side, unless the server is still.
            value = (value + _value(values, point - JUST_BEFORE, first, span, drift)) / 2
        sums[index] += weight * value
