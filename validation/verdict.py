"""From comparisons to checks and one verdict, under one false-alarm rate.

The rate is shared out by Bonferroni's inequality, as in Dunn, "Multiple comparisons among means"
(1961).
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import special

from lindley.model.distribution import json_number
from lindley.model.schema.numbers import Floats
from lindley.sim.estimators.intervals import Band
from lindley.validation.comparing import PROBABILITIES
from lindley.validation.comparison import Comparison, Kind

Verdict = Literal["agree", "disagree", "inconclusive", "laws-only"]

FALSE_ALARM_RATE = 0.01
SPENT = FALSE_ALARM_RATE / 2
"""The other half is a margin: the intervals are only asymptotically exact."""
PRECISE = 0.2
"""Agreement counts only if an error of this share of the value would have been outside."""
_PRECISE_PROBABILITY = 0.02
_POWER_95 = 1.645
_OWN_FREEDOM = 20
"""A claim's own interval is taken as Student's, from about so many replications."""
NO_OWN_INTERVAL = "no interval for this number among the claim's own"
_NUMBERS = ("mean", "moment", "quantile")


@dataclass(frozen=True)
class Check:
    """One number against one interval. All the intervals of a validation hold together.

    Attributes
    ----------
    measure : str
        The measure's name, such as ``"waiting"``.
    statistic : str
        ``"mean"``, ``"moment"``, ``"quantile"``, ``"pmf"``, ``"cdf"``, ``"sf"``, ``"laplace"``,
        ``"tail"``, or the name of an identity.
    at : number, list or None
        The order, level or point; [first, last] for pooled cells, or a cell of a joint table.
    analytic, simulated : float
        The exact or claimed number, and the simulation's estimate of it.
    ci : (float, float) or None
        The values that the run cannot reject. None if the estimate has no interval.
    verdict : {"agree", "disagree", "inconclusive"}
        ``"inconclusive"`` if the run could not have told the number from a very different one.
    detectable : float
        An error of this size would have been found 95 times in 100.
    law : bool
        Whether this checks an identity, such as Little's law, and not a formula or a claim.
    note : str or None
        Why there is no interval, if there is none; or why the claim is no distribution.
    exact, allowed : float or None
        Where the solver judged a claim: its value, and how far from that the claim may lie.
        `simulated` is NaN where there was no run.
    scanned : bool
        Whether this point stands for a whole curve, which the run judged at hundreds.

    References
    ----------
    Dunn (1961), "Multiple comparisons among means", for intervals that hold together.

    Examples
    --------
    The mean wait of this queue is 4.

    >>> result = lindley.validate("mm1", claims={"waiting": 5}, customers=200_000, seed=1)
    >>> check = result["waiting"][0]
    >>> check.what, check.analytic, check.verdict
    ('mean', 5.0, 'disagree')
    >>> check.ci[0] < 4 < check.ci[1]
    True
    """

    measure: str
    statistic: str
    at: Any
    analytic: float
    simulated: float
    ci: tuple[float, float] | None
    verdict: Verdict
    detectable: float = math.inf
    law: bool = False
    note: str | None = None
    exact: float | None = None
    allowed: float | None = None
    scanned: bool = False

    @property
    def difference(self) -> float:
        """The number less its estimate; where nothing was simulated, less the exact value."""
        if self.exact is not None and math.isnan(self.simulated):
            return self.analytic - self.exact
        return self.analytic - self.simulated

    @property
    def refuted_exactly(self) -> bool:
        if self.exact is None or self.allowed is None:
            return False
        return self.verdict == "disagree" and abs(self.analytic - self.exact) > self.allowed

    @property
    def malformed(self) -> bool:
        """Whether the number fails because no distribution could have it."""
        return self.verdict == "disagree" and self.exact is None and math.isnan(self.simulated)

    @property
    def subject(self) -> tuple[str, str, str, float]:
        """Equal for two checks of the same claimed number."""
        return self.measure, self.statistic, repr(self.at), self.analytic

    def undecided(self) -> "Check":
        return replace(self, verdict="inconclusive")

    def joined(self, exact: "Check") -> "Check":
        """With the exact answer's check of the same number. Either may refute it, or confirm it."""
        words = (self.verdict, exact.verdict)
        word: Verdict = "disagree" if "disagree" in words else min(words)
        note = None if exact.verdict == "agree" else self.note
        return replace(self, verdict=word, note=note, exact=exact.exact, allowed=exact.allowed)

    def to_dict(self) -> dict[str, Any]:
        optional = {"at": self.at, "law": self.law or None, "note": self.note}
        optional |= {"scanned": self.scanned or None}
        if self.exact is not None and self.allowed is not None:
            optional |= {"exact": json_number(self.exact), "allowed": json_number(self.allowed)}
        return {
            "measure": self.measure,
            "statistic": self.statistic,
            "analytic": json_number(self.analytic),
            "simulated": json_number(self.simulated),
            "difference": json_number(self.difference),
            "ci": self.ci and [json_number(end) for end in self.ci],
            "detectable": json_number(self.detectable),
            "verdict": self.verdict,
        } | {key: value for key, value in optional.items() if value is not None}

    @classmethod
    def from_dict(cls, entry: dict[str, Any]) -> "Check":
        analytic, simulated, detectable = (
            math.nan if entry[key] is None else float(entry[key])
            for key in ("analytic", "simulated", "detectable")
        )
        ci = (float(entry["ci"][0]), float(entry["ci"][1])) if entry["ci"] else None
        exact, allowed = (
            float(entry[key]) if key in entry else None for key in ("exact", "allowed")
        )
        about = entry["measure"], entry["statistic"], entry.get("at")
        return cls(
            *about,
            analytic,
            simulated,
            ci,
            entry["verdict"],
            detectable,
            law=entry.get("law", False),
            note=entry.get("note"),
            exact=exact,
            allowed=allowed,
            scanned=entry.get("scanned", False),
        )

    @property
    def what(self) -> str:
        """The statistic in a few characters, as in `P(X <= 3)`."""
        at = f"{self.at:.6g}" if isinstance(self.at, float) else self.at
        if isinstance(self.at, float) and len(at) <= 3:
            at = f"{self.at:.10g}"  # A point just before a jump must not read as the jump's own.
        if self.statistic == "pmf" and isinstance(at, list):
            joint = self.measure.startswith("joint_")
            return f"P(X = {tuple(at)})" if joint else f"P({at[0]} <= X <= {at[1]})"
        forms = {
            "pmf": f"P({at})" if isinstance(self.at, str) else f"P(X = {at})",
            "cdf": f"P(X <= {at})",
            "sf": f"P(X > {at})",
            "tail": f"P(X > {at})",
            "moment": f"moment {at}",
            "quantile": f"quantile {self.at}",
            "laplace": f"transform at {at}",
        }
        return forms.get(self.statistic, self.statistic)

    @property
    def severity(self) -> float:
        """The gap, in units of what could be seen."""
        if self.exact is not None and self.allowed is not None and self.refuted_exactly:
            return abs(self.analytic - self.exact) / max(self.allowed, 1e-300)
        if self.malformed:
            return 1.0
        gap = abs(self.difference)
        if gap == math.inf and self.verdict == "disagree":
            return gap
        return 0.0 if math.isnan(gap) or not self.ci else gap / max(self.detectable, 1e-300)

    def __str__(self) -> str:
        said = f"{self.measure}, {self.what}: "
        if self.malformed:
            return f"{said}{self.analytic:.7g}, but {self.note}"
        exact = self.exact is not None and (self.refuted_exactly or math.isnan(self.simulated))
        other = self.exact if exact and self.exact is not None else self.simulated
        gap = self.analytic - other
        relative = gap / other if other else math.nan
        share = f"{relative:+.2%}" if abs(relative) >= 1e-4 or not exact else f"{relative:+.1e}"
        off = f"{gap:+.3g}" + (f" ({share})" if math.isfinite(relative) else "")
        if exact:
            return f"{said}{self.analytic:.8g} against an exact {other:.8g}, off by {off}"
        interval = f" [{self.ci[0]:.6g}, {self.ci[1]:.6g}]" if self.ci else ""
        return f"{said}{self.analytic:.6g} against a simulated {other:.6g}{interval}, off by {off}"


