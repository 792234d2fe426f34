"""Times in a MAS queue whose service times are multiples of one span Δ, such as a constant.

Crommelin (1932), "Delay probability formulae when the holding times are constant", with phases.

A fast burst leaves a steep rise just before each multiple of Δ, which no Fourier series in x can
follow. But with z = exp(-s Δ), Takine's (21) is an ordinary differential equation in u for the
workload's V(z, u) = Σ_n z^n V(n Δ + u), and its solution is

    V(z, u) = v(0) (exp(D(z) Δ) - z I)^-1 exp(D(z) (Δ - u)),   D(z) = C + D*(s).

So only n is left to be inverted, one u at a time.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.arrivals.domains import Expansions, PointValues
from lindley.analytic.distributions.asymptotes import Tail
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.inverted import Inverted
from lindley.analytic.laws.batch_sizes import Element
from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.numerics.singularities import SAME_POSITION, lattice_span
from lindley.analytic.numerics.variances import Variance
from lindley.model.schema.numbers import Floats

_FINEST = 128
"""A lattice is used while a mean service has at most this many steps."""
_FAST, _MOST_PHASES = 200, 100


def span_of(traffic: Traffic) -> float:
    """The step of a coarse lattice that holds the work of every batch; 0 if there is none."""
    if not all(law.atomic for law in traffic.laws):
        return 0.0
    return lattice_span(Expansions(traffic).D_star().positions, traffic.mean_service / _FINEST)


class Lattice:
    """The eigenvalues of D(z) Δ, and the part of v(0) that goes with each. Measures share them."""

    def __init__(self, traffic: Traffic, idle: Floats, span: float) -> None:
        self.traffic, self.span, self._idle = traffic, span, idle
        self.modes = lru_cache(maxsize=16)(self._modes)

    @classmethod
    def if_needed(cls, traffic: Traffic, idle: Floats) -> "Lattice | None":
        """None where the Fourier series in x will do, which is faster, or there is no lattice."""
        if traffic.theta * traffic.mean_service < _FAST or len(idle) > _MOST_PHASES:
            return None
        return cls(traffic, idle, span) if (span := span_of(traffic)) else None

    def _modes(self, key: bytes) -> tuple[Spectra, Complexes]:
        """At the points -log z, which `key` holds."""
        s = np.frombuffer(key, dtype=complex) / self.span
        points = PointValues(self.traffic, s)
        sums = -s[:, None] * points.customers("age")[:, :, 0]
        spectra = Spectra((self.traffic.C + points.D_star()) * self.span, sums * self.span)
        return spectra, self._idle @ spectra.right


class LatticeTime(ExactDistribution):
    """The measure `whole`, which still gives the moments and the asymptote.

    `formula` is linear in v*(s). Its column is a function of z, divided by s if `integrated`.
    """

    def __init__(
        self,
        whole: Inverted,
        lattice: Lattice,
        formula: Callable[[PointValues, Element], Element],
        *,
        integrated: bool,
    ) -> None:
        self._whole, self._lattice, self._formula = whole, lattice, formula
        self.source, self._integrated = whole.source, integrated
        self._terms = cache(self._terms_at)
        self._steps = lru_cache(maxsize=256)(self._steps_beyond)

    @property
    def tail(self) -> Tail | None:
        return self._whole.tail

    def _moment(self, order: int) -> float:
        return self._whole.moment(order)

    def _terms_at(self, key: bytes) -> tuple[Complexes, Complexes, Complexes]:
        """-log z, the eigenvalues and their weights in V(z, Δ), for each of `Spectra`'s copies."""
        lattice = self._lattice
        spectra, shares = lattice.modes(key)
        t = np.frombuffer(key, dtype=complex)[spectra.owner, None]
        seen = self._formula(PointValues(lattice.traffic, t[:, 0] / lattice.span), spectra.left)
        return t, spectra.values, shares * seen[:, :, 0] * np.exp(t) / np.expm1(spectra.values + t)

    def _steps_beyond(self, u: float) -> Inverted:
        """The least whole n with X <= (n + u) Δ."""
        lattice, source = self._lattice, self.source

        def laplace(points: Complexes) -> Array:
            key = np.asarray(points, dtype=complex).tobytes()
            t, rates, weights = self._terms(key)
            factors = -np.expm1(-t) * np.exp(rates * (1 - u))
            if self._integrated:
                whole_steps = np.exp(-t) * np.expm1(rates)
                factors = t * (factors * np.expm1(rates * u) + whole_steps) / rates
            return lattice.modes(key)[0].mean((weights * factors).sum(axis=1))

        return Inverted(
            replace(
                source,
                laplace=laplace,
                scale=source.scale / lattice.span,
                decay=source.decay * lattice.span,
                microseconds=30 * lattice.traffic.microseconds,
                integer=True,
                support=(0.0, math.inf),
                singular=None,
                ripples_from=64,
                tail=lambda: None,
            )
        )

    def _sf(self, x: Floats) -> Floats:
        steps = x / self._lattice.span
        nearest = np.round(steps)
        steps = np.where(np.abs(steps - nearest) <= SAME_POSITION * steps, nearest, steps)
        parts, tail = np.modf(steps), np.empty_like(x)
        for u in np.unique(parts[0]):
            tail[parts[0] == u] = self._steps(float(u)).sf(parts[1][parts[0] == u])
        return np.where(x < self.source.support[0] * (1 - SAME_POSITION), 1.0, tail)

    def _variance(self) -> Variance:
        return self._whole._variance()

    def _noise(self, x: Floats) -> Floats:
        return self._steps(0.0)._noise(np.floor(x / self._lattice.span))

    def _corners(self, low: float, high: float) -> Floats:
        span = self._lattice.span
        return span * np.arange(math.ceil(low / span), high / span)
