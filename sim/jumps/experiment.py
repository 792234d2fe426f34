"""What the experiments on a chain share: their length, their rounds and their kind of result."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lindley.model.chain import FLOW
from lindley.model.measures import Measure
from lindley.sim.collectors.tally import Sums, Tally
from lindley.sim.estimators.shares import FractionEstimate
from lindley.sim.experiments.rounds import FEW_TALLIES, Rounds, growth_for, next_round
from lindley.sim.jumps.counting import value_sums
from lindley.sim.jumps.estimates import JumpEvidence, ValueEstimate, flow_estimate
from lindley.sim.jumps.excursions import UsualStates
from lindley.sim.jumps.table import JumpTables
from lindley.sim.parallel.checkpoint import key_of
from lindley.sim.settings import Settings

ChainEstimate = ValueEstimate | FractionEstimate

TALLIES = FEW_TALLIES
JUMPS, PATHS, TIME = range(3)
"""The first of a tally's totals."""
JUMPS_A_SECOND = 5e7
"""Rough, to decide whether more processes pay."""
DEFAULT_PRECISION = 0.003
_DEFAULT_CAP, _CAP_FOR_STATED_PRECISION = 200_000_000, 4_000_000_000
"""In jumps' worth of work: a few seconds, and a minute or two."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished experiment."""

    tallies: Sequence[Tally]
    evidence: JumpEvidence
    estimator: Callable[["Outcome", Measure], ChainEstimate]
    warm_up: int = 0
    unsettled: str | None = None
    """Why the intervals may be too narrow, or are not given."""
    doubts: tuple[str, ...] = ()
    """What else deserves a warning, although the intervals that are given hold."""
    notes: tuple[str, ...] = ()
    usual: UsualStates | None = None

    def total(self, index: int) -> float:
        return float(sum(tally.totals[index] for tally in self.tallies))

    @cached_property
    def labels(self) -> list[str]:
        names = {name for tally in self.tallies for name in tally.measures}
        seen = (Measure.parse(name) for name in names if name.startswith(f"{FLOW}["))
        return sorted({measure.group for measure in seen if measure.group})

    def without_intervals(self, why: str) -> "Outcome":
        evidence = replace(self.evidence, unusable="the run has found no steady state")
        return replace(self, evidence=evidence, unsettled=why)

    def parts(self, name: str) -> list[Sums]:
        return [tally.measures[name] for tally in self.tallies]

    def estimate(self, measure: Measure) -> ChainEstimate:
        return self.estimator(self, measure)


def over_time(outcome: Outcome, measure: Measure, times: Iterable[float]) -> ChainEstimate:
    """A measure or a flow, given the time for which each replication observed it."""
    if measure.base != FLOW or not measure.group:
        return ValueEstimate(measure, outcome.parts(str(measure)), outcome.evidence)
    parts, size = [], outcome.evidence.customers / len(outcome.tallies)
    for tally, time in zip(outcome.tallies, times, strict=True):
        active = [tally.measures[str(measure)]] if str(measure) in tally.measures else []
        idle = max(time - sum(part.weight for part in active), 0.0)
        rest = value_sums(np.zeros(1), np.array([idle]), size * (not active))
        parts.append(Sums.merged([rest, *active]))
    # A transition that was never possible may yet be as fast as the others.
    unit = max(outcome.total(JUMPS), 1) / outcome.total(TIME)
    return flow_estimate(ValueEstimate(measure, parts, outcome.evidence, unit=unit))


class Experiment(ABC):
    """Adds rounds of replications until the run is as long, or as precise, as was asked for."""

    def __init__(self, tables: JumpTables, measures: Sequence[Measure], settings: Settings) -> None:
        self._tables, self._chain, self._settings = tables, tables.chain, settings
        self._measures = tuple(measures)
        about = (type(self).__name__, self._measures, settings.seed)
        key = key_of(self._chain, *about) if settings.checkpoint.folder else None
        self._rounds = Rounds(settings, key, JUMPS_A_SECOND)
        default = _CAP_FOR_STATED_PRECISION if settings.precision else _DEFAULT_CAP
        self._budget = max(settings.max_customers or default, settings.customers or 0)

    @abstractmethod
    def _prepare(self) -> tuple[float, float]:
        """Run any pilots. Returns the jumps of a first round, and the most that the budget buys."""

    @abstractmethod
    def _add(self, jumps: float) -> Outcome:
        """Observe about so many more jumps."""

    def _width(self, outcome: Outcome) -> tuple[float, Measure | None]:
        """The widest 95% half-width of a mean, relative to the size of the measure."""
        widths: list[tuple[float, Measure | None]] = [(0.0, None)]
        flows = [Measure(FLOW, group=label) for label in outcome.labels] * (not self._measures)
        for measure in (*self._measures, *flows):
            estimate = outcome.estimate(measure)
            signed = isinstance(estimate, ValueEstimate) and estimate.smallest < 0
            size = math.sqrt(estimate.moment(2)) if signed else estimate.mean()  # type: ignore[union-attr]
            if size and (ends := estimate.ci()):
                widths.append(((ends[1] - ends[0]) / 2 / size, measure))
        return max(widths, key=lambda pair: pair[0])

    def run(self, shortfall: Callable[[Outcome], float] | None = None) -> Outcome:
        """`shortfall` says how many times as long a default run should be, to judge its claims."""
        settings = self._settings
        first, cap = self._prepare()
        if settings.customers:
            return self._add(settings.customers)
        target, planned = settings.precision or DEFAULT_PRECISION, min(first, cap)
        outcome = self._add(planned)
        while not outcome.evidence.unusable:
            width, widest = self._width(outcome)
            growth = growth_for(width, target) if width > target else 1.0
            if growth == 1 and shortfall and not settings.precision:
                growth = shortfall(outcome)
            if growth <= 1:
                break
            if planned >= cap:
                note = (
                    f"stopped at the cap of {cap:,.0f} jumps, with the mean of {widest} known to "
                    f"±{100 * width:.3g}% and not ±{100 * target:.3g}%; max_customers raises it"
                )
                return replace(outcome, notes=(*outcome.notes, *[note] * (width > target)))
            more = min(next_round(planned, growth), cap - planned)
            outcome, planned = self._add(more), min(planned + more + 1, cap)
        return outcome
