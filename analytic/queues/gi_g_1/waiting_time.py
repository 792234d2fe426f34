"""The distribution of the wait in GI/G/1, from its Wiener-Hopf factor.

Abate, Choudhury and Whitt (1993), "Calculation of the GI/G/1 waiting-time distribution and its
cumulants from Pollaczek's formulas".
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import TypeVar

import numpy as np

from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.inverted import Inverted, Source
from lindley.analytic.distributions.quantiles import Level
from lindley.analytic.error_budget import ErrorBudget
from lindley.analytic.numerics.cauchy_moments import CauchyContour, cauchy_contours, within
from lindley.analytic.numerics.precision import MOMENT_ACCURACY, RARELY_POSITIVE
from lindley.analytic.numerics.singularities import SAME_POSITION
from lindley.analytic.numerics.variances import Variance
from lindley.analytic.queues.gi_g_1.cumulants import HeavyCumulants
from lindley.analytic.queues.gi_g_1.factorization import Integrand, WienerHopfFactor
from lindley.analytic.queues.gi_g_1.walk_step import WalkStep
from lindley.model.errors import AccuracyWarning, NoMethodError
from lindley.model.schema.numbers import Floats

_QUICK_ERROR = 1e-11
"""A mean with more relative noise, as a rare wait's has, is left to the whole distribution."""
_BRIEF_ERROR = 1e-9
"""The share of a tail by which two brief integrals may differ."""

_Value = TypeVar("_Value")


def waits(step: WalkStep, budget: ErrorBudget, *, brief: bool = False) -> list[Inverted]:
    """The wait; and from half as many frequencies too, if the factor may not have converged.

    A `brief` integral gives none if it ends before the frequencies at which a lattice shows.
    """
    mean = step.service.moment(1)
    source = Source(
        name="waiting",
        laplace=lambda s: np.ones(len(s), dtype=complex),
        contour=lambda _: None,
        scale=1 / step.decay if step.decay else mean / max(1 - step.load, 1e-12),
        decay=step.decay,
        microseconds=step.service.microseconds,
        budget=budget,
        support=(0.0, 0.0),
        tolerance=1e-6 if step.kinked else 1e-8,
        singular=(lambda: step.blank.like(np.ones((1, 1)))) if step.kinked else None,
        ripples_from=4 * mean,
    )
    if nobody_waits(step):
        # The service is bounded, and a steep tilt would only sharpen its corners.
        return [Inverted(replace(source, decay=min(step.decay, 5 / mean), scale=mean))]
    integrand = Integrand(step, brief=brief)
    if brief and not (integrand.converged or integrand.top > 4 * integrand.least_frequency):
        return []
    if integrand.converged or not brief:  # Otherwise each number is checked as it is read.
        budget.note_residual(integrand.residual)
    if integrand.origin_error > 1e-9:
        message = f"waiting: tails this heavy leave an error of about {integrand.origin_error:.0e}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    tops = [integrand.top] if integrand.converged else [integrand.top, integrand.top / 2]
    return [_Wait(source, step, WienerHopfFactor(integrand, top)) for top in tops]


def quick_mean(step: WalkStep) -> float | None:
    """The mean wait from low frequencies alone, where corners make the whole integral long."""
    if not (step.kinked and step.decay) or nobody_waits(step):
        return None
    with suppress(NoMethodError):
        if (integrand := Integrand(step, for_moments=True)).converged:
            laplace = WienerHopfFactor(integrand, integrand.top).laplace
            mean, error = CauchyContour(laplace, within(0.98 * step.decay, 3), 3).moment(1)
            return mean if error < _QUICK_ERROR else None
    return None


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
            microseconds=50.0,
            support=(0.0, math.inf),
            singular=cache(factor.corners) if step.kinked else None,
        )
        super().__init__(source)

    @cached_property
    def _cumulants(self) -> HeavyCumulants:
        return HeavyCumulants(self._step, lambda s: -self._factor.plus(s))

    def _moment(self, order: int) -> float:
        service = self._step.service
        if self._step.decay:
            return super()._moment(order)
        if math.isinf(service.moment(order + 1)):
            return math.inf
        value, error = self._cumulants.moment(order)
        # A wait that is nearly always 0 has its moments to an absolute accuracy only.
        scale = service.moment(order) if self.sf(0) < RARELY_POSITIVE else 0.0
        if not error <= MOMENT_ACCURACY * max(value, scale):
            size = f"{error / value:.0e} of its value" if error < value else "more than its value"
            message = f"waiting: moment {order} may be off by {size}"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return max(value, 0.0)


