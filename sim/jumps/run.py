"""A whole simulation of a chain: an experiment for each kind of question, and their estimates."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from lindley.model.chain import FLOW, TIME_TO, Chain
from lindley.model.errors import InputError, suggest
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.jumps.estimates import JumpEvidence
from lindley.sim.jumps.experiment import JUMPS, PATHS, ChainEstimate, Outcome
from lindley.sim.jumps.long_run import LongRun
from lindley.sim.jumps.passages import Passage
from lindley.sim.jumps.periods import ByPeriod
from lindley.sim.jumps.table import JumpTables
from lindley.sim.jumps.walks import generator
from lindley.sim.settings import Settings

ENGINE = "jump"


def _passage(measure: Measure) -> Measure | None:
    return measure if measure.base == TIME_TO and measure.group else None


@dataclass(frozen=True, eq=False)
class ChainRun:
    chain: Chain
    seed: int
    outcomes: Mapping[Measure | None, Outcome]
    """Of each passage time, and under None of all other measures."""
    asked_labels: Sequence[str] = ()
    _estimates: dict[Measure, ChainEstimate] = field(default_factory=dict, init=False, repr=False)

    @property
    def labels(self) -> list[str]:
        """Those of the transitions that were possible at some time."""
        return self.outcomes[None].labels if None in self.outcomes else []

    @property
    def customers(self) -> int:
        """The jumps that were observed."""
        return round(sum(each.total(JUMPS) for each in self.outcomes.values()))

    @property
    def paths(self) -> int:
        return round(sum(each.total(PATHS) for each in self.outcomes.values()))

    @property
    def warm_up(self) -> int:
        return max(each.warm_up for each in self.outcomes.values())

    @property
    def evidence(self) -> JumpEvidence:
        """That of the largest experiment. Each estimate allows for the size of its own."""
        return max((each.evidence for each in self.outcomes.values()), key=lambda e: e.customers)

    @property
    def unsettled(self) -> str | None:
        return next(filter(None, (each.unsettled for each in self.outcomes.values())), None)

    @property
    def doubts(self) -> list[str]:
        """All that the user must be warned of."""
        found = ((each.unsettled, *each.doubts) for each in self.outcomes.values())
        return [doubt for doubts in found for doubt in doubts if doubt] + [
            f"no transition with the label {label!r} was possible at any time in the run"
            + (f"; {suggest(label, self.labels)}" if self.labels else "")
            for label in self.asked_labels
            if label not in self.labels
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for each in self.outcomes.values() for note in each.notes)

    @property
    def has_usual_states(self) -> bool:
        return None in self.outcomes and self.outcomes[None].usual is not None

    def doubted_by(self, states: Sequence[Hashable], probabilities: Floats) -> "ChainRun | None":
        """This run as unsettled, if a path from a likely one of these states does not come back.

        The states may come from anywhere, since the path alone is the evidence.
        """
        outcome = self.outcomes[None]
        assert outcome.usual
        rng = generator(seed_for(self.seed, SeedUse.REFERENCE))
        if (state := outcome.usual.stays_away(states, probabilities, rng)) is None:
            return None
        why = (
            f"the run has not seen the whole chain: started again from {state}, it does not come "
            "back to the states in which it spent its time"
        )
        return replace(self, outcomes={**self.outcomes, None: outcome.without_intervals(why)})

    def has(self, measure: Measure) -> bool:
        """Whether it was simulated. A flow is, beside any measure over time."""
        if (outcome := self.outcomes.get(_passage(measure))) is None:
            return False
        return _is_flow(measure) or str(measure) in outcome.tallies[0].measures

    def estimate(self, measure: Measure) -> ChainEstimate:
        if measure not in self._estimates:
            self._estimates[measure] = self.outcomes[_passage(measure)].estimate(measure)
        return self._estimates[measure]


def _is_flow(measure: Measure) -> bool:
    return measure.base == FLOW and bool(measure.group)


def simulate_chain(
    chain: Chain,
    measures: Sequence[Measure] | None,
    settings: Settings,
    shortfall: Callable[[ChainRun], float] | None = None,
) -> ChainRun:
    """Without `measures`, all of the chain's. `shortfall` is shown one experiment at a time."""
    if settings.engine == "simpy":
        raise InputError("a chain is simulated by its jumps, and not in SimPy; use auto", "engine")
    if settings.warm_up and chain.periods:
        raise InputError("a schedule is followed from the start, so it has none", "warm_up")
    listed = chain.measure_names() if measures is None else measures
    wholes = list(dict.fromkeys(measure.whole for measure in listed))
    passages = list(filter(None, map(_passage, wholes)))
    others = [measure for measure in wholes if not _passage(measure)]
    questions: dict[Measure | None, list[Measure]] = {each: [each] for each in passages}
    if others or not passages:
        questions = {None: [each for each in others if not _is_flow(each)]} | questions

    def lacking(passage: Measure | None, outcome: Outcome) -> float:
        return shortfall(ChainRun(chain, settings.seed, {passage: outcome})) if shortfall else 1

    tables, outcomes = JumpTables(chain), {}
    for passage, asked in questions.items():
        kind = Passage if passage else ByPeriod if chain.periods else LongRun
        outcomes[passage] = kind(tables, asked, settings).run(partial(lacking, passage))
    labels = [each.group or "" for each in others if _is_flow(each)]
    return ChainRun(chain, settings.seed, outcomes, labels)
