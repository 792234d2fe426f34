"""Another simulator's records on trial: mechanics, inputs and outputs, at one false-alarm rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.features import Trait
from lindley.model.measures import FRACTIONS, JOINT, SERVICE_LEVEL, Measure, measures_of
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.engines import why_not_compiled
from lindley.sim.experiment import simulate_long_run
from lindley.sim.experiments.steady_state.external_records import batch_means, whole_replays
from lindley.sim.experiments.steady_state.run import SimulationRun
from lindley.sim.records import ABANDONED, LOST, SERVED, Records
from lindley.sim.settings import Settings
from lindley.validation.claims import Claims
from lindley.validation.comparison import Comparison
from lindley.validation.identities import check_identities
from lindley.validation.judgement import Judgement
from lindley.validation.records.customers import Customers, Tolerance, replications_of
from lindley.validation.records.findings import Finding, counted
from lindley.validation.records.inputs.checking import InputChecks
from lindley.validation.records.mechanics.checking import (
    RULES,
    Inspection,
    as_written,
    check_mechanics,
)
from lindley.validation.records.mechanics.trace_rules import is_whole_replay, trace_rules
from lindley.validation.records.outputs import OwnSimulation, allow_for_rounding
from lindley.validation.records.reading.table import RecordTable
from lindley.validation.records.recorded_run import Omissions, RecordedRun, Setting
from lindley.validation.records.reference import Reference
from lindley.validation.records.unserved import without_empty_services, without_instant_services
from lindley.validation.steady_state import SteadyStateObservation
from lindley.validation.support import WITH_PLUG_INS, not_checked, unsupported
from lindley.validation.verdict import FALSE_ALARM_RATE, Verdict

READABLE = WITH_PLUG_INS
"""The features under which a row is one customer's whole stay, as the reading assumes."""
OUTPUT_SHARE = 0.6
INPUT_RATE = (1 - OUTPUT_SHARE) * FALSE_ALARM_RATE / 2
"""Mechanics need no share. As for the outputs, half is kept as a margin."""
_USUAL = ("waiting", "sojourn", "in_system", "in_queue", "in_service", *FRACTIONS, SERVICE_LEVEL)
NUDGE = 1e-6
"""Simulators break ties with delays of up to this share of the model's shortest mean time."""
_COARSE = 0.25
"""Nobody rounds durations to this share of a service time and then adds them up."""
_OWN_TIMES_LONGER, _OWN_FEWEST = 10, 2**18
_OWN_MOST = {True: 20_000_000, False: 2_000_000}
"""By whether the compiled engine can run the model."""


