"""Workload, waiting, sojourn and age in a BMAP/G/1/N queue.

The method of supplementary variables (Cox, 1955), with the uniformization of Takine (2001), A.1.

Each is the rest of the running service plus some whole services. The rest is joint with the
number in the system through m, the uniformized steps that the service has had. With
c_m(s) = E ∫_0^S Poisson(m; θ u) exp(-s (S - u)) du, a measure's transform is
Σ_j (idle[j] + Σ_m busy[m, j] c_m(s)) h(s)^j.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np
from scipy.linalg.blas import ztbsv

from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.arrivals.domains import Expansions
from lindley.analytic.distributions.continuous import ExactDistribution, Shifted
from lindley.analytic.distributions.inverted import Inverted, Source
from lindley.analytic.error_budget import ErrorBudget
from lindley.analytic.laws.transforms import TaylorNearZero, Transform
from lindley.analytic.numerics.arrays import Array, Complexes, in_chunks
from lindley.analytic.numerics.cauchy_moments import CauchyContour, cauchy_contours, within
from lindley.analytic.numerics.singularities import Singular, total
from lindley.analytic.numerics.variances import Variance
from lindley.analytic.queues.bmap_finite.embedded_chain import FiniteChain, convolve
from lindley.analytic.queues.markovian_input import capped
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

MAX_ENTRIES = 30_000_000
_EXPANDED_TERMS = 200_000


@dataclass(frozen=True)
class ServiceWeights:
    """A measure's weights, from `fewest` whole services up. `rests[j]` multiplies g(s) h(s)^j."""

    idle: Floats
    rests: Floats
    busy: Floats
    fewest: int
    own: str


