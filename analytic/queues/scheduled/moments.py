"""How many of a period's arrivals are served or abandon, and the moments of their times.

With x their mass in each tagged state and T its generator, m_k = E[age^k / k!; state] obeys
m_k' = m_k T + m_(k-1), where m_0 = x is fed by the station (Van Loan, 1978, "Computing integrals
involving the matrix exponential"). The feeds are made so faint that they take nothing from their
sources in floating point. The whole system is then a Markov chain, and is solved as any other.

Those who are left at a period's end are finished backwards: what becomes of a customer in a state
is the same whenever it came, so many periods share one pass.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.propagation import Propagator, next_slice
from lindley.analytic.markov.transient import advance
from lindley.analytic.numerics.arrays import Array
from lindley.analytic.queues.scheduled.chain import (
    ABANDONED,
    NOTHING,
    OUTCOMES,
    SERVED,
    Masses,
    Region,
    Space,
)
from lindley.analytic.queues.scheduled.cohort import Cohort, on_their_way, tagged_region
from lindley.analytic.queues.scheduled.forward import TOLERANCE, Slice
from lindley.model.schedule import Period
from lindley.model.schema.numbers import Floats

HIGHEST_ORDER = 4
"""The faint feeds of a higher moment would underflow."""
_FAINT = 2.0**-56
# The share of a cohort below which a state is no longer followed.
_LEAST_SHARE = 1e-20
_FIRST_STEPS = 256
# Masses that change by less than this share, in as long a time as all before, are steady.
_STEADY = 1e-11


@dataclass(frozen=True)
class Fates:
    """Expected totals: `powers[k]` is the sum of time^k over those who are served."""

    powers: Floats
    abandoned: float


def fates(cohorts: Sequence[Cohort], order: int) -> list[Fates]:
    """Of the cohorts of consecutive periods, up to the moment of this order."""
    ends = [_through_own_period(cohort, order) for cohort in cohorts]
    found = []
    backwards = _prospects(list(_passes(cohorts, ends)), order)
    for end, prospects in zip(ends[::-1], backwards, strict=True):
        later = prospects.on(end.numbers)
        # (age + rest)^k / k! is the sum of age^j / j! times rest^(k - j) / (k - j)!.
        terms = np.fliplr(end.values @ later[:-1].T)
        powers = [math.factorial(k) * terms.trace(order - k) for k in range(order + 1)]
        found.append(Fates(np.array(powers), float(end.values[0] @ later[-1])))
    return found[::-1]


def _with_ages(graph: Graph, order: int, feed: float) -> Graph:
    """A copy of the tagged states for each order, fed at this rate by the one before."""
    size, living = graph.size, np.arange(len(OUTCOMES), graph.size)
    offsets = size * np.arange(order + 1)[:, None]
    feeding = (living + offsets[:-1]).ravel()
    return Graph(
        np.append(graph.sources + offsets, feeding),
        np.append(graph.targets + offsets, feeding + size),
        np.append(np.tile(graph.rates, order + 1), np.full(len(feeding), feed)),
        np.ones(size * (order + 1), bool),
    )


def _through_own_period(cohort: Cohort, order: int) -> Masses:
    """Row k has m_k at the period's end."""
    masses = Masses(OUTCOMES, np.zeros((order + 1, len(OUTCOMES))))
    if cohort.period.rate != 0:
        # In a long period, those on their way are few beside all who come.
        least = _LEAST_SHARE * min(cohort.totals[0], 1)
        for piece in cohort.timeline.slices(cohort.index):
            masses = (_through_steady if piece.steady else _through_slice)(cohort, piece, masses)
            kept = masses.values[0] > least
            masses = masses.where(kept | (masses.numbers < len(OUTCOMES)))
    return masses


def _through_steady(cohort: Cohort, piece: Slice, masses: Masses) -> Masses:
    """Once those on their way are steady too, the outcomes grow evenly."""
    left, length = piece.length, _FIRST_STEPS / (piece.region.graph.total.max() or 1)
    while left:
        length = min(2 * length, left)
        part = replace(piece, length=length, occupation=piece.first * length)
        # The outcomes start from 0, so that their growth keeps its digits.
        living = masses.where(masses.numbers >= len(OUTCOMES))
        after, left = _through_slice(cohort, part, living), left - length
        now, before = after.values[:, len(OUTCOMES) :], living.on(after.numbers[len(OUTCOMES) :])
        if (np.abs(now - before).sum(axis=1) <= _STEADY * now.sum(axis=1)).all():
            after.values[:, OUTCOMES] *= 1 + left / length
            left = 0
        masses = after + Masses(OUTCOMES, masses.on(OUTCOMES))
    return masses


