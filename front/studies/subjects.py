"""What a study varies: a queue or a chain, behind the few things that a study asks of either."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lindley.analytic.exact import Exact
from lindley.api.chain_request import near_the_start, nothing_to_give
from lindley.api.changes import changed
from lindley.api.loading import ModelLike, model_of, words_for
from lindley.model.chain import Chain
from lindley.model.definition import Model
from lindley.model.distribution import json_number
from lindley.model.measures import FRACTIONS, Measure, measures_in, measures_of
from lindley.model.statistic import Statistic
from lindley.results.documents import Document, run_facts
from lindley.sim.engines import why_not_compiled
from lindley.sim.experiment import Run, simulate
from lindley.sim.settings import Settings

if TYPE_CHECKING:
    from lindley.api.chain_solving import ChainSolver
    from lindley.sim.jumps.run import ChainRun

_USUAL = ("waiting", "sojourn", "in_system", "in_queue", *FRACTIONS)


@dataclass(frozen=True)
class QueueSubject:
    model: Model

    @property
    def load(self) -> float | str | None:
        """As a document holds it."""
        return json_number(self.model.load)

    @property
    def rows(self) -> int:
        """Of the log that it replays; 0 if there is none."""
        return len(self.model.trace.times) if self.model.trace else 0

    def rows_in(self, period: int) -> int:
        """Of the log, in one period of the schedule."""
        own, log = self.model.periods[period], self.model.trace
        return len(log.times[log.between(own.start, own.end)]) if log else 0

    @property
    def compiled(self) -> bool:
        return not why_not_compiled(self.model)

    def changed(self, changes: Mapping[str, Any]) -> "QueueSubject":
        """Raises `UnstableError` if the queue is so."""
        return QueueSubject(changed(self.model, changes))

    def usual_measures(self) -> list[Measure]:
        main = (each for each in measures_of(self.model) if each.headline)
        return [each for each in main if each.base in (("waiting",) if each.group else _USUAL)]

    def has(self, measure: Measure) -> bool:
        periods = self.model.periods
        if measure.period is not None and not (
            measure.period < len(periods) and measures_in(self.model, measure.period, [measure])
        ):
            return False
        return measure.whole in measures_of(self.model, optional=True)

    def solver(self) -> Exact:
        return Exact(self.model)

    def simulate(self, statistics: Sequence[Statistic], settings: Settings) -> tuple[Run, Document]:
        """The run, and its facts."""
        measures = list(dict.fromkeys(each.parsed for each in statistics))
        run = simulate(self.model, measures, [x for s in statistics for x in s.points], settings)
        return run, run_facts(run)


@dataclass(frozen=True)
class ChainSubject:
    """A chain has no load: only its solver, or a run, can find it unstable."""

    model: Chain
    load, rows, compiled = None, 0, True

    def changed(self, changes: Mapping[str, Any]) -> "ChainSubject":
        return ChainSubject(self.model.with_parameters(changes))

    def usual_measures(self) -> list[Measure]:
        if not (found := self.model.measure_names(near_the_start(self.model)[1])):
            raise nothing_to_give()
        return found

    def has(self, measure: Measure) -> bool:
        return measure.period is None or measure.period < len(self.model.periods)

    def solver(self) -> "ChainSolver":
        from lindley.api.chain_solving import ChainSolver

        return ChainSolver(self.model)

    def simulate(
        self, statistics: Sequence[Statistic], settings: Settings
    ) -> tuple["ChainRun", Document]:
        from lindley.api.chain_simulating import jump_facts
        from lindley.sim.jumps.run import simulate_chain

        run = simulate_chain(self.model, [each.parsed for each in statistics], settings)
        return run, jump_facts(run)


Subject = QueueSubject | ChainSubject


def subject_of(given: ModelLike | Chain) -> tuple[Subject, list[str]]:
    """At any load, since a study starts from it; and how a command line would name it."""
    if isinstance(given, Chain):
        return ChainSubject(given), []
    return QueueSubject(model_of(given, stable=False)), words_for(given)
