"""The offered wait of M/M/c/N+G: how long an arrival would wait if it never gave up.

Baccelli and Hébuterne (1981), "On queues with impatient customers"; with a capacity, Movaghar
(1998), "On queueing with customer impatience until the beginning of service".

Time is in units of 1 / (c μ), and H(t) is the integral of the patience's tail. Beside the
probability of c - 1 present, that of k waiting and an offered wait in dt is
load × (load H(t))^k / k! × exp(-t) dt. The sum over k has a concave logarithm.
"""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import laguerre
from scipy import optimize, special

from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.piecewise import Piecewise, gauss_rule
from lindley.analytic.numerics.poisson import poisson_span
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.model.schema.numbers import Floats

_DEPTH = 120.0
"""Densities are followed to so many natural logarithms below their peak."""
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = laguerre.laggauss(16)


def _log_term(k: Floats | float, y: Floats) -> Floats:
    return np.asarray(special.xlogy(k, y) - special.gammaln(k + 1))


def _log_partial_sum(terms: float, y: Floats) -> Floats:
    """The logarithm of Σ y^k / k! over k < terms."""
    if math.isinf(terms):
        return y
    share = special.gammaincc(terms, y)
    found = y + np.log(np.maximum(share, 1e-300))
    if (far := share < 1e-100).any():
        # The sum over its last term is ∫ exp(-u) (1 + u / y)^(terms - 1) du.
        slope = 1 - (terms - 1) / y[far]
        ratio = _LAGUERRE_NODES / (slope * y[far])[:, None]
        integral = np.exp((terms - 1) * (np.log1p(ratio) - ratio)) @ _LAGUERRE_WEIGHTS / slope
        found[far] = _log_term(terms - 1, y[far]) + np.log(integral)
    return np.asarray(found)


class OfferedWait:
    """With `places` to wait in. Every weight is without the factor load × exp(`log_scale`)."""

    def __init__(self, load: float, places: float, patience: Transform | None, unit: float) -> None:
        self._load, self._places, self._patience, self._unit = load, places, patience, unit
        mean = patience.moment(1) / unit if patience else math.inf
        end = min(
            load * mean + _DEPTH,
            places + 20 * math.sqrt(places) + 2 * _DEPTH,
            _DEPTH / (1 - load) if load < 1 else math.inf,
        )
        breaks = np.asarray(patience.breaks if patience else []) / unit
        check_entries(100 * len(breaks), "the steps of the patience")
        scales = np.geomspace(1e-12 * min(mean or 1, 1), end, 40)
        edges = np.unique(np.r_[0, scales, breaks[breaks < end]])
        self._stays = Piecewise.fit(self._tail, edges, 1e-14, 1e-15)

        edges = self._support(end)
        # The exponent is a difference of terms as large as the time.
        noise = 1e-14 + 4e-16 * edges[-1] * (1 + math.log1p(min(places, edges[-1])))
        offered = Piecewise.fit(self._density, edges, noise, 1e-18)
        self.served = Piecewise.fit(
            lambda t: offered(t) * self._tail(t), offered.edges, noise, 1e-15 / max(load, 1)
        )
        """The density of the wait of those who wait and are served."""
        t, weights = gauss_rule(self.served.edges)
        masses = weights * offered(t)
        self.staying = float(self.served.above(np.zeros(1))[0])
        self.abandoning = float(masses @ (1 - self._tail(t)))
        self.time_in_queue = float(masses @ self._stays.below(t))
        self.lost = 0.0 if math.isinf(places) else float(weights @ self._term(places, t))
        self.error = (offered.error + self.served.error) / masses.sum()

    def _tail(self, t: Floats) -> Floats:
        return self._patience.tail(t * self._unit) if self._patience else np.ones(len(t))

    def _log_density(self, t: Floats) -> Floats:
        return _log_partial_sum(self._places, self._load * self._stays.below(t)) - t

    def _density(self, t: Floats) -> Floats:
        return np.asarray(np.exp(self._log_density(t) - self.log_scale))

    def _term(self, k: Floats | float, t: Floats) -> Floats:
        logs = _log_term(k, self._load * self._stays.below(t))
        return np.asarray(np.exp(logs - t - self.log_scale))

    def _support(self, end: float) -> Floats:
        """Find the peak, and give panels on either side as far as the density matters."""

        def height(t: float) -> float:
            return float(self._log_density(np.array([t]))[0])

        edges = self._stays.edges
        peak = self.log_scale = 0.0
        if self._load > 1:
            best = int(self._log_density(edges).argmax())
            bounds = edges[max(best - 1, 0)], edges[min(best + 1, len(edges) - 1)]
            found = optimize.minimize_scalar(
                lambda t: -height(t), bounds=bounds, method="bounded", options={"xatol": 1e-3}
            )
            peak = max(float(found.x), float(edges[best]), key=height)
            self.log_scale = max(height(peak), 0.0)

        def excess(t: float) -> float:
            return height(t) - self.log_scale + _DEPTH

        low, high = (
            side if excess(side) > -1 else optimize.brentq(excess, peak, side) for side in (0, end)
        )
        inner = edges[(edges > low) & (edges < high)]
        return np.unique(np.r_[np.linspace(low, peak, 9), np.linspace(peak, high, 17), inner])

    @cached_property
    def queue_lengths(self) -> Floats:
        """The weights of 0, 1, ... waiting while all servers are busy."""
        edges = self.served.edges
        # Each k has a peak about as wide as the square root of its place.
        roots = np.arange(math.sqrt(edges[0]), math.sqrt(edges[-1]), 2)[1:]
        t, weights = gauss_rule(np.union1d(edges, roots**2))
        means = np.minimum(self._load * self._stays.below(t), self._places)
        last = int(min(poisson_span(means.max())[1], self._places))
        check_entries(10 * last, "the table of the queue's length")
        table = np.zeros(last + 1)
        for start in range(0, len(t), 20):
            part = slice(start, start + 20)
            first, stop = poisson_span(means[part].min())[0], poisson_span(means[part].max())[1]
            k = np.arange(first, min(stop, last) + 1.0)
            table[first : first + len(k)] += self._term(k[:, None], t[part]) @ weights[part]
        return table