class ExternalRecords:
    """A table of records, as the model reads it."""

    def __init__(self, model: Model, table: RecordTable, settings: Settings) -> None:
        if why := unsupported(model, READABLE):
            raise InputError(f"cannot be judged against this model: {why}", "records")
        self._model, self._table, self._settings = model, table, settings
        replications = list(replications_of(table, model))
        self._reference = Reference.of(model, len(table.row), settings)
        interrupted = model.queue.discipline == "preemptive" or bool(model.queue.processes)
        setting = Setting(
            model,
            Tolerance(0.0, 0.0),
            rows=len(table.row),
            has_classes=bool(table.classes) or len(model.classes) == 1,
            first_starts=not (table.start_from_service and interrupted),
            has_outcomes=table.turned_away is not None,
            longest_service=self._reference.longest_service,
            arrives_on_a_grid=self._reference.arrives_on_a_grid,
        )
        self._noise, self._step, self._bias = self._rounding(setting)
        tolerance = Tolerance(2 * self._step + self._noise, self._step + self._noise)
        unseen = 0.0 if model.discrete else 2 * self._step + table.rounding.noise
        instant = not setting.has_outcomes and self._reference.abandons_within(unseen)
        self._setting = replace(setting, tolerance=tolerance, instant_abandonment=instant)
        if Trait.SERVES_ALL not in model.traits:
            replications = self._with_the_unserved(replications)
        if table.start_from_service and model.queue.discipline == "ps":
            replications = [
                replace(each, start=np.where(each.started, each.arrival, np.nan))
                for each in replications
            ]
        self._recorded = [RecordedRun(self._setting, each) for each in replications]
        self.omitted = Omissions.of(self._recorded)

    def _with_the_unserved(self, replications: list[Customers]) -> list[Customers]:
        """Where every row has a start, some may be of customers who were not served."""
        setting, table = self._setting, self._table
        if not all(each.started.all() for each in replications):
            return replications
        if table.derived_from == "waiting and service" and np.isnan(table.departure).any():
            return [without_empty_services(setting, each) for each in replications]
        shortest = 0.0 if self._model.discrete else self._step + table.rounding.noise
        expected = setting.rows * self._reference.share_served_within(shortest)
        if self._step and any(law.support()[0] <= shortest for law in self._model.service_laws):
            expected += 0.1  # Our own run may have had none by chance.
        read, mixed = without_instant_services(setting, replications, expected)
        self._setting = replace(setting, instant_service=mixed)
        return read

    def _rounding(self, setting: Setting) -> tuple[float, float, float]:
        """The noise in a time, the step to which it was rounded, and the bias of a mean."""
        if self._model.discrete:
            return 0.0, 0.0, 0.0
        theirs, ours = self._table.rounding, self._reference.rounding
        shortest = min(setting.service_time or np.inf, 1 / self._model.arrival_rate)
        noise = max(8 * theirs.noise, ours.noise, NUDGE * shortest)
        steps = ours.step / theirs.step if theirs.step else 0.0
        if ours.step > noise and steps > 0.5 and abs(steps - round(steps)) < 1e-6 * steps:
            return noise, 0.0, noise
        # Errors cancel in a mean, unless the times keep to a grid or a duration was rounded itself.
        whole = self._reference.arrives_on_a_grid or self._table.derived_from
        share = 1.0 if whole else min(1.0, theirs.step / (setting.service_time or 1) / 8)
        return noise, theirs.step, noise + share * theirs.step

    def lacks(self, measure: Measure) -> str | None:
        """What the records would have to hold to show this measure, if they do not."""
        queue, omitted, base = self._model.queue, self.omitted, measure.base
        if (measure.group or base in JOINT) and not self._setting.has_classes:
            return "a class column"
        if measure.group and base.startswith("batch_"):
            return "the kind of each batch"
        interrupted = queue.discipline == "preemptive" or queue.processes
        if (interrupted and "in_queue" in base) or (
            base in ("in_service", "workload") and Trait.UNINTERRUPTED not in self._model.traits
        ):
            return "the interruptions of each service"
        if not self._setting.first_starts and base.endswith(("waiting", SERVICE_LEVEL, "age")):
            return "the first start of each service"
        everybody = base in (*FRACTIONS, SERVICE_LEVEL) or "arrival" in (measure.epoch or "")
        present = base.endswith(("in_system", "in_queue")) or base in ("busy_period", "idle_age")
        if (everybody and omitted.rows) or (present and omitted.abandoned):
            return "the customers who were not served"
        split = base in FRACTIONS and queue.capacity and self._setting.instant_abandonment
        if split and self._reference.abandons_within(self._noise / 1e3):
            return "an outcome column, to tell a loss from a customer who gave up at once"
        if omitted.undated and (present or (base in FRACTIONS and queue.capacity)):
            return "the times at which customers gave up"
        return None

    def usual_measures(self) -> list[Measure]:
        """Those that do not hang on the order of events at one instant."""
        return [
            measure
            for measure in measures_of(self._model)
            if measure.base in _USUAL and not measure.epoch and measure.behind is None
            if not self.lacks(measure)
        ]

    def run(self, measures: Sequence[Measure], at: Sequence[float]) -> SimulationRun:
        model, settings = self._model, self._settings
        layout = MeasurePlan(model, tuple(measures), tuple(sorted(set(at))), external=True)
        if not model.trace:
            blocks = [self._block(s, slice(s.complete.stop)) for s in self._recorded]
            return batch_means(layout, blocks, settings)
        blocks = [self._block(records, slice(None)) for records in self._recorded]
        run = whole_replays(layout, blocks, settings.seed)
        if all(is_whole_replay(each, self.omitted, model.trace) for each in self._recorded):
            return run
        return replace(
            run,
            unsettled="the records cover only a part of the trace, so no measure is compared",
        )

    def _block(self, records: RecordedRun, rows: slice) -> Records:
        """Those who had not left when the run ended are taken to leave then."""
        every, model = records.customers, self._model
        gone = records.lost | (records.unserved & np.isnan(every.departure))
        departure = np.where(gone, every.arrival, np.nan_to_num(every.departure, nan=every.end))
        start = np.where(every.started, every.start, departure)
        if self._table.start_from_service:  # Rounding is all that is left of a wait of 0.
            none = every.started & (start - every.arrival <= self._setting.tolerance.resolution)
            start = np.where(none, every.arrival, start)
        arrival, start, departure = (
            (time - every.arrival[0])[rows] for time in (every.arrival, start, departure)
        )
        outcome = np.where(every.started, SERVED, np.where(records.lost, LOST, ABANDONED))[rows]
        behind = None
        if model.largest_batch > 1:
            last = arrival.searchsorted(arrival, "right") - 1
            behind = (last - np.arange(len(arrival))).astype(np.int32)
        return Records(
            *(arrival, start, departure, departure - start),
            cls=every.cls[rows] if len(model.classes) > 1 else None,
            behind=behind,
            outcome=outcome.astype(np.int8),
        )

    def own_simulation(self, measures: Sequence[Measure], at: Sequence[float]) -> OwnSimulation:
        """Long enough to add little to the records' own error, unless the user set a length."""
        model, settings = self._model, replace(self._settings, warm_up=None)
        if not (model.trace or settings.customers or settings.precision):
            wanted = max(_OWN_TIMES_LONGER * self._setting.rows, _OWN_FEWEST)
            most = settings.max_customers or _OWN_MOST[not why_not_compiled(model)]
            settings = replace(settings, customers=min(wanted, most), max_customers=None)
        run = simulate_long_run(model, measures, at, settings)
        return OwnSimulation(run, len(self._recorded) * bool(model.trace))

    def judgement(
        self, run: SimulationRun, claims: Claims | None, *, claimed: bool, own: OwnSimulation | None
    ) -> Judgement:
        """Step 3. The `claims` are the user's if `claimed`, and else the solver's or our `own`."""
        resolution = self._setting.tolerance.resolution

        def adjust(comparison: Comparison) -> Comparison:
            comparison = own.counted_in(comparison) if own else comparison
            return allow_for_rounding(comparison, resolution, self._bias, self._model.arrival_rate)

        # Rounding that biases a mean would show as a broken identity.
        biased = self._bias > 1e-4 * self._setting.service_time
        whole = not (self.omitted.rows or self.omitted.undated or self._model.trace or biased)
        identities = check_identities(run)[0] if whole and self._setting.first_starts else []
        return Judgement(
            SteadyStateObservation(run, identities),
            claims,
            from_solver=not claimed,
            run_on_trial=True,
            load=self._model.load,
            rounding=resolution,
            share=OUTPUT_SHARE,
            adjust=adjust,
        )

    def diagnose(self, run: SimulationRun) -> "Diagnosis":
        """Steps 1 and 2. The records' `run` says whether the queue has settled in them."""
        table, setting = self._table, self._setting
        mechanics = self.mechanics()
        without_queue = None
        if mechanics.findings:
            without_queue = "the faulty mechanics would show in it"
        elif run.unsettled:
            without_queue = "the records are too few for the queue to settle"
        inputs, tests = InputChecks(
            *(self._recorded, self.omitted, self._reference, self._bias),
            *(bool(table.derived_from), run.warm_up, without_queue),
        ).carry_out(INPUT_RATE)
        facts = {
            "rows": setting.rows,
            "replications": len(self._recorded),
            "rounding": self._step,
            "derived_from": table.derived_from,
            "rules": mechanics.rules + inputs.rules,
            "inputs": tests,
            "time_lines": mechanics.time_lines,
        }
        return Diagnosis(mechanics.findings + inputs.findings, facts)

    def mechanics(self) -> Inspection:
        """Step 1."""
        table, trace = self._table, self._model.trace
        rules = RULES + (trace_rules(trace) if trace else ())
        found = check_mechanics(self._recorded, self.omitted, table, rules)
        # Two times that differ by noise alone could be rounded apart, but hardly in so few rows.
        safe = len(table.row) * table.rounding.noise < 1e-4 * self._step
        coarse = self._step >= _COARSE * self._setting.service_time
        # Each duration that stands in for a time can put it off by a step.
        durations = len(table.derived_from.split(" and ")) if table.derived_from else 0
        if coarse and safe and not (found.findings or self._setting.shared_service):
            slack = durations * self._step + self._noise
            return as_written(self._recorded, self.omitted, table, rules, slack) or found
        return found


@dataclass(frozen=True)
class Diagnosis:
    findings: list[Finding]
    """The cause first."""
    facts: dict[str, Any]
    """The `records` of the result's document."""

    def verdict(self, judgement: Judgement) -> Verdict:
        if self.findings:
            return "disagree"
        return "inconclusive" if judgement.verdict == "laws-only" else judgement.verdict

    def summary(self, judgement: Judgement) -> str:
        if not self.findings:
            rows = counted(self.facts["rows"], "row")
            inputs = ", and the inputs fit the model" * bool(self.facts["inputs"])
            return f"{judgement.summary} None of the {rows} is shown to be impossible{inputs}."
        first, *rest = self.findings
        others = f" There {'is' if len(rest) == 1 else 'are'} {counted(len(rest), 'more finding')}."
        return first.message + others * bool(rest)

    @property
    def notes(self) -> list[str]:
        skipped: dict[str, list[str]] = {}
        for rule in self.facts["rules"]:
            if rule["outcome"] == "not checked":
                skipped.setdefault(rule["note"], []).append(rule["says"])
        return [not_checked("; ".join(says), why) for why, says in skipped.items()]
