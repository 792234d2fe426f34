"""One validation: which comparisons are made, and what they come to."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.estimators.intervals import Band
from lindley.sim.experiment import LEADS
from lindley.sim.rare_events.requests import Tails
from lindley.sim.run import SimulationRun
from lindley.validation.claims import Claim, ClaimedPoints, Claims
from lindley.validation.comparing import Comparer, evaluate_tail
from lindley.validation.comparison import Comparison, Kind
from lindley.validation.identities import class_rate, conservation_identities
from lindley.validation.rounding import rounding_of
from lindley.validation.verdict import Check, Verdict, detectable_error, judge, untested, verdict_on

_SOLVER_TAIL_ACCURACY = 1e-4
_FEWEST_OF_A_CLASS = 1000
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
        return "inconclusive" if self.run.unsettled and word != "disagree" else word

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

    def _too_few(self, measure: Measure) -> str | None:
        """A rare class with a law of its own owes much to the rarer times that two of it meet."""
        run, model = self.run, self.run.layout.model
        if not measure.group or model.trace or len(model.service_laws) == 1:
            return None
        rate = min(map(partial(class_rate, model), measure.group.split("+")))
        if (seen := run.customers * rate / model.arrival_rate) >= _FEWEST_OF_A_CLASS:
            return None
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
            return f"{len(failed)} of {len(checks)} checks fail. The clearest is {worst}."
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
        hint = f"There is {why}" if why else hint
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
