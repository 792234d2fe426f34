"""States from which the chain must be shown to come back, before a truncation is believed."""

import warnings

import numpy as np

from lindley.analytic.markov.excursion import SAFE, Excursion
from lindley.analytic.markov.growth import grow
from lindley.analytic.markov.scouts import STEPS, Scouts
from lindley.analytic.markov.space import StateSpace
from lindley.model.errors import AccuracyWarning, NoMethodError, shown
from lindley.model.schema.numbers import Floats

# These are explored whatever their probability, so that a rare turn near the start is seen.
FIRST_STATES = 100
# The states explored around a suspect.
_AROUND = 30
# The search for a way back may take so many states, or so many times those of the answer itself.
_MOST_STATES, _MOST_TIMES = 300_000, 3
# After so many states, it is enough that the chain heads back within so many jumps.
_ENOUGH_STATES, _NO_LINGERING = 100_000, 1e9


class Probes:
    """The states near the start, and the suspects that scouts bring back."""

    def __init__(self, space: StateSpace, start: list[int]) -> None:
        self._space, self._spent = space, 0
        space.expand_around(start, FIRST_STATES)
        self._numbers = list(space.rows[:FIRST_STATES])
        self.scouts: Scouts | None = None

    def cleared(self, excursion: Excursion, centre: int) -> bool:
        """Whether the chain comes home from every probe. If not, more has now been explored."""
        before = len(self._space)
        if self.pass_at_once(excursion, centre):
            return True
        if len(self._space) > before:
            return False
        failing = self._failing(excursion)
        if self._spent > _ENOUGH_STATES and self._head_back(excursion, failing, centre):
            self._numbers = [number for number in self._numbers if number not in failing]
            warnings.warn(
                "the chain's rules change far out; it heads back from state "
                f"{shown(self._space.states[failing[0]])}, but was not followed all the way",
                AccuracyWarning,
                stacklevel=2,
            )
            return True
        self.follow(excursion, excursion.graph.mask(failing) * 1.0, SAFE)
        return False

    def pass_at_once(self, excursion: Excursion, centre: int) -> bool:
        """Whether every probe passes, and the scouts, who go out once, bring no new one."""
        before = len(self._space)
        if self.scouts is None and not self._failing(excursion):
            self._scout(excursion, centre)
        return len(self._space) == before and not self._failing(excursion)

    def follow(self, excursion: Excursion, start: Floats, allowed: float) -> None:
        """Explore where the chain goes from a start, so that no more than `allowed` escapes."""
        self._check_effort(int((start * excursion.escape).argmax()))
        before, graph = len(self._space), excursion.graph
        times = excursion.occupation(start)
        grow(self._space, graph, times * graph.total, graph.inflow(times), allowed)
        self._spent += len(self._space) - before

    def widen(self, doubtful: int) -> None:
        """Explore on all sides, when the probabilities cannot say where."""
        self._check_effort(doubtful)
        before = len(self._space)
        self._space.expand_around(self._space.frontier(), 3 * before)
        self._spent += len(self._space) - before

    def _failing(self, excursion: Excursion) -> list[int]:
        numbers = np.array(self._numbers)
        return list(numbers[excursion.escape[numbers] > SAFE].tolist())

    def _head_back(self, excursion: Excursion, probes: list[int], centre: int) -> bool:
        """Whether from each probe the chain soon gets nearer the centre, on average."""
        graph, axes = excursion.graph, self.scouts.axes if self.scouts else []
        if len(axes) < 2:
            return False
        levels = np.array([axis.levels(self._space.states[: graph.size]) for axis in axes])
        distance = np.nan_to_num(np.maximum(levels - levels[:, [centre]], 0)).sum(axis=0)
        at_escape = excursion.expected(graph.moves @ (distance * ~graph.expanded))
        jumps = excursion.expected(graph.total)
        return bool(((at_escape < distance - 1) & (jumps < _NO_LINGERING))[probes].all())

    def _scout(self, excursion: Excursion, centre: int) -> None:
        space = self._space
        self.scouts = Scouts(space, excursion.escape <= SAFE, centre)
        for state in self.scouts.out_of_reach[:1]:
            warnings.warn(
                f"if the chain can reach state {shown(state)}, it does not drift back from there; "
                "that is too far out to follow, and the answer leaves it out",
                AccuracyWarning,
                stacklevel=2,
            )
        if not self.scouts.axes:
            space.expand_around(space.frontier(), STEPS)
            self._numbers.append(space.rows[-1])
        for number in space.add(self.scouts.suspects):
            first = len(space)
            space.expand_around([number], _AROUND)
            self._numbers += [number, *space.rows[first:]]

    def _check_effort(self, doubtful: int) -> None:
        explored = len(self._space)
        if self._spent > max(_MOST_STATES, _MOST_TIMES * (explored - self._spent)):
            raise NoMethodError(
                f"the chain can reach state {shown(self._space.states[doubtful])}, and "
                f"{explored:,} states did not show that it comes back from there; it may be "
                "unstable beyond a valley, or have several closed classes"
            )
