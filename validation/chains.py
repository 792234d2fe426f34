"""What differs in judging a user's chain, whose measures may be negative, infinite or censored."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lindley.model.distribution import Answer, Distribution
from lindley.model.measures import Measure
from lindley.sim.jumps.estimates import ValueEstimate
from lindley.sim.jumps.experiment import ChainEstimate
from lindley.sim.jumps.run import ChainRun
from lindley.validation.claims import Claim
from lindley.validation.comparing import claim_of
from lindley.validation.comparison import Comparison

SAME_FUNCTION = (
    "The solver and the simulation read the same transition function, so neither checks that it "
    "describes your system."
)
_NEAR_ZERO = 0.05
"""A mean of 0 has no relative precision. It is confirmed to this share of a typical value."""


def solver_claim(measure: Measure, answer: Answer, estimate: ChainEstimate) -> Claim:
    """The solver's numbers, as far as a run can judge them. Of a period, the mean and the cdf."""
    if not isinstance(answer, Distribution) or not isinstance(estimate, ValueEstimate):
        return Claim(mean=answer.mean())  # type: ignore[union-attr]
    if measure.period is not None:
        return Claim(mean=answer.mean(), curves={"cdf": answer.cdf})
    claim = claim_of(answer, estimate)
    claim.quantiles = {
        level: x
        for level, x in claim.quantiles.items()
        if math.isfinite(x + estimate.quantile(level))
    }
    # A run need not meet the rare paths that make a moment infinite.
    claim.moments = {order: value for order, value in claim.moments.items() if value < math.inf}
    if claim.mean == math.inf and math.isfinite(estimate.mean()):
        claim.mean, claim.moments = None, {}
    return claim


def with_resolution(comparison: Comparison, run: ChainRun) -> Comparison:
    """Let a mean be confirmed that is 0, or that is near 0 because it has both signs."""
    estimate = run.estimate(Measure.parse(comparison.measure))
    values = estimate if isinstance(estimate, ValueEstimate) else None
    signed = values is not None and values.smallest < 0
    if comparison.statistic not in ("mean", "moment") or (comparison.claimed.any() and not signed):
        return comparison
    order = comparison.at[0] or 1
    return replace(comparison, resolution=_NEAR_ZERO * (values.unit if values else 1.0) ** order)


def without_signed_table(entry: Any) -> Any:
    """A distribution with negative values, as a claim of its cdf: a claimed pmf starts at 0."""
    if isinstance(entry, Distribution) and entry.integer:
        if not hasattr(entry, "ci"):
            return {"mean": entry.mean(), "cdf": entry.cdf} if entry.sf(-1) < 1 else entry
        saved = getattr(entry, "entry", None) or entry.to_dict()
        entry = saved if "first" in saved else entry
    if not isinstance(entry, Mapping):
        return entry
    table = {key: value for key, value in entry.items() if key not in ("never", "censored")}
    if "first" in table and "pmf" in table:
        first, cells = table.pop("first"), np.asarray(table.pop("pmf"), dtype=float)
        if "ci" in table:  # The cells' intervals do not add up to those of their sums.
            return {"mean": table["mean"], "ci": {"mean": table["ci"]["mean"]}}
        table["cdf"] = {"x": (first + np.arange(len(cells))).tolist(), "p": cells.cumsum().tolist()}
    return table
