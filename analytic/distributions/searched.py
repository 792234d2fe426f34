"""Distributions whose quantiles are found by a search of the tail."""

from bisect import bisect_left

import numpy as np
from scipy import optimize

from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.model.schema.numbers import Floats


class Searched(ExactDistribution):
    """Needs only `_sf` and `_moment`."""

    def _quantile(self, q: Floats) -> Floats:
        # The slack keeps a level that is met exactly from slipping to the next value.
        return np.array([self._crossing((1 - level) * (1 + 1e-12)) for level in q])

    def _crossing(self, target: float) -> float:
        def excess(x: float) -> float:
            return float(self._sf(np.array([float(x)]))[0]) - target

        if (positive := excess(0) + target) <= target:
            return 0.0
        low = high = max(self.mean() / positive, 1e-300)
        while excess(high) > 0:
            low, high = high, 2 * high
        if self.integer:
            return float(bisect_left(range(int(high) + 1), True, key=lambda n: excess(n) <= 0))
        while excess(low) <= 0:
            low, high = low / 8, low
        return float(optimize.brentq(excess, low, high, xtol=5e-324, rtol=1e-14, maxiter=400))
