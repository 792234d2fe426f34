"""Shifts that end by interrupting services.

Shifts that finish their services need no rule: a service starts only while fewer are busy than
there are servers.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from lindley.analytic.markov.rules.service import Service
from lindley.analytic.markov.rules.state import Outcomes, Rule, Servers, State


class Interruptions(Rule):
    """The latest to start go back to the head of the queue, and resume before anybody begins."""

    def __init__(self, service: Service) -> None:
        self._service = service

    def react(self, state: State, servers: Servers) -> Outcomes | None:
        busy, paused = state.in_service, state.paused
        if not servers.exceed(busy - 1):
            rest, phase = self._service.without_latest(state)
            return [(rest._replace(paused=(phase, *paused)), 1.0)]
        if paused and servers.exceed(busy):
            rest = state._replace(paused=paused[1:])
            return [(self._service.with_service(rest, paused[0], rest.waiting), 1.0)]
        return None


def never_interrupted(servers: Sequence[int]) -> float:
    """The fewest servers to which this roster ever falls; infinite if it never does."""
    return min((after for before, after in pairwise(servers) if after < before), default=math.inf)