def judge(
    comparisons: Sequence[Comparison], *, settled: bool, share: float = 1.0, tolerance: float = 0.0
) -> list[Check]:
    """Spend this `share` of the false-alarm rate, and most on the checks that matter most."""
    sizes: Counter[Kind] = Counter()
    for comparison in comparisons:
        sizes[comparison.kind] += len(comparison.at) * bool(
            comparison.least or not comparison.no_interval
        )
    total = sum(kind.value for kind, size in sizes.items() if size)
    rates = {kind: SPENT * kind.value / total / size for kind, size in sizes.items() if size}
    checks: list[Check] = []
    for comparison in comparisons:
        alpha = share * rates.get(comparison.kind, SPENT)
        with np.errstate(invalid="ignore", divide="ignore"):
            band = comparison.band(alpha)
        allowed = tolerance * (comparison.kind is not Kind.IDENTITY)
        judged = _without_interval if comparison.no_interval else _with_interval
        own = list(judged(comparison, band, alpha, settled, allowed))
        checks += own if comparison.between is None else [_for_the_curve(own, comparison.between)]
    return checks


def stretched(spread: Floats, alpha: float) -> Floats:
    """A claim's own 95% intervals, widened to hold in all but a share `alpha` of cases."""
    return spread * float(
        special.stdtrit(_OWN_FREEDOM, alpha / 2) / special.stdtrit(_OWN_FREEDOM, 0.025)
    )


