"""From a request to a `Validation`. Whatever can be refused is refused before the run."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from os import PathLike, fspath
from typing import Any

from lindley.api.request import BaseRequest
from lindley.files import places
from lindley.files.documents import read_document
from lindley.model.errors import InputError, NoMethodError, suggest
from lindley.model.measures import Measure
from lindley.model.schema.numbers import number
from lindley.results.documents import (
    FORMAT,
    Document,
    noting,
    provenance,
)
from lindley.results.types import Validation
from lindley.sim.settings import Settings
from lindley.validation.claims import Claims
from lindley.validation.curves import solver_curves
from lindley.validation.exact_judge import ExactJudge
from lindley.validation.judgement import Judgement
from lindley.validation.observation import Observation
from lindley.validation.report.summaries import without_a_run
from lindley.validation.verdict import FALSE_ALARM_RATE, detectable_error

_JUDGES = ("exact", "simulation", "both")
_SHORT_RUN = 100_000
"""A claim that is already refuted gets so many customers: enough to draw it beside the truth."""


@dataclass(frozen=True)
class Terms:
    """What judges a claim, and how far off it may be."""

    against: str | None = None
    tolerance: float = 0.0

    @classmethod
    def of(cls, against: Any, tolerance: Any, *, claimed: bool) -> "Terms":
        if against not in (None, *_JUDGES):
            raise InputError(
                f"{against!r} is not known; {suggest(str(against), _JUDGES)}", "against"
            )
        if against == "exact" and not claimed:
            raise InputError("the exact answer judges claims, but none are given", "against")
        with places.at("tolerance"):
            share = 0.0 if tolerance is None else number(tolerance)
            if not 0 <= share < 1:
                raise InputError(f"is {tolerance}; give a share below 1, such as 0.02 for 2%")
        return cls(None if against == "both" else against, share)


def named(given: Any, stand_in: str) -> str | None:
    return (
        fspath(given) if isinstance(given, str | PathLike) else None if given is None else stand_in
    )


class BasePlan(ABC):
    """What is to be judged against what. A subclass solves and simulates its kind of model."""

    _load: float | None = None

    def __init__(self, request: BaseRequest, claims: Any, terms: Terms | None) -> None:
        self._request = request
        self._terms = terms = terms or Terms()
        self._notes: list[str] = []
        self._remarks: list[str] = []
        self._options = request.options() | {
            "claims": named(claims, "claims.json"),
            "records": None,
            "tail": None,
            "tail_at": None,
            "against": terms.against,
            "tolerance": terms.tolerance or None,
        }
        self._claims = None if claims is None else self._read_claims(claims)
        self._exact: Any = None
        """The solver, if it is the one on trial."""
        self._exact_judge: ExactJudge | None = None
        self._solver_facts: Document | None = None
        self._no_method: str | None = None
        self._simulated: list[Measure] = []
        self._judged: list[Measure] = []

    @property
    def _unit(self) -> float:
        """A typical duration."""
        return 1.0

    @abstractmethod
    def _parse(self, claims: Mapping[str, Any]) -> Claims: ...

    @abstractmethod
    def _usual_measures(self) -> list[Measure]: ...

    @abstractmethod
    def _solver(self) -> Any:
        """With `answer` and `solver.method`, as `Exact` has them."""

    @abstractmethod
    def _solve(self) -> None:
        """Set `_exact` and the measures `_judged`, or say why there is `_no_method`."""

    @abstractmethod
    def _simulate(self, asked: Settings, *, refuted: bool) -> Validation: ...

    def carry_out(self, settings: Settings) -> Validation:
        self._choose_measures(self._usual_measures())
        if not self._exact_judge:
            return self._simulate(settings, refuted=False)
        with noting(self._notes):
            alone = self._judgement(None, self._claims)
            refuted = alone.verdict == "disagree"
        if self._terms.against == "exact":
            return self._result_without_a_run(alone, self._exact_judge)
        return self._simulate(settings, refuted=refuted)

    def _shortened(self, asked: Settings) -> Settings:
        """For a claim that is already refuted, unless the run's length was given."""
        if asked.customers or asked.precision:
            return asked
        self._remarks.append("the run is short, as the claim was refuted before it began")
        customers = min(_SHORT_RUN, asked.max_customers or _SHORT_RUN)
        return replace(asked, customers=customers, max_customers=None)

    def _choose_measures(self, usual: list[Measure]) -> None:
        request = self._request
        self._simulated = request.measures or usual
        if self._claims:
            said = self._claims.measures
            # A measure that is asked for stands for its periods too.
            asked = {*(request.measures or said)}
            chosen = [each for each in said if each in asked or each.whole in asked]
            claimed = {*chosen, *(each.whole for each in chosen)}
            for measure in request.measures or ():
                if measure not in claimed:
                    raise InputError("is asked for, but nothing is claimed of it", str(measure))
            self._judged = self._simulated = chosen
            self._claims = replace(self._claims, measures={m: said[m] for m in self._judged})
            if self._terms.against != "simulation":
                self._hold_to_exact(self._claims)
        else:
            self._solve()
        self._remarks += self._unjudged()

    def _unjudged(self) -> list[str]:
        """What the user asked for or claimed, and will not find among the checks."""
        if self._claims:
            names = [str(m) for m, claim in self._claims.measures.items() if claim.asymptote]
            return (
                [f"the claimed `tail` of {names[0]} is not judged, nor any other asymptote"]
                if names
                else []
            )
        left = [m for m in self._request.measures or () if self._exact and m not in self._judged]
        return [f"{measure} is simulated but not judged: no formula gives it" for measure in left]

    def _read_claims(self, claims: Any) -> Claims:
        if not isinstance(claims, Mapping | str | PathLike):
            raise InputError('give a file, or a table such as {"waiting": 4.0}', "claims")
        try:
            table = claims if isinstance(claims, Mapping) else read_document(claims)
            return self._parse(table)
        except InputError as error:
            error.file = error.file or named(claims, "") or ""
            raise

    def _hold_to_exact(self, claims: Claims) -> None:
        """The solver's warnings only take away its vote: nobody asked for its numbers."""
        solved, tolerance = cache(self._solver), self._terms.tolerance
        with noting(self._notes):
            judge = ExactJudge(
                claims, lambda each: solved().answer(each), tolerance=tolerance, unit=self._unit
            )
        if judge.no_method and self._terms.against == "exact":
            raise NoMethodError(judge.no_method)
        if judge.answers:
            self._exact_judge = judge
            self._solver_facts = {"load": self._load, "method": solved().solver.method}
            if judge.no_method:
                self._remarks.append(f"the exact answer judges only a part: {judge.no_method}")

    def _judgement(self, observed: Observation | None, claims: Claims | None) -> Judgement:
        return Judgement(
            observed,
            claims,
            from_solver=bool(self._exact),
            exact=self._exact_judge,
            tolerance=self._terms.tolerance,
            load=self._load,
        )

    def _facts(self, judgement: Judgement) -> Document:
        return {
            "format": FORMAT,
            "verdict": judgement.verdict,
            "summary": judgement.summary,
            "findings": [],
            "detectable": detectable_error(judgement.checks),
            "false_alarm_rate": FALSE_ALARM_RATE,
            "against": "claimed" if self._claims else "exact" if self._exact else "laws",
            "no_method": self._no_method,
            "matched_in_simpy": None,
            "judges": ["exact"] * bool(judgement.exact) + ["simulation"] * bool(judgement.observed),
            "tolerance": self._terms.tolerance,
            "exact": self._exact_entry(),
        }

    def _exact_entry(self) -> Document | None:
        """The method that judged the claims, and the means that it gave for them."""
        if not (self._exact_judge and self._solver_facts):
            return None
        means = (check for check in self._exact_judge.checks if check.statistic == "mean")
        entries = {check.measure: {"mean": check.to_dict()["exact"]} for check in means}
        return self._solver_facts | {"measures": entries}

    def _claims_document(self) -> Document:
        assert self._claims
        model, said = self._request.model, self._claims.measures
        whole = replace(self._claims, measures={m: said[m] for m in said if m.period is None})
        periods: list[Document] = [
            {"start": each.start, "end": each.end, "measures": {}} for each in model.periods
        ]
        for measure, claim in said.items():
            if measure.period is not None:
                periods[measure.period]["measures"][str(measure.whole)] = claim.to_dict()
        return whole.to_dict() | ({"periods": periods} if len(whole.measures) < len(said) else {})

    def _result_without_a_run(self, judgement: Judgement, judge: ExactJudge) -> Validation:
        request, claims = self._request, judgement.claims
        assert claims
        facts = self._facts(judgement) | {"notes": self._remarks + judgement.notes}

        def document() -> Document:
            with noting(self._notes):
                curves = solver_curves(claims, judge.answers)
            return (
                facts
                | {"analytic": self._claims_document(), "simulated": None, "warnings": self._notes}
                | {"checks": [check.to_dict() for check in judgement.checks], "curves": curves}
                | provenance("validate", request.model, request.source, self._options)
            )

        shown = facts | without_a_run(facts) | {"name": request.model.name}
        return Validation(shown, judgement.checks, (None, None), document)
