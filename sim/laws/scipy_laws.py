"""SciPy's laws: drawn by SciPy, with moments from a fixed Gauss rule on their density.

The solver integrates the same density by other means, in `model/laws/densities.py`.
"""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from lindley.model import laws
from lindley.model.schema.numbers import Floats
from lindley.sim.laws import samplers
from lindley.sim.laws.entries import SimulatedLaw, log_moment_of
from lindley.sim.laws.twists import CellTilt, TableTilt, Tilt
from lindley.sim.sampling.seeds import Seeds

_STEP, _REACH, _EXACT_COUNTS = 0.02, 230, 4096


class ScipyEntry(SimulatedLaw[laws.ScipyLaw]):
    def sampler(self, seeds: Seeds) -> samplers.Draw:
        given, rng, inverse = self.law.variable, seeds.generator(), self._inverse

        def draw(n: int) -> Any:
            return inverse(rng.uniform(size=n)) if inverse else given.draw(n, rng)

        return samplers.external(draw, f"SciPy's {given.name}", given.low, self.law.integer)

    @cached_property
    def _inverse(self) -> Callable[[Floats], Floats] | None:
        """The quantile function to 1e-10, where SciPy would search for each draw.

        By Derflinger, Hörmann and Leydold, "Random variate generation by numerical inversion when
        only the density is known".
        """
        from scipy.stats import sampling

        given = self.law.variable
        if given.discrete or not given.draws_by_search:
            return None
        low, unit = given.low, float(self._quartiles[1] - given.low)
        standard = SimpleNamespace(pdf=lambda y: unit * np.exp(given.log_density(low + unit * y)))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                table = sampling.NumericalInversePolynomial(
                    standard, center=1.0, domain=(0, (given.high - low) / unit)
                )
        except sampling.UNURANError:
            return None
        # It leaves out whatever lies beyond a gap in the support.
        values, weights = self._nodes
        beyond = (values - low) / unit
        if weights[(beyond > table.ppf(1 - 1e-9)) | (beyond < table.ppf(1e-9))].sum() > 1e-7:
            return None
        return lambda u: low + unit * table.ppf(u)

    @cached_property
    def _quartiles(self) -> Floats:
        return self.law.variable.ppf(np.array([0.25, 0.5, 0.75]))

    def _edges(self) -> Floats:
        """Close together in the body, and ever wider apart towards both ends of the support."""
        given = self.law.variable
        low, high = given.low - given.discrete, given.high + given.discrete
        if len(corners := given.corners()):
            return corners
        with np.errstate(all="ignore"):
            body = np.log(self._quartiles - low)
            body -= np.log1p(-(self._quartiles - low) / (high - low))
            body = np.nan_to_num(body, nan=0).clip(-_REACH, _REACH)
            width = min(max(body[2] - body[0], 1e-12 + given.discrete / np.exp(body[1] / 2)), 1)
            reach = math.asinh(_REACH / width)
            steps = np.exp(body[1] + width * np.sinh(np.arange(-reach, reach, _STEP)))
            edges = low + 1 / (1 / steps + 1 / (high - low))
        if given.discrete:
            counts = np.r_[np.arange(_EXACT_COUNTS), np.ceil(edges[edges < 2**40] - given.low)]
            edges = given.low + np.r_[counts, high - given.low].clip(
                0, min(high - given.low, 2**40)
            )
        # Closer to an end of the support, rounding would hide how far away it is.
        sound = (edges - low > 1e-9 * low) & (high - edges >= 1e-9 * edges)
        return np.unique(edges if given.discrete else edges[sound])

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """Rising values, and the probability that each stands for."""
        given = self.law.variable
        if table := given.listed():
            return table
        edges = self._edges()
        if given.discrete:
            values, widths = edges[:-1] + (np.diff(edges).round() - 1) // 2, np.diff(edges).round()
        else:
            nodes, weights = legendre.leggauss(6)
            half = np.diff(edges)[:, None] / 2
            values, widths = (
                (edges[:-1, None] + half * (1 + nodes)).ravel(),
                (half * weights).ravel(),
            )
        with np.errstate(all="ignore"):
            masses = np.nan_to_num(np.exp(given.log_density(values) + np.log(widths)), posinf=0)
        if given.discrete:
            return values, masses
        ends = [given.cdf(edges[:1]), given.sf(edges[-1:]) if given.high < math.inf else [0]]
        below, above = np.nan_to_num(ends)[:, 0].clip(0)
        return np.r_[edges[0], values, edges[-1]], np.r_[below, masses, above]

    def log_moment(self, n: int) -> float:
        given, index, (values, masses) = self.law.variable, self.law.tail_index, self._nodes
        if index == math.inf:
            return log_moment_of(values, masses / masses.sum(), n)
        # Far out the density's formula overflows, but by then it is a power.
        far = min(
            values[masses > 1e-60].max(), 1e8 if given.discrete else 1e12 * self._quartiles[2]
        )
        edges = self._edges()
        cut = edges[np.searchsorted(edges, far) - 1]
        rest = given.log_density(np.array([cut]))[0] + (n + 1) * math.log(cut) - math.log(index - n)
        inside = log_moment_of(values, masses * (values < cut), n)
        return float(np.logaddexp(inside, rest)) - math.log(masses.sum())

    @cached_property
    def _mean(self) -> float:
        given, own = self.law.variable, math.exp(self.log_moment(1))
        smooth = abs(self._nodes[1].sum() - 1) < 1e-11 and self.law.tail_index > 3
        if smooth or (given.draws_by_search and not given.discrete):
            return own
        # A corner or a long tail costs our rule digits. SciPy's mean has them, if it is right.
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

    def tilt(self) -> Tilt:
        if self.law.tail_index < math.inf:
            raise self._too_heavy()
        if table := self.law.variable.listed():
            return TableTilt(table[0][table[1] > 0], table[1][table[1] > 0])
        return CellTilt(self.law.variable.isf)
