"""The rosters that a search has tried, and which of their periods meet the targets."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from lindley.analytic.exact import Exact
from lindley.api.changes import changed
from lindley.model.definition import Model
from lindley.model.errors import InputError, NoMethodError
from lindley.model.features import SCHEDULED_SERVERS
from lindley.model.measures import TIMES, in_period, measures_in
from lindley.model.schedule import PERIODIC
from lindley.model.statistic import Target
from lindley.results.documents import noting
from lindley.results.progress import ProgressMeter
from lindley.sim.settings import Settings
from lindley.studies.assessment import (
    Assessment,
    Reading,
    assess,
    ever_longer,
    simulated,
    solved,
    status_of,
)
from lindley.studies.rosters.search import Bounds, Roster
from lindley.studies.subjects import QueueSubject

Readings = dict[Target, Reading]
"""One period's, by the targets as the user wrote them."""
PeriodTargets = dict[Target, Target]

_KEPT = 64
"""Runs and models that are remembered. The search comes back only to recent ones."""
_MEMORY = 8
"""Mean service times after which a queue that is not overloaded has nearly forgotten its start."""
_NO_GAIN = 1e-7
"""A margin that gains less than this from twice the servers may have reached its limit."""
_MOST_DOUBLINGS = 8
"""Of the servers that are plenty for Poisson arrivals. Bursts and batches may need so many more."""


def targets_by_period(model: Model, targets: Sequence[Target]) -> list[PeriodTargets]:
    """For each period, from the targets that bear on it to the same with its own measures.

    A period in which nobody can arrive has no waits. A target that names a period is held there
    alone, and one of the whole schedule is counted with the last.
    """
    found: list[PeriodTargets] = [{} for _ in model.periods]
    for target in targets:
        statistic = target.statistic.of(model)
        measure = statistic.parsed
        having = [index for index in range(len(found)) if measures_in(model, index, [measure])]
        if measure.period is not None or not having:
            found[-1 if measure.period is None else measure.period][target] = replace(
                target, statistic=statistic
            )
            continue
        for index in having:
            own = replace(statistic, measure=in_period(statistic.measure, index))
            found[index][target] = replace(target, statistic=own)
    return found


def _by_period(found: Assessment, targets: Sequence[PeriodTargets]) -> list[Readings]:
    readings = iter(found.readings)
    return [{target: next(readings) for target in own} for own in targets]


def _flat(targets: Sequence[PeriodTargets]) -> list[Target]:
    return [each for own in targets for each in own.values()]


def _hopeless(targets: PeriodTargets) -> Readings:
    return {target: Reading(own, math.nan, "fails") for target, own in targets.items()}


def _serves_nobody(exact: Exact, targets: PeriodTargets) -> bool:
    """Whether a period lacks a wait that the solver gives elsewhere, or would with a server."""
    measures = (own.statistic.parsed for own in targets.values())
    closed = not any(period.servers for period in exact.model.periods)
    return any(
        not exact.offers(each) and (exact.offers(each.whole) or (closed and each.base in TIMES))
        for each in measures
    )


def _unless_unserved(readings: Readings, servers: int) -> Readings:
    """A wait that nobody had in a period without servers will not appear in a longer run."""
    return {
        target: replace(each, status="fails") if not servers and math.isnan(each.value) else each
        for target, each in readings.items()
    }


