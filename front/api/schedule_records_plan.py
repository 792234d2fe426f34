"""From a request with the records of a simulator that follows a schedule, to a `Validation`."""

from dataclasses import replace

from lindley.api.records_plan import RecordsPlan
from lindley.api.schedule_plan import SchedulePlan
from lindley.api.simulating import run_document, warn_of
from lindley.model.errors import InputError
from lindley.results.documents import Document, noting
from lindley.results.types import Validation
from lindley.sim.settings import Settings
from lindley.validation.claims import Claims
from lindley.validation.comparison import Comparison
from lindley.validation.horizon import HorizonObservation
from lindley.validation.records.judging import OUTPUT_SHARE
from lindley.validation.records.outputs import OwnSimulation
from lindley.validation.records.schedules.judging import ScheduleRecords


class ScheduleRecordsPlan(RecordsPlan, SchedulePlan):
    """The records are read as any are, and then judged period by period."""

    def carry_out(self, settings: Settings) -> Validation:
        try:
            external = ScheduleRecords(self._request.model, self._table, settings)
            self._choose_measures(external.usual_measures())
            self._require_shown(external.lacks)
            run = external.run(self._simulated, self._claimed_points())
        except InputError as error:
            error.file = error.file or self._file
            raise
        diagnosis = external.diagnose()
        if not (self._claims or self._exact):
            self._own = external.own_simulation(self._simulated, self._claimed_points())
            if self._own.run.unsettled and not run.unsettled:
                run = replace(run, unsettled=f"in our own simulation, {self._own.run.unsettled}")
        if not diagnosis.findings:  # A proof needs no long run.
            self._notes += warn_of(run, {}, settings)
        self._remarks += diagnosis.notes

        def adjust(comparison: Comparison) -> Comparison:
            own = self._own
            return external.allowing_for_rounding(own.counted_in(comparison) if own else comparison)

        with noting(self._notes):
            claims = self._own_claims(self._own) if self._own else self._claims
            judgement = replace(
                self._judgement(HorizonObservation(run, []), claims or self._claims_by_period(run)),
                from_solver=not self._claims,
                run_on_trial=True,
                rounding=external.resolution,
                share=OUTPUT_SHARE,
                adjust=adjust,
            )
            facts = self._facts_with(diagnosis, judgement)
        return self._result(judgement, run, {}, facts, settings)

    def _own_claims(self, own: OwnSimulation) -> Claims:
        """Of a period, the mean alone."""
        timed = own.claims(self._in_periods(self._simulated), means_only=True)
        return Claims(own.claims(self._simulated).measures | timed.measures)

    def _analytic_document(self) -> Document | None:
        if self._own:
            return run_document(self._request, self._own.run, self._simulated, {})
        return super()._analytic_document()
