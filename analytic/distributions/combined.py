"""Distributions made of others: mixtures, sums and changes of unit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from lindley.analytic.distributions.asymptotes import ExponentialTail, Tail
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.inverted import Inverted, Source
from lindley.analytic.distributions.quantiles import Level
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.arrays import Complexes
from lindley.analytic.numerics.singularities import SAME_POSITION, Singular
from lindley.analytic.numerics.variances import Variance
from lindley.model.schema.numbers import Floats


class MixedDistribution(ExactDistribution):
    """A continuous measure that follows one of `parts`, in proportion to `weights`."""

    def __init__(self, parts: Sequence[ExactDistribution], weights: Sequence[float]) -> None:
        self._parts, self._weights = parts, np.array(weights) / sum(weights)

    def _moment(self, order: int) -> float:
        return float(self._weights @ [part.moment(order) for part in self._parts])

    def _variance(self) -> Variance:
        means = np.array([part.mean() for part in self._parts])
        return Variance.of_mixture(self._weights, means, [each._variance() for each in self._parts])

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(np.minimum(self._weights @ [part.sf(x) for part in self._parts], 1))

    @cached_property
    def _typical(self) -> float:
        return float(self._weights @ [part._typical for part in self._parts])

    def _noise(self, x: Floats) -> Floats:
        return np.asarray(self._weights @ [part._noise(x) for part in self._parts])

    def _corners(self, low: float, high: float) -> Floats:
        return np.concatenate([part._corners(low, high) for part in self._parts])


class OnLattice(ExactDistribution):
    """A whole number of steps of the length `span`."""

    def __init__(self, steps: ExactDistribution, span: float) -> None:
        self._steps, self._span = steps, span

    def _moment(self, order: int) -> float:
        return self._steps.moment(order) * self._span**order

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(self._steps.sf(x / self._span * (1 + SAME_POSITION)))

    def _variance(self) -> Variance:
        return self._steps._variance() * self._span**2

    def _crossing(self, level: Level) -> float:
        return self._steps._crossing(level) * self._span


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
            singular=given.singular and self._singular_terms(given.singular),
            corners=law.corners,
            tail=self._asymptote,
        )
        super().__init__(source)

    def _factor(self, s: Complexes) -> Complexes:
        h, g = self._law.at(s)
        return g / self._law.moment(1) if self._residual else h

    def _singular_terms(self, of_base: Callable[[], Singular]) -> Callable[[], Singular]:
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

    def _delay_moment(self, order: int) -> float:
        law = self._law
        if self._residual:
            return law.moment(order + 1) / (order + 1) / law.moment(1)
        return law.moment(order)

    def _moment(self, order: int) -> float:
        own = [self._delay_moment(k) for k in range(order + 1)]
        if math.isinf(own[-1]) or math.isinf(self._base.moment(order)):
            return math.inf
        return sum(
            math.comb(order, k) * own[k] * self._base.moment(order - k) for k in range(order + 1)
        )

    def _variance(self) -> Variance:
        if self._residual:  # Its density falls, so it is never narrow.
            rest = Variance.of_moments(self._delay_moment(1), self._delay_moment(2))
            return self._base._variance() + rest
        return self._base._variance() + self._law.variance()
