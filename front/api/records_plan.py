"""From a request with another simulator's records to a `Validation`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from lindley.api.base_plan import Terms, named
from lindley.api.request import Request
from lindley.api.simulating import Far, warn_of
from lindley.api.validation_plan import Plan
from lindley.model.errors import InputError
from lindley.model.measures import JOINT, Measure
from lindley.results.documents import Document, noting, simulate_document
from lindley.results.types import Validation
from lindley.sim.experiments.steady_state.experiment import LEADS
from lindley.sim.settings import Settings
from lindley.validation.identities import measures_for_identities
from lindley.validation.judgement import Judgement
from lindley.validation.records.judging import Diagnosis, ExternalRecords
from lindley.validation.records.outputs import OwnSimulation
from lindley.validation.records.reading.columns import chosen_columns
from lindley.validation.records.reading.table import RecordFile, read_record_table


class RecordsPlan(Plan):
    """The records stand in for our simulation, and that for the formula if there is none."""

    def __init__(
        self,
        request: Request,
        claims: Any,
        rare_events: Far,
        records: Any,
        columns: Mapping[str, str | int] | None,
        terms: Terms,
    ) -> None:
        if terms.against == "exact":
            raise InputError("the exact answer alone would leave the records unread", "against")
        if any(rare_events):
            raise InputError(
                "far tails come from Lindley's own simulation, not from records", "tail"
            )
        self._file, chosen = named(records, "") or "", chosen_columns(columns)
        self._table = read_record_table(records, chosen)
        self._own: OwnSimulation | None = None
        flags = [word for role, name in chosen.items() for word in ("--column", f"{role}={name}")]
        flags += records.flags() if isinstance(records, RecordFile) else []
        super().__init__(
            replace(request, source=[*request.source, *flags]), claims, rare_events, terms
        )
        self._options["records"] = named(records, "records.csv")

    def carry_out(self, settings: Settings) -> Validation:
        model = self._request.model
        try:
            external = ExternalRecords(model, self._table, settings)
        except InputError as error:
            error.file = error.file or self._file
            raise
        self._choose_measures(external.usual_measures())
        self._require_shown(external.lacks)
        if not self._request.measures and not set(LEADS) & set(self._judged) and self._exact:
            self._exact, self._no_method = None, "no formula gives the wait or the sojourn"
        shown = [m for m in measures_for_identities(model) if not external.lacks(m)]
        at = self._claimed_points()
        run = external.run(list(dict.fromkeys([*self._simulated, *shown])), at)
        diagnosis = external.diagnose(run)
        if not (self._claims or self._exact):
            self._own = external.own_simulation(self._simulated, at)
            if self._own.run.unsettled and not run.unsettled:
                run = replace(run, unsettled=f"in our own simulation, {self._own.run.unsettled}")
            self._remarks += [
                f"{m} is not judged: no formula gives it"
                for m in self._simulated
                if m.base in JOINT
            ]
        if not diagnosis.findings:  # A proof needs no long run.
            self._notes += warn_of(run, {}, settings)
        self._remarks += diagnosis.notes
        with noting(self._notes):
            claims = self._own.claims(self._simulated) if self._own else None
            judgement = external.judgement(
                run,
                claims or self._claims or self._solver_claims(run),
                claimed=bool(self._claims),
                own=self._own,
            )
            judgement = replace(judgement, exact=self._exact_judge, tolerance=self._terms.tolerance)
            facts = self._facts_with(diagnosis, judgement)
        return self._result(judgement, run, {}, facts, settings)

    def _require_shown(self, lacks: Callable[[Measure], str | None]) -> None:
        for measure in self._simulated:
            if lacking := lacks(measure):
                raise InputError(f"the records do not show it: they lack {lacking}", str(measure))

    def _facts_with(self, diagnosis: Diagnosis, judgement: Judgement) -> Document:
        facts = self._facts(judgement) | {
            "verdict": diagnosis.verdict(judgement),
            "summary": diagnosis.summary(judgement),
            "findings": [finding.to_dict() for finding in diagnosis.findings],
            "records": diagnosis.facts,
        }
        return facts | {"against": "simulation"} if self._own else facts

    def _analytic_document(self) -> Document | None:
        if not self._own:
            return super()._analytic_document()
        points = dict.fromkeys(self._simulated, self._request.at)
        return simulate_document(self._own.run, self._simulated, points, {})