class TriedRosters:
    """Solves only the periods that are asked about, and lengthens a run while that may decide."""

    def __init__(
        self, base: Model, targets: Sequence[Target], bounds: Bounds, settings: Settings
    ) -> None:
        self._base, self._bounds, self._meter = base, bounds, settings.progress
        self._targets = targets_by_period(base, targets)
        self._periods = range(len(base.periods))
        self._lengths = ever_longer(QueueSubject(base), settings)
        self._solved: dict[tuple[Roster, int], Readings] = {}
        self._latest: tuple[Roster, Exact] | None = None
        self._windows: dict[tuple[int, Roster], str] = {}
        self._ample: int | None = None
        self._unprovable: set[tuple[int, Target]] = set()
        """What no run can show even with ample servers. It is judged by its best estimate."""
        self._model = lru_cache(_KEPT)(self._staffed)
        self._run = lru_cache(_KEPT)(self._simulate)
        self.tried: set[Roster] = set()

    def margins(self, roster: Roster) -> list[float | None]:
        first = (self._readings(roster, period, 0) for period in self._periods)
        return [min((each.margin for each in own.values()), default=None) for own in first]

    def failing(self, roster: Roster) -> list[int]:
        status, periods = self._decided(partial(self._readings, roster), self._periods)
        return [] if status == "meets" else periods

    def holds_near(self, roster: Roster, period: int) -> bool:
        return self._status_near(roster, period) == "meets"

    def ample(self) -> int:
        if self._ample is None:
            servers, best = self._bounds.plenty, -math.inf
            limit = min(servers * 2**_MOST_DOUBLINGS, self._bounds.most)
            for _ in range(_MOST_DOUBLINGS + 1):
                roster = (servers,) * len(self._periods)
                margin = self._worst_margin(servers)
                if not self.failing(roster) or servers == limit:
                    break
                # A long outage or a burst takes every server, until there are very many.
                stalled = margin <= best + _NO_GAIN and self._model(roster)
                if stalled and self._worst_margin(limit) <= 0:
                    break
                servers, best = min(2 * servers, limit), margin
            self._ample = roster[0]
            if self._decided(partial(self._readings, roster), self._periods)[0] == "undecided":
                self._unprovable = {
                    (period, target)
                    for period in self._periods
                    for target, each in self._readings(roster, period, -1).items()
                    if each.status == "undecided"
                }
                self._windows.clear()
        return self._ample

    def might_lose_one(self, roster: Roster, period: int) -> bool:
        """Whether a period keeps its last server only because no run can show that it may go."""
        fewer = (*roster[:period], roster[period] - 1, *roster[period + 1 :])
        if roster[period] <= self._bounds.least:
            return False
        if (near := self._status_near(fewer, period)) != "meets":
            return near == "undecided"
        return self._decided(partial(self._readings, fewer), self._periods)[0] == "undecided"

    def account(self, roster: Roster) -> tuple[Assessment, list[Readings]] | None:
        """All periods afresh, with their warnings. None if the model cannot have this roster."""
        if not (model := self._model(roster)):
            return None
        if self._exactly(roster, 0) is not None:
            found = assess(QueueSubject(model), _flat(self._targets), self._lengths[0])
        else:
            for length in range(len(self._lengths)):
                found = self._run(roster, length)[0]
                if all(each.status != "undecided" for each in found.readings):
                    break
        return found, _by_period(found, self._targets)

    def _worst_margin(self, servers: int) -> float:
        margins = self.margins((servers,) * len(self._periods))
        return min(each for each in margins if each is not None)

    def _staffed(self, roster: Roster) -> Model | None:
        """None for one that is unstable, or that leaves somebody waiting for ever."""
        self.tried.add(roster)
        if isinstance(self._meter, ProgressMeter):
            self._meter.stage, self._meter.share = f"roster {len(self.tried):,}", None
        try:
            return changed(self._base, {SCHEDULED_SERVERS: roster})
        except InputError:
            return None

    def _readings(self, roster: Roster, period: int, length: int) -> Readings:
        if (found := self._exactly(roster, period)) is not None:
            return found
        found = self._run(roster, length % len(self._lengths))[1][period]
        return _unless_unserved(found, roster[period])

    def _exactly(self, roster: Roster, period: int) -> Readings | None:
        """None if no solver applies."""
        own = self._targets[period]
        if (roster, period) not in self._solved:
            if not (model := self._model(roster)):
                return _hopeless(own)
            try:
                with noting([], again=False):
                    if not self._latest or self._latest[0] != roster:
                        self._latest = roster, Exact(model, self._latest and self._latest[1])
                    if _serves_nobody(self._latest[1], own):
                        return _hopeless(own)
                found = solved(self._latest[1], list(own.values()))
            except NoMethodError:
                return None
            self._solved[roster, period] = _by_period(found, [own])[0]
        return self._solved[roster, period]

    def _simulate(self, roster: Roster, length: int) -> tuple[Assessment, list[Readings]]:
        model = self._model(roster)
        assert model is not None
        found = simulated(QueueSubject(model), _flat(self._targets), self._lengths[length])
        return found, _by_period(found, self._targets)

    def _status(self, period: int, readings: Readings) -> str:
        return status_of(
            [
                Reading.certain(each.target, each.value)
                if (period, target) in self._unprovable
                else each
                for target, each in readings.items()
            ]
        )

    def _decided(
        self, read: Callable[[int, int], Readings], periods: Sequence[int]
    ) -> tuple[str, list[int]]:
        """The worst status by the first run that shows it, and the periods that have it."""
        for length in range(len(self._lengths)):
            statuses = {period: self._status(period, read(period, length)) for period in periods}
            if "fails" in statuses.values() or "undecided" not in statuses.values():
                break
        worst = next((s for s in ("fails", "undecided") if s in statuses.values()), "meets")
        return worst, [period for period, status in statuses.items() if status == worst]

    def _neighbourhood(self, period: int) -> Iterator[int]:
        """The likeliest to fail first."""
        return (near for near in (period, period + 1, period - 1) if near in self._periods)

    def _status_near(self, roster: Roster, period: int) -> str:
        if not (model := self._model(roster)):
            return "fails"
        for near in self._neighbourhood(period):
            if (readings := self._exactly(roster, near)) is None:
                return self._status_in_window(model, roster, period)
            if self._status(near, readings) == "fails":
                return "fails"
        return "meets"

    def _status_in_window(self, model: Model, roster: Roster, period: int) -> str:
        """By a simulation of a few periods alone, from empty. What fails even so, fails.

        The cost of trying every period then grows with their number, and not with its square.
        """
        near = list(self._neighbourhood(period))
        if not (window := _window(model, min(near), max(near))):
            return self._decided(partial(self._readings, roster), near)[0]
        first, part = window
        key = period, tuple(each.servers for each in part.periods)
        if key not in self._windows:
            targets = [_shifted(self._targets[each], first) for each in near]
            share = _customers_in(part) / _customers_in(model)

            @lru_cache
            def run(length: int) -> dict[int, Readings]:
                settings = self._lengths[length]
                customers = settings.customers and max(round(settings.customers * share), 2)
                found = simulated(
                    QueueSubject(part), _flat(targets), replace(settings, customers=customers)
                )
                return dict(zip(near, _by_period(found, targets), strict=True))

            def read(each: int, length: int) -> Readings:
                # A neighbour that is left open here is for the run of the whole to decide.
                found = _unless_unserved(run(length)[each], roster[each]).items()
                return {t: r for t, r in found if each == period or r.status == "fails"}

            self._windows[key] = self._decided(read, near)[0] if _flat(targets) else "meets"
        return self._windows[key]


