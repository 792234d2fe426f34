"""The validation of a chain: its solver, or claims about it, against its jump simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lindley.api.base_plan import BasePlan
from lindley.api.chain_request import ChainRequest, is_by_period, near_the_start, nothing_to_give
from lindley.api.chain_simulating import chain_simulation, jump_document, jump_facts, warn_of_jumps
from lindley.api.chain_solving import ChainSolver, chain_solution, exact_document
from lindley.api.running import repeatable
from lindley.model.chain import FLOW
from lindley.model.errors import InputError, NoMethodError, UnstableError
from lindley.model.measures import Measure
from lindley.results.documents import Document, noting, provenance
from lindley.results.types import Validation
from lindley.sim.jumps.run import ChainRun, simulate_chain
from lindley.sim.settings import Settings
from lindley.validation.chains import (
    SAME_FUNCTION,
    solver_claim,
    with_resolution,
    without_signed_table,
)
from lindley.validation.claims import Claimable, Claims, parse_claims
from lindley.validation.curves import run_curves
from lindley.validation.judgement import Judgement
from lindley.validation.observation import Observation
from lindley.validation.period_claims import with_periods_named

_DOCUMENT_LABELS = ("format", "load", "method", "source", "name")


class ChainPlan(BasePlan):
    _request: ChainRequest
    _exact: ChainSolver | None

    @cached_property
    def _nearby(self) -> tuple[list[Any], list[str]]:
        return near_the_start(self._request.model)

    @cached_property
    def _nearby_values(self) -> dict[str, Any]:
        chain, states = self._request.model, self._nearby[0]
        return {name: np.array(chain.values(Measure(name), states)) for name in chain.measures}

    def _claimable(self, name: str) -> Claimable:
        chain = self._request.model
        measure = chain.find_measure(name)
        if measure.group:
            keys = {"keys": ("mean",)} if measure.base == FLOW else {}
            return Claimable(measure, chain.discrete, **keys)
        return Claimable(measure, not (self._nearby_values[measure.base] % 1).any())

    def _parse(self, claims: Mapping[str, Any]) -> Claims:
        chain = self._request.model
        if isinstance(claims.get("measures"), Mapping) and "measures" not in chain.measures:
            claims = {**claims["measures"], "periods": claims.get("periods", ())}
        elif isinstance(claims, dict):
            labels = set(_DOCUMENT_LABELS) - set(chain.measures)
            claims = {key: value for key, value in claims.items() if key not in labels}
        names = [name for name in map(str, claims) if name != "periods" or name in chain.measures]
        by_period = [n for n in names if chain.periods and is_by_period(chain.find_measure(n))]
        spans = [(each.start, each.end) for each in chain.periods]
        named = with_periods_named(claims, spans, by_period)
        entries = {name: without_signed_table(entry) for name, entry in named.items()}
        parsed = parse_claims({"measures": entries}, self._claimable, self._request.at)
        for measure, claim in parsed.measures.items():
            if not measure.group and claim.pmf is not None:
                _refuse_table(measure, self._nearby_values[measure.base].min())
        return parsed

    def _usual_measures(self) -> list[Measure]:
        return self._request.model.measure_names()

    @cached_property
    def _voter(self) -> ChainSolver:
        return ChainSolver(self._request.model)

    def _solver(self) -> ChainSolver:
        return self._voter

    def _solve(self) -> None:
        solver, named = ChainSolver(self._request.model), self._request.measures
        with noting(self._notes):
            try:
                judged = solver.exact.within_reach(named or solver.measures(None))
            except NoMethodError as error:
                self._no_method = str(error)
            else:
                self._exact, self._judged, self._simulated = solver, judged, named or judged

    def _judged_by(self, run: ChainRun, claims: Claims | None) -> Judgement:
        judgement = self._judgement(Observation(run), claims)
        return replace(judgement, adjust=lambda comparison: with_resolution(comparison, run))

    def _shortfall(self, run: ChainRun) -> float:
        assert self._claims
        own = {each: claim for each, claim in self._claims.measures.items() if run.has(each)}
        return self._judged_by(run, Claims(own)).shortfall() if own and not run.doubts else 1

    def _simulate(self, asked: Settings, *, refuted: bool) -> Validation:
        chain, settings = self._request.model, self._shortened(asked) if refuted else asked
        unnamed = not (self._claims or self._exact or self._request.measures)
        shortfall = self._shortfall if self._claims else None
        run = simulate_chain(chain, None if unnamed else self._simulated, settings, shortfall)
        wholes = list(dict.fromkeys(each.whole for each in self._simulated))
        if not (measures := chain.measure_names(run.labels) if unnamed else wholes):
            raise nothing_to_give()
        with noting(self._notes):
            judgement = self._judge(run)
            if judgement.verdict == "disagree" and (doubted := self._with_far_states(run)):
                run, judgement = doubted, self._judge(doubted)
        if settings is asked:
            self._notes += warn_of_jumps(run, settings)
        return self._result(judgement, run, measures, asked)

    def _judge(self, run: ChainRun) -> Judgement:
        for measure, claim in self._claims.measures.items() if self._claims else ():
            if claim.pmf is not None:
                _refuse_table(measure, getattr(run.estimate(measure), "smallest", 0))
        if not (solver := self._exact):
            return self._judged_by(run, self._claims)
        periods = range(len(self._request.model.periods))
        timed = [replace(m, period=k) for m in self._judged if is_by_period(m) for k in periods]
        said = {m: solver_claim(m, solver.answer(m), run.estimate(m)) for m in self._judged + timed}
        return self._judged_by(run, Claims(said))

    def _with_far_states(self, run: ChainRun) -> ChainRun | None:
        """The run as unsettled, if it proves unable to come back from where the solver has mass."""
        solver = self._exact or (self._voter if self._exact_judge else None)
        if not (solver and run.has_usual_states):
            return None
        try:
            return run.doubted_by(*solver.exact.steady_states())
        except (NoMethodError, UnstableError):
            return None

    def _facts(self, judgement: Judgement) -> Document:
        facts = super()._facts(judgement)
        if judgement.observed and (self._exact or self._exact_judge):
            facts["summary"] += f" {SAME_FUNCTION}"
        return facts

    def _result(
        self, judgement: Judgement, run: ChainRun, measures: Sequence[Measure], settings: Settings
    ) -> Validation:
        request, solver, chain = self._request, self._exact, self._request.model
        facts, options = self._facts(judgement), self._options | repeatable(settings)
        solution = chain_solution(request, solver, self._judged, ()) if solver else None
        plain = request.options() | repeatable(settings)
        simulation = chain_simulation(request, run, measures, self._notes, plain)
        notes = [note for note in run.notes if note not in self._notes]
        notes += self._remarks + judgement.notes

        def document() -> Document:
            with noting(self._notes):
                analytic = self._claims_document() if self._claims else None
                analytic = exact_document(request, solver, self._judged) if solver else analytic
                curves = run_curves(run, measures, judgement.claims)
            entries = analytic["measures"] if analytic else {}
            simulated = jump_document(
                request, run, measures, lambda name: entries.get(name, {}).get("cdf", {}).get("x")
            )
            return (
                facts
                | {"analytic": analytic, "simulated": simulated}
                | {"checks": [check.to_dict() for check in judgement.checks], "curves": curves}
                | {"notes": notes, "warnings": self._notes}
                | provenance("validate", chain, [], options)
            )

        shown = facts | jump_facts(run) | {"name": chain.name, "notes": notes}
        return Validation(shown, judgement.checks, (solution, simulation), document)


def _refuse_table(measure: Measure, smallest: float) -> None:
    if smallest < 0:
        cause = "a claimed pmf starts at 0, but this measure is negative at times; claim its cdf"
        raise InputError(cause, str(measure))
