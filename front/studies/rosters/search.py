"""A roster that meets its targets, and from which no period can lose a server.

A period's outcome depends on the periods before it, which leave it their queue, and on those after
it, which serve those whom it leaves waiting. The search first moves all periods at once, as in
Feldman, Mandelbaum, Massey and Whitt (2008), "Staffing of time-varying queues to achieve
time-stable performance". It then adds servers until all targets are met, and takes away each one
that can go. No queue is known here.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Protocol

Roster = tuple[int, ...]

_MOST_MOVES = 16
"""Rounds of moving all periods at once. Steps double, so this reaches any sensible roster."""
_OWN_TRIES = 2
"""A period that still fails after so many additions of its own gets help from its neighbours."""


class Trials(Protocol):
    """What the search asks about a roster."""

    def margins(self, roster: Roster) -> Sequence[float | None]:
        """By a first estimate: positive where a period meets its targets, None if it has none."""

    def failing(self, roster: Roster) -> Collection[int]:
        """Periods that are not shown to meet their targets; empty only if all are."""

    def holds_near(self, roster: Roster, period: int) -> bool:
        """A cheap look around one period. False only if some period is not shown to meet."""

    def ample(self) -> int:
        """Servers that meet every target if all periods have them, or beyond which none help."""


@dataclass(frozen=True)
class Bounds:
    """The servers that any period may have, and those that the first moves stay within."""

    least: int
    most: int
    plenty: int


def least_roster(trials: Trials, first: Roster, bounds: Bounds) -> Roster | None:
    """None if no roster meets the targets."""
    near = _moved_together(trials, first, bounds)
    # A period without targets only serves the others, so it gives up its servers after them.
    order = sorted(range(len(first)), key=[m is None for m in trials.margins(first)].__getitem__)

    def holds(roster: Roster, period: int) -> bool:
        return trials.holds_near(roster, period) and not trials.failing(roster)

    if roster := _repaired(trials, near, bounds):
        roster = _repaired(trials, _thinned(roster, order, bounds.least, trials.holds_near), bounds)
    while roster and (thinner := _thinned(roster, order, bounds.least, holds)) != roster:
        roster = thinner
    return roster


def _moved_together(trials: Trials, first: Roster, bounds: Bounds) -> Roster:
    """Each period steps toward its own edge, doubling its step until it has passed it."""
    roster, steps = list(first), [0] * len(first)
    passed, moving = set[int](), set(range(len(first)))
    least = max(bounds.least, 1)
    for _ in range(_MOST_MOVES):
        margins = trials.margins(tuple(roster))
        for period in sorted(moving):
            if (margin := margins[period]) is None:
                moving.remove(period)
                continue
            way, step = -1 if margin > 0 else 1, steps[period]
            if way * step < 0:
                passed.add(period)
                if abs(step) == 1:
                    roster[period] -= step * (way > 0)
                    moving.remove(period)
                    continue
            size = abs(step) // 2 if period in passed else 2 * abs(step)
            servers = min(max(roster[period] + way * max(size, 1), least), bounds.plenty)
            steps[period], roster[period] = servers - roster[period], servers
            if not steps[period]:
                moving.remove(period)
        if not moving:
            break
    return tuple(roster)


def _repaired(trials: Trials, roster: Roster, bounds: Bounds) -> Roster | None:
    """With servers added to the periods that fail, and then ever more widely around them."""
    tries, ceiling = [0] * len(roster), bounds.most
    while failing := trials.failing(roster):
        added = [0] * len(roster)
        for period in failing:
            tries[period] += 1
            reach = 2 ** max(tries[period] - _OWN_TRIES, 0) - 1
            for near in range(max(period - reach, 0), min(period + reach + 1, len(roster))):
                added[near] = max(added[near], 1 + reach // 2)
        if max(tries) > _OWN_TRIES and trials.failing((ceiling := trials.ample(),) * len(roster)):
            return None
        roster = tuple(min(has + more, ceiling) for has, more in zip(roster, added, strict=True))
    return roster


def _thinned(
    roster: Roster, order: Sequence[int], least: int, holds: Callable[[Roster, int], bool]
) -> Roster:
    """Each period in turn loses servers for as long as the roster `holds`."""
    for period in order:
        step = 1
        while step := min(step, roster[period] - least):
            fewer = (*roster[:period], roster[period] - step, *roster[period + 1 :])
            roster, step = (fewer, 2 * step) if holds(fewer, period) else (roster, step // 2)
    return roster
