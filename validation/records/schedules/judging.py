"""Records of a schedule on trial: mechanics, inputs and outputs, at one false-alarm rate."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lindley.model import features as has
from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.features import Trait
from lindley.model.measures import CLEARING_TIME, FRACTIONS, SERVICE_LEVEL, Measure, measures_of
from lindley.sim.engines import why_not_compiled
from lindley.sim.engines.schedule_inputs import Span, customers_expected
from lindley.sim.experiment import period_plan, simulate_schedule
from lindley.sim.experiments.horizon.experiment import FEWEST_REPLICATIONS
from lindley.sim.experiments.horizon.replication import Counter, in_model_time
from lindley.sim.experiments.horizon.run import HorizonRun
from lindley.sim.experiments.rounds import FEW_TALLIES, split
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.experiments.steady_state.certainties import fixed_service
from lindley.sim.records import ABANDONED, LOST, SERVED, Records, Replicated
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.settings import Settings
from lindley.sim.streams.backlog import backlog_size
from lindley.validation.comparison import Comparison
from lindley.validation.horizon import SCHEDULED
from lindley.validation.records.customers import Tolerance, replications_of
from lindley.validation.records.judging import INPUT_RATE, NUDGE, Diagnosis
from lindley.validation.records.mechanics.checking import check_mechanics
from lindley.validation.records.outputs import OwnSimulation, allow_for_rounding
from lindley.validation.records.reading.table import RecordTable
from lindley.validation.records.reading.times import rounding_of_times
from lindley.validation.records.recorded_run import Omissions, Setting
from lindley.validation.records.schedules.inputs import ScheduleInputChecks
from lindley.validation.records.schedules.shift_rules import RULES
from lindley.validation.records.schedules.timeline import Timeline
from lindley.validation.support import unsupported

_OWN_TIMES_LONGER, _OWN_FEWEST = 10, 10 * FEWEST_REPLICATIONS
_OWN_MOST = {True: 20_000_000, False: 1_000_000}
"""In customers, by whether the compiled engine can run the model."""
_SAMPLE_CUSTOMERS = 2000
_NEVER_EMPTY = 30
"""A replication that brings so many on average always has a row."""
_OFTEN_EMPTY = 4
_SEVERAL = 5
"""So many times the arrivals of one replication are hardly those of one."""
_HIDES_THE_QUEUE = {has.INTERRUPTING, has.PREEMPTIVE, has.PROCESSES}


class ScheduleRecords:
    """Each replication has the schedule's clock, and a row for all who came before its end."""

    def __init__(self, model: Model, table: RecordTable, settings: Settings) -> None:
        if why := unsupported(model, SCHEDULED):
            raise InputError(f"cannot be judged against this model: {why}", "records")
        self._model, self._table, self._settings = model, table, settings
        self._check_complete()
        self._step, noise = self._rounding()
        setting = Setting(
            model,
            Tolerance(2 * self._step + noise, self._step + noise),
            rows=len(table.row),
            has_classes=bool(table.classes) or len(model.classes) == 1,
            has_outcomes=table.turned_away is not None,
        )
        self.resolution = setting.tolerance.resolution
        self._line = Timeline(setting, list(replications_of(table, model)))
        self._omitted = Omissions.of([self._line])
        self._replications = len(self._line.sizes) + self._without_rows()

    def _check_complete(self) -> None:
        table, model = self._table, self._model
        stretched = Trait.UNINTERRUPTED not in model.traits
        if table.derived_from and "service" in table.derived_from and stretched:
            cause = "a service time does not tell its length here; give the start and the departure"
            raise InputError(cause, "records")
        started = ~np.isnan(table.start)
        if (unfinished := started & np.isnan(table.departure)).any():
            raise InputError(
                "the customer has not left; under a schedule, run each replication on until all "
                "who came in it have, and leave out those who came later",
                f"{table.unit} {table.places[table.row[unfinished.argmax()]]}",
            )

    def _rounding(self) -> tuple[float, float]:
        """The step to which the times were rounded, and their noise."""
        model, theirs = self._model, self._table.rounding
        if model.discrete:
            return 0.0, 0.0
        each = max(customers_expected(model), 1)
        seed, engine = (
            seed_for(self._settings.seed, SeedUse.REFERENCE),
            self._settings.engine_for(model),
        )
        count = math.ceil(_SAMPLE_CUSTOMERS / each)
        own = next(in_model_time(model, seed, engine, count, Span())).records
        ours = rounding_of_times(np.concatenate([[0.0], own.arrival, own.departure]))
        shortest = min(model.periods[-1].end / each, np.mean(own.departure - own.start) or np.inf)
        noise = max(8 * theirs.noise, ours.noise, NUDGE * shortest)
        on_our_grid = ours.step > noise and ours.step >= theirs.step / 2
        return (0.0 if on_our_grid else theirs.step), noise

    def _without_rows(self) -> int:
        """The replications that nobody came in, as gaps in their numbers show."""
        numbers, model = self._numbers(), self._model
        if len(numbers) < 2 or backlog_size(model) or customers_expected(model) > _NEVER_EMPTY:
            return 0
        step = math.gcd(*(number - numbers[0] for number in numbers))  # They may be seeds.
        gaps = (numbers[-1] - numbers[0]) // step + 1 - len(numbers)
        return gaps if gaps < 100 * len(numbers) else 0

    def _numbers(self) -> list[int]:
        """Of the replications, if that is how they are named."""
        names = self._table.replications[0] if self._table.replications else []
        try:
            numbers = [float(name) for name in names]
        except (TypeError, ValueError):
            return []
        whole = {int(number) for number in numbers if number.is_integer()}
        return sorted(whole) if len(whole) == len(names) else []

    def lacks(self, measure: Measure) -> str | None:
        """What the records would have to hold to show this measure, if they do not."""
        model, omitted, base = self._model, self._omitted, measure.base
        late = self._line.calendar.late and has.SCHEDULED_SERVERS in model.features
        if measure.group and not self._line.setting.has_classes:
            return "a class column"
        if base in ("workload", CLEARING_TIME):
            return "the work of each service, and the customers who came after the end"
        if base in ("in_queue", "in_service") and (late or model.features & _HIDES_THE_QUEUE):
            return "the interruptions of each service, and the order of events at a change"
        everybody, present = base in (*FRACTIONS, SERVICE_LEVEL), base in ("in_system", "in_queue")
        if (everybody and omitted.rows) or (present and omitted.abandoned):
            return "the customers who were not served"
        if omitted.undated and (present or (base in FRACTIONS and model.queue.capacity)):
            return "the times at which customers gave up"
        both = model.queue.capacity and model.queue.patience
        if base in FRACTIONS and both and not self._line.setting.has_outcomes:
            return "an outcome column, to tell a loss from a customer who gave up at once"
        return None

    def usual_measures(self) -> list[Measure]:
        return [measure for measure in measures_of(self._model) if not self.lacks(measure)]

    def run(self, measures: Sequence[Measure], at: Sequence[float]) -> HorizonRun:
        model, count = self._model, self._replications
        layout, runs = period_plan(model, measures, at), self._replicated()
        exact = bool(model.trace) and fixed_service(model)
        tallies, first = [], 0
        for size in [1] if exact else split(count, min(FEW_TALLIES, count)):
            (counter := Counter(layout)).add(runs.some(first, first + size))
            tallies.append(counter.tally())
            first += size
        unsettled = None
        if count < FEWEST_REPLICATIONS and not exact:
            unsettled = (
                f"the records are too few for intervals by period: they take "
                f"{FEWEST_REPLICATIONS} replications, and hold {count:,}"
            )
        replay = runs.some(0, 1).records if exact else None
        return HorizonRun(layout, tallies, self._settings.seed, "records", 0, unsettled, (), replay)

    def _replicated(self) -> Replicated:
        line, model, own = self._line, self._model, self._line.own
        gone = line.lost | (~own.started & np.isnan(own.departure))
        departure = np.where(gone, own.arrival, own.departure)
        start = np.where(own.started, own.start, departure)
        outcome = np.where(own.started, SERVED, np.where(line.lost, LOST, ABANDONED))
        records = Records(
            *(own.arrival, start, departure, departure - start),
            cls=own.cls if len(model.classes) > 1 else None,
            outcome=outcome.astype(np.int8),
        )
        # Those without rows are spread among the others, as independent ones would be.
        sizes = np.zeros(self._replications, np.int64)
        rng = Seeds(seed_for(self._settings.seed, SeedUse.OFFSETS)).generator()
        sizes[np.sort(rng.permutation(len(sizes))[: len(line.sizes)])] = line.sizes
        if sizes.min() < backlog_size(model):
            cause = (
                f"a replication has fewer rows than the {backlog_size(model):,} present at time 0"
            )
            raise InputError(f"{cause}; give those a row each, with arrival 0", "records")
        none = np.zeros(len(sizes))
        return Replicated(records, np.cumsum(sizes), np.empty((0, 3)), none, none > 0)

    def own_simulation(self, measures: Sequence[Measure], at: Sequence[float]) -> OwnSimulation:
        """Long enough to add little to the records' own error, unless the user set a length."""
        model, settings = self._model, self._settings
        if not (settings.customers or settings.precision or (model.trace and fixed_service(model))):
            each = max(customers_expected(model), 1)
            wanted = each * max(_OWN_TIMES_LONGER * self._replications, _OWN_FEWEST)
            most = settings.max_customers or max(
                _OWN_MOST[not why_not_compiled(model)], each * FEWEST_REPLICATIONS
            )
            settings = replace(settings, customers=round(min(wanted, most)), max_customers=None)
        return OwnSimulation(simulate_schedule(model, measures, at, settings))

    def allowing_for_rounding(self, comparison: Comparison) -> Comparison:
        rate = float(max(each.rate or self._model.arrival_rate for each in self._model.periods))
        return allow_for_rounding(comparison, self.resolution, self.resolution, rate)

    def diagnose(self) -> Diagnosis:
        """Mechanics, and then inputs, whose reading rests on them."""
        line, table = self._line, self._table
        found = check_mechanics([line], self._omitted, table, RULES, drawn=False)
        if not found.findings:
            seeds = Seeds(seed_for(self._settings.seed, SeedUse.REFERENCE, 1))
            checks = ScheduleInputChecks(line, self._omitted, self._replications, seeds)
            inputs = checks.carry_out(INPUT_RATE)
            found.findings, found.rules = inputs.findings, found.rules + inputs.rules
        if found.findings and (hint := self._slip_in_writing()):
            first = found.findings[0]
            found.findings[0] = replace(first, message=f"{first.message} {hint}")
        facts = {
            "rows": len(table.row),
            "replications": self._replications,
            "rounding": self._step,
            "derived_from": table.derived_from,
            "rules": found.rules,
            "inputs": [],
            "time_lines": [],
        }
        return Diagnosis(found.findings, facts)

    def _slip_in_writing(self) -> str | None:
        """How a right simulator may have come to write records that look so wrong."""
        line, own, each = self._line, self._line.own, customers_expected(self._model)
        within = np.count_nonzero((own.arrival >= 0) & (own.arrival <= line.end))
        if not self._table.replications and within > _SEVERAL * max(each, 1):
            return "If these are several replications, number them in a column `replication`."
        firsts = own.arrival[np.cumsum(line.sizes) - line.sizes]
        if np.median(firsts) > line.end and each > 1:
            return "Most replications begin after the schedule's end: count each one's time from 0."
        longest = np.max(own.departure - own.arrival, where=own.finished, initial=0)
        if own.end <= line.end < own.arrival.max() + longest:
            return "Nobody leaves after the schedule's end: run on until all who came have left."
        if each < _OFTEN_EMPTY and self._replications == len(line.sizes) > _SEVERAL:
            return "A replication without rows counts only as a gap in `replication`'s numbers."
        return None
