"""The measures, flows and passage times of a chain that runs through periods."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache

import numpy as np

from lindley.analytic.markov.answers.functions import StateFunction, modest_effort
from lindley.analytic.markov.answers.passage_time import PassageTime, Stretch
from lindley.analytic.markov.answers.state_measure import StateMeasure
from lindley.analytic.markov.answers.values import ValueLaw
from lindley.analytic.markov.passage import Passage
from lindley.analytic.markov.periods import TOLERANCE, follow
from lindley.analytic.markov.scouts import look_far
from lindley.analytic.markov.space import StateSpace
from lindley.model.schema.numbers import Floats

Periods = Sequence[tuple[StateSpace, float]]

# All periods are solved again for a smaller tolerance, so it is made smaller than was asked.
_SPARE = 1e-6
# A passage time has no later chance to ask for more, and its small probabilities matter.
_PASSAGE_TOLERANCE = 1e-30
_SCOUTED_SPACES = 5


class ByPeriod:
    """A `period` is an index, or None for the whole schedule."""

    residual = 0.0

    def __init__(self, periods: Periods, start: Mapping[Hashable, float]) -> None:
        self._periods, self._start = periods, start
        self._solutions = list(follow(periods, start, implicit=True))
        self._spaces = list(dict.fromkeys(space for space, _ in periods))
        self._modest = modest_effort(self.states)
        self._scouts = cache(look_far)

    @property
    def method(self) -> str:
        how = "steps" if self._spaces[0].discrete else "uniformization"
        if self.truncated_mass > TOLERANCE:  # Nothing else misses it.
            how = "implicit strides (shift-and-invert Arnoldi)"
        return f"{how} by period, on up to {self.states:,} states"

    @property
    def labels(self) -> set[str]:
        return set().union(*(space.labels for space in self._spaces))

    @property
    def far_labels(self) -> set[str]:
        """Those of transitions that are too unlikely to have been explored."""
        largest = sorted(self._spaces, key=len)[-_SCOUTED_SPACES:]
        return set().union(*(self._scouts(space).labels for space in largest))

    @property
    def states(self) -> int:
        return max(map(len, self._spaces))

    @property
    def truncated_mass(self) -> float:
        return self._solutions[-1].end.truncated_mass

    def measure(
        self,
        name: str,
        function_in: Callable[[int], StateFunction],
        period: int | None,
        at_end: bool,
    ) -> StateMeasure:
        """`function_in` gives the function of each period."""
        chosen = self._chosen(period)[-1:] if at_end else self._chosen(period)

        def values(k: int, count: int) -> Floats:
            return function_in(k).of_first(self._periods[k][0].states, count)

        def far_values() -> Floats:
            # Far states may have been reached in an earlier period, under other rules.
            spaces = dict.fromkeys(space for space, _ in self._periods[: chosen[-1] + 1])
            largest = sorted(spaces, key=len)[-_SCOUTED_SPACES:]
            far = [state for own in largest for state in (*own.states, *self._scouts(own).states)]
            return function_in(chosen[-1]).where_defined(list(dict.fromkeys(far)))

        return self._distribution(name, chosen, at_end, values, far_values)

    def flow(self, label: str, period: int | None) -> float:
        chosen = self._chosen(period)

        def values(k: int, count: int) -> Floats:
            return self._periods[k][0].label_rates(label)[:count]

        def far_values() -> Floats:
            return np.array(
                [label in self._scouts(self._periods[chosen[-1]][0]).labels], dtype=float
            )

        return self._distribution(f"flow[{label}]", chosen, False, values, far_values).mean()

    def _chosen(self, period: int | None) -> range:
        every = range(len(self._periods))
        return every if period is None else range(every[period], every[period] + 1)

    def _distribution(
        self,
        name: str,
        chosen: range,
        at_end: bool,
        values: Callable[[int, int], Floats],
        far_values: Callable[[], Floats],
    ) -> StateMeasure:
        total = sum(self._periods[k][1] for k in chosen)

        def law_at(tolerance: float, needed: bool) -> ValueLaw:
            if self._solutions[chosen[-1]].end.truncated_mass > tolerance:
                tolerance = min(tolerance, TOLERANCE) * _SPARE
                most = math.inf if needed else self._modest
                self._solutions = list(follow(self._periods, self._start, tolerance, most))
            parts = [
                self._solutions[k].end if at_end else self._solutions[k].average for k in chosen
            ]
            pairs = list(zip(chosen, (part.probabilities for part in parts), strict=True))
            return ValueLaw(
                np.concatenate([values(k, len(own)) for k, own in pairs]),
                np.concatenate([own * (self._periods[k][1] / total) for k, own in pairs]),
                parts[-1].truncated_mass,
            )

        return StateMeasure(name, law_at, far_values)


def passage_time(
    periods: Periods, start: Mapping[Hashable, float]
) -> tuple[PassageTime, Passage | None, float]:
    """The time to where each period's space stops, its last part, and the mass that was truncated.

    The last period goes on for ever.
    """
    stretches, time, arrived, lost = [], 0.0, 0.0, 0.0
    last_space = periods[-1][0]
    # Periods at the end that share their transitions are one.
    count = max(
        (k + 1 for k, (space, _) in enumerate(periods) if space is not last_space), default=0
    )
    for solution, (space, length) in zip(
        follow(periods[:count], start, _PASSAGE_TOLERANCE), periods, strict=False
    ):
        stretches.append(Stretch(solution, time, length, arrived))
        ends = solution.end.probabilities
        arrived += float(ends[space.stopped].sum())
        time, start, lost = time + length, solution.onward(), solution.end.truncated_mass
    left = math.fsum(start.values())
    last = None
    if left:
        # A space of its own holds only what can be reached from where the chain now is.
        space = StateSpace(last_space.transitions, last_space.discrete, last_space.stop)
        last = Passage(space, {state: p / left for state, p in start.items()})
        lost += left * last.truncated_mass
    return PassageTime(last_space.discrete, last, stretches, left, arrived), last, lost