def _through_slice(cohort: Cohort, piece: Slice, masses: Masses) -> Masses:
    station, order = piece.region.graph, len(masses.values) - 1
    sources = np.flatnonzero(station.expanded & (piece.occupation > _LEAST_SHARE * piece.length))
    reached, matrix = cohort.entries(piece.region.numbers[sources])
    region = tagged_region(cohort.space, np.append(reached, masses.numbers), cohort.period)
    entries = sparse.coo_array(matrix)
    places = (
        Masses(region.numbers, np.arange(len(region.numbers), dtype=float)).on(reached).astype(int)
    )
    ages = _with_ages(region.graph, order, _FAINT / piece.length)
    share = _FAINT / (piece.length * (matrix.sum(axis=1).max() or 1))
    whole = Graph(
        np.concatenate((station.sources, sources[entries.row], ages.sources + station.size)),
        np.append(station.targets, np.append(places[entries.col], ages.targets) + station.size),
        np.concatenate((station.rates, share * entries.data, ages.rates)),
        np.ones(station.size + ages.size, bool),
    )
    units = share * (_FAINT / piece.length) ** np.arange(order + 1.0)[:, None]
    start = np.append(piece.first, masses.on(region.numbers) * units)
    end, _ = advance(whole, False, start, piece.length, _LEAST_SHARE * TOLERANCE)
    return Masses(region.numbers, end[station.size :].reshape(order + 1, -1) / units)


@dataclass(frozen=True, eq=False)
class _Change:
    """From the states `before` a period begins to those `after`."""

    before: Array
    after: Array
    matrix: Any


_Pass = _Change | tuple[Region, float] | None
"""A change of servers, a time in a region, or the instant at which a cohort joins the others."""


def _passes(cohorts: Sequence[Cohort], ends: Sequence[Masses]) -> Iterator[_Pass]:
    """All that those who outlast their periods go through, until none of them is left."""
    space, masses = cohorts[0].space, NOTHING

    def through(period: Period, length: float) -> Iterator[_Pass]:
        nonlocal masses
        if len(masses.numbers):
            change = _Change(masses.numbers, *space.change(masses.numbers, period))
            yield change
            masses = Masses(change.after, change.matrix.T @ masses.values)
            for region, time, masses in _draining(space, period, length, masses):  # noqa: B007, B020
                yield region, time
            masses = on_their_way(masses, masses.values, _LEAST_SHARE)

    for cohort, end in zip(cohorts, ends, strict=True):
        yield from through(cohort.period, cohort.period.length)
        yield None
        if end.values.any():
            shares = Masses(end.numbers, end.values[0] / min(cohort.totals[0], 1))
            masses = masses + on_their_way(shares, shares.values, _LEAST_SHARE)
    for period, length in cohorts[-1].timeline.onward(cohorts[-1].index + 1):
        yield from through(period, length)
        if not len(masses.numbers):
            return


def _draining(
    space: Space, period: Period, length: float, masses: Masses
) -> Iterator[tuple[Region, float, Masses]]:
    """The slices of a time, each with the masses at its end, until they have gone."""
    steps = _FIRST_STEPS
    while length and len((masses := on_their_way(masses, masses.values, _LEAST_SHARE)).numbers):
        region = tagged_region(space, masses.numbers, period)
        rate = float(region.graph.total.max())
        time = steps / rate if rate and length * rate > 2 * steps else length
        assert time < math.inf, "a model is refused if somebody would wait for ever"
        end, _ = advance(region.graph, False, masses.on(region.numbers), time, _LEAST_SHARE)
        masses = Masses(region.numbers, end)
        yield region, time, masses
        length, steps = length - time, next_slice(steps, region.graph.size)


def _prospects(passes: Sequence[_Pass], order: int) -> Iterator[Masses]:
    """As each cohort joins, from the last: E[rest^k / k!; served] by row, then P(abandon)."""
    certain = np.zeros((order + 2, len(OUTCOMES)))
    certain[0, SERVED] = certain[-1, ABANDONED] = 1
    outcomes = later = Masses(OUTCOMES, certain)
    for step in reversed(passes):
        if step is None:
            yield later
        elif isinstance(step, _Change):
            later = outcomes + Masses(step.before, (step.matrix @ later.on(step.after).T).T)
        else:
            later = _earlier(*step, later)


def _earlier(region: Region, time: float, later: Masses) -> Masses:
    values, order, times = later.on(region.numbers), len(later.values) - 2, np.array([time])
    # In the copy of order k, what is still to come counts for the order that is left.
    units = (_FAINT / time) ** np.arange(order + 1.0)[:, None]
    ages = Propagator(_with_ages(region.graph, order, _FAINT / time))
    served = ages.backward((values[:-1] * units)[::-1].ravel(), times).reshape(order + 1, -1)
    abandoning = values[-1:]
    if (region.graph.targets == ABANDONED).any() or abandoning[:, len(OUTCOMES) :].any():
        abandoning = Propagator(region.graph).backward(values[-1], times)
    return Masses(region.numbers, np.vstack((served[::-1] / units, abandoning)))
