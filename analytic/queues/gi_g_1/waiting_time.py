"""The distribution of the wait in GI/G/1, from its Wiener-Hopf factor.

Abate, Choudhury and Whitt (1993), "Calculation of the GI/G/1 waiting-time distribution and its
cumulants from Pollaczek's formulas".
"""

import math
import warnings
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.inverted import ErrorBudget, Inverted, Source
from lindley.analytic.numerics.arrays import Complexes
from lindley.analytic.numerics.cauchy_moments import CauchyContour, cauchy_contours, within
from lindley.analytic.numerics.extrapolation import limit
from lindley.analytic.numerics.laplace_inversion import most_terms
from lindley.analytic.numerics.singularities import SAME_POSITION
from lindley.analytic.queues.gi_g_1.factorization import Integrand, WienerHopfFactor
from lindley.analytic.queues.gi_g_1.walk_step import WalkStep
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

_TURNS = 48


def waits(step: WalkStep, budget: ErrorBudget) -> list[Inverted]:
    """The wait; and from half as many frequencies too, if the factor may not have converged."""
    mean = step.service.moment(1)
    source = Source(
        name="waiting",
        laplace=lambda s: np.ones(len(s), dtype=complex),
        contour=lambda _: None,
        scale=1 / step.decay if step.decay else mean / max(1 - step.load, 1e-12),
        decay=step.decay,
        most_terms=most_terms(20.0),
        budget=budget,
        support=(0.0, 0.0),
        tolerance=1e-6 if step.kinked else 1e-8,
        singular=(lambda: step.blank.like(np.ones((1, 1)))) if step.kinked else None,
        ripples_from=4 * mean,
    )
    if nobody_waits(step):
        return [Inverted(source)]
    integrand = Integrand(step)
    if integrand.origin_error > 1e-9:
        message = f"waiting: tails this heavy leave an error of about {integrand.origin_error:.0e}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    tops = [integrand.top] if integrand.converged else [integrand.top, integrand.top / 2]
    return [_Wait(source, step, WienerHopfFactor(integrand, top)) for top in tops]


def nobody_waits(step: WalkStep) -> bool:
    return step.service.high <= step.arrival.low * (1 + SAME_POSITION)


class _Wait(Inverted):
    def __init__(self, common: Source, step: WalkStep, factor: WienerHopfFactor) -> None:
        self._step, self._factor = step, factor
        source = replace(
            common,
            laplace=factor.laplace,
            contour=cauchy_contours(
                lambda n: CauchyContour(factor.laplace, within(0.98 * step.decay, n), n)
            ),
            support=(0.0, math.inf),
            singular=cache(factor.corners) if step.kinked else None,
        )
        super().__init__(source)
        self._heavy_moment = cache(self._from_cumulants)

    def _moment(self, order: int) -> float:
        return super()._moment(order) if self._step.decay else self._heavy_moment(order)[0]

    def _from_cumulants(self, order: int) -> tuple[float, float]:
        """A moment under a heavy tail, and its error."""
        if not order:
            return 1.0, 0.0
        if math.isinf(self._step.service.moment(order + 1)):
            return math.inf, 0.0
        value = error = 0.0
        for k in range(1, order + 1):
            (cumulant, own), (lower, its) = self._cumulant(k), self._heavy_moment(order - k)
            value += math.comb(order - 1, k - 1) * cumulant * lower
            error += math.comb(order - 1, k - 1) * (own * lower + abs(cumulant) * its)
        if not error <= 1e-8 * value and self.sf(0) > 1e-5:
            message = f"waiting: moment {order} may be off by {error / abs(value):.0e} of its value"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return max(value, 0.0), error

    def _cumulant(self, order: int) -> tuple[float, float]:
        """A derivative of log W* at 0, where it is not analytic, as the limit of those at s > 0.

        The like derivative with Poisson arrivals has the same leading singularity and a known
        limit, so the difference of the two converges faster.
        """
        s, logs, of_poisson = self._circles
        size = math.factorial(order) / (s / 2) ** order

        def derivatives(values: Complexes) -> Floats:
            terms = np.fft.fft(values, axis=1)[:, order % _TURNS].real / _TURNS
            return np.asarray((-1) ** order * size * terms)

        noise = 1e-16 * size / (1 - self._step.load)
        rest, error = limit(derivatives(logs - of_poisson), noise)
        options = (rest + self._poisson_cumulant(order), error), limit(derivatives(logs), noise)
        return min(options, key=lambda option: option[1])

    @cached_property
    def _circles(self) -> tuple[Floats, Complexes, Complexes]:
        """Falling s, and on a circle around each, log W* and its like with Poisson arrivals."""
        step = self._step
        s = 1e3 / step.service.moment(1) * 0.6 ** np.arange(90 - 2 * math.log(1 - step.load))
        points = np.outer(s, 1 + np.exp(2j * np.pi * np.arange(_TURNS) / _TURNS) / 2)
        poisson = -np.log(1 - step.service.at(points.ravel())[1] / step.arrival.moment(1))
        logs = -self._factor.plus(points.ravel())
        return s, logs.reshape(points.shape), poisson.reshape(points.shape)

    def _poisson_cumulant(self, order: int) -> float:
        """From Pollaczek and Khinchine's W*(s) = (1 - load) / (1 - λ g(s))."""
        service = self._step.service
        idle = self._step.arrival.moment(1) - service.moment(1)
        a = [service.moment(k + 1) / (k + 1) / idle for k in range(order + 1)]
        cumulants = [0.0]
        for n in range(1, order + 1):
            earlier = (math.comb(n - 1, k - 1) * cumulants[k] * a[n - k] for k in range(1, n))
            cumulants.append(a[n] + sum(earlier))
        return cumulants[order]


class CrossChecked(ExactDistribution):
    """A measure from an integral that was cut short. It warns where a shorter one differs."""

    def __init__(
        self, name: str, fine: ExactDistribution, coarse: ExactDistribution, tolerance: float
    ) -> None:
        self._name, self._fine, self._coarse, self._tolerance = name, fine, coarse, tolerance

    def _moment(self, order: int) -> float:
        value = self._fine.moment(order)
        if 0 < value < math.inf and self._fine.sf(0) > 1e-5:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                apart = abs(self._coarse.moment(order) / value - 1)
            if 2 * apart > 1e-8:
                self._warn(f"moment {order} may be off by {2 * apart:.0e} of its value")
        return value

    def _sf(self, x: Floats) -> Floats:
        tail = np.asarray(self._fine.sf(x))
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            errors = 3 * np.abs(tail - self._coarse.sf(x))
        if errors.max() > self._tolerance:
            worst = errors.argmax()
            self._warn(f"where the tail is {tail[worst]:.2g}, it may be off by {errors[worst]:.0e}")
        return tail

    def _quantile(self, q: Floats) -> Floats:
        found = np.asarray(self._fine.quantile(q))
        self._sf(found)
        return found

    def _warn(self, what: str) -> None:
        message = f"{self._name}: Pollaczek's integral did not converge; {what}"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
