"""The wait's cumulants under a heavy tail, where log W*(s) is not analytic at 0.

Each is a limit of derivatives of polynomials that interpolate it on ever shorter pieces of the
imaginary axis, until rounding takes over. But W*(s) is a factor of the idle time over
1 - a(-s) b(s), as in Marshall (1968), "Some inequalities in queuing". With a Taylor polynomial for
a(-s), that divisor has the service's singularity and known derivatives, and the rest is smoother.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from lindley.analytic.numerics.arrays import Complexes, ScalarTransform
from lindley.analytic.numerics.extrapolation import limit, most_accurate
from lindley.analytic.queues.gi_g_1.walk_step import WalkStep
from lindley.model.schema.numbers import Floats

_NODES = chebyshev.chebpts1(40)
_MOST_TERMS = 6


class HeavyCumulants:
    """`log_laplace` is log W*(s), up to a constant. Each answer comes with its error."""

    def __init__(self, step: WalkStep, log_laplace: ScalarTransform) -> None:
        self._step, self._unit = step, step.service.moment(1)
        # Times are in mean services, so that powers of them stay in range.
        self._widths = 1e3 * 0.7 ** np.arange(120 - 3 * math.log(1 - step.load))
        self._points = np.outer(self._widths, 1e-30 + 1j * _NODES)
        s = self._points.ravel() / self._unit
        self._logs = log_laplace(s).reshape(self._points.shape)
        self._g = step.service.at(s)[1].reshape(self._points.shape) / self._unit
        self.moment, self._cumulant = cache(self._find_moment), cache(self._find_cumulant)

    def _find_moment(self, order: int) -> tuple[float, float]:
        value, error = float(not order), 0.0
        for k in range(1, order + 1):
            (cumulant, own), (lower, its) = self._cumulant(k), self.moment(order - k)
            value += math.comb(order - 1, k - 1) * cumulant * lower
            error += math.comb(order - 1, k - 1) * (own * abs(lower) + abs(cumulant) * its)
        return value, error

    def _find_cumulant(self, order: int) -> tuple[float, float]:
        step, terms = self._step, []
        options = [self._limit(self._logs, order)]
        for k in range(1, _MOST_TERMS + 1):
            if math.isinf(moment := step.arrival.moment(k)):
                break
            terms.append(moment / self._unit**k / math.factorial(k))
            with np.errstate(all="ignore"):
                divisor = polynomial.polyval(self._points, terms) * (1 - self._points * self._g)
                rest, error = self._limit(self._logs + np.log(divisor - self._g), order)
            known = self._of_divisor(np.array(terms), order)
            options.append((rest + known, error + 1e-15 * (abs(known) + abs(rest))))
        value, error = most_accurate(*np.array(options).T)
        return value * self._unit**order, error * self._unit**order

    def _limit(self, values: Complexes, order: int) -> tuple[float, float]:
        """The limit of (-1)^order times the derivative at 0 of each interpolating polynomial."""
        cardinals = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
        weights = chebyshev.chebval(0, chebyshev.chebder(cardinals, order))
        # The constant comes off first, so that its rounding does not count.
        centred = values - values.real[:, [len(_NODES) // 2]]
        derivatives = (centred @ weights * (1j / self._widths) ** order).real
        noise = 2e-16 * np.linalg.norm(weights) / self._widths**order / (1 - self._step.load)
        return limit(derivatives, noise)

    def _of_divisor(self, terms: Floats, order: int) -> float:
        """The same for minus the divisor's log, by its power series."""
        service, unit = self._step.service, self._unit
        b = [service.moment(k) / (-unit) ** k / math.factorial(k) for k in range(order + 2)]
        series = np.convolve(terms, b)[: order + 1] + b[1:]
        logs = [0.0]
        for n in range(1, order + 1):
            earlier = sum(k * logs[k] * series[n - k] for k in range(1, n))
            logs.append((series[n] - earlier / n) / series[0])
        return float(-((-1) ** order) * math.factorial(order) * logs[order])
