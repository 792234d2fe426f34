"""The validation of a queue: its solver, its simulation, and the identities of every queue."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from lindley.analytic.exact import Exact
from lindley.api.base_plan import BasePlan, Terms
from lindley.api.chain_claims import is_of_a_chain, shared_with_queue
from lindley.api.request import Request
from lindley.api.running import repeatable
from lindley.api.simulating import Far, run_document, simulation_of, trace_entry, warn_of
from lindley.api.solving import exact_periods, solution_of
from lindley.model.errors import InputError, NoMethodError
from lindley.model.measures import Measure, measures_of
from lindley.results.documents import (
    Document,
    noting,
    provenance,
    run_facts,
    solve_document,
)
from lindley.results.types import Validation
from lindley.sim.experiment import Run, simulate_long_run
from lindley.sim.experiments.steady_state.rare_events.requests import Tails, rare_event_tails
from lindley.sim.experiments.steady_state.run import SimulationRun
from lindley.sim.settings import Settings
from lindley.validation.claims import ClaimedPoints, Claims, claimable_in, parse_claims
from lindley.validation.comparing import claim_of
from lindley.validation.curves import run_curves
from lindley.validation.engine_check import check_engines
from lindley.validation.identities import check_identities, measures_for_identities, with_side_runs
from lindley.validation.judgement import Judgement
from lindley.validation.steady_state import SteadyStateObservation

_RARE = 1e-4
"""A claimed tail probability below this is left to importance sampling, where that is on."""


class Plan(BasePlan):
    """For a queue in its steady state."""

    _request: Request
    _exact: Exact | None

    def __init__(
        self, request: Request, claims: Any, rare_events: Far, terms: Terms | None = None
    ) -> None:
        if terms and terms.against == "exact" and any(rare_events):
            raise InputError("far tails are simulated, so they need the simulation", "against")
        self._rare_events, model = rare_events, request.model
        super().__init__(request, claims, terms)
        self._options |= {"tail": rare_events[0], "tail_at": rare_events[1]}
        self._load = model.load

    @property
    def _unit(self) -> float:
        model = self._request.model
        if model.schedule:
            return model.periods[-1].end / len(model.periods)
        return model.load * model.queue.servers / model.arrival_rate

    def _parse(self, claims: Mapping[str, Any]) -> Claims:
        find = partial(claimable_in, self._request.model)
        if is_of_a_chain(claims):
            claims, remarks = shared_with_queue(claims, find)
            self._remarks += remarks
        return parse_claims(claims, find, self._request.at)

    def _usual_measures(self) -> list[Measure]:
        return measures_of(self._request.model)

    def _solver(self) -> Exact:
        return Exact(self._request.model)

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

    def _simulate(self, asked: Settings, *, refuted: bool) -> Validation:
        model, settings = self._request.model, self._shortened(asked) if refuted else asked
        measures = list(dict.fromkeys([*self._simulated, *measures_for_identities(model)]))
        engine, tails = settings.engine_for(model), self._tails(settings)
        matched = self._check_engines(settings.seed) if engine == "compiled" else None

        def shortfall(run: SimulationRun) -> float:
            observed = SteadyStateObservation(run, check_identities(run)[0], tails)
            return self._judgement(observed, self._claims).shortfall()

        points = self._claimed_points()
        run = simulate_long_run(
            model, measures, points, settings, shortfall if self._claims else None
        )
        if settings is asked:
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
        run: Run,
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
        # A measure that is claimed of one period is shown in all.
        measures = list(dict.fromkeys(each.whole for each in self._simulated))
        simulation = simulation_of(request, run, measures, tails, self._notes, plain)

        def document() -> Document:
            with noting(self._notes):
                analytic = self._analytic_document()
                curves = run_curves(run, measures, judgement.claims, tails)
            simulated = run_document(request, run, measures, tails, partial(_points, analytic))
            return (
                facts
                | {"analytic": analytic}
                | {"simulated": simulated}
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
            by_period = exact_periods(self._request, self._exact, self._judged)
            return solve_document(self._exact, self._judged, self._request.at) | by_period
        return self._claims_document() if self._claims else None


def _points(analytic: Document | None, measure: Measure) -> Sequence[float] | None:
    """Both sides give their distribution functions at the same points."""
    if analytic and measure.period is not None:
        analytic = analytic["periods"][measure.period] if "periods" in analytic else None
    entry = analytic["measures"].get(str(measure.whole), {}) if analytic else {}
    return entry.get("cdf", {}).get("x")  # type: ignore[no-any-return]