class FiniteTimes:
    def __init__(self, traffic: Traffic, chain: FiniteChain, budget: ErrorBudget) -> None:
        self.traffic, self.chain, self.budget, self.law = traffic, chain, budget, chain.law
        mass = chain.y[:-1].sum(axis=1)
        present = np.flatnonzero(mass > 1e-24 * mass.max())
        self.lowest, self.highest = int(present[0]), int(present[-1])
        self.entries = chain.steps * (self.highest - self.lowest + len(chain.D))
        self._rests = lru_cache(maxsize=max(1, 8000 // chain.steps))(self._rest_transforms)

    @property
    def feasible(self) -> bool:
        return bool(self.entries * self.chain.y.shape[1] <= MAX_ENTRIES)

    @property
    def seconds(self) -> float:
        return max(1e-6 * self.entries, 250e-6 * self.chain.steps)

    @cached_property
    def _levels(self) -> Floats:
        """[level - lowest, m, phase]: the rate of services that are there after m steps."""
        chain, end = self.chain, self.highest + 1
        levels = np.zeros((end - self.lowest, chain.steps, chain.y.shape[1]))
        if (starts := chain.starts[self.lowest : end, None]).any():
            walk = islice(chain.walk(starts, self.lowest), chain.steps)
            for m, (lowest, vectors) in enumerate(walk):
                inside = vectors[: max(end - lowest, 0), 0]
                levels[lowest - self.lowest :][: len(inside), m] = inside
        return levels

    @cached_property
    def _gamma(self) -> Floats:
        chain = self.chain
        if chain.ended:
            return chain.gamma[: chain.steps]
        return self.law.poisson(chain.theta, 8 * chain.steps)[0]

    def _rest_transforms(self, law: Transform, key: bytes) -> tuple[Complexes, ...]:
        """h, g and c_m, from (θ - s) c_m = θ c_{m-1} - γ_m run in its stable direction."""
        s, theta, steps = np.frombuffer(key, dtype=complex), self.chain.theta, self.chain.steps
        (h, g), c = law.at(s), np.zeros((steps, len(s)), dtype=complex)
        if np.isfinite(s).all():
            # A Taylor polynomial enters only through the start of the forward direction.
            forward = (np.abs(1 - s / theta) > 0.02 ** (1 / steps)) | (law is not self.law)
            factor = 1 / (theta - s[forward])
            added = -np.outer(self._gamma[:steps], factor)
            added[0] += h[forward] * factor
            c[:, forward] = _recurrence(theta * factor, added)
            if not forward.all():
                factor = 1 - s[~forward] / theta
                later = _recurrence(factor, self._gamma[:0:-1, None] / theta)[::-1][:steps]
                c[: len(later), ~forward] = later
        return h, g, c

    def _mixture(self, measure: Measure, weights: Floats) -> ServiceWeights:
        """`weights[i, phase]` is the rate at which the measure sees the level raised by i."""
        N, lowest = self.chain.capacity, self.lowest
        busy = convolve(self._levels, weights[:, :, None])[:, :, 0]
        idle = np.zeros(len(busy))
        if not lowest:
            idle[: len(weights)] = weights @ self.chain.y[0]
        if measure.base == "batch_sojourn":
            busy, idle = capped(busy, N - lowest), capped(idle, N - lowest)
        else:
            busy, idle = busy[: N - lowest], idle[: N - lowest]
        # With n present, one is in service and n - 1 are whole.
        busy = busy if lowest else np.vstack((busy[1:], 0 * busy[0]))
        rests, fewest = np.zeros(len(busy)), max(lowest - 1, 0)
        if measure.base == "workload" and self.highest == N - 1:
            # The rest of a service in a full system is what the other levels leave of the whole.
            busy = np.vstack((busy[: N - 1 - fewest], -busy.sum(axis=0)))
            idle, rests = np.r_[idle, 0][: len(busy)], np.zeros(len(busy))
            rests[-1] = self.chain.starts.sum()
        own = measure.base if measure.base in ("sojourn", "age") else "waiting"
        return ServiceWeights(idle, rests, busy.T, fewest, own)

    def _laplace(self, mixture: ServiceWeights, law: Transform, s: Complexes) -> Complexes:
        table = np.vstack((mixture.idle, mixture.rests, mixture.busy))
        side = math.isqrt(table.shape[1]) + 1
        square = np.pad(table, ((0, 0), (0, -table.shape[1] % side))).reshape(-1, side)

        def at(part: Complexes) -> Array:
            h, g, c = self._rests(law, part.tobytes())
            fine = _powers(h, side + 1)
            inner = (square @ fine[:-1].copy().view(float)).view(complex)
            inner = inner.reshape(len(table), -1, len(part))
            rows = inner[0] + g * inner[1] + np.einsum("mjs,ms->js", inner[2:], c)
            value = (rows * _powers(fine[-1], len(rows))).sum(axis=0)
            if mixture.fewest:
                value *= h**mixture.fewest
            return np.asarray(value * {"waiting": 1, "sojourn": h, "age": g}[mixture.own])

        cost = max(len(square) / 2, len(self._gamma) / 4)
        return in_chunks(at, np.asarray(s, dtype=complex), cost)

    def distribution(self, measure: Measure, weights: Floats) -> ExactDistribution:
        mixture, law = self._mixture(measure, weights), self.law
        if not mixture.fewest:
            return Inverted(self._source(measure, mixture))
        # An overloaded queue's times lie in a narrow band, beyond services that everybody meets.
        offset = mixture.fewest * law.moment(1)
        rest = Inverted(self._source(measure, replace(mixture, fewest=0), offset))
        if law.atomic and len(law.terms()[0]) == 1:
            return Shifted(rest, offset)

        def variance() -> Variance:
            return rest._variance() + law.variance() * mixture.fewest

        return Inverted(replace(self._source(measure, mixture), variance=variance))

    def _source(self, measure: Measure, mixture: ServiceWeights, offset: float = 0.0) -> Source:
        """`offset` is the mean of the services that were taken out of the mixture."""
        law = self.law
        mass = self._laplace(mixture, law, np.zeros(1, dtype=complex))[0].real
        mean, theta = law.moment(1), self.chain.theta
        levels = self.chain.y.sum(axis=1) @ np.arange(self.chain.capacity + 1)
        scale = (levels + 1) * mean - offset

        services = self.chain.capacity - measure.base.endswith("waiting")
        longest = services * law.high if services else 0.0

        def light(highest: int) -> CauchyContour:
            radius = min(within(law.abscissa, highest), highest / scale / 2)
            return CauchyContour(lambda s: self._laplace(mixture, law, s) / mass, radius, highest)

        def heavy(order: int) -> CauchyContour | None:
            degree = order + (measure.base in ("workload", "age"))
            if math.isinf(law.moment(degree)):
                return None
            reach = (law.moment(degree) / math.factorial(degree) / mean) ** (1 / max(degree - 1, 1))
            radius = min(1 / max(scale, reach if degree > 1 else 0), theta / 4)
            near = TaylorNearZero(law, degree, math.inf)
            return CauchyContour(
                lambda s: self._laplace(mixture, near, s) / mass, radius, max(order, 3)
            )

        return Source(
            name=str(measure),
            laplace=lambda s: self._laplace(mixture, law, s) / mass,
            contour=cauchy_contours(light) if law.abscissa else heavy,
            scale=scale,
            decay=0.0,
            microseconds=law.microseconds + 0.03 * self.chain.steps + 2e-4 * self.entries,
            budget=self.budget,
            support=(law.low * (mixture.own == "sojourn"), longest - offset),
            corners=law.corners,
            ripples_from=self.traffic.ripples_from,
            bandwidth=lambda x: self._bandwidth(mixture, x),
            tolerance=1e-6 if law.kinked else 1e-8,
            singular=(lambda: self._singular(mixture) * (1 / mass)) if law.kinked else None,
        )

    @cached_property
    def _resonances(self) -> tuple[Floats, Floats]:
        """The frequencies at which successive services are most in step, and |h| there."""
        omega = np.linspace(0, 100 / self.law.moment(1), 4001)
        h = self.law.at(1j * omega)[0]
        peaks = 1 + np.flatnonzero((h.real[1:-1] > h.real[:-2]) & (h.real[1:-1] >= h.real[2:]))
        return omega[peaks], np.abs(h[peaks])

    def _bandwidth(self, mixture: ServiceWeights, x: float) -> float:
        """The lowest frequency that survives the whole services which end in (x, 4x]."""
        if x < self.traffic.ripples_from:
            return 0.0
        mean, times = self.law.moment(1), self._rests(self.law, np.zeros(1, complex).tobytes())[2]
        weights = mixture.idle + np.abs(times[:, 0] @ mixture.busy + mixture.rests * mean)
        services = mixture.fewest + np.arange(len(weights))
        work = services * mean
        near = (work > x / 2) & (work < 8 * x)
        for omega, size in zip(*self._resonances, strict=True):
            if (weights * size**services)[near].max(initial=0) > 1e-8 * weights.sum():
                return float(omega)
        return 0.0

    @cached_property
    def _expansions(self) -> tuple[Singular, Singular, list[Singular]]:
        """The leading terms of h, of g, and of the first powers of h."""
        domain = Expansions(self.traffic, most=100_000 if len(self.law.terms()[0]) == 1 else 20_000)
        h, g = domain.law(self.law)
        powers, terms_left = [h.like(np.ones((1, 1)))], _EXPANDED_TERMS * (len(h.orders) > 1)
        while (
            terms_left > 0
            and len(powers) <= self.highest + len(self.chain.D)
            and len(powers[-1].orders)
        ):
            powers.append(powers[-1] @ h)
            terms_left -= len(powers[-1].orders)
        return h, g, powers

    def _singular(self, mixture: ServiceWeights) -> Singular:
        (h, g, powers), theta = self._expansions, self.chain.theta
        gamma, busy = self._gamma[: self.chain.steps], mixture.busy

        def polynomial(coefficients: Floats) -> Singular:
            if len(h.orders) != 1:
                small = 1e-12 * np.abs(coefficients).max()
                pairs = zip(coefficients, powers[mixture.fewest :], strict=False)
                return total([h * 0, *(power * c for c, power in pairs if abs(c) > small)])
            j = mixture.fewest + np.arange(len(coefficients))
            weights = (coefficients * h.weights[0, 0, 0] ** np.minimum(j, 3))[:, None, None]
            return replace(
                h, positions=j * h.positions, orders=j * h.orders, weights=weights
            ).tidy()

        # At large s, c_m = (γ_m - θ c_{m-1}) / (s - θ), and θ c_{-1} = h.
        slopes, second = theta * np.diff(gamma, prepend=0), busy[1] if len(busy) > 1 else 0
        ends = polynomial(-busy[0]) + polynomial(theta * (second - busy[0])).over_s()
        inner = polynomial(gamma @ busy) + polynomial(slopes @ busy).over_s() + ends @ h
        found = polynomial(mixture.idle) + polynomial(mixture.rests) @ g + inner.over_s()
        return found if mixture.own == "waiting" else found @ (h if mixture.own == "sojourn" else g)


def _recurrence(factors: Complexes, added: Array) -> Complexes:
    """[m, point]: x[m] = factors x[m - 1] + added[m], by a loop over the shorter axis."""
    x = added + np.zeros_like(factors)
    if len(x) < 20 * len(factors) + 200:
        for m in range(1, len(x)):
            x[m] += factors * x[m - 1]
        return np.asarray(x)
    band = np.ones((2, len(x)), dtype=complex, order="F")
    for point, factor in enumerate(factors):
        band[1] = -factor
        x[:, point] = ztbsv(1, band, x[:, point], lower=1, diag=1)
    return np.asarray(x)


def _powers(base: Complexes, count: int) -> Complexes:
    """[power, point]. Tiny powers are 0, since arithmetic near underflow is very slow."""
    powers = np.vander(base, count, increasing=True).T
    return np.where(np.abs(powers) < 1e-100, 0, powers)
