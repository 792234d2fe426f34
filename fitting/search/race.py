"""The race between starts, through growing sizes, for the smallest process that fits well."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice, zip_longest

import numpy as np

from lindley.analytic.numerics.arrays import Array
from lindley.fitting.markov.process import Process
from lindley.fitting.observed.services import RowServices
from lindley.fitting.search.growing import closed, grown
from lindley.fitting.search.refining import FAILURES, Candidate, Refinement
from lindley.fitting.search.starts import Regimes, crossed, start
from lindley.fitting.search.targets import Objective

_LEAST_WORK = 1e-6
"""Stands for a batch without work, whose logarithm is taken."""
MOST_PHASES = 64
Progress = Callable[[float, float], None]

# Each size, with the effort that may have been spent by its end.
_SIZES = {1: 0.1, 2: 0.2, 4: 0.5, 8: 1.1, 13: 2.5, 21: 4.2, 32: 6.2, 46: 8.7, MOST_PHASES: 12}
_JOINING = 13
"""The size at which fits of the arrivals alone join a race that follows service times."""
_NEARLY_POISSON = 0.05
"""An error this small is what chance gives a log of Poisson arrivals."""
_SMALL = 21
"""Among processes of up to so many phases, those behind may yet win."""
_BEHIND, _CLOSE = 1.6, 0.02
"""A larger one seldom catches up from this multiple of the leader's error, plus this."""
_OPENING_STEPS = 5
_ROUNDS = ((6, 5), (3, 8), (1, 10))
"""How many starts go on, and how many steps each then takes."""
_FINAL_STEPS = 40
"""Those of the winner at the last size, which has no later race to go on in."""
_ROUND_SHARE = 0.6
"""Of the effort that is left, so that later rounds have some."""
_GROWN = 5
"""How many of one size's best are grown to the next."""
_LEAST_ERROR = 0.005
"""No process gets closer to a replay, which has noise of its own."""


def price(phases: int) -> float:
    """The error that so many phases must save."""
    return 0.0025 * math.log2(phases) + 0.0001 * phases


def _effort_by(size: int) -> float:
    """Beyond the usual sizes, each step costs as the cube of the phases."""
    usual = float(np.interp(size, list(_SIZES), list(_SIZES.values())))
    return usual * max(size / MOST_PHASES, 1) ** 3


def _cost(candidate: Candidate) -> float:
    return candidate.error + price(candidate.process.phases)


