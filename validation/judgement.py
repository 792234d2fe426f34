"""The judging of claims and runs: which comparisons are made, and what they come to."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lindley.model.measures import Measure
from lindley.sim.estimators.estimates import Estimate
from lindley.sim.estimators.kinds import AnyEstimate
from lindley.sim.estimators.service_level import ServiceLevelEstimate
from lindley.sim.estimators.shares import JointEstimate
from lindley.validation import wording
from lindley.validation.claims import Claim, Claims
from lindley.validation.comparing import PROBABILITIES, Comparer
from lindley.validation.comparison import Comparison
from lindley.validation.exact_judge import ExactJudge
from lindley.validation.observation import Observation
from lindley.validation.rounding import MOST_CUT_OFF, rounding_of
from lindley.validation.verdict import (
    SPENT,
    Check,
    Verdict,
    detectable_error,
    judge,
    untested,
    verdict_on,
)
from lindley.validation.well_formed import Extent, FormCheck

_DETECTABLE_WAIT = 0.00095
"""A default run that nearly sees an error of 0.1% in the mean wait goes on until it does."""
_FURTHER = 6
"""How many times as long a run is made while a claimed number is untested."""


@dataclass(frozen=True, eq=False)
class Judgement:
    """Claims, or the solver's answer, set against a run of any kind and the exact answer."""

    observed: Observation | None
    """None if nothing was simulated."""
    claims: Claims | None
    """None if there is nothing to judge but the identities."""
    from_solver: bool = False
    exact: ExactJudge | None = None
    run_on_trial: bool = False
    """Whether the run is in doubt too, so that the exact answer alone can confirm nothing."""
    tolerance: float = 0.0
    """The relative error that a claimed number may have."""
    load: float | None = None
    """The model's own, where it has one."""
    rounding: float = 0.0
    """How far a duration may be off because external records were rounded."""
    share: float = 1.0
    """The part of the false-alarm rate that may be spent."""
    adjust: Callable[[Comparison], Comparison] | None = None
    """Applied to each comparison of a claim, before it is judged."""

    @property
    def _said(self) -> Mapping[Measure, Claim]:
        return self.claims.measures if self.claims else {}

    @cached_property
    def checks(self) -> list[Check]:
        flaws = [flaw for form in self._forms for flaw in form.flaws]
        return [*self._compared(whole_range=not self.from_solver), *flaws, *self._load_check()]

    @property
    def notes(self) -> list[str]:
        """What could not be judged, or not by the exact answer."""
        by_exact = self.exact.notes if self.exact else []
        return [*by_exact, *(note for form in self._forms for note in form.notes)]

    @cached_property
    def verdict(self) -> Verdict:
        observed, names = self.observed, [str(measure) for measure in self._said]
        if self.from_solver and observed:
            names = [str(lead) for lead in observed.leads if str(lead) in names] or names
        word = verdict_on(self.checks, names, claimed=not self.from_solver)
        if word == "disagree":
            return word
        if self._confirmed_exactly:
            return "agree"
        if not observed:
            judged_all = self.exact and not self.exact.notes
            return word if judged_all else "inconclusive"
        means = [check.measure for check in untested(self.checks) if check.statistic == "mean"]
        if observed.run.unsettled or (word == "agree" and observed.withholds_agreement(means)):
            return "inconclusive"
        return word

    def _confirms(self, measure: Measure) -> bool:
        return bool(self.exact and not self.run_on_trial and self.exact.confirms(measure))

    @property
    def _confirmed_exactly(self) -> bool:
        return bool(self._said) and all(map(self._confirms, self._said))

    def shortfall(self) -> float:
        """How many times as long the run should be. It stops no sooner for a failed check."""
        assert self.observed
        checks = self._compared(whole_range=False)
        for check in untested(checks):
            order = check.at if check.statistic == "moment" else int(check.statistic == "mean")
            if self.observed.longer_run_tests(Measure.parse(check.measure), order):
                return _FURTHER
        # The rounding of a printed mean takes up part of the error that is to be seen.
        claim = self._said.get(Measure("waiting"))
        if claim and (mean := claim.moments.get(1) if claim.mean is None else claim.mean):
            rounding = rounding_of(np.array([mean]), relative=True)[0]
            if rounding > 1.01 * MOST_CUT_OFF * abs(mean):
                return 1
        seen = detectable_error(checks) or {}
        error = seen.get("mean") if seen.get("measure") == "waiting" else None
        return 2 if isinstance(error, float) and 1 < error / _DETECTABLE_WAIT < 1.6 else 1

    def _compared(self, *, whole_range: bool) -> list[Check]:
        """A number that both the run and the exact answer judge has one check."""
        exact = self.exact.checks if self.exact else []
        if not self.observed:
            return exact
        simulated = judge(
            list(self._comparisons(self.observed, whole_range)),
            settled=not self.observed.run.unsettled,
            share=self.share,
            tolerance=self.tolerance,
        )
        if self.run_on_trial:
            exact = [c if c.verdict == "disagree" else c.undecided() for c in exact]
        unmatched = {check.subject: check for check in exact}
        confirmed = {str(measure) for measure in self._said if self._confirms(measure)}
        checks = []
        for check in simulated:
            if partner := unmatched.pop(check.subject, None):
                checks.append(check.joined(partner))
            elif check.law or check.verdict != "inconclusive" or check.measure not in confirmed:
                checks.append(check)
        alone = [check for check in unmatched.values() if check.verdict != "inconclusive"]
        estimates = {str(measure): self.observed.run.estimate(measure) for measure in self._said}
        return checks + [_beside(check, estimates[check.measure], len(alone)) for check in alone]

    def _comparisons(self, observed: Observation, whole_range: bool) -> Iterator[Comparison]:
        run, printed = observed.run, not self.from_solver
        for measure, claim in self._said.items():
            comparer = Comparer(measure, printed, run.evidence, self.rounding, whole_range)
            too_few = observed.too_few(measure)
            for comparison in comparer.comparisons(claim, run.estimate(measure)):
                if too_few:
                    yield replace(comparison, no_interval=too_few, least=None)
                else:
                    yield self.adjust(comparison) if self.adjust else comparison
        yield from observed.far_tails(self._said)
        yield from observed.identities

    @cached_property
    def _forms(self) -> list[FormCheck]:
        forms = []
        for measure, claim in {} if self.from_solver else self._said.items():
            forms.append(form := FormCheck(measure, claim.integer, self.tolerance))
            form.inspect(claim, self._extent(measure) if claim.functions() else None)
        return forms

    def _extent(self, measure: Measure) -> Extent | None:
        if self.exact and measure in self.exact.extents:
            return self.exact.extents[measure]
        estimate = self.observed.run.estimate(measure) if self.observed else None
        if isinstance(estimate, JointEstimate):
            return estimate.table.shape
        if isinstance(estimate, ServiceLevelEstimate):
            return estimate.starts.largest
        return estimate.largest if isinstance(estimate, Estimate) else None

    def _load_check(self) -> Iterator[Check]:
        load = self.load
        if load is not None and self.claims and (claimed := self.claims.load) is not None:
            reach = float(rounding_of(np.array([claimed]), relative=False)[0])
            reach += (1e-9 + self.tolerance) * load
            word: Verdict = "agree" if abs(claimed - load) <= reach else "disagree"
            yield Check(
                "load", "value", None, claimed, load, (load - reach, load + reach), word, reach
            )

    @cached_property
    def summary(self) -> str:
        """The verdict's reason, in a sentence or two."""
        checks, observed = self.checks, self.observed
        if self.verdict == "disagree":
            return wording.failure(checks, self.tolerance)
        if self._confirmed_exactly:
            estimated = any(claim.spreads is not None for claim in self._said.values())
            return wording.exact_agreement(checks, self.tolerance, estimated=estimated)
        if observed and (unsettled := observed.run.unsettled):
            return unsettled[0].upper() + unsettled[1:] + "."
        if not self.claims:
            return wording.identities_alone(checks)
        reach = ""
        if observed and not observed.run.evidence.exact:
            reach = wording.reach(checks)
        if self.verdict == "agree":
            return wording.agreement(checks) + reach + wording.left_out(checks)
        open_ = [check for check in checks if not check.law and check.verdict != "agree"]
        why = next((check.note for check in (*untested(open_), *open_) if check.note), None)
        hint = "Let the simulation judge it too"
        if why:
            hint = f"There is {why}"
        elif observed:
            hint = observed.advice(far_tail_untested=any(c.statistic == "sf" for c in open_))
        who = "run" if observed else "exact answer"
        rest = f"{reach}{wording.left_out(checks)} {hint}."
        return f"No check fails, but the {who} cannot confirm the numbers.{rest}"


def _beside(check: Check, estimate: AnyEstimate, count: int) -> Check:
    """One of `count` checks by the exact answer alone, with what the run saw there."""
    alpha = SPENT / count
    if isinstance(estimate, ServiceLevelEstimate):
        estimate = estimate.starts
    if isinstance(estimate, Estimate) and check.statistic in PROBABILITIES:
        why = estimate.no_interval(check.statistic)
        band = estimate.band(check.statistic, np.array([float(check.at)]), alpha, strict=True)
    elif isinstance(estimate, JointEstimate) and isinstance(check.at, list):
        shares, box = estimate.shares, tuple(n + 1 for n in check.at)
        why = shares.no_interval
        band = shares.band(shares.cells(box)[:, -1:], alpha, strict=True)
    else:
        return check
    ci = None if why else (float(band.low[0]), float(band.high[0]))
    return replace(check, simulated=float(band.value[0]), ci=ci)
