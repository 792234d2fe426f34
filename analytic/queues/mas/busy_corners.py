"""The jumps and kinks of the time that a server takes to clear some work and all that follows it.

Work x takes a time whose transform is exp((K(s) - s I) x), by Machihara, "The fundamental period
of a G/SM/1 queue", (2). Here that equation is iterated on the leading terms of each transform.
"""

import math
from dataclasses import replace

import numpy as np

from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.arrivals.domains import Expansions
from lindley.analytic.laws.transforms import poisson_pmf
from lindley.analytic.numerics.singularities import Singular, total
from lindley.model.schema.numbers import Floats


class BusyCorners:
    """`returns` holds the leading terms of K(s) - C, down to a size of about `smallest`."""

    def __init__(self, traffic: Traffic, smallest: float) -> None:
        self._theta, self._C = traffic.theta, traffic.C
        domain = Expansions(traffic, most=min(1500 + traffic.terms, 20_000))
        D_star = domain.D_star()
        blocks = self._blocks(D_star.pick(D_star.sizes() > 1e-10 * self._theta))
        self.returns = (D_star * 0.0).tidy()
        for _ in range(max(2, 40_000 // domain.blank.most)):
            before, self.returns = self.returns, self._summed(blocks)
            if (self.returns + before * -1).sizes().max(initial=0) < smallest:
                break

    def clearing(self, work: Singular) -> Singular:
        """The leading terms of ∫ dF(x) exp((K(s) - s I) x), from those of F's transform."""
        return self._summed(self._blocks(work))

    def _blocks(self, work: Singular) -> list[Singular]:
        """By uniformization, exp(K x) = Σ_m Poisson(m; theta x) P^m, with P = I + K / theta."""
        theta = self._theta
        work = work.pick(theta * work.positions < 200)
        longest = theta * work.positions.max(initial=0)
        weights = poisson_pmf(int(longest + 6 * math.sqrt(longest)) + 9, theta * work.positions)
        slopes = -theta * np.diff(weights, axis=1, prepend=0) * (work.orders == 1)[:, None]
        return [
            total([_weighted(work, weight), _weighted(work, slope).over_s()])
            for weight, slope in zip(weights.T, slopes.T, strict=True)
        ]

    def _summed(self, blocks: list[Singular]) -> Singular:
        P = self.returns * (1 / self._theta) + (np.eye(len(self._C)) + self._C / self._theta)
        value = blocks[-1]
        for block in blocks[-2::-1]:
            value = value @ P + block
        return value


def _weighted(terms: Singular, factors: Floats) -> Singular:
    return replace(terms, weights=terms.weights * factors[:, None, None])
