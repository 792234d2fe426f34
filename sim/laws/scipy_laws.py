"""SciPy's laws, with moments from a six-point Gauss rule on their density.

The solver integrates the same density by other means, in `model/laws/densities.py`.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from lindley.model import laws
from lindley.model.laws.scipy_laws import keys_of
from lindley.model.schema.numbers import Floats
from lindley.sim.laws import samplers
from lindley.sim.laws.entries import SimulatedLaw, log_moment_of
from lindley.sim.laws.twists import CellTilt, TableTilt, Tilt
from lindley.sim.sampling.seeds import Seeds

_STEP, _REACH, _REFINEMENTS, _MOST_COUNTED = 0.03, 230, 24, 2**40
_NODES, _WEIGHTS = legendre.leggauss(6)
_TO_LEGENDRE = legendre.legvander(_NODES, 5) * (np.arange(6) + 0.5)
_NEWTON_STEPS = 7


class ScipyEntry(SimulatedLaw[laws.ScipyLaw]):
    def sampler(self, seeds: Seeds) -> samplers.Draw:
        given, rng = self.law.variable, seeds.generator()
        by_inversion = not given.discrete and (given.draws_by_search or given.draws_wrongly)

        def draw(n: int) -> Any:
            return self._quantile(rng.uniform(size=n)) if by_inversion else given.draw(n, rng)

        return samplers.external(draw, f"SciPy's {given.name}", given.low, self.law.integer)

    def _quantile(self, levels: Floats) -> Floats:
        """By Newton's method on the polynomial through the density at each cell's nodes."""
        values, masses = (each[1:-1].reshape(-1, len(_NODES)) for each in self._nodes)
        below = np.cumsum(np.r_[self._nodes[1][0], masses.sum(axis=1)])
        levels = levels * self._nodes[1].sum()
        cell = np.searchsorted(below, levels).clip(1, len(masses)) - 1
        density = (masses[cell] @ _TO_LEGENDRE).T
        mass, wanted = legendre.legint(density, lbnd=-1), levels - below[cell]
        t = np.zeros(len(levels))
        for _ in range(_NEWTON_STEPS):
            miss = legendre.legval(t, mass, tensor=False) - wanted
            slope = np.maximum(legendre.legval(t, density, tensor=False), 1e-300)
            t = (t - (miss / slope).clip(-0.5, 0.5)).clip(-1, 1)
        first, last = values[cell, 0], values[cell, -1]
        found = (first + last + t * (last - first) / _NODES[-1]) / 2
        return np.asarray(found.clip(*self.law.support()))

    @cached_property
    def _quartiles(self) -> Floats:
        return self.law.variable.quantiles([0.25, 0.5, 0.75])

    @cached_property
    def _edges(self) -> Floats:
        """Close together in the body, and in proportion to the distance towards either end."""
        given = self.law.variable
        low, high = given.low - given.discrete, given.high + given.discrete
        if len(corners := given.corners()):
            return corners
        with np.errstate(all="ignore"):
            above = self._quartiles - low
            body = np.log(above / (1 - above / (high - low)))
            body = np.nan_to_num(body, nan=0).clip(-2 * _REACH, _REACH)
            width = min(max(body[2] - body[0], 1e-12 + given.discrete / np.exp(body[1] / 2)), 1)
            reach = math.asinh(20 / width)
            near = body[1] + width * np.sinh(np.arange(-reach, reach, _STEP))
            far = np.arange(body[1] - _REACH, max(body[1], 0) + _REACH, 0.5)
            edges = low + 1 / (np.exp(-np.r_[near, far]) + 1 / (high - low))
        if given.discrete:
            counts = np.ceil(np.r_[0, np.geomspace(1, _MOST_COUNTED, 40_000), edges - given.low])
            return np.unique(given.low + counts.clip(0, min(high - given.low, _MOST_COUNTED)))
        # Closer to an end of the support, rounding would hide how far away it is.
        return np.unique(edges[(edges - low > 1e-9 * low) & (high - edges >= 1e-9 * edges)])

    def _masses(self, values: Floats, widths: Floats) -> Floats:
        with np.errstate(all="ignore"):
            logs = self.law.variable.log_density(values.ravel()).reshape(values.shape)
            return np.asarray(np.nan_to_num(np.exp(logs + np.log(widths)), posinf=0))

    def _cells(self, left: Floats, right: Floats) -> Floats:
        """A row of nodes for each cell, and a row of their probabilities."""
        half = (right - left)[:, None] / 2
        values = left[:, None] + half * (1 + _NODES)
        return np.array([values, self._masses(values, half * _WEIGHTS)])

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """Rising values, and the probability that each stands for."""
        given = self.law.variable
        if table := given.listed():
            return table
        edges = self._edges
        left, right = edges[:-1], edges[1:]
        if given.discrete:
            widths = (right - left).round()
            return (values := left + (widths - 1) // 2), self._masses(values, widths)
        cells = self._cells(left, right)
        for _ in range(_REFINEMENTS):
            # A corner or a jump shows in the highest Legendre coefficient.
            roughness = abs(cells[1] @ _TO_LEGENDRE[:, -1])
            worst = np.argsort(roughness)[-8:]
            middle = (left + right)[worst] / 2
            new = np.r_[left[worst], middle], np.r_[middle, right[worst]]
            left, right = (
                np.r_[np.delete(left, worst), new[0]],
                np.r_[np.delete(right, worst), new[1]],
            )
            cells = np.hstack([np.delete(cells, worst, axis=1), self._cells(*new)])
        values, masses = cells[:, np.argsort(left)].reshape(2, -1)
        ends = [given.cdf(edges[:1]), given.sf(edges[-1:]) if given.high < math.inf else [0]]
        below, above = np.nan_to_num(ends)[:, 0].clip(0)
        return np.r_[edges[0], values, edges[-1]], np.r_[below, masses, above]

    def log_moment(self, n: int) -> float:
        given, index, (values, masses) = self.law.variable, self.law.tail_index, self._nodes
        if index == math.inf:
            return log_moment_of(values, masses / masses.sum(), n)
        # Far out the density's formula overflows or is noise, but by then it is a power.
        unsound = (values > self._quartiles[2]) & (masses < 1e-60)
        far = values[unsound].min(initial=1e8 if given.discrete else values[-1])
        cut = self._edges[np.searchsorted(self._edges, far) - 3]
        rest = given.log_density(np.array([cut]))[0] + (n + 1) * math.log(cut) - math.log(index - n)
        inside = log_moment_of(values, masses * (values < cut), n)
        return float(np.logaddexp(inside, rest)) - math.log(masses.sum())

    @cached_property
    def _mean(self) -> float:
        given, own = self.law.variable, math.exp(self.log_moment(1))
        smooth = abs(self._nodes[1].sum() - 1) < 1e-9 and self.law.tail_index > 3
        if (
            smooth
            or keys_of(self.law.frozen) is None
            or (given.draws_by_search and not given.discrete)
        ):
            return own
        # A pole or a long tail costs our rule digits. SciPy's formula has them, if it is right.
        claimed = given.claimed_mean()
        return claimed if abs(claimed - own) < 1e-3 * own else own

    def mean(self) -> float:
        return self._mean

    def survival(self, x: Floats) -> Floats:
        values, masses = self._nodes
        above = np.r_[np.cumsum(masses[::-1])[::-1], 0] / masses.sum()
        if self.law.variable.discrete:
            return np.asarray(above[np.searchsorted(values, x, "right")])
        return np.asarray(np.interp(x, values, (above[:-1] + above[1:]) / 2, left=1, right=0))

    def pmf(self, most: int) -> Floats:
        return self.law.variable.pmf(np.arange(most + 1.0))

    def laplace(self, s: float) -> float | None:
        values, masses = self._nodes
        return float(masses @ np.exp(-s * values)) if abs(masses.sum() - 1) < 1e-11 else None

    def simplest(self) -> laws.Law:
        keys = keys_of(self.law.frozen)
        if not keys or keys.get("loc"):
            return self.law
        name, scale = keys["name"], keys.get("scale", 1)
        if name == "geom":
            return laws.Geometric(p=keys["p"])
        if name == "lognorm":
            return laws.Lognormal(mu=math.log(scale), sigma=keys["s"])
        if name == "weibull_min" and keys["c"] != 1:
            return laws.Weibull(shape=keys["c"], scale=scale)
        if name == "chi2":
            shape, scale = keys["df"] / 2, 2 * scale
        elif name in ("expon", "gamma", "erlang", "weibull_min"):
            shape = keys.get("a", 1)
        else:
            return self.law
        return laws.Exponential(mean=scale) if shape == 1 else laws.Gamma(shape=shape, scale=scale)

    def tilt(self) -> Tilt:
        if self.law.tail_index < math.inf:
            raise self._too_heavy()
        if table := self.law.variable.listed():
            return TableTilt(table[0][table[1] > 0], table[1][table[1] > 0])
        return CellTilt(self.law.variable.isf)
