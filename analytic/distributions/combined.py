"""Distributions made of others: mixtures, sums and changes of unit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize

from lindley.analytic.distributions.asymptotes import ExponentialTail, Tail
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.inverted import Inverted, Source
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.arrays import Complexes
from lindley.analytic.numerics.singularities import SAME_POSITION, Singular
from lindley.model.distribution import Distribution
from lindley.model.schema.numbers import Floats


class MixedDistribution(ExactDistribution):
    """A continuous measure that follows one of `parts`, in proportion to `weights`."""

    def __init__(self, parts: Sequence[Distribution], weights: Sequence[float]) -> None:
        self._pairs = [(w / sum(weights), part) for w, part in zip(weights, parts, strict=True)]

    def _moment(self, order: int) -> float:
        return sum(weight * part.moment(order) for weight, part in self._pairs)

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(np.minimum(sum(weight * part.sf(x) for weight, part in self._pairs), 1))

    def _quantile(self, q: Floats) -> Floats:
        own = np.array([part.quantile(q) for _, part in self._pairs])
        return np.array([self._crossing(1 - level, own[:, k]) for k, level in enumerate(q)])

    def _crossing(self, target: float, own: Floats) -> float:
        """The least x with P(X > x) <= target, which lies between the parts' `own`."""

        def excess(x: float) -> float:
            return float(self.sf(x) - target * (1 + 1e-11))

        low, high = float(own.min()), float(own.max())
        if excess(low) <= 0 or excess(high) > 0:
            return low if excess(low) <= 0 else high
        x = float(optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-13, maxiter=500))
        # An atom counts from just before its place, where the search therefore ends.
        return x * (1 + SAME_POSITION) if abs(excess(x)) > 1e-9 * target else x


class OnLattice(ExactDistribution):
    """A whole number of steps of the length `span`."""

    def __init__(self, steps: Distribution, span: float) -> None:
        self._steps, self._span = steps, span

    def _moment(self, order: int) -> float:
        return self._steps.moment(order) * self._span**order

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(self._steps.sf(x / self._span * (1 + SAME_POSITION)))

    def _quantile(self, q: Floats) -> Floats:
        return np.asarray(self._steps.quantile(q) * self._span)


class Delayed(Inverted):
    """A measure plus an independent time of this `law`, or, if `residual`, what is left of one.

    The measure's source must already allow for the law in its decay, tolerance and ripples, and
    have singular terms if the law has.
    """

    def __init__(self, name: str, base: Inverted, law: Transform, *, residual: bool) -> None:
        self._base, self._law, self._residual = base, law, residual
        given, (low, high) = base.source, base.source.support
        source: Source = replace(
            given,
            name=name,
            laplace=lambda s: given.laplace(s) * self._factor(s),
            scale=max(given.scale, law.moment(1)),
            support=(low + (0 if residual else law.low), high + law.high),
            singular=given.singular and self._corners(given.singular),
            tail=self._asymptote,
        )
        super().__init__(source)

    def _factor(self, s: Complexes) -> Complexes:
        h, g = self._law.at(s)
        return g / self._law.moment(1) if self._residual else h

    def _corners(self, of_base: Callable[[], Singular]) -> Callable[[], Singular]:
        def corners() -> Singular:
            base, (x, orders, weights) = of_base(), self._law.terms()
            h = replace(base, positions=x, orders=orders, weights=weights[:, None, None]).tidy()
            g = (np.ones((1, 1)) + h * -1).over_s()
            return base @ (g * (1 / self._law.moment(1)) if self._residual else h)

        return corners

    def _asymptote(self) -> Tail | None:
        tail = self._base.tail
        if not isinstance(tail, ExponentialTail) or tail.rate >= self._law.abscissa:
            return None
        with np.errstate(all="ignore"):
            constant = tail.constant * float(self._factor(np.array([-tail.rate + 0j]))[0].real)
        return ExponentialTail(tail.rate, constant) if math.isfinite(constant) else None

    def _moment(self, order: int) -> float:
        law = self._law
        own = [
            law.moment(k + 1) / (k + 1) / law.moment(1) if self._residual else law.moment(k)
            for k in range(order + 1)
        ]
        if math.isinf(own[-1]) or math.isinf(self._base.moment(order)):
            return math.inf
        return sum(
            math.comb(order, k) * own[k] * self._base.moment(order - k) for k in range(order + 1)
        )
