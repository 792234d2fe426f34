"""A schedule's periods, each solved when it is first needed, and what goes on after them."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache

from lindley.analytic.markov.limits import LimitError
from lindley.analytic.queues.scheduled.chain import Masses, StationChain
from lindley.analytic.queues.scheduled.forward import PeriodSolution, Slice, solve_period
from lindley.model.schedule import Period

# The slices of so many periods are kept, and those of others are solved again.
_REMEMBERED = 128
# Nobody is followed through more changes than this.
_MOST_CHANGES = 100_000


class Timeline:
    """`start` gives the probabilities just before time 0, and their error.

    `solved` are the solutions of the first periods, if another timeline has them.
    """

    def __init__(
        self,
        chain: StationChain,
        periods: Sequence[Period],
        cyclic: bool,
        start: Callable[[], tuple[Masses, float]],
        solved: Sequence[PeriodSolution] = (),
    ) -> None:
        self.chain, self.periods, self.cyclic, self._start = chain, periods, cyclic, start
        self.solved = list(solved)
        self._solve = lru_cache(_REMEMBERED)(self._solve_anew)

    @cached_property
    def start(self) -> tuple[Masses, float]:
        return self._start()

    @property
    def truncated_mass(self) -> float:
        """Of the periods that have been solved so far."""
        return (
            self.start[1] + sum(each.truncated_mass for each in self.solved) if self.solved else 0
        )

    def before(self, index: int) -> Masses:
        """The probabilities just before a period's values hold."""
        return self.solution(index - 1).end if index else self.start[0]

    def solution(self, index: int) -> PeriodSolution:
        while len(self.solved) <= index:
            self.solved.append(self._solve(len(self.solved))[0])
        return self.solved[index]

    def slices(self, index: int) -> list[Slice]:
        self.solution(index)
        return self._solve(index)[1]

    def _solve_anew(self, index: int) -> tuple[PeriodSolution, list[Slice]]:
        return solve_period(self.chain.space, self.periods[index], self.before(index))

    def onward(self, index: int) -> Iterator[tuple[Period, float]]:
        """From a period's start on, for ever: each set of values, and how long it holds."""
        periods, count = self.periods, len(self.periods)
        for _ in range(_MOST_CHANGES):
            index = index % count if self.cyclic else min(index, count - 1)
            last = self._last_alike[index]
            if last == count - 1 and (not self.cyclic or self._last_alike[0] == last):
                yield periods[index], math.inf
                return
            joined = periods[last].end - periods[index].start
            yield periods[index], joined if last > index else periods[index].length
            index = last + 1
        raise LimitError(f"somebody may stay through over {_MOST_CHANGES:,} periods")

    @cached_property
    def _last_alike(self) -> list[int]:
        """For each period, the last of the run of periods with its values."""
        last = list(range(len(self.periods)))
        for index in reversed(last[:-1]):
            if self.periods[index].values == self.periods[index + 1].values:
                last[index] = last[index + 1]
        return last
