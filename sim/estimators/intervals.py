"""Confidence intervals for ratios of sums, from independent replications.

Autocorrelation stays inside a replication, so the spread between replications is an honest
standard error. Student's interval is bent for skewness as in Willink, "A confidence interval and
test for the mean of an asymmetric distribution" (2005). Rare events take the interval of Fay and
Feuer, "Confidence intervals for directly standardized rates" (1997). Control variates act as
weights, as in Hesterberg and Nelson, "Control variates for probability and quantile estimation"
(1998).
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lindley.model.schema.numbers import Floats

_LEAST_FOR_CONTROLS = 24
"""Fewer replications cannot spare the degrees of freedom."""
_ENOUGH_AT_USUAL_LEVELS, _ENOUGH_FOR_CHECKS = 16, 24
"""So many replications must see an event for a central limit; or three in four, of fewer."""
_MOST_LEVERAGE = 0.85
_UNMOVED = 1e-7
"""A control that varies less is rounding noise."""
_NEWTON_STEPS, _MOST_WASTE = 25, 4
"""Tilted weights are given up after so many steps, or if they divide the sample size by more."""
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Band:
    """Estimates with their intervals."""

    value: Floats
    low: Floats
    high: Floats
    error: Floats
    """The standard error."""
    common: NDArray[np.bool_]
    """Whether enough replications saw the event for a central limit; else the band is a bound."""

    def complement(self) -> "Band":
        return replace(self, value=1 - self.value, low=1 - self.high, high=1 - self.low)

    def allowing(self, below: Floats, above: Floats, *, strict: bool) -> "Band":
        """Make room for errors that no spread shows. Only a `strict` band adds them to its own."""
        if strict:
            return replace(self, low=self.low - below, high=self.high + above)
        low, high = self.value - below, self.value + above
        return replace(self, low=np.minimum(self.low, low), high=np.maximum(self.high, high))


class Replications:
    """How the replications are weighed: equally, or so that known input means come out exactly.

    Control variates are applied as weights, the same for every measure, so that probabilities
    still sum to one and agree with the means.
    """

    def __init__(self, count: int, controls: Floats | None = None) -> None:
        self.count = count
        self.weights = np.full(count, 1 / count)
        self._basis = np.full((count, 1), count**-0.5)
        if controls is not None and count >= _LEAST_FOR_CONTROLS:
            self._control(controls)
        self.controls = self._basis.shape[1] - 1
        self.freedom = count - 1 - self.controls
        self.enough = max(2, min(_ENOUGH_FOR_CHECKS, round(0.75 * count)))
        """So many replications must see an event for it to count as common."""

    def _control(self, controls: Floats) -> None:
        """`controls` has a column for each relative error of an input mean."""
        mean = controls.mean(axis=0)
        directions, spreads, axes = np.linalg.svd(controls - mean, full_matrices=False)
        varied = spreads > _UNMOVED
        directions = directions[:, varied]
        # A control that moved in one replication alone fits it exactly, and hides its error.
        if (directions**2).sum(axis=1).max() > _MOST_LEVERAGE:
            return
        errors = directions + axes[varied] @ mean / spreads[varied]
        linear = self.weights - directions @ errors.mean(axis=0)
        # A negative weight could give a negative probability.
        weights = linear if linear.min() > 0 else _tilted(errors)
        if weights is not None:
            self.weights, self._basis = weights, np.hstack([self._basis, directions])

    def ratio(self, sums: Floats, weight: Floats) -> Floats:
        return np.asarray(self.weights @ sums / (self.weights @ weight))

    def deviations(self, sums: Floats, weight: Floats) -> Floats:
        """Each replication's error in the ratio, to first order."""
        excess = sums - np.outer(weight, self.ratio(sums, weight))
        return np.asarray(excess / (self.weights @ weight))

    def spread(self, deviations: Floats) -> tuple[Floats, Floats]:
        """The standard error and the skewness of the estimate."""
        if self.count == 1:
            return np.zeros(deviations.shape[1]), np.zeros(deviations.shape[1])
        residuals = deviations - self._basis @ (self._basis.T @ deviations)
        leverage = (self._basis**2).sum(axis=1)
        # The jackknife: the replications that pull the fit most also stray the furthest.
        scaled = residuals * (self.weights / (1 - leverage) * (1 - 1 / self.count) ** 0.5)[:, None]
        error = np.sqrt((scaled * scaled).sum(axis=0))
        standard = np.divide(scaled, error, np.zeros_like(scaled), where=error > 0)
        return error, (standard * standard * standard).sum(axis=0)

    def critical(self, alpha: float) -> float:
        return float(-special.stdtrit(max(self.freedom, 1), alpha / 2))

    def band(self, value: Floats, deviations: Floats, alpha: float, *, strict: bool) -> Band:
        """Student's interval, bent for skewness as Willink does.

        A `strict` one, for tests far out in the tails, also covers the unbent interval and the
        one on a log scale: a run that missed its large excursions looks less skewed than it is.
        """
        error, skewness = self.spread(deviations)
        t = self.critical(alpha)
        below, above = _bent(t, skewness / 6) * error, -_bent(-t, skewness / 6) * error
        if strict:
            relative = np.divide(t * error, value, np.zeros_like(value), where=value > 0)
            below = np.maximum(below, t * error)
            above = np.maximum.reduce([above, t * error, value * np.expm1(relative.clip(max=3))])
        rounding = _ROUNDING * np.abs(value)
        common = np.ones(len(value), dtype=bool)
        return Band(value, value - below - rounding, value + above + rounding, error, common)

    def positive(
        self,
        sums: Floats,
        weight: Floats,
        alpha: float,
        cluster: Floats,
        *,
        strict: bool,
        unit: Floats | float = 1.0,
    ) -> Band:
        """Bands for ratios that cannot be negative. `cluster` is what one more event would add.

        A ratio far below `unit` is rounding noise, and no sighting of an event.
        """
        value = self.ratio(sums, weight)
        band = self.band(value, self.deviations(sums, weight), alpha, strict=strict)
        enough = self.enough if strict else min(self.enough, _ENOUGH_AT_USUAL_LEVELS)
        common = np.count_nonzero(sums > 1e-9 * unit * weight[:, None], axis=0) >= enough
        common |= self.count == 1  # An exact replay has seen all that there is.
        low, high = np.maximum(band.low, 0), band.high
        rare = ~common
        low[rare], high[rare] = _gamma_bounds(value[rare], band.error[rare], cluster[rare], alpha)
        return Band(value, low, high, band.error, common)

    def probability(
        self, sums: Floats, weight: Floats, alpha: float, cluster: float, *, strict: bool
    ) -> Band:
        """Bands for shares of the weight, each worked out from its rarer side."""
        flipped = self.ratio(sums, weight) > 0.5
        rarer = np.where(flipped, weight[:, None] - sums, sums)
        band = self.positive(rarer, weight, alpha, np.full(len(flipped), cluster), strict=strict)
        other = band.complement()
        value, low, high = (
            np.where(flipped, getattr(other, name), getattr(band, name)).clip(0, 1)
            for name in ("value", "low", "high")
        )
        return Band(value, low, high, band.error, band.common)


