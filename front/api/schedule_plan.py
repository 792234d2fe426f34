"""The validation of a schedule: every period is judged, and all at one false-alarm rate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lindley.api.simulating import refuse_far_tails, warn_of
from lindley.api.validation_plan import Plan
from lindley.model.measures import CLEARING_TIME, Measure, find_measure, measures_in
from lindley.results.documents import noting
from lindley.results.types import Validation
from lindley.sim.experiment import simulate_schedule
from lindley.sim.experiments.horizon.run import HorizonRun
from lindley.sim.settings import Settings
from lindley.validation.claims import LABELS, Claims
from lindley.validation.comparing import claim_of
from lindley.validation.horizon import IDENTITIES, HorizonObservation, claim_in_period
from lindley.validation.identities import check_identities
from lindley.validation.judgement import Judgement
from lindley.validation.period_claims import with_periods_named


class SchedulePlan(Plan):
    def _parse(self, claims: Mapping[str, Any]) -> Claims:
        model, labels = self._request.model, {}
        if isinstance(claims, dict):
            labels = {key: value for key, value in claims.items() if key in (*LABELS, "unit")}
            given = claims.get("measures", {k: v for k, v in claims.items() if k not in labels})
            if not isinstance(given, Mapping):
                return super()._parse(claims)
            claims = {"periods": claims.get("periods", ()), **given}
        names = [name for name in map(str, claims) if name != "periods"]
        by_period = [name for name in names if find_measure(model, name).base != CLEARING_TIME]
        spans = [(each.start, each.end) for each in model.periods]
        return super()._parse(labels | {"measures": with_periods_named(claims, spans, by_period)})

    def _simulate(self, asked: Settings, *, refuted: bool) -> Validation:
        refuse_far_tails(self._rare_events)
        model, settings = self._request.model, self._shortened(asked) if refuted else asked
        compiled = settings.engine_for(model) == "compiled"
        matched = self._check_engines(settings.seed) if compiled else None

        def shortfall(run: HorizonRun) -> float:
            return self._judged_by(run, self._claims).shortfall()

        measures = [*self._simulated, Measure("in_system")]
        points, lacking = self._claimed_points(), shortfall if self._claims else None
        run = simulate_schedule(model, measures, points, settings, lacking)
        if settings is asked:
            self._notes += warn_of(run, {}, settings)
        with noting(self._notes):
            self._remarks += check_identities(run, IDENTITIES)[1]
            judgement = self._judged_by(run, self._claims or self._claims_by_period(run))
            facts = self._facts(judgement) | {"matched_in_simpy": matched}
        return self._result(judgement, run, {}, facts, asked)

    def _judged_by(self, run: HorizonRun, claims: Claims | None) -> Judgement:
        observed = HorizonObservation(run, check_identities(run, IDENTITIES)[0])
        return self._judgement(observed, claims)

    def _in_periods(self, measures: list[Measure]) -> list[Measure]:
        model, wholes = self._request.model, [each for each in measures if each.period is None]
        periods = range(len(model.periods)) if len(model.periods) > 1 else ()
        return [replace(m, period=k) for k in periods for m in measures_in(model, k, wholes)]

    def _claims_by_period(self, run: HorizonRun) -> Claims | None:
        """The solver's answers."""
        if not (exact := self._exact):
            return None
        count = len(self._request.model.periods)
        said = {each: claim_of(exact.answer(each), run.estimate(each)) for each in self._judged}
        timed = filter(exact.offers, self._in_periods(self._judged))
        return Claims({each: claim_in_period(exact.answer(each), count) for each in timed} | said)
