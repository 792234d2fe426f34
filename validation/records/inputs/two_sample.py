"""Statistics of the records set against the same statistics of our own, longer run.

Errors come from batch means (Schmeiser, "Batch size effects in the analysis of simulation output",
1982), so correlated inputs need nothing more. Every statistic is of bounded values, so heavy tails
need nothing either, and an interval has Bernstein's extra term for what is seen only a few times.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lindley.model.schema.numbers import Floats

_BATCHES, _REFERENCE_BATCHES, _FREEDOM = 32, 128, 60
_LEVELS = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.998)
_CAPPED = 10
"""So many of the largest values are counted as the cap."""
_QUANTILE_SAMPLE = 100_000
FEWEST = _REFERENCE_BATCHES


@dataclass(frozen=True)
class Ratio:
    value: float
    variance: float
    count: int
    """The number of terms."""

    @classmethod
    def of(cls, top: Any, bottom: Any = None, batches: int = _BATCHES) -> "Ratio":
        """The sum of `top` over that of `bottom`, or over its length."""
        cuts = np.arange(batches) * len(top) // batches
        sums = np.add.reduceat(top, cuts, dtype=np.int32 if top.dtype == bool else float)
        sizes = np.diff(cuts, append=len(top)) if bottom is None else np.add.reduceat(bottom, cuts)
        if not (total := float(sizes.sum())):
            return cls(math.nan, math.nan, len(top))
        value = float(sums.sum()) / total
        errors = (sums - value * sizes) / total
        variance = float(errors @ errors) * batches / (batches - 1)
        if batches == _REFERENCE_BATCHES and variance:
            # Batches too short for the input's correlation are alike, beyond what chance does.
            alike = min(max(float(errors[1:] @ errors[:-1]) / variance - 0.1, 0), 0.9)
            variance *= (1 + alike) / (1 - alike)
        return cls(value, variance, len(top))

    @classmethod
    def of_reference(cls, top: Any, bottom: Any = None) -> "Ratio":
        return cls.of(top, bottom, _REFERENCE_BATCHES)


@dataclass(frozen=True)
class Probe:
    """One statistic. Rounding leaves the model's value anywhere from `least` to `most`."""

    statistic: str
    """"mean", "cdf", "correlation" or "ratio"."""
    observed: Ratio
    least: Ratio
    most: Ratio
    step: float
    """The most that one term can move the statistic."""
    allowance: float
    at: float | None = None

    def _reach(self, reference: Ratio, alpha: float) -> float:
        # A run that missed its large excursions also looks steadier than it is.
        own = max(
            self.observed.variance, reference.variance * reference.count / self.observed.count
        )
        normal = -special.stdtrit(_FREEDOM, alpha / 2) * math.sqrt(own + reference.variance)
        return math.hypot(normal, self.step * math.log(2 / alpha)) + self.allowance

    def interval(self, alpha: float) -> tuple[float, float]:
        """Where the records' value lies if they are right, but for a share `alpha` of runs."""
        return (
            self.least.value - self._reach(self.least, alpha),
            self.most.value + self._reach(self.most, alpha),
        )

    @property
    def expected(self) -> float:
        return (self.least.value + self.most.value) / 2

    def severity(self, alpha: float) -> float:
        """Above 1 if the value is outside its interval."""
        low, high = self.interval(alpha)
        return abs(2 * self.observed.value - low - high) / (high - low) if high > low else 0.0


@dataclass(frozen=True)
class Blur:
    """How far the records can be from the model without being wrong."""

    value: float = 0.0
    """The error of one value."""
    mean: float = 0.0
    """The error of their mean."""
    share: float = 0.0
    """The share of the values that may be anything, or missing."""


def _quantiles(values: Floats, levels: Any) -> Floats:
    # A stride would see one phase only of a periodic input.
    rows = np.random.default_rng(0).integers(len(values), size=min(len(values), _QUANTILE_SAMPLE))
    ordered = np.sort(values[rows])
    return np.asarray(ordered[(np.asarray(levels) * len(ordered)).astype(int)])


def law_probes(values: Floats, reference: Floats, blur: Blur) -> Iterator[Probe]:
    """The mean, and the distribution function at points across it."""
    count = min(len(values), len(reference))
    place = len(reference) - 1 - _CAPPED * len(reference) // count
    cap = float(np.partition(reference, place)[place]) + blur.value
    mean = Ratio.of_reference(capped := np.minimum(reference, cap))
    # The value that a cut falls into is a long one.
    cut = float(capped @ capped) / len(capped) / mean.value if mean.value else 0.0
    allowance = blur.mean + blur.value * _CAPPED / count + blur.share * cut
    yield Probe("mean", Ratio.of(np.minimum(values, cap)), mean, mean, cap / count, allowance)
    # Beyond an atom by twice the error of a value, so that all of it is counted.
    for x in (np.unique(_quantiles(reference, _LEVELS)) + 2 * blur.value).tolist():
        least = Ratio.of_reference(reference <= x - blur.value)
        most = Ratio.of_reference(reference <= x + blur.value) if blur.value else least
        yield Probe("cdf", Ratio.of(values <= x), least, most, _step(least, count), blur.share, x)


def _step(share: Ratio, count: int) -> float:
    """Events that come in clusters are missed or seen a cluster at a time."""
    binomial = share.value * (1 - share.value) / share.count
    return max(1.0, share.variance / binomial if binomial else 1.0) / count


def share_probe(events: Any, reference: Any, blur: Blur) -> Probe:
    share = Ratio.of_reference(reference)
    step = _step(share, min(len(events), len(reference)))
    return Probe("ratio", Ratio.of(events), share, share, step, blur.share)


def rate_probes(pair: Any, reference: Any, blur: Blur) -> Iterator[Probe]:
    """Events, over the time for which each customer was exposed to them."""
    cap = float(_quantiles(reference[1], 0.999))
    exposure, own = np.minimum(reference[1], cap), np.minimum(pair[1], cap)
    if (usual := float(exposure.mean())) > 2 * blur.value:
        rate = Ratio.of_reference(reference[0], exposure)
        step = (1 + rate.value * cap) / usual / min(len(own), len(exposure))
        allowance = rate.value * (blur.value + blur.share * cap) / usual
        yield Probe("ratio", Ratio.of(pair[0], own), rate, rate, step, allowance)


def correlation_probes(pair: Any, reference: Any, blur: Blur) -> Iterator[Probe]:
    """Of two series, with the top twentieth of each counted as its least."""
    caps = [float(_quantiles(each, 0.95)) for each in reference]
    spreads = [float(np.minimum(x, cap).std()) for x, cap in zip(reference, caps, strict=True)]
    if min(spreads) <= 2 * blur.value + 1e-9 * max(caps):
        return

    def terms(series: Any) -> tuple[Floats, Floats]:
        x, y = (
            np.minimum(each, cap) / sd for each, cap, sd in zip(series, caps, spreads, strict=True)
        )
        x, y = x - x.mean(), y - y.mean()
        return x * y, (x * x + y * y) / 2

    products, squares = terms(reference)
    expected = Ratio.of_reference(products, squares)
    step = float(squares.max()) / min(len(pair[0]), len(products))
    allowance = (blur.value / min(spreads)) ** 2 + 2 * blur.share
    yield Probe("correlation", Ratio.of(*terms(pair)), expected, expected, step, allowance)