def _tilted(errors: Floats) -> Floats | None:
    """The weights of most entropy under which each column's mean is 0, by Newton's method.

    There are none if all replications err to one side, as they do when a sampler is wrong.
    """
    tilt = np.zeros(errors.shape[1])
    for _ in range(_NEWTON_STEPS):
        weights = special.softmax(errors @ tilt)
        mean = weights @ errors
        if weights @ weights > _MOST_WASTE / len(weights):
            return None
        if np.abs(mean).max() < 1e-13:
            return np.asarray(weights)
        tilt -= np.linalg.solve((errors - mean).T * weights @ (errors - mean), mean)
    return None


def _bent(t: float, a: Floats) -> Floats:
    """The inverse of Hall's cubic transformation, which takes the skewness out of a t ratio."""
    root = np.cbrt(1 + 6 * a * (t - a))
    return np.asarray(3 * (t - a) / (root * root + root + 1))


def _gamma_bounds(
    value: Floats, error: Floats, cluster: Floats, alpha: float
) -> tuple[Floats, Floats]:
    """Fay and Feuer's interval for a sum of few clusters, which allows for one more unseen."""
    value = np.maximum(value, 0)
    value, error = value / cluster, error / cluster
    variance = np.maximum(error**2, value)
    seen = value > 0
    low = np.zeros_like(value)
    scale = variance[seen] / value[seen]
    low[seen] = scale * special.gammaincinv(value[seen] / scale, alpha / 2)
    scale = (variance + 1) / (value + 1)
    return cluster * low, cluster * scale * special.gammainccinv((value + 1) / scale, alpha / 2)
