"""Phase-type service by identical servers, in order of arrival.

Services are counted by phase (Ramaswami, 1985, "Independent Markov processes in parallel"). Only
those that may be interrupted are kept in order, since the latest go first.
"""

from collections.abc import Iterator

import numpy as np

from lindley.analytic.markov.rules.state import Move, Outcomes, Pace, Rule, Servers, State
from lindley.model.schema.numbers import Floats

ENDED = -1
"""In place of a next phase."""


class Service(Rule):
    """The `safe` services that began first are never interrupted. It may be infinite."""

    def __init__(self, alpha: Floats, T: Floats, exit: Floats, safe: float) -> None:
        self.first_phases = [(phase, p) for phase, p in enumerate(alpha.tolist()) if p > 0]
        self.onward = [
            [(to, rate) for to, rate in (*enumerate(row), (ENDED, end)) if rate > 0]
            for row, end in zip(T.tolist(), exit.tolist(), strict=True)
        ]
        """From each phase, the next phases with their rates."""
        self.mean_left = np.linalg.solve(-T, np.ones(len(T)))
        self.mean = float(alpha @ self.mean_left)
        self.safe = safe
        # Services of one phase are all alike, and have no order to keep.
        self._counted = safe if len(alpha) > 1 else np.inf

    def moves(self, state: State) -> Iterator[Move]:
        serving, latest = state.serving, state.latest
        for phase, count in enumerate(serving):
            for to, rate in self.onward[phase] if count else ():
                if to == ENDED and latest:
                    moved = state._replace(
                        serving=recounted(serving, phase, latest[0]), latest=latest[1:]
                    )
                else:
                    moved = state._replace(serving=recounted(serving, phase, to))
                yield moved, count * rate, Pace.WORK
        for place, phase in enumerate(latest):
            for to, rate in self.onward[phase]:
                changed = latest[:place] + (to,) * (to != ENDED) + latest[place + 1 :]
                yield state._replace(latest=changed), rate, Pace.WORK

    def react(self, state: State, servers: Servers) -> Outcomes | None:
        if not state.waiting or not servers.exceed(state.in_service):
            return None
        waiting = state.waiting - 1
        return [(self.with_service(state, phase, waiting), p) for phase, p in self.first_phases]

    def with_service(self, state: State, phase: int, waiting: int) -> State:
        """With one more service, which is the latest, and so many waiting."""
        if state.in_service < self._counted:
            return state._replace(serving=recounted(state.serving, ENDED, phase), waiting=waiting)
        return state._replace(latest=(*state.latest, phase), waiting=waiting)

    def without_latest(self, state: State) -> tuple[State, int]:
        """Without the latest service, and the phase of that."""
        if state.latest:
            return state._replace(latest=state.latest[:-1]), state.latest[-1]
        (count,) = state.serving
        return state._replace(serving=(count - 1,)), 0


def recounted(counts: tuple[int, ...], before: int, after: int) -> tuple[int, ...]:
    """The counts by phase when one service goes from a phase to another. Either may be `ENDED`."""
    changed = list(counts)
    if before != ENDED:
        changed[before] -= 1
    if after != ENDED:
        changed[after] += 1
    return tuple(changed)
