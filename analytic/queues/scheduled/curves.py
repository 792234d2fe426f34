"""How many of a period's arrivals are served within each time.

One who arrives a time r before the period ends is either served within r, by that period's rules,
or is in some state at the end, and is then served within x - r by the rules that follow. So the
number is a single integral over r, of a product of two functions that each have one argument:
where customers are at the end, and how many from there are served by a time after it.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.propagation import Propagator, carry, next_slice
from lindley.analytic.queues.scheduled.chain import OUTCOMES, SERVED, Masses, Region
from lindley.analytic.queues.scheduled.cohort import Cohort, on_their_way, tagged_region
from lindley.analytic.queues.scheduled.forward import probabilities_at
from lindley.analytic.queues.scheduled.panels import NODES, Panels, graded, require_room, sampled
from lindley.model.schema.numbers import Floats

# As shares of the cohort: the error of one panel, and the least that is followed in one state.
_TOLERANCE, _LEAST = 3e-13, 1e-17
# What is left at a period's end is followed in directions that hold more than this, and until less
# than this is on its way.
_NEGLIGIBLE = 1e-15
_FIRST_STEPS = 64
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(NODES)


class ServedWithin:
    """The expected number who are served within x, for any x up to `reach`."""

    def __init__(self, cohort: Cohort, reach: float = math.inf) -> None:
        self.reach, self._cohort, self._count = reach, cohort, cohort.totals[0]
        self.error = 0.0
        """An estimate, as a share of the cohort."""
        self._at_once = float(cohort.entered.on(OUTCOMES)[SERVED])
        self._inside: Panels | None = None
        self._outside: tuple[Panels, Panels] | None = None
        waiting = on_their_way(cohort.entered, cohort.entered.values, _LEAST * self._count)
        if reach > 0 and len(waiting.numbers):
            self._follow(waiting)

    def __call__(self, x: float) -> float:
        found = self._at_once
        if self._inside and x > 0:
            found += float(self._inside.at(np.array([x]))[0, 0])
        if self._outside and x > 0:
            left, served = self._outside
            longest = min(x, left.edges[-1])
            cuts = np.unique(np.append(left.edges, x - served.edges[:-1]).clip(0, longest))
            halves = np.diff(cuts)[:, None] / 2
            before = cuts[:-1, None] + halves * (_GAUSS_POINTS + 1)
            products = (left(before) * served(x - before)).sum(axis=2)
            found += float((products * halves).sum(axis=0) @ _GAUSS_WEIGHTS)
        return found

    @property
    def longest(self) -> float:
        """A time beyond which the number does not grow."""
        if self._outside:
            return float(self._outside[0].edges[-1] + self._outside[1].edges[-2])
        return float(self._inside.edges[-1]) if self._inside else 0.0

    def _follow(self, waiting: Masses) -> None:
        cohort, period = self._cohort, self._cohort.period
        region = tagged_region(cohort.space, waiting.numbers, period)
        graph, tagged = region.graph, Propagator(region.graph)
        entered = waiting.on(region.numbers)
        span = self._lifetime(graph, entered, min(period.length, self.reach))
        entering = self._entering(region, span, tagged.rate)
        so_far, serving = entering.integral(), graph.rate_into(graph.mask(SERVED))

        def served_after(waits: Floats) -> Floats:
            """Of those who came at least so long before the end."""
            rates = tagged.backward(serving, waits.ravel()).reshape(*waits.shape, -1)
            return np.asarray(((entered - so_far(waits)) * rates).sum(axis=2, keepdims=True))

        def at_the_end(before: Floats) -> Floats:
            least = _LEAST * self._count / span
            pairs = zip(entering(before), before, strict=True)
            found = np.array([carry(graph, rows, times, least) for rows, times in pairs])
            found[..., OUTCOMES] = 0
            return found

        self._inside = self._sampled(served_after, entering.edges).integral()
        left, directions = self._compressed(self._sampled(at_the_end, entering.edges))
        if len(directions):
            self._outside = left, self._served_later(Masses(region.numbers, directions))

    def _entering(self, region: Region, span: float, tagged_rate: float) -> Panels:
        """The rates into the tagged states, by the time before the period's end."""
        cohort, length = self._cohort, self._cohort.period.length
        slices = cohort.timeline.slices(cohort.index)
        numbers = cohort.timeline.solution(cohort.index).average.numbers
        reached, matrix = cohort.entries(numbers)

        def rates(before: Floats) -> Floats:
            require_room(before.size * max(len(numbers), len(region.numbers)))
            found = probabilities_at(slices, length - before.ravel(), numbers)
            flows = Masses(reached, (matrix.T @ found.T).T).on(region.numbers)
            flows[:, OUTCOMES] = 0
            return flows.reshape(*before.shape, -1)

        fastest = max(tagged_rate, *(each.region.graph.total.max() for each in slices))
        # What is fast at the period's start shows only if the span gets near to it.
        return self._sampled(rates, graded(span, fastest, both_ends=span > 0.9 * length))

    def _compressed(self, left: Panels) -> tuple[Panels, Floats]:
        """As few functions as will do, and the direction among the states that each multiplies."""
        weighted = np.concatenate(left.series * np.diff(left.edges)[:, None, None])
        used = np.abs(weighted).max(axis=0) > _LEAST * self._count
        _, sizes, axes = np.linalg.svd(weighted[:, used], full_matrices=False)
        rank = np.count_nonzero(sizes > _NEGLIGIBLE * self._count)
        directions = np.zeros((rank, len(used)))
        directions[:, used] = sizes[:rank, None] * axes[:rank]
        series = left.series[..., used] @ (axes[:rank].T / sizes[:rank])
        return Panels(left.edges, series), directions

    def _served_later(self, masses: Masses) -> Panels:
        """From each row of masses at the period's end, how many are served by a time after it."""
        cohort, time, served = self._cohort, 0.0, np.zeros(len(masses.values))
        edges, series, least = [], [], _LEAST * self._count
        for period, length in cohort.timeline.onward(cohort.index + 1):
            masses = on_their_way(masses, np.abs(masses.values).sum(axis=0), least)
            masses = cohort.space.entering(masses, period)
            served = served + masses.on(OUTCOMES)[:, SERVED]
            masses = on_their_way(masses, np.abs(masses.values).sum(axis=0), least)
            if time >= self.reach or np.abs(masses.values).sum() < _NEGLIGIBLE * self._count:
                break
            region = tagged_region(cohort.space, masses.numbers, period)
            rows = masses.on(region.numbers)
            longest = min(length, self.reach - time)
            span = self._lifetime(region.graph, np.abs(rows).sum(axis=0), longest)
            so_far = self._serving(region.graph, rows, span).integral(served)
            edges.append(time + so_far.edges[:-1])
            series.append(so_far.series)
            time, served = time + span, so_far.last
            if span < length:
                break
            rows = carry(region.graph, rows, np.full(len(rows), span), least)
            masses = Masses(region.numbers, rows)
        for_ever = np.zeros((1, NODES, len(served)))
        for_ever[0, 0] = served
        return Panels(np.concatenate((*edges, [time, np.inf])), np.concatenate((*series, for_ever)))

    def _serving(self, graph: Graph, rows: Floats, span: float) -> Panels:
        """The rate at which each row of masses is served, against time."""
        tagged, serving = Propagator(graph), graph.rate_into(graph.mask(SERVED))

        def rates(times: Floats) -> Floats:
            require_room(times.size * graph.size)
            return (tagged.backward(serving, times.ravel()) @ rows.T).reshape(*times.shape, -1)

        return self._sampled(rates, graded(span, tagged.rate))

    def _lifetime(self, graph: Graph, masses: Floats, longest: float) -> float:
        """A time by which these masses have their outcomes, or else the `longest`."""
        time, steps, rate = 0.0, _FIRST_STEPS, float(graph.total.max())
        while masses[len(OUTCOMES) :].sum() > _NEGLIGIBLE * self._count or not time:
            if not rate or time + 2 * (span := max(steps / rate, time / 2)) >= longest:
                return longest
            masses = carry(graph, masses[None], np.array([span]), _LEAST * self._count)[0]
            time, steps = time + span, next_slice(steps, graph.size)
        return time

    def _sampled(self, function: Callable[[Floats], Floats], edges: Floats) -> Panels:
        panels = sampled(function, edges, _TOLERANCE * self._count)
        self.error += panels.error / self._count
        return panels
