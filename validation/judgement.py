"""The judging of a run: which comparisons are made, and what they come to."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lindley.model.measures import Measure
from lindley.validation.claims import Claim, Claims
from lindley.validation.comparing import Comparer
from lindley.validation.comparison import Comparison
from lindley.validation.observation import Observation
from lindley.validation.rounding import MOST_CUT_OFF, rounding_of, rounds_to
from lindley.validation.verdict import Check, Verdict, detectable_error, judge, untested, verdict_on

_DETECTABLE_WAIT = 0.00095
"""A default run that nearly sees an error of 0.1% in the mean wait goes on until it does."""
_FURTHER = 6
"""How many times as long a run is made while a claimed number is untested."""
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Judgement:
    """Claims, or the solver's answer, set against what a run of any kind observed."""

    observed: Observation
    claims: Claims | None
    """None if there is nothing to judge but the identities."""
    from_solver: bool = False
    load: float | None = None
    """The model's own, where it has one."""
    rounding: float = 0.0
    """How far a duration may be off because external records were rounded."""
    share: float = 1.0
    """The part of the false-alarm rate that may be spent."""
    adjust: Callable[[Comparison], Comparison] | None = None
    """Applied to each comparison of a claim, before it is judged."""

    @cached_property
    def checks(self) -> list[Check]:
        settled = not self.observed.run.unsettled
        checks = judge(list(self._comparisons()), settled=settled, share=self.share)
        return checks + list(self._load_check())

    @cached_property
    def verdict(self) -> Verdict:
        observed = self.observed
        names = [str(measure) for measure in self.claims.measures] if self.claims else []
        if self.from_solver:
            names = [str(lead) for lead in observed.leads if str(lead) in names] or names
        word = verdict_on(self.checks, names, claimed=not self.from_solver)
        means = [check.measure for check in untested(self.checks) if check.statistic == "mean"]
        if word == "agree" and observed.withholds_agreement(means):
            return "inconclusive"
        return "inconclusive" if observed.run.unsettled and word != "disagree" else word

    def _longer_run_tests(self, check: Check) -> bool:
        order = check.at if check.statistic == "moment" else int(check.statistic == "mean")
        return self.observed.longer_run_tests(Measure.parse(check.measure), order)

    def shortfall(self) -> float:
        """How many times as long the run should be. It stops no sooner for a failed check."""
        if any(map(self._longer_run_tests, untested(self.checks))):
            return _FURTHER
        # The rounding of a printed mean takes up part of the error that is to be seen.
        claim = self.claims.measures.get(Measure("waiting")) if self.claims else None
        if claim and (mean := claim.moments.get(1) if claim.mean is None else claim.mean):
            rounding = rounding_of(np.array([mean]), relative=True)[0]
            if rounding > 1.01 * MOST_CUT_OFF * abs(mean):
                return 1
        seen = detectable_error(self.checks) or {}
        error = seen.get("mean") if seen.get("measure") == "waiting" else None
        return 2 if isinstance(error, float) and 1 < error / _DETECTABLE_WAIT < 1.6 else 1

    def _comparisons(self) -> Iterator[Comparison]:
        observed, run = self.observed, self.observed.run
        said: Mapping[Measure, Claim] = self.claims.measures if self.claims else {}
        for measure, claim in said.items():
            comparer = Comparer(measure, not self.from_solver, run.evidence, self.rounding)
            too_few = observed.too_few(measure)
            for comparison in comparer.comparisons(claim, run.estimate(measure)):
                if too_few:
                    yield replace(comparison, no_interval=too_few, least=None)
                else:
                    yield self.adjust(comparison) if self.adjust else comparison
        yield from observed.far_tails(said)
        yield from observed.identities

    def _load_check(self) -> Iterator[Check]:
        load = self.load
        if load is not None and self.claims and (claimed := self.claims.load) is not None:
            reach = float(rounding_of(np.array([claimed]), relative=False)[0]) + 1e-9 * load
            word: Verdict = "agree" if abs(claimed - load) <= reach else "disagree"
            yield Check(
                "load", "value", None, claimed, load, (load - reach, load + reach), word, reach
            )

    @cached_property
    def summary(self) -> str:
        """The verdict's reason, in a sentence or two."""
        checks, verdict, run = self.checks, self.verdict, self.observed.run
        failed = [check for check in checks if check.verdict == "disagree"]
        if failed:
            worst = max(failed, key=lambda check: check.severity)
            found = f"{len(failed)} of {len(checks)} checks fail. The clearest is {worst}."
            if all(check.ci and rounds_to(*check.ci, check.analytic) for check in failed):
                found += " A number of two digits is taken as exact: if it was rounded, give more."
            return found
        if run.unsettled:
            return run.unsettled[0].upper() + run.unsettled[1:] + "."
        own = [check for check in checks if not check.law]
        passed = sum(check.verdict == "agree" for check in own)
        held = sum(check.verdict == "agree" for check in checks if check.law)
        if not self.claims:
            found = (
                f"The run obeys the {held} identities that were checked"
                if held
                else "No identity can be checked"
            )
            return f"No formula applies. {found}."
        reach = "" if run.evidence.exact else _reach_in_words(detectable_error(checks))
        left_out = _untested_in_words(untested(checks))
        if verdict == "agree":
            rest = f"; {len(own) - passed} more cannot tell" * (len(own) > passed)
            agree = "checks agree" if passed > 1 else "check agrees"
            return f"{passed} {agree} and none fails{rest}.{reach}{left_out}"
        why = next(
            (c.note for c in (*untested(own), *own) if c.note and c.verdict != "agree"), None
        )
        far_tail = any(check.statistic == "sf" and check.verdict != "agree" for check in own)
        hint = f"There is {why}" if why else self.observed.advice(far_tail_untested=far_tail)
        return f"No check fails, but the run cannot confirm the numbers.{reach}{left_out} {hint}."


def _untested_in_words(checks: Sequence[Check]) -> str:
    """Means first, and each measure's own before those of its classes."""
    ordered = sorted(checks, key=lambda check: (check.statistic != "mean", "[" in check.measure))
    names = list(dict.fromkeys(f"{check.what} of {check.measure}" for check in ordered))
    more = f", and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return f" Not tested: {', '.join(names[:_MOST_NAMED])}{more}." if names else ""


def _reach_in_words(seen: Mapping[str, Any] | None) -> str:
    if seen and isinstance(seen["mean"], float):
        percent = float(f"{100 * seen['mean']:.2g}")
        size = f"{percent:g}% in the mean"
    elif seen and seen["probability"]:
        size = f"{seen['probability']:.2g} in a probability"
    else:
        return ""
    return f" An error of {size} of {seen['measure']} would have been seen."
