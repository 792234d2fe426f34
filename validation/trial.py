"""One validation: which comparisons are made, and what they come to."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.estimators.intervals import Band
from lindley.sim.experiments.steady_state.experiment import LEADS
from lindley.sim.experiments.steady_state.rare_events.requests import Tails
from lindley.sim.experiments.steady_state.rare_inputs import FEWEST_OF_A_CLASS, customers_for_class
from lindley.sim.experiments.steady_state.run import SimulationRun
from lindley.validation.claims import Claim, ClaimedPoints, Claims
from lindley.validation.comparing import Comparer, evaluate_tail
from lindley.validation.comparison import Comparison, Kind
from lindley.validation.identities import conservation_identities, input_checks
from lindley.validation.rounding import MOST_CUT_OFF, rounding_of, rounds_to
from lindley.validation.verdict import Check, Verdict, detectable_error, judge, untested, verdict_on

_SOLVER_TAIL_ACCURACY = 1e-4
_SHARP_WAIT = 0.00095
_FURTHER = 6
_MOST_NAMED = 5


def _normal_band(value: Floats, error: Floats, alpha: float) -> Band:
    reach = -special.ndtri(alpha / 2) * error
    return Band(value, value - reach, value + reach, error, value > 0)


@dataclass(frozen=True, eq=False)
class Trial:
    run: SimulationRun
    claims: Claims | None
    """None if there is nothing to judge but the identities."""
    from_solver: bool = False
    identities: bool = True
    phase_checks: tuple[Comparison, ...] = ()
    tails: Tails | None = None
    rounding: float = 0.0
    share: float = 1.0
    """The part of the false-alarm rate that this trial may spend."""
    adjust: Callable[[Comparison], Comparison] | None = None
    """Applied to each comparison of a claim, before it is judged."""

    @cached_property
    def checks(self) -> list[Check]:
        comparisons = [*self._comparisons(), *self.phase_checks]
        checks = judge(comparisons, settled=not self.run.unsettled, share=self.share)
        return checks + list(self._load_check())

    @cached_property
    def verdict(self) -> Verdict:
        names = [str(measure) for measure in self.claims.measures] if self.claims else []
        if self.from_solver:
            names = [str(lead) for lead in LEADS if str(lead) in names] or names
        word = verdict_on(self.checks, names, claimed=not self.from_solver)
        if word == "agree" and self._mean_wait_rests_on_rare_inputs():
            return "inconclusive"
        return "inconclusive" if self.run.unsettled and word != "disagree" else word

    def _longer_run_tests(self, check: Check) -> bool:
        order = check.at if check.statistic == "moment" else int(check.statistic == "mean")
        return self.run.evidence.input_tails.needed(Measure.parse(check.measure), order) < math.inf

    def _mean_wait_rests_on_rare_inputs(self) -> bool:
        """Only a heavy tail, which no run averages out, lets a distribution stand in for it."""
        needed = self.run.evidence.input_tails.needed(LEADS[0], 1)
        too_short = self.run.rare_shortfall or self.run.customers < needed
        left_out = ((check.measure, check.statistic) for check in untested(self.checks))
        return bool(too_short) and needed < math.inf and ("waiting", "mean") in left_out

    def shortfall(self) -> float:
        """How many times as long the run should be. It stops no sooner for a failed check."""
        if any(map(self._longer_run_tests, untested(self.checks))):
            return _FURTHER
        # The rounding of a printed mean takes up part of the error that is to be seen.
        claim = self.claims.measures.get(LEADS[0]) if self.claims else None
        if claim and (mean := claim.moments.get(1) if claim.mean is None else claim.mean):
            rounding = rounding_of(np.array([mean]), relative=True)[0]
            if rounding > 1.01 * MOST_CUT_OFF * abs(mean):
                return 1
        seen = detectable_error(self.checks) or {}
        error = seen.get("mean") if seen.get("measure") == "waiting" else None
        return 2 if isinstance(error, float) and _SHARP_WAIT < error < 1.6 * _SHARP_WAIT else 1

    def _comparisons(self) -> Iterator[Comparison]:
        run = self.run
        said: Mapping[Measure, Claim] = self.claims.measures if self.claims else {}
        for measure, claim in said.items():
            comparer = Comparer(measure, not self.from_solver, run.evidence, self.rounding)
            too_few = self._too_few(measure)
            for comparison in comparer.comparisons(claim, run.estimate(measure)):
                if too_few:
                    yield replace(comparison, no_interval=too_few, least=None)
                else:
                    yield self.adjust(comparison) if self.adjust else comparison
        for measure, tail in (self.tails or {}).items():
            if measure in said:
                yield from self._tail(measure, said[measure], tail.x, tail.p, tail.standard_error)
        if self.identities:
            yield from conservation_identities(run)
            yield from input_checks(run)

    def _too_few(self, measure: Measure) -> str | None:
        needed = customers_for_class(self.run.layout.model, measure)
        if self.run.customers >= needed:
            return None
        seen = FEWEST_OF_A_CLASS * self.run.customers / needed
        return f"no interval: about {seen:.0f} customers of its class are too few to judge"

    def _tail(
        self, measure: Measure, claim: Claim, x: Floats, p: Floats, error: Floats
    ) -> Iterator[Comparison]:
        for statistic in ("sf", "cdf"):
            curve, rows = claim.curves.get(statistic), np.arange(len(x))
            if isinstance(curve, ClaimedPoints):
                _, given, rows = np.intersect1d(curve.x, x, return_indices=True)
                claimed = curve.p[given] if statistic == "sf" else 1 - curve.p[given]
            elif curve:
                claimed = evaluate_tail(statistic, curve, x.tolist(), f"{measure}.{statistic}")
            else:
                continue
            allowance = _SOLVER_TAIL_ACCURACY * np.abs(claimed) + 1e-15 * (statistic == "cdf")
            if isinstance(curve, ClaimedPoints):
                allowance += rounding_of(curve.p, relative=False)[given]
            band = partial(_normal_band, p[rows], error[rows])
            yield Comparison(
                str(measure), "tail", x[rows].tolist(), claimed, allowance, band, Kind.TAIL
            )

    def _load_check(self) -> Iterator[Check]:
        if self.claims and (claimed := self.claims.load) is not None:
            load = self.run.layout.model.load
            reach = float(rounding_of(np.array([claimed]), relative=False)[0]) + 1e-9 * load
            word: Verdict = "agree" if abs(claimed - load) <= reach else "disagree"
            yield Check(
                "load", "value", None, claimed, load, (load - reach, load + reach), word, reach
            )

    @cached_property
    def summary(self) -> str:
        """The verdict's reason, in a sentence or two."""
        checks, verdict = self.checks, self.verdict
        failed = [check for check in checks if check.verdict == "disagree"]
        if failed:
            worst = max(failed, key=lambda check: check.severity)
            found = f"{len(failed)} of {len(checks)} checks fail. The clearest is {worst}."
            if all(check.ci and rounds_to(*check.ci, check.analytic) for check in failed):
                found += " A number of two digits is taken as exact: if it was rounded, give more."
            return found
        if self.run.unsettled:
            return self.run.unsettled[0].upper() + self.run.unsettled[1:] + "."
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
        reach = "" if self.run.evidence.exact else _reach_in_words(detectable_error(checks))
        left_out = _untested_in_words(untested(checks))
        if verdict == "agree":
            rest = f"; {len(own) - passed} more cannot tell" * (len(own) > passed)
            agree = "checks agree" if passed > 1 else "check agrees"
            return f"{passed} {agree} and none fails{rest}.{reach}{left_out}"
        why = next(
            (c.note for c in (*untested(own), *own) if c.note and c.verdict != "agree"), None
        )
        far = any(c.statistic == "sf" and c.verdict != "agree" for c in own) and not self.tails
        hint = "Run more customers" + ", or ask for the far tail" * far
        if why:
            hint = f"There is {why}"
        elif rare := self.run.rare_shortfall:
            hint = f"{hint}: {rare}"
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
