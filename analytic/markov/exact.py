"""A user's chain's exact answers, each computed once, when it is first asked for."""

import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

from lindley.analytic.markov.answers.by_period import ByPeriod, Periods, passage_time
from lindley.analytic.markov.answers.functions import StateFunction
from lindley.analytic.markov.answers.long_run import LongRun
from lindley.analytic.markov.passage import Passage
from lindley.analytic.markov.scouts import STEPS, look_far
from lindley.analytic.markov.space import StateSpace
from lindley.analytic.markov.steady_state import SteadyState
from lindley.model.chain import END, FLOW, TIME_TO, Chain
from lindley.model.chain_calls import checked_value
from lindley.model.distribution import Answer, Fraction, MeanOnly
from lindley.model.errors import AccuracyWarning, InputError, NoMethodError, UnstableError
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

_EARLY_STATES = 500


class ExactChain:
    """A `period` is an index from 0. `method` and its like describe the answers given so far."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._answers: dict[tuple[Measure, int | None], Answer] = {}
        self._solved: LongRun | ByPeriod | None = None
        self._refusal: Exception | None = None
        self._passages: list[Passage] = []
        self._passage_mass = 0.0
        self._function = cache(self._new_function)

    @property
    def labels(self) -> set[str]:
        return self._solution.labels

    def default_measures(self) -> list[Measure]:
        """Those of the whole. Without a steady state, the flows cannot be listed."""
        chain = self.chain
        if chain.time_to and not (chain.measures or chain.periods or self._has_early_labels()):
            return chain.measure_names()
        try:
            return self.chain.measure_names(self.labels)
        except (NoMethodError, UnstableError):
            if not self.chain.time_to:
                raise
            return self.chain.measure_names()

    def _has_early_labels(self) -> bool:
        """A chain that asks only for passage times should not wait for a steady state."""
        space = self._periods()[0][0]
        try:
            space.expand_around(space.add(self.chain.start_probabilities), _EARLY_STATES)
            return bool(space.labels or look_far(space, STEPS).labels)
        except InputError:  # The function need not go on past the goal.
            return False

    def offers(self, measure: Measure) -> bool:
        if measure.base != FLOW or measure.group is None:
            return measure in self.chain.measure_names()
        solution = self._solution
        return measure in self.chain.measure_names(self.labels) or (
            isinstance(solution, ByPeriod)
            and measure in self.chain.measure_names(solution.far_labels)
        )

    def require(self, measure: Measure) -> None:
        if not self.offers(measure):
            self.chain.find_measure(str(measure), self.labels if measure.base == FLOW else ())

    def answer(self, measure: Measure, period: int | None = None) -> Answer:
        if (measure, period) not in self._answers:
            self.require(measure)
            if period is not None and not 0 <= period < len(self.chain.periods):
                raise InputError(f"the chain has {len(self.chain.periods)} periods", str(measure))
            self._answers[measure, period] = self._compute(measure, period)
        return self._answers[measure, period]

    def within_reach(self, measures: Sequence[Measure]) -> list[Measure]:
        """Compute these. Leave out with a warning any that has no answer, or raise if none has."""
        refusals: dict[Measure, Exception] = {}
        for measure in measures:
            try:
                self.answer(measure)
            except (NoMethodError, UnstableError) as error:
                refusals[measure] = error
        if refusals and len(refusals) == len(measures):
            raise next(iter(refusals.values()))
        for measure, refusal in refusals.items():
            warnings.warn(f"{measure} is left out: {refusal}", AccuracyWarning, stacklevel=2)
        return [measure for measure in measures if measure not in refusals]

    def entries(
        self, measures: Sequence[Measure], at: Sequence[float] | None, period: int | None = None
    ) -> dict[str, Any]:
        """The measures as a document holds them."""
        entries = {}
        for measure in measures:
            answer = self.answer(measure, period)
            try:
                entries[str(measure)] = answer.to_dict(at)
            except NoMethodError as error:
                warnings.warn(
                    f"{measure} has only its mean: {error}", AccuracyWarning, stacklevel=2
                )
                entries[str(measure)] = MeanOnly(str(measure), answer.mean()).to_dict()  # type: ignore[union-attr]
        return entries

    def steady_states(self, most: int = 100_000) -> tuple[list[Any], Floats]:
        """The likeliest states in the long run, first to last, and their probabilities."""
        if not isinstance(solution := self._solution, LongRun):
            raise NoMethodError("a chain with a schedule has no steady state")
        return solution.likeliest(most)

    @property
    def method(self) -> str:
        parts = [self._solved.method] if self._solved else []
        parts += [f"passage time by {passage.method}" for passage in self._passages[:1]]
        return "Markov chain" + ": " * bool(parts) + "; ".join(parts)

    @property
    def residual(self) -> float:
        """The largest imbalance of a state's flows, relative to the largest flow."""
        own = self._solved.residual if self._solved else 0.0
        return max([own, *(passage.residual for passage in self._passages)])

    @property
    def truncated_mass(self) -> float:
        return max(self._solved.truncated_mass if self._solved else 0.0, self._passage_mass)

    @property
    def states(self) -> int:
        """The most that any answer needed."""
        own = self._solved.states if self._solved else 0
        return max([own, *(len(passage.space) for passage in self._passages)])

    @property
    def _solution(self) -> LongRun | ByPeriod:
        if self._refusal:
            raise self._refusal
        if self._solved is None:
            periods, start = self._periods(), self.chain.start_probabilities
            try:
                if self.chain.periods:
                    self._solved = ByPeriod(periods, start)
                else:
                    self._solved = LongRun(SteadyState(periods[0][0], start))
            except (NoMethodError, UnstableError) as error:
                # Its traceback would keep every state in memory.
                self._refusal = error.with_traceback(None)
                error.__context__ = None
                raise self._refusal from None
        return self._solved

    def _compute(self, measure: Measure, period: int | None) -> Answer:
        if measure.base == TIME_TO and measure.group:
            time, last, lost = passage_time(self._periods(measure), self.chain.start_probabilities)
            self._passages += [last] if last else []
            self._passage_mass = max(self._passage_mass, lost)
            return time
        solution, name = self._solution, str(measure)
        if isinstance(solution, LongRun):
            if measure.group:
                return Fraction(solution.flow(measure.group))
            return solution.measure(name, self._function(measure, 0))
        if measure.group:
            return Fraction(solution.flow(measure.group, period))
        plain = replace(measure, epoch=None)
        return solution.measure(
            name,
            lambda k: self._function(plain, self._first_alike[k]),
            period,
            measure.epoch == END,
        )

    @cached_property
    def _parameters(self) -> list[Mapping[str, Any]]:
        return [period.parameters for period in self.chain.periods] or [self.chain.parameters]

    @cached_property
    def _first_alike(self) -> list[int]:
        """For each period, the first that has the same parameters."""
        firsts: dict[Hashable, int] = {}
        keys = (tuple(map(_key, parameters.values())) for parameters in self._parameters)
        return [firsts.setdefault(key, k) for k, key in enumerate(keys)]

    def _periods(self, goal: Measure | None = None) -> Periods:
        """New spaces, with their lengths. They stop where the `goal` holds."""
        chain, spaces = self.chain, {}
        for k in set(self._first_alike):
            parameters, stop = self._parameters[k], None
            if goal:
                condition, place = chain.function(goal, parameters), f"time_to.{goal.group}"
                stop = partial(checked_value, condition, place=place, condition=True)
            spaces[k] = StateSpace(_bound(chain.transitions, parameters), chain.discrete, stop)
        lengths = [period.length for period in chain.periods] or [0.0]
        return [(spaces[k], length) for k, length in zip(self._first_alike, lengths, strict=True)]

    def _new_function(self, measure: Measure, period: int) -> StateFunction:
        function = self.chain.function(measure, self._parameters[period])
        return StateFunction(function, f"measures.{measure.base}")


def _key(value: Any) -> object:
    return (type(value), value) if isinstance(value, int | float | str) else id(value)


def _bound(function: Callable[..., Any], parameters: Mapping[str, Any]) -> Callable[[Any], Any]:
    return partial(function, **parameters) if parameters else function
