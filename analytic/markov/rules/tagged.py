"""One customer's way through a station, until its service begins or until it ends.

In order of arrival only those ahead of it matter, and they go by the station's own rules.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from lindley.analytic.markov.rules.service import ENDED
from lindley.analytic.markov.rules.state import Pace, Servers, State
from lindley.analytic.markov.rules.station import Station
from lindley.model.schema.numbers import Floats


class Outcome(IntEnum):
    SERVED = 0
    ABANDONED = 1
    LOST = 2


class Tagged(NamedTuple):
    ahead: State | None
    """Those who came before it; None once they can hold it up no more."""
    phase: int | None = None
    """That of its own service, once that has begun."""


TaggedMove = tuple[Tagged | Outcome, float, Pace]


class TaggedCustomer:
    """It counts as `SERVED` when its service begins, or with `to_departure` when that ends."""

    def __init__(self, station: Station, to_departure: bool) -> None:
        self._station, self._service, self._to_departure = station, station.service, to_departure
        self._rules_ahead = [rule for rule in station.rules if rule is not station.arrivals]

    def entries(self, seen: Floats, state: State, servers: Servers) -> Iterator[TaggedMove]:
        """How customers enter. `seen[i, phase]` is the rate of those with i ahead in a batch."""
        rates, room = seen[:, state.phase].tolist(), self._station.arrivals.room(state)
        if room < len(rates):
            yield Outcome.LOST, sum(rates[int(room) :]), Pace.ARRIVALS
        found = state._replace(phase=0) if state.phase else state
        for before, rate in enumerate(rates[: int(min(room, len(rates)))]):
            if not rate:
                continue
            if before:
                ahead = found._replace(waiting=found.waiting + before)
                targets = self.settled(Tagged(ahead), servers)
            else:  # What the first of a batch finds has settled already.
                targets = self._behind(found, None, servers)
            for target, p in targets:
                yield target, rate * p, Pace.ARRIVALS

    def moves(self, tagged: Tagged | Outcome, servers: Servers) -> Iterator[TaggedMove]:
        if isinstance(tagged, Outcome):
            return
        ahead, phase = tagged
        if ahead is not None:
            for moved, rate, pace in self._station.moves(ahead, servers, self._rules_ahead):
                for target, p in self._behind(moved, phase, servers):
                    yield target, rate * p, pace
        if phase is None:
            if patience := self._station.patience:
                yield Outcome.ABANDONED, patience.rate, Pace.REAL_TIME
        elif ahead is None or _has_a_server(ahead, servers):
            for to, rate in self._service.onward[phase]:
                yield Outcome.SERVED if to == ENDED else Tagged(ahead, to), rate, Pace.WORK

    def settled(
        self, tagged: Tagged | Outcome, servers: Servers
    ) -> list[tuple[Tagged | Outcome, float]]:
        """Where it is when nothing more happens at once."""
        if isinstance(tagged, Outcome) or tagged.ahead is None:
            return [(tagged, 1.0)]
        return [
            (target, p * chance)
            for ahead, p in self._station.settled(tagged.ahead, servers)
            for target, chance in self._behind(ahead, tagged.phase, servers)
        ]

    def _behind(
        self, ahead: State, phase: int | None, servers: Servers
    ) -> list[tuple[Tagged | Outcome, float]]:
        """Its own state behind those, who have settled."""
        if phase is None and not _has_a_server(ahead, servers):
            return [(Tagged(ahead), 1.0)]
        if not self._to_departure:
            return [(Outcome.SERVED, 1.0)]
        is_safe = ahead.in_system < self._service.safe
        phases = self._service.first_phases if phase is None else [(phase, 1.0)]
        return [(Tagged(None if is_safe else ahead, own), p) for own, p in phases]


def _has_a_server(ahead: State, servers: Servers) -> bool:
    return not (ahead.waiting or ahead.paused) and servers.exceed(ahead.in_service)
