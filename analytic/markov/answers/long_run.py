"""The measures and flows of a steady state."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lindley.analytic.markov.answers.functions import StateFunction, modest_effort
from lindley.analytic.markov.answers.state_measure import StateMeasure
from lindley.analytic.markov.answers.values import LinearTail, ValueLaw
from lindley.analytic.markov.levels.solution import LevelSolution
from lindley.analytic.markov.limits import LimitError
from lindley.analytic.markov.scouts import FAR_STEPS, STEPS, look_far
from lindley.analytic.markov.steady_state import TOLERANCE, SteadyState
from lindley.analytic.markov.weights import Weights
from lindley.model.schema.numbers import Floats

# Rather than list more states than this before a measure turns linear, truncate it.
_MOST_LISTED = 100_000


class LongRun:
    def __init__(self, steady: SteadyState) -> None:
        self.steady = steady
        self._listed: Weights | None = None
        self._modest = modest_effort(len(steady.space))

    @property
    def method(self) -> str:
        return self.steady.method

    @property
    def residual(self) -> float:
        return self.steady.residual

    @property
    def states(self) -> int:
        return len(self.steady.space)

    @property
    def labels(self) -> set[str]:
        beyond = self.steady.levels or self.steady.probes.scouts
        return self.steady.space.labels | (beyond.labels if beyond else set())

    @property
    def truncated_mass(self) -> float:
        return (self._listed or self.steady.weights).truncated_mass

    @cached_property
    def _far(self) -> list[Any]:
        levels = self.steady.levels
        return levels.far_states(FAR_STEPS) if levels else look_far(self.steady.space).states

    def likeliest(self, most: int) -> tuple[list[Any], Floats]:
        """Up to so many states with their probabilities, the likeliest first."""
        weights = self.steady.weights
        if levels := self.steady.levels:
            count = levels.tail.blocks_holding(TOLERANCE)
            weights = levels.listed(min(count, most // levels.blocks.size + 1))
        order = np.argsort(-weights.probabilities)[
            : min(most, np.count_nonzero(weights.probabilities))
        ]
        return [weights.states[number] for number in order.tolist()], weights.probabilities[order]

    def measure(self, name: str, function: StateFunction) -> StateMeasure:
        levels = self.steady.levels
        if levels and (law := self._linear(levels, function)):
            return StateMeasure(name, lambda *_: law, lambda: np.zeros(0))

        scouts = self.steady.probes.scouts
        walked = scouts.states if scouts else []
        walked = levels.states_beyond(TOLERANCE, STEPS) if levels else walked
        return StateMeasure(
            name,
            self._law_at(function.of_first),
            lambda: function.where_defined(self._far),
            function.where_defined(walked),
        )

    def flow(self, label: str) -> float:
        if self.steady.levels:
            return self.steady.levels.flow(label)
        law_at = self._law_at(lambda _, count: self.steady.space.label_rates(label)[:count])
        return StateMeasure(f"flow[{label}]", law_at, lambda: np.ones(1)).mean()

    def _law_at(
        self, values: Callable[[Sequence[Any], int], Floats]
    ) -> Callable[[float, bool], ValueLaw]:
        def law_at(tolerance: float, needed: bool) -> ValueLaw:
            weights = self._weights(min(tolerance, TOLERANCE), math.inf if needed else self._modest)
            found = values(weights.states, len(weights.probabilities))
            return ValueLaw(found, weights.probabilities, weights.truncated_mass)

        return law_at

    def _weights(self, tolerance: float, most_states: float) -> Weights:
        if not (levels := self.steady.levels):
            self.steady.refine(tolerance, most_states)
            return self.steady.weights
        if self._listed is None or self._listed.truncated_mass > tolerance:
            count = levels.tail.blocks_holding(tolerance)
            if count * levels.blocks.size > most_states:
                raise LimitError(f"{count * levels.blocks.size:,} states would be needed")
            self._listed = levels.listed(count)
        return self._listed

    @staticmethod
    def _linear(levels: LevelSolution, function: StateFunction) -> ValueLaw | None:
        """The whole law, if from some block on the function is linear in the level."""
        if (found := levels.linear_tail(function.unchecked)) is None:
            return None
        block, values, rises = found
        if block * levels.blocks.size > _MOST_LISTED:
            return None
        head = levels.listed(block)
        tail = LinearTail(levels.tail.from_block(block), values, rises)
        return ValueLaw(function.of(head.states), head.probabilities, 0.0, tail)