class CrossChecked(ExactDistribution):
    """A measure from an integral that was cut short. It warns where a shorter one differs."""

    def __init__(
        self, name: str, fine: ExactDistribution, coarse: ExactDistribution, tolerance: float
    ) -> None:
        self._name, self._fine, self._coarse, self._tolerance = name, fine, coarse, tolerance

    def _moment(self, order: int) -> float:
        value = self._fine.moment(order)
        if 0 < value < math.inf and self._fine.sf(0) > RARELY_POSITIVE:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                apart = abs(self._coarse.moment(order) / value - 1)
            if 2 * apart > MOMENT_ACCURACY:
                self._warn(f"moment {order} may be off by {2 * apart:.0e} of its value")
        return value

    def _sf(self, x: Floats) -> Floats:
        tail = np.asarray(self._fine.sf(x))
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            errors = 3 * np.abs(tail - self._coarse.sf(x))
        self._check(tail, errors)
        return tail

    def _check(self, tail: Floats, errors: Floats) -> None:
        if errors.max() > self._tolerance:
            worst = errors.argmax()
            self._warn(f"where the tail is {tail[worst]:.2g}, it may be off by {errors[worst]:.0e}")

    def _variance(self) -> Variance:
        fine = self._fine._variance()
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            coarse = self._coarse._variance()
        self.moment(2)  # It warns where the two differ.
        return fine + Variance(0.0, 2 * abs(fine.value - coarse.value))

    def _crossing(self, level: Level) -> float:
        found = self._fine._crossing(level)
        self._sf(np.array([found]))
        return found

    def _warn(self, what: str) -> None:
        message = f"{self._name}: Pollaczek's integral did not converge; {what}"
        warnings.warn(message, AccuracyWarning, stacklevel=3)


class _CloselyChecked(CrossChecked):
    """To a share of each tail. The differences that pass count as its residual."""

    def __init__(self, brief: list[ExactDistribution], budget: ErrorBudget) -> None:
        super().__init__("", brief[0], brief[1], _BRIEF_ERROR)
        self._budget = budget

    def _check(self, tail: Floats, errors: Floats) -> None:
        if (errors > self._tolerance * tail).any():
            self._warn("the brief integrals differ")
        self._budget.note_residual(float(errors.max()))


class BriefFirst(ExactDistribution):
    """A measure from two brief integrals, until a reading finds them apart; then the `thorough`.

    High frequencies cost seconds, and matter only next to a corner. The measures of one queue
    share their brief integrals, which warn only once, so they share the list of `misses` too.
    """

    def __init__(
        self,
        brief: list[ExactDistribution],
        thorough: Callable[[], ExactDistribution],
        misses: list[str],
        budget: ErrorBudget,
    ) -> None:
        self._brief = _CloselyChecked(brief, budget)
        self._thorough, self._misses = cache(thorough), misses

    def _read(self, reading: Callable[[ExactDistribution], _Value]) -> _Value:
        if not self._misses:
            try:
                with warnings.catch_warnings(action="error", category=AccuracyWarning):
                    return reading(self._brief)
            except AccuracyWarning as miss:
                self._misses.append(str(miss))
        return reading(self._thorough())

    def _moment(self, order: int) -> float:
        return self._read(lambda each: each._moment(order))

    def _sf(self, x: Floats) -> Floats:
        return self._read(lambda each: each._sf(x))

    def _variance(self) -> Variance:
        return self._read(lambda each: each._variance())

    def _crossing(self, level: Level) -> float:
        return self._read(lambda each: each._crossing(level))