def _for_the_curve(checks: Sequence[Check], between: float) -> Check:
    """The clearest failure, or else the point at which an error could hide best."""
    if failed := [check for check in checks if check.verdict == "disagree"]:
        return replace(max(failed, key=lambda check: check.severity), scanned=True)
    widest = max(checks, key=lambda check: check.detectable)
    # Both curves rise, so between two points they part by no more than the probability there.
    return replace(widest, detectable=min(widest.detectable + between, 1.0), scanned=True)


def _without_interval(
    comparison: Comparison, band: Band, alpha: float, settled: bool, tolerance: float
) -> Iterator[Check]:
    """Only an infinite value, or a lower bound, can then tell."""
    note, law = comparison.no_interval, comparison.kind is Kind.IDENTITY
    bounded = comparison.least and settled and comparison.spread is None
    least = comparison.least(alpha) * (1 - tolerance) if bounded and comparison.least else -math.inf
    for at, said, seen in zip(
        comparison.at, comparison.claimed.tolist(), band.value.tolist(), strict=True
    ):
        check = Check(
            *(comparison.measure, comparison.statistic, at, said, seen, None, "inconclusive"),
            law=law,
            note=note,
        )
        if seen == math.inf:
            yield replace(check, verdict="agree" if said == seen else "disagree")
        elif said < least:
            yield replace(check, ci=(least, math.inf), verdict="disagree", note=None)
        else:
            yield check


def _with_interval(
    comparison: Comparison, band: Band, alpha: float, settled: bool, tolerance: float
) -> Iterator[Check]:
    claimed, law = comparison.claimed, comparison.kind is Kind.IDENTITY
    low, high, unknown = band.low, band.high, np.zeros(len(claimed), bool)
    if comparison.spread is not None:
        # Two independent errors, joined as in Zou and Donner (2008).
        below, above = stretched(comparison.spread, alpha)
        low = band.value - np.hypot(band.value - low, above)
        high = band.value + np.hypot(high - band.value, below)
        unknown = np.isnan(below + above)
    low, high = low - comparison.allowance, high + comparison.allowance
    conclusive = _conclusive(comparison, band, (high - low) / 2) | law
    if tolerance:
        low, high = low - tolerance * np.abs(low), high + tolerance * np.abs(high)
    detectable = _detectable(band, low, high)
    if comparison.statistic in PROBABILITIES:
        low, high = low.clip(-1e-9), high.clip(max=1 + 1e-9 + tolerance)
    inside = (low <= claimed) & (claimed <= high)
    words = np.where(inside, np.where(conclusive, "agree", "inconclusive"), "disagree")
    for k, at in enumerate(comparison.at):
        about = (
            comparison.measure,
            comparison.statistic,
            at,
            float(claimed[k]),
            float(band.value[k]),
        )
        if unknown[k]:
            yield Check(*about, None, "inconclusive", note=NO_OWN_INTERVAL)
        else:
            word: Any = words[k].item() if settled else "inconclusive"
            yield Check(*about, (float(low[k]), float(high[k])), word, float(detectable[k]), law)


def _detectable(band: Band, low: Floats, high: Floats) -> Floats:
    """An error hides best on the long side of a skewed interval, where the noise is wider too."""
    with np.errstate(invalid="ignore", divide="ignore"):
        longer = np.fmax(high - band.value, band.value - low)
        skew = np.nan_to_num(2 * longer / (high - low), nan=1.0)
    return np.asarray(longer + _POWER_95 * skew * band.error)