class Search:
    """Effort is counted, not timed, so that the answer does not depend on the machine."""

    def __init__(self, target: Objective, progress: Progress) -> None:
        self._target, self._progress, self._spent = target, progress, 0.0
        log, services = target.log, target.services
        # The peaks of the work need not be those of the arrivals, so each suggests its own starts.
        amounts = [np.add.reduceat(services.work, log.firsts)] if services else []
        amounts += [log.sizes.astype(float)] * any(curve.service for curve in target.curves)
        self._regimes = [Regimes(log, np.maximum(each, _LEAST_WORK)) for each in amounts]
        self._allowed = 0.0

    def best(self, most: int) -> Process:
        """The process of up to so many phases whose error and size together cost least."""
        sizes = [size for size in (*_SIZES, 96, 128, 192) if size < most] + [most]
        # A low bound leaves time for a longer race at that size.
        self._allowed = max(_effort_by(most), min(2 * _effort_by(most), _effort_by(MOST_PHASES)))
        self._allowed += self._extra(most)
        field: list[Refinement] = []
        found: list[Candidate] = []
        for size in sizes:
            if found and _is_enough(found, size):
                break
            limit = _effort_by(size) + self._extra(size)
            field = self._raced(self._entrants(field, size), limit, last=size == most)
            found += [each.best for each in field[:1]]
        return min(found, key=_cost).process

    def _extra(self, size: int) -> float:
        """Following service times makes steps dearer, which would leave few starts to race."""
        if not self._target.services:
            return 0.0
        return _effort_by(min(size, _JOINING)) + 2 * (size >= _JOINING)

    def _entrants(self, field: list[Refinement], size: int) -> Iterator[Process]:
        """The last size's best, grown, and after each of them some fresh starts."""
        fresh = self._starts(size)
        if self._target.services and len(self._regimes) > 1 and size == _JOINING:
            yield from self._by_arrivals(self._target.services)
        for each in field:
            if size > _SMALL and each.best.error > _BEHIND * field[0].best.error + _CLOSE:
                break
            with suppress(*FAILURES):
                yield grown(each.best.process, each.best.gains, size)
            yield from islice(fresh, 2 if size <= _SMALL else 1)
        yield from fresh

    def _starts(self, size: int) -> Iterator[Process]:
        log, services, seen = self._target.log, self._target.services, set()
        recipes = zip_longest(*(_recipes(each, size) for each in self._regimes))
        for labels, share, bursty in filter(None, chain.from_iterable(recipes)):
            count, process = max(round(size * share), 1), None
            while count and not (process := start(log, labels(count), size, bursty)):
                count -= 1
            if process and (key := (process.labels.tobytes(), process.phases)) not in seen:
                seen.add(key)
                yield closed(services.attached(process, log) if services else process)

    def _by_arrivals(self, services: RowServices) -> Iterator[Process]:
        """The best fits of the arrivals alone, whose search has fewer false minima."""
        search = Search(self._target.of_arrivals(), lambda *_: None)
        field: list[Refinement] = []
        for size in (each for each in _SIZES if each <= _JOINING):
            field = search._raced(search._entrants(field, size), 0.7 * _effort_by(size), False)
        self._spent += search._spent
        for each in field[:2]:
            yield services.attached(each.best.process, self._target.log)

    def _raced(self, entrants: Iterator[Process], limit: float, last: bool) -> list[Refinement]:
        """Successive halving. The best few come back, in order."""
        limit = self._allowed if last else limit
        opening, field = 0.0, []
        for process in entrants:
            # The first entrant may itself have taken a search.
            opening = opening or (self._spent + limit) / 2
            with suppress(*FAILURES):
                field.append(Refinement(self._target, process))
                self._advance(field[-1], _OPENING_STEPS, limit)
            if field and self._spent > opening:
                break
        for kept, steps in (*_ROUNDS[:-1], (1, _FINAL_STEPS)) if last else _ROUNDS:
            field.sort(key=lambda each: each.best.error)
            until = self._spent + (limit - self._spent) * (_ROUND_SHARE if kept > 1 else 1)
            for each in field[:kept]:
                self._advance(each, steps, until)
        return sorted(field, key=lambda each: each.best.error)[:_GROWN]

    def _advance(self, refinement: Refinement, steps: int, limit: float) -> None:
        for _ in range(steps):
            self._spent += refinement.take_effort()
            self._progress(min(self._spent, self._allowed), self._allowed)
            if refinement.finished or self._spent > limit:
                return
            refinement.step()
        self._spent += refinement.take_effort()


def _is_enough(found: list[Candidate], size: int) -> bool:
    """Whether a process of that size cannot pay for its phases, or the last two sizes did not."""
    best = min(found, key=_cost)
    stalled = size > 32 and best not in found[-2:] and best.error < _NEARLY_POISSON
    poisson = best.process.phases == 1 and best.error < _NEARLY_POISSON
    return poisson or stalled or _cost(best) < price(size) + _LEAST_ERROR


Recipe = tuple[Callable[[int], Array], float, int]
"""The labels for a number of regimes; regimes for each phase; how many may have two branches."""


def _recipes(regimes: Regimes, size: int) -> list[Recipe]:
    def ladder(load: float) -> Callable[[int], Array]:
        return partial(regimes.ladder, load=load)

    def rates(window: int) -> Callable[[int], Array]:
        return partial(regimes.rates, window=window)

    def both(count: int) -> Array:
        return crossed(regimes.ring(max(count // 2, 1)), regimes.rates(min(count, 2), 20))

    # No refinement turns exponential times into steady ones, so starts with stages race first.
    first: list[Recipe] = [(rates(20), 2 / size, 1), (ladder(0.85), max(1 / 8, 3 / size), 1)]
    first *= regimes.smooth
    if size <= 4:
        return [(regimes.ring, 0, 1), (ladder(0.7), 1, 1), (rates(30), 0.5, 2), (rates(1), 1, 0)]
    staged: list[Recipe] = [
        (labels, share, 1)
        for share in (1 / 8, 1 / 4, 1 / 14)
        for labels in (ladder(0.75), regimes.ring)
        if regimes.smooth
    ]
    staged += [(regimes.ring, 0, 1)] * regimes.smooth
    # Larger processes grow from smaller ones, unless their phases are stages of interarrival times.
    if size > _SMALL:
        return [*first[1:], *staged[::-3]]
    return [
        *first,
        *((ladder(0.8), 0.6, 2), (regimes.ring, 0.8, 0), *staged[-1:], (ladder(0.6), 0.6, 1)),
        *((ladder(0.88), 0.6, 1), *staged[:4], (regimes.ring, 0.6, 2), (ladder(0.4), 0.6, 2)),
        *((rates(30), 0.4, 3), (both, 0.7, 1), (ladder(0.7), 0.5, size), (rates(5), 0.4, 1)),
    ]
