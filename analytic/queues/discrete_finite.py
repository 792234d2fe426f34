"""The solver of the discrete BMAP/G/1/N queue with partial rejection, at any load.

Blondia and Casals (1992), "Statistical multiplexing of VBR sources: a matrix-analytic approach".
The chain is embedded just after each departure, before the arrivals of that slot.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from lindley.analytic.chains.gth import gth
from lindley.analytic.chains.level_dependent import MAX_LEVELS, LevelChain, check_size
from lindley.analytic.chains.transient import occupation_times
from lindley.analytic.distributions.continuous import Tabulated
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.queues.markovian_input import (
    FEW_LEVELS,
    MarkovianInput,
    capped,
    levels_needed,
    tilted_root,
)
from lindley.analytic.solver import COUNTS, CUSTOMER_TIMES, NUMBERS, Solver, gives
from lindley.model.definition import Model
from lindley.model.distribution import Answer, Distribution, MeanOnly
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

_TRIAL_CAPACITIES = (2**11, 2**13, 2**15)
_NEVER_EMPTY = 1e-30
"""With less time spent empty, the bottom of the buffer moves no digit."""


class DiscreteFiniteSolver(Solver):
    """Each table is by number in the system and arrival phase, and counts slots per slot.

    Before a slot's arrivals the server is `_free` or `_running`; `_y` is seen after the starts.
    """

    method = "discrete BMAP/G/1/N by the chain at departures (Blondia and Casals)"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        capacity = model.queue.capacity or 0
        # An overloaded buffer stays nearly full, and looks from its top like any long enough one.
        shorter = [n for n in _TRIAL_CAPACITIES if model.load > 1 and 4 * n < capacity]
        self._input = MarkovianInput(model)
        self._service = self._input.tables[model.service_laws[0]]
        for places in (*shorter, capacity):
            self._input.capacity = self._capacity = places
            self._solve()
            if self._y[0].sum() < _NEVER_EMPTY:
                break
        # So many customers are always present beside those in the tables. If they would make the
        # tables too long, they are added to the means alone.
        always = capacity - self._capacity
        self._below, self._untabulated = (always, 0) if always <= MAX_LEVELS else (0, always)
        admitted = self._input.found(self._found, Measure("waiting"))[: self._capacity].sum()
        work = admitted * poly.mean(self._service)
        self._check("the work let in and the work done", work, self._y[1:].sum())

    def _solve(self) -> None:
        N, service = self._capacity, self._service
        D = capped(self._input.D, N)
        phases = D.shape[1]
        check_size(np.array([float(phases)]))
        # The arrivals in all slots of a service but the last, and up to each slot that it outlasts.
        weights = np.column_stack((service[1:], np.r_[poly.at_least(service)[2:], 0]))
        before_last, during = np.split(capped(poly.substituted(weights, D), N), 2, axis=1)
        quiet = occupation_times(D[0], D[1:].sum(axis=(0, 2)))
        A, B = (capped(convolve(first, before_last), N) for first in (D, _raised(quiet @ D[1:])))
        if N > FEW_LEVELS:
            climb = levels_needed(lambda theta: math.log(tilted_root(A, theta)) - theta, A)
            overload = self.model.load > 1 + 1e-12
            check_size(np.array([float(phases)]), N if overload else min(N, climb), len(A) - 2)
        first, later = ((A[0], np.hstack(list(blocks[1:]))) for blocks in (B, A))
        chain = LevelChain(lambda n: later if n else first, gth(D.sum(axis=0)))
        vectors, cut = chain.until_negligible(0, N - 1)

        self._x = np.array(vectors)
        free = np.vstack((self._x[0] @ quiet, self._x[1:]))
        starts = self._joined(free, D)
        idle, starts[0] = starts[0].copy(), 0
        running = self._joined(starts, during)
        y = poly.added(idle[None], starts, self._joined(running, D))
        self._free, self._running, self._starts, self._y = (
            table / y.sum() for table in (free, running, starts, y)
        )
        self._found = poly.added(self._free, self._running)
        self.budget.truncated_mass = max(cut, self._input.tables.truncated_mass)

    @property
    def matrices(self) -> Mapping[str, Floats]:
        below = ((self._below + self._untabulated, 0), (0, 0))
        return {"x": np.pad(self._x, below), "y": np.pad(self._y, below)}

    def _joined(self, levels: Floats, arrivals: Floats) -> Floats:
        return capped(convolve(levels[:, None], arrivals), self._capacity)[:, 0]

    def offers(self, measure: Measure) -> bool:
        of_one_class = measure.base == "workload" and self._plain(measure).group
        return not of_one_class and super().offers(measure)

    def has_service_level(self) -> bool:
        return not self._untabulated

    def answer(self, measure: Measure) -> Answer:
        found = super().answer(measure)
        if not (self._untabulated and isinstance(found, Tabulated)) or measure.base == "in_service":
            return found
        each = 1.0 if measure.base in COUNTS else poly.mean(self._service)
        return MeanOnly(str(measure), found.mean() + self._untabulated * each)

    def _is_served(self, measure: Measure) -> bool:
        return self._input.fits(self._found, measure)

    @gives("loss")
    def _share(self, measure: Measure) -> float:
        return self._input.loss(self._found, measure)

    @gives(*NUMBERS)
    def _number(self, measure: Measure) -> Distribution:
        y = self._y.sum(axis=1)
        if measure.base == "in_service":
            return Tabulated(np.array([y[0], y[1:].sum()]))
        queue = measure.base == "in_queue"
        if measure.epoch == "departure":
            table = (self._starts[1:] if queue else self._x).sum(axis=1)
        elif measure.epoch:
            found = poly.added(self._free, self._running[1:]) if queue else self._found
            table = self._input.found(found, measure)
        else:
            table = np.r_[y[:2].sum(), y[2:]] if queue else y
        return Tabulated(np.pad(table, (self._below, 0)))

    @cached_property
    def _by_age(self) -> Floats:
        """[level - 1, u, phase]: the starts, after the arrivals of u more slots."""
        ages, levels = len(self._service) - 1, self._starts
        top = len(poly.trimmed(self._y, 1e-25))
        check_entries(ages * top * levels.shape[1], "the levels by the age of a service")
        table = np.zeros((top, ages, levels.shape[1]))
        for age in range(ages):
            table[: len(levels), age] = levels[:top]
            levels = self._joined(levels[:top], self._input.D)
        return table[1:]

    @gives(*CUSTOMER_TIMES, "workload")
    def _time(self, measure: Measure) -> Distribution:
        service, N = self._service, self._capacity
        if measure.base == "workload":
            rests = _rests(self._by_age.sum(axis=2), service)
            rests[0] = 0
            rests[0, 0] = self._y[0].sum()
            return Tabulated(self._after_services(rests))
        if measure.base == "sojourn":
            waiting = super().answer(Measure("waiting", None, measure.group, measure.behind))
            assert isinstance(waiting, _Table)
            return Tabulated(convolve(poly.scalar(waiting.weights), poly.scalar(service))[:, 0, 0])
        seen = self._input.seen(measure)[:, :, None]
        free = self._input.found(self._free, measure)[:N]
        running = convolve(self._by_age, seen)[: N - 1, :, 0]
        rests = np.zeros((len(service) - 1, max(len(free), len(running))))
        rests[:, : len(running)] = _rests(running, service[1:]) if len(running) else 0
        # A service that ends in the arrival's slot has left the server free.
        rests[0] = poly.padded(free, rests.shape[1])
        return _Table(self._after_services(rests))

    def _after_services(self, rests: Floats) -> Floats:
        """The table of r plus j services, from weights by [r, j]. Columns are joined in pairs."""
        check_entries(self._below * poly.mean(self._service), "the table of a time")
        terms, power = poly.trimmed(rests.T, 1e-25).T[:, :, None], poly.scalar(self._service)
        left = self._below
        while terms.shape[1] > 1 or left:
            if terms.shape[1] > 1:
                later = convolve(terms[:, 1::2], power)
                terms = poly.padded(terms[:, ::2], len(later))
                terms[:, : later.shape[1]] += later
            terms = poly.trimmed(convolve(terms, power) if left % 2 else terms)
            power, left = poly.product(power, power), left // 2
        return terms[:, 0, 0]


class _Table(Tabulated):
    def __init__(self, weights: Floats) -> None:
        super().__init__(weights)
        self.weights = weights


def _raised(blocks: Floats) -> Floats:
    return np.concatenate((0 * blocks[:1], blocks))


def _rests(by_age: Floats, lengths: Floats) -> Floats:
    """[r, j] = Σ_u by_age[j, u] lengths[u + r]."""
    return poly.correlated(by_age.T[:, :, None], poly.scalar(lengths), len(lengths))[:, :, 0]