def _window(model: Model, first: int, last: int) -> tuple[int, Model] | None:
    """These periods, with time before them to fill up and after them to drain; and the first.

    None if that saves nothing, or is no model.
    """
    schedule, periods = model.schedule, model.periods
    if model.trace or not schedule or not model.service_laws:
        return None
    memory = _MEMORY * max(law.mean() for law in model.service_laws)
    count, cyclic = len(periods), schedule.start == PERIODIC
    first = max(
        bisect_right([each.start for each in periods], periods[first].start - memory) - 1, 0
    )
    # The window's last values go on, so it must last while the servers of later periods matter.
    part, draining = list(range(first, last + 1)), 0.0
    while draining < memory and (cyclic or part[-1] < count - 1) and 2 * len(part) <= count:
        part.append((part[-1] + 1) % count)
        later = periods[part[-1]]
        draining += later.length * later.speed * bool(later.servers)
    if 2 * len(part) > count:
        return None
    keys = {
        key: [value[index] for index in part] if isinstance(value, list) else value
        for key, value in schedule.to_dict().items()
    }
    keys["periods"] = len(part)
    keys["start"] = 0 if first or cyclic else schedule.start
    try:
        return first, changed(model, {"schedule": keys})
    except InputError:
        return None


def _shifted(targets: PeriodTargets, first: int) -> PeriodTargets:
    """As a schedule that begins with period `first` names them; without those of the whole."""
    shifted = {}
    for target, own in targets.items():
        if (measure := own.statistic.parsed).period is not None:
            name = in_period(str(measure.whole), measure.period - first)
            shifted[target] = replace(own, statistic=replace(own.statistic, measure=name))
    return shifted


def _customers_in(model: Model) -> float:
    """In proportion, and never none."""
    return sum(model.clock_in(each) * each.length for each in model.periods) or 1.0
