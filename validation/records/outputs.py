"""Step 3, where no formula applies: our own simulation as the claim, with both errors counted.

The two intervals are joined as in Zou and Donner, "Construction of confidence limits about effect
measures: a general approach" (2008), which keeps the skewness of each.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lindley.model.distribution import QUANTILES
from lindley.model.measures import TIMES, Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.estimators.estimates import Estimate
from lindley.sim.estimators.evidence import EXACT
from lindley.sim.estimators.intervals import Band
from lindley.sim.estimators.service_level import ServiceLevelEstimate
from lindley.sim.estimators.shares import FractionEstimate, JointEstimate
from lindley.sim.experiment import Run
from lindley.validation.claims import Claim, Claims
from lindley.validation.comparison import Comparison

_CELL = 0.01
"""The relative width of a histogram's widest cells."""


@dataclass(frozen=True, eq=False)
class OwnSimulation:
    run: Run
    replays: int = 0
    """With a trace, how many replays the records hold. They show no error of their own."""

    def claims(self, measures: Sequence[Measure], *, means_only: bool = False) -> Claims:
        said = {}
        for measure in measures:
            estimate = self.run.estimate(measure)
            if isinstance(estimate, JointEstimate) or math.isnan(estimate.mean()):
                continue
            said[measure] = claim = Claim(mean=estimate.mean())
            if means_only:
                continue
            if not (self.replays or isinstance(estimate, FractionEstimate)):
                claim.curves["cdf"] = estimate.cdf
            if not self.replays and isinstance(estimate, Estimate):
                claim.quantiles = dict(
                    zip(QUANTILES, estimate.quantile(QUANTILES).tolist(), strict=True)
                )
        return Claims(said)

    def counted_in(self, comparison: Comparison) -> Comparison:
        estimate = self.run.estimate(Measure.parse(comparison.measure))
        statistic = comparison.statistic
        if isinstance(estimate, ServiceLevelEstimate):
            estimate = estimate.served if statistic == "mean" else estimate.starts
        assert not isinstance(estimate, JointEstimate)
        points = np.array([1] if statistic == "mean" else comparison.at, dtype=float)

        def ours(alpha: float) -> Band:
            if isinstance(estimate, FractionEstimate):
                return estimate.shares.band(estimate.shares.cells((1,)), alpha, strict=True)
            return estimate.band(statistic, points, alpha, strict=True)

        if isinstance(estimate, FractionEstimate):
            why = estimate.shares.no_interval
        else:
            why = estimate.no_interval(statistic)
        if isinstance(estimate, Estimate) and statistic == "cdf" and not estimate.integer:
            # Our histogram spreads an atom over its cell, so one may lie on either side of a point.
            below, here, above = (estimate.cdf(points * (1 + k * _CELL)) for k in (-1, 0, 1))
            atom = np.abs(above - 2 * here + below)
            comparison = replace(comparison, allowance=comparison.allowance + atom)
        if why == EXACT:
            return comparison
        why = comparison.no_interval or why

        def band(alpha: float) -> Band:
            return _joined(comparison.band(alpha), self._as_claim(ours(alpha)))

        # A bound in place of an interval would hold the records to our own estimate's error.
        return replace(comparison, band=band, no_interval=why, least=None)

    def _as_claim(self, band: Band) -> Band:
        """With a trace, where the mean of the records' few replays lies, skewed as it may be."""
        if not self.replays:
            return band
        factor = math.sqrt(1 + len(self.run.tallies) / self.replays)
        above = factor * (band.high - band.value)
        relative = np.divide(above, band.value, np.zeros_like(above), where=band.value > 0)
        high = band.value + np.maximum(above, band.value * np.expm1(relative.clip(max=5)))
        low = band.value - factor * (band.value - band.low)
        return Band(band.value, low, high, factor * band.error, band.common)


def _joined(theirs: Band, ours: Band) -> Band:
    """Where our estimate may lie, if both estimate the same number."""
    below = np.hypot(theirs.value - theirs.low, ours.high - ours.value)
    above = np.hypot(theirs.high - theirs.value, ours.value - ours.low)
    error = np.hypot(theirs.error, ours.error)
    return Band(theirs.value, theirs.value - below, theirs.value + above, error, theirs.common)


def allow_for_rounding(
    comparison: Comparison, resolution: float, bias: float, rate: float
) -> Comparison:
    """What rounded times do to moments and to numbers of customers, who come at `rate`.

    The other statistics of times are allowed for where they are compared.
    """
    base, statistic = Measure.parse(comparison.measure).base, comparison.statistic
    order = comparison.at[0] if statistic == "moment" else 1
    typical: Floats = np.abs(np.nan_to_num(comparison.claimed, posinf=0)) ** (1 / order)
    more: Floats | float
    if base.startswith(("in_", "joint_")):
        # The share of the time for which a count may be off by one.
        off = 2 * rate * (bias if statistic == "mean" else resolution)
        more = float(off > 1e-3) if statistic == "quantile" else off
        more *= order * (1 + typical) ** (order - 1)
    elif base in TIMES and statistic in ("mean", "moment"):
        more = order * bias * (typical + resolution) ** (order - 1)
        more += (
            math.comb(order, 2) * resolution**2 / 2 * (typical + resolution) ** max(order - 2, 0)
        )
    else:
        return comparison
    return replace(comparison, allowance=comparison.allowance + more)
