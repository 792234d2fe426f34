"""Whether one model meets some targets: exactly, by replay or by simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from lindley.analytic.exact import Exact
from lindley.model.distribution import json_number
from lindley.model.errors import NoMethodError
from lindley.model.statistic import Target
from lindley.results.documents import Document, noting
from lindley.sim.settings import Settings
from lindley.studies.subjects import QueueSubject, Subject

if TYPE_CHECKING:
    from lindley.api.chain_solving import ChainSolver

LEVEL = 0.99
"""The confidence at which a simulated statistic must be on one side of its bound."""

# By whether the compiled engine applies: a model's first run, and its longest.
_CUSTOMERS = {True: (1_000_000, 64_000_000), False: (100_000, 1_600_000)}
_GROWTH, _MOST_REPLAYS = 4, 2048
_SCHEDULE_NOISE = 1e-12
"""Under a schedule, a smaller probability has no digits and may be given as 0."""


@dataclass(frozen=True)
class Reading:
    """One target's statistic. `status` is "meets", "fails" or "undecided"."""

    target: Target
    value: float
    status: str
    ci: tuple[float, float] | None = None

    @classmethod
    def certain(cls, target: Target, value: float) -> "Reading":
        return cls(target, value, "meets" if target.holds(value) else "fails")

    @property
    def margin(self) -> float:
        """By the best estimate; positive if the target is met."""
        return self.target.margin(self.value)

    def interval_entry(self) -> list[float | str | None] | None:
        return self.ci and [json_number(end) for end in self.ci]


def status_of(readings: Sequence[Reading]) -> str:
    """The worst among them."""
    found = {each.status for each in readings}
    return next((status for status in ("fails", "undecided") if status in found), "meets")


@dataclass(frozen=True)
class Assessment:
    """A reading for each target, and how they were found: "exact", "replay" or "simulation"."""

    readings: list[Reading]
    by: str
    warnings: list[str]
    facts: Document = field(default_factory=dict)
    """The `method` of a solver, or the `customers` of a run that has intervals."""

    @property
    def estimated(self) -> bool:
        return "customers" in self.facts


def assess(subject: Subject, targets: Sequence[Target], settings: Settings) -> Assessment:
    """Exactly if a solver applies. Raises `UnstableError` if one finds a chain so."""
    try:
        doubts: list[str] = []
        with noting(doubts, again=False):
            exact = subject.solver()
        return solved(exact, targets, doubts)
    except NoMethodError:
        return simulated(subject, targets, settings)


def solved(
    exact: "Exact | ChainSolver", targets: Sequence[Target], earlier: Sequence[str] = ()
) -> Assessment:
    """`earlier` has the warnings that the solver gave when it was made."""
    doubts = list(earlier)
    with noting(doubts, again=False):
        values = [t.statistic.value(exact.answer(t.statistic.parsed)) for t in targets]
    readings = list(map(Reading.certain, targets, values))
    least = _SCHEDULE_NOISE if isinstance(exact, Exact) and exact.model.schedule else 0.0
    met = dict.fromkeys(_as_asked(each.target) for each in readings if each.status == "meets")
    doubts += [
        f"{target} may hold only by rounding; give a bound short of {target.bound:g}"
        + f", since a schedule's answers are right to about {least:g}" * bool(target.odds)
        for target in met
        if target.odds <= least
    ]
    return Assessment(readings, "exact", doubts, {"method": exact.solver.method})


def _as_asked(target: Target) -> Target:
    """Without its period, so that one warning stands for all periods."""
    if (measure := target.statistic.parsed).period is None:
        return target
    return replace(target, statistic=replace(target.statistic, measure=str(measure.whole)))


def simulated(subject: Subject, targets: Sequence[Target], settings: Settings) -> Assessment:
    statistics = [each.statistic for each in targets]
    run, _ = subject.simulate(statistics, settings)
    values = [each.value(run.estimate(each.parsed)) for each in statistics]
    by, doubts = "replay" if subject.rows else "simulation", list(run.doubts)
    if run.evidence.exact:
        readings = list(map(Reading.certain, targets, values))
        return Assessment(readings, by, doubts + _beyond_the_log(subject, readings, run.customers))

    def reading(target: Target, value: float) -> Reading:
        estimate = run.estimate(target.statistic.parsed)
        ends = (value, value) if math.isinf(value) else target.statistic.interval(estimate, LEVEL)
        sides = set(map(target.holds, ends or (0, math.inf)))
        # A run that has not settled has missed the worst, so it can show only a failure.
        proven = sides == {True} and not run.unsettled
        status = "fails" if sides == {False} else "meets" if proven else "undecided"
        return Reading(target, value, status, ends)

    readings = list(map(reading, targets, values))
    return Assessment(readings, by, doubts, {"customers": round(run.customers)})


def _beyond_the_log(subject: Subject, readings: Sequence[Reading], customers: float) -> list[str]:
    """A warning for each target that is met only because too few rows were there to miss it."""
    warnings = {}
    for reading in readings:
        target, measure = _as_asked(reading.target), reading.target.statistic.parsed
        rows, part = customers, "log"
        if measure.period is not None and isinstance(subject, QueueSubject):
            rows, part = subject.rows_in(measure.period), "period"
        if 0 < target.odds * rows < 1 and reading.status == "meets":
            warnings[target] = (
                f"a {part} of {rows:,.0f} rows cannot show odds of {target.odds:.2g}, so {target} "
                "holds only for these rows; fit a model for its far tail"
            )
    return list(warnings.values())


def ever_longer(subject: Subject, settings: Settings) -> list[Settings]:
    """The settings of a model's first run, and of longer ones that may decide what it leaves."""
    first, most = _CUSTOMERS[subject.compiled]
    if settings.customers or settings.precision:
        return [settings]
    most = settings.max_customers or most
    if subject.rows:
        replays = _growing(settings.replays, min(most // subject.rows, _MOST_REPLAYS))
        return [replace(settings, replays=each) for each in replays]
    lengths = _growing(min(first, most), most)
    return [replace(settings, customers=each, max_customers=None) for each in lengths]


def _growing(first: int, most: int) -> list[int]:
    lengths = [first]
    while lengths[-1] * _GROWTH <= most:
        lengths.append(lengths[-1] * _GROWTH)
    return lengths
