"""From a request to a `Validation`. Whatever can be refused is refused before the run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from os import PathLike, fspath
from typing import Any

from lindley.analytic.exact import Exact
from lindley.api.request import Request
from lindley.api.running import repeatable
from lindley.api.simulating import Far, simulation_of, trace_entry, warn_of
from lindley.api.solving import solution_of
from lindley.files import places
from lindley.files.documents import read_document
from lindley.model.errors import InputError, NoMethodError, suggest
from lindley.model.measures import Measure, measures_of
from lindley.model.schema.numbers import number
from lindley.results.documents import (
    FORMAT,
    Document,
    noting,
    provenance,
    run_facts,
    simulate_document,
    solve_document,
)
from lindley.results.types import Validation
from lindley.sim.experiment import simulate
from lindley.sim.experiments.steady_state.rare_events.requests import Tails, rare_event_tails
from lindley.sim.experiments.steady_state.run import SimulationRun
from lindley.sim.settings import Settings
from lindley.validation.claims import ClaimedPoints, Claims, claimable_in, parse_claims
from lindley.validation.comparing import claim_of
from lindley.validation.curves import run_curves, solver_curves
from lindley.validation.engine_check import check_engines
from lindley.validation.exact_judge import ExactJudge
from lindley.validation.identities import check_identities, measures_for_identities, with_side_runs
from lindley.validation.judgement import Judgement
from lindley.validation.report.summaries import without_a_run
from lindley.validation.steady_state import SteadyStateObservation
from lindley.validation.verdict import FALSE_ALARM_RATE, detectable_error

_JUDGES = ("exact", "simulation", "both")
_RARE = 1e-4
"""A claimed tail probability below this is left to importance sampling, where that is on."""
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


class Plan:
    """What is to be judged against what."""

    def __init__(
        self, request: Request, claims: Any, rare_events: Far, terms: Terms | None = None
    ) -> None:
        self._request, self._rare_events = request, rare_events
        self._terms = terms = terms or Terms()
        if terms.against == "exact" and any(rare_events):
            raise InputError("far tails are simulated, so they need the simulation", "against")
        self._notes: list[str] = []
        self._options = request.options() | {
            "claims": named(claims, "claims.json"),
            "records": None,
            "tail": rare_events[0],
            "tail_at": rare_events[1],
            "against": terms.against,
            "tolerance": terms.tolerance or None,
        }
        self._claims = None if claims is None else self._read_claims(claims)
        self._exact: Exact | None = None
        self._exact_judge: ExactJudge | None = None
        self._solver_facts: Document | None = None
        self._no_method: str | None = None
        self._simulated: list[Measure] = []
        self._judged: list[Measure] = []
        self._remarks: list[str] = []

    def _choose_measures(self, usual: list[Measure]) -> None:
        request = self._request
        self._simulated = request.measures or usual
        if self._claims:
            said = self._claims.measures
            for measure in request.measures or ():
                if measure not in said:
                    raise InputError("is asked for, but nothing is claimed of it", str(measure))
            self._judged = self._simulated = request.measures or list(said)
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
            return parse_claims(table, partial(claimable_in, self._request.model), self._request.at)
        except InputError as error:
            error.file = error.file or named(claims, "") or ""
            raise

    def _solve(self) -> None:
        with noting(self._notes):
            try:
                exact = Exact(self._request.model)
                usual = self._request.measures or exact.default_measures()
                shared = [m for m in usual if m in self._simulated and exact.offers(m)]
                if not shared:
                    exact.require(self._simulated[0])
                self._judged, self._exact = exact.within_reach(shared), exact
            except NoMethodError as error:
                self._no_method = str(error)

    def _hold_to_exact(self, claims: Claims) -> None:
        """The solver's warnings only take away its vote: nobody asked for its numbers."""
        model, solved = self._request.model, cache(lambda: Exact(self._request.model))
        service_time = model.load * model.queue.servers / model.arrival_rate
        with noting(self._notes):
            judge = ExactJudge(
                claims,
                lambda measure: solved().answer(measure),
                tolerance=self._terms.tolerance,
                unit=service_time,
            )
        if judge.no_method and self._terms.against == "exact":
            raise NoMethodError(judge.no_method)
        if judge.answers:
            self._exact_judge = judge
            self._solver_facts = {"load": model.load, "method": solved().solver.method}
            self._remarks += [f"the exact answer judges only a part: {judge.no_method}"] * bool(
                judge.no_method
            )

    def _judgement(
        self, observed: SteadyStateObservation | None, claims: Claims | None
    ) -> Judgement:
        return Judgement(
            observed,
            claims,
            from_solver=bool(self._exact),
            exact=self._exact_judge,
            tolerance=self._terms.tolerance,
            load=self._request.model.load,
        )

    def carry_out(self, settings: Settings) -> Validation:
        self._choose_measures(measures_of(self._request.model))
        if not self._exact_judge:
            return self._simulate(settings, refuted=False)
        with noting(self._notes):
            alone = self._judgement(None, self._claims)
            refuted = alone.verdict == "disagree"
        if self._terms.against == "exact":
            return self._result_without_a_run(alone, self._exact_judge)
        return self._simulate(settings, refuted=refuted)

    def _simulate(self, asked: Settings, *, refuted: bool) -> Validation:
        model, settings = self._request.model, asked
        if cut_short := refuted and not (asked.customers or asked.precision):
            customers = min(_SHORT_RUN, asked.max_customers or _SHORT_RUN)
            settings = replace(asked, customers=customers, max_customers=None)
            self._remarks.append("the run is short, as the claim was refuted before it began")
        measures = list(dict.fromkeys([*self._simulated, *measures_for_identities(model)]))
        engine, tails = settings.engine_for(model), self._tails(settings)
        matched = self._check_engines(settings.seed) if engine == "compiled" else None

        def shortfall(run: SimulationRun) -> float:
            observed = SteadyStateObservation(run, check_identities(run)[0], tails)
            return self._judgement(observed, self._claims).shortfall()

        points = self._claimed_points()
        run = simulate(model, measures, points, settings, shortfall if self._claims else None)
        if not cut_short:
            self._notes += warn_of(run, tails, settings)
        with noting(self._notes):
            identities, unchecked = check_identities(run, with_side_runs(engine, settings))
            self._remarks += unchecked
            observed = SteadyStateObservation(run, identities, tails)
            judgement = self._judgement(observed, self._claims or self._solver_claims(run))
            facts = self._facts(judgement) | {"matched_in_simpy": matched}
        return self._result(judgement, run, tails, facts, asked)

    def _check_engines(self, seed: int) -> int | None:
        try:
            return check_engines(self._request.model, seed)
        except NoMethodError as error:
            self._remarks.append(f"not checked: {error}")
            return None

    def _claimed_points(self) -> list[float]:
        """Where the run must count exactly."""
        claimed = self._claims.measures.values() if self._claims else ()
        return [*(self._request.at or ()), *(x for claim in claimed for x in claim.points())]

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

    def _result_without_a_run(self, judgement: Judgement, judge: ExactJudge) -> Validation:
        request, claims = self._request, judgement.claims
        assert claims
        facts = self._facts(judgement) | {"notes": self._remarks + judgement.notes}

        def document() -> Document:
            with noting(self._notes):
                curves = solver_curves(claims, judge.answers)
            return (
                facts
                | {"analytic": claims.to_dict(), "simulated": None, "warnings": self._notes}
                | {"checks": [check.to_dict() for check in judgement.checks], "curves": curves}
                | provenance("validate", request.model, request.source, self._options)
            )

        shown = facts | without_a_run(facts) | {"name": request.model.name}
        return Validation(shown, judgement.checks, (None, None), document)

    def _tails(self, settings: Settings) -> Tails:
        probabilities, points = self._rare_events
        if self._claims and any(self._rare_events):
            for measure, claim in self._claims.measures.items():
                given = claim.curves.get("sf")
                if measure.base == "waiting" and isinstance(given, ClaimedPoints):
                    points = [*points, *given.x[given.p < _RARE].tolist()]
        return rare_event_tails(self._request.model, probabilities, points, settings)

    def _solver_claims(self, run: SimulationRun) -> Claims | None:
        if not (exact := self._exact):
            return None
        return Claims({m: claim_of(exact.answer(m), run.estimate(m)) for m in self._judged})

    def _result(
        self,
        judgement: Judgement,
        run: SimulationRun,
        tails: Tails,
        facts: Document,
        settings: Settings,
    ) -> Validation:
        options = self._options | repeatable(settings)
        request = self._request
        solution = solution_of(request, self._exact, self._judged) if self._exact else None
        plain = {
            name: value
            for name, value in options.items()
            if name not in ("claims", "records", "against", "tolerance")
        }
        simulation = simulation_of(request, run, self._simulated, tails, self._notes, plain)

        def document() -> Document:
            with noting(self._notes):
                analytic = self._analytic_document()
                curves = run_curves(run, self._simulated, judgement.claims, tails)
            points = {m: self._points(m, analytic) for m in self._simulated}
            return (
                facts
                | {"analytic": analytic}
                | {"simulated": simulate_document(run, self._simulated, points, tails)}
                | {"checks": [check.to_dict() for check in judgement.checks], "curves": curves}
                | {"notes": shown["notes"], "warnings": self._notes}
                | trace_entry(run)
                | provenance("validate", request.model, request.source, options)
            )

        notes = [note for note in run.notes if note not in self._notes]
        notes += self._remarks + judgement.notes
        shown = facts | run_facts(run) | {"name": request.model.name, "notes": notes}
        return Validation(shown, judgement.checks, (solution, simulation), document)

    def _analytic_document(self) -> Document | None:
        if self._exact:
            return solve_document(self._exact, self._judged, self._request.at)
        return self._claims.to_dict() if self._claims else None

    def _points(self, measure: Measure, analytic: Document | None) -> Sequence[float] | None:
        """Both sides give their distribution functions at the same points."""
        entry = analytic["measures"].get(str(measure), {}) if analytic else {}
        return self._request.at or entry.get("cdf", {}).get("x")