def _conclusive(comparison: Comparison, band: Band, reach: Floats) -> Any:
    """Where an interval of this half-width is narrow enough for agreement to count."""
    statistic, claimed = comparison.statistic, comparison.claimed
    order = comparison.at[0] if statistic == "moment" else 1
    precise = reach <= np.maximum(
        ((1 + PRECISE) ** order - 1) * np.abs(band.value), comparison.resolution
    )
    # What was never seen, and is said never to happen, agrees if it is one cell of a curve.
    never = np.abs(claimed - band.value) <= 1e-9 * np.abs(band.value)
    if statistic in PROBABILITIES:
        rarer = np.minimum(band.value, 1 - band.value)
        precise = reach <= np.maximum(PRECISE * rarer, _PRECISE_PROBABILITY * band.common)
        never &= (reach <= _PRECISE_PROBABILITY) & (np.minimum(claimed, 1 - claimed) <= 1e-15)
        # Such cells alone confirm nothing, unless they show where the curve jumps from 0 to 1.
        jumps = never.any() and np.ptp(claimed[never]) > 0.5
        never &= comparison.impossible or jumps or (precise & ~never).any()
    elif statistic == "quantile":
        never &= band.low == band.high
    elif comparison.impossible:
        never = np.abs(claimed - band.value) <= comparison.allowance
    else:
        never &= False
    return precise | (never & (reach < math.inf))


def untested(checks: Iterable[Check]) -> list[Check]:
    """The means, moments and quantiles that the run could not tell from very different values."""
    numbers = (check for check in checks if check.statistic in _NUMBERS and not check.law)
    return [check for check in numbers if check.verdict == "inconclusive"]


def _leaves_room(check: Check) -> bool:
    """Whether a large error could hide somewhere along a claimed curve."""
    scan = check.scanned and check.statistic in PROBABILITIES and check.ci is not None
    return scan and check.verdict == "inconclusive" and check.detectable > PRECISE


def confirmed(checks: Iterable[Check], measure: str, *, in_full: bool) -> bool:
    """Whether the measure's mean agrees; or, where that has no interval, its distribution.

    `in_full` also asks it of every moment and quantile, and of each claimed curve as a whole.
    """
    own = [check for check in checks if check.measure == measure and not check.law]
    agreed = [check for check in own if check.verdict == "agree"]
    shown = {check.statistic for check in agreed}
    shown |= {"sf", "cdf"} if "tail" in shown else set()
    if in_full and (
        untested(own)
        or any(map(_leaves_room, own))
        or any(check.statistic not in shown for check in own if check.statistic in PROBABILITIES)
    ):
        return False
    means = [check for check in own if check.statistic == "mean"]
    if any(check.ci or check.exact is not None for check in means):
        return "mean" in shown
    # An infinite moment is known from the model's tails, and shows nothing of the run.
    seen = [check for check in agreed if check.ci or check.exact is not None]
    telling = [check for check in seen if check.statistic in _NUMBERS or 1e-15 < check.analytic < 1]
    # One easy probability must not carry a mean that nothing could judge.
    return len(telling) >= (3 if means else 1) or len(agreed) == len(own) > 0


def verdict_on(checks: Sequence[Check], measures: Sequence[str], *, claimed: bool) -> Verdict:
    """All `claimed` measures must be confirmed, or one of the solver's. With none, identities."""
    if any(check.verdict == "disagree" for check in checks):
        return "disagree"
    if not measures:
        return "laws-only" if any(check.verdict == "agree" for check in checks) else "inconclusive"
    enough = all if claimed else any
    agreed = enough(confirmed(checks, measure, in_full=claimed) for measure in measures)
    return "agree" if agreed else "inconclusive"


def detectable_error(checks: Sequence[Check]) -> dict[str, Any] | None:
    """How small an error the run could have seen, in the measure that matters most."""
    judged = [check for check in checks if check.ci and not check.law and check.simulated > 0]
    judged = [check for check in judged if check.exact is None or check.detectable < math.inf]
    names = [check.measure for check in judged if check.measure != "load"]
    if not names:
        return None
    leads = [lead for lead in ("waiting", "sojourn") if lead in names] or names[:1]
    name = next((lead for lead in leads if confirmed(checks, lead, in_full=False)), leads[0])
    own = [check for check in judged if check.measure == name]
    sizes = [check for check in own if check.statistic == "mean"]
    shares = [check.detectable for check in own if check.statistic in PROBABILITIES]
    return {
        "measure": name,
        "mean": json_number(sizes[0].detectable / sizes[0].simulated) if sizes else None,
        "probability": max(shares, default=None),
    }
