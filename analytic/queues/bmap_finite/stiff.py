"""The arrivals during a service, where it holds too many phase changes to follow them one by one.

The count in a time 2x is that in x convolved with itself, which never subtracts: Xue and Ye (2013),
"Computing exponentials of essentially non-negative matrices entrywise to high relative accuracy".
On each octave of x the count is a polynomial through Gauss's nodes, and the law is integrated
against that.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import legendre

from lindley.analytic.laws.transforms import Atoms, Transform, poisson_pmf
from lindley.analytic.queues.bmap_finite.embedded_chain import NEGLIGIBLE, convolve
from lindley.analytic.queues.markovian_input import capped
from lindley.model.errors import NoMethodError
from lindley.model.laws.panels import GaussRule
from lindley.model.schema.numbers import Floats

MAX_WORK = 5e11
"""Multiplications."""
_FEW_ATOMS, _TAYLOR_TERMS = 12, 30
_RULE = GaussRule(24)


class DoubledCounts:
    """Counts are [arrivals up to the capacity, phase, next phase]."""

    def __init__(self, D: Floats, capacity: int) -> None:
        self._capacity, self._work = capacity, 0.0
        self._theta = float(-D[0].diagonal().min())
        one = np.eye(D.shape[1])
        step = capped(D, capacity) / self._theta
        step[0] = np.maximum(step[0] + one, 0)
        powers = [one[None]]
        for _ in range(_TAYLOR_TERMS - 1):
            powers.append(self._product(powers[-1], step))
        self._powers = powers

    def in_service(self, law: Transform) -> tuple[Floats, Floats]:
        """A[n] for n arrivals in a service, and the mean time in it with n arrived so far."""
        if isinstance(law, Atoms) and len(law.p) <= _FEW_ATOMS:
            parts = zip(law.p, law.values, strict=True)
            sums = np.sum([p * self._in_constant(x) for p, x in parts], axis=0)
        else:
            nodes = 16 + 4 * math.isqrt(self._capacity)
            while (found := self._by_octaves(law, nodes)) is None:
                nodes += nodes // 2
            sums = np.maximum(found, 0)
        used = np.flatnonzero(sums.any(axis=(0, 2, 3)))[-1] + 1
        return sums[0, :used], sums[1, :used]

    def _cost(self, left: int, right: int, phases: int) -> float:
        return left * right * (phases**3 + 4.0 * phases**2) + 1e5

    def _require(self, work: float) -> None:
        if self._work + work > MAX_WORK:
            raise NoMethodError(
                "with arrival rates this far apart, the solver's time grows as capacity² × "
                "phases³, which is too much here; give a phase-type service law, or simulate"
            )

    def _product(self, left: Floats, right: Floats) -> Floats:
        self._require(cost := self._cost(len(left), len(right), left.shape[1]))
        self._work += cost
        product = capped(convolve(left, right), self._capacity)
        # Arithmetic near underflow is very slow.
        product[product < 1e-100] = 0
        return product[: np.flatnonzero(product.max(axis=(1, 2)) > NEGLIGIBLE**2)[-1] + 1]

    def _doubled(self, counts: Floats) -> Floats:
        counts = self._product(counts, counts)
        return np.asarray(counts / counts.sum(axis=(0, 2))[:, None])

    def _padded(self, counts: Floats) -> Floats:
        return np.pad(counts, ((0, self._capacity + 1 - len(counts)), (0, 0), (0, 0)))

    def _mixed(self, weights: Floats) -> Floats:
        """The counts of m uniformized steps, with a weight for each m."""
        total = np.zeros_like(max(self._powers, key=len))
        for weight, power in zip(weights, self._powers, strict=True):
            total[: len(power)] += weight * power
        return total

    def _halvings(self, x: float) -> int:
        return math.ceil(math.log2(max(4 * self._theta * x, 1)))

    def _in_constant(self, x: float) -> Floats:
        halvings = self._halvings(x)
        steps = poisson_pmf(_TAYLOR_TERMS + 1, np.array([self._theta * x / 2.0**halvings]))[0]
        counts = self._mixed(steps[:-1])
        # In units of the mean time between steps.
        times = self._mixed(np.cumsum(steps[:0:-1])[::-1])
        for _ in range(halvings if x else 0):
            later = self._product(counts, times)
            times = (self._padded(times) + self._padded(later))[: max(len(times), len(later))]
            counts = self._doubled(counts)
        return np.array([self._padded(counts), self._padded(times) / self._theta])

    def _octaves(self, first: float, nodes: Floats) -> Iterator[tuple[float, float, Floats]]:
        """[0, first] and then each octave, with the counts at its `nodes`."""

        def at(x: Floats) -> list[Floats]:
            return [self._mixed(steps) for steps in poisson_pmf(_TAYLOR_TERMS, self._theta * x)]

        yield 0.0, first, np.array([self._padded(each) for each in at(first * (1 + nodes) / 2)])
        low, counts = first, at(first * (3 + nodes) / 2)
        while True:
            yield low, 2 * low, np.array([self._padded(each) for each in counts])
            low, counts = 2 * low, [self._doubled(each) for each in counts]

    def _by_octaves(self, law: Transform, count: int) -> Floats | None:
        """None if polynomials through so many nodes are too rough."""
        mean, phases = law.moment(1), self._powers[0].shape[1]
        self._require(4 * count * self._cost(self._capacity, self._capacity, phases))
        # The last octave ends where a bounded law does.
        longest = law.high if law.high < math.inf else mean
        rule = GaussRule(count)
        nodes, to_series = rule.nodes, rule.to_series.T
        sums = np.zeros((2, self._capacity + 1, phases, phases))
        sums[0, 0] = law.zero * np.eye(phases)
        for low, high, counts in self._octaves(longest / 2.0 ** self._halvings(longest), nodes):
            moments = _legendre_moments(law, low, high, count)
            roughness = np.abs(np.tensordot(to_series[-2:], counts, 1)).max()
            if roughness * (moments[0, 0] + moments[1, 0] / mean) > 1e-12:
                return None
            sums += np.tensordot(moments @ to_series, counts, 1)
            left = float(law.tail(np.array([high]))[0])
            settled = (np.abs(counts[0] - counts[-1]) <= 1e-14 * counts[-1] + NEGLIGIBLE).all()
            if high >= mean and (settled or left * max(high / mean, 1) < NEGLIGIBLE):
                break
        rest = mean - sums[1, :, 0].sum()
        if rest < 1e-12 * mean:  # The difference is rounding.
            rest = law.integrated_tail(np.array([high]))[0]
        return np.asarray(sums + np.multiply.outer([left, rest], counts[-1]))


def _legendre_moments(law: Transform, low: float, high: float, count: int) -> Floats:
    """[2, k]: ∫ P_k dH and ∫ P_k(x) P(S > x) dx over (low, high], to which P_k is stretched."""
    near = 2.0 ** -np.arange(1, 60)
    # A density may have a pole at 0, or a narrow peak at its mean.
    edges = np.r_[law.breaks, high * near, law.moment(1) * (1 + np.r_[near, -near])]
    even = (low + high + (high - low) * np.cos(np.linspace(0, math.pi, count // 2 + 8)[1:-1])) / 2
    edges = np.unique(np.r_[low, high, even, edges[(edges > low) & (edges < high)]])
    x, w = _RULE.over(edges)
    tail, (top, bottom) = law.tail(x), law.tail(np.array([low, high]))
    values = legendre.legvander((2 * x - low - high) / (high - low), count - 1)
    slopes = legendre.legder(np.eye(count), scl=2 / (high - low))
    by_parts = top - bottom - (w * (top - tail)) @ values[:, :-1] @ slopes
    return np.array([by_parts, (w * tail) @ values])
