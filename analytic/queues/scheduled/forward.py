"""The probabilities of a station's states through one period.

Munsky and Khammash (2006), "The finite state projection algorithm for the solution of the chemical
master equation": what leaves the states that are solved for bounds the error. Those states lie in a
window of the number present, which moves with the probability from one slice of time to the next.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from lindley.analytic.markov import limits
from lindley.analytic.markov.propagation import Propagator, require_affordable
from lindley.analytic.markov.stationary import stationary
from lindley.analytic.markov.transient import advance
from lindley.analytic.numerics.arrays import Array
from lindley.analytic.queues.scheduled.chain import Masses, Region, Space
from lindley.model.schedule import Period
from lindley.model.schema.numbers import Floats

TOLERANCE = 1e-17
"""The probability that a slice may lose at each of its window's ends, its start and its weights."""
# Servers who are finishing after their shift have mostly gone after so many steps.
_FIRST_STEPS = 256
# A window of a chain that is too large to square stays narrow if it is moved after so many steps.
_MOST_SPARSE_STEPS = 4096
_LONGER = 4
# A window reaches so many customers beyond the probability, and after a leak so many times more.
_MARGIN, _WIDER = 16, 3
# A window that is nearer to 0 than this reaches down to it, since there is little to save.
_NEAR_ZERO = 256
# A slice that moves less than the first is compared with the steady state, and has come to it if
# they differ by less than the second. Rounding alone leaves about a tenth of that.
_NEARLY_STILL, _STEADY = 1e-10, 1e-11
# The share of the limit on work that a period too long to be stepped through gets for settling.
_SHARE_TO_SETTLE = 0.05


@dataclass(frozen=True, eq=False)
class Slice:
    """A part of a period, from the time `start` in it. The vectors are by the region's states."""

    region: Region
    start: float
    length: float
    first: Floats
    last: Floats
    occupation: Floats
    steady: bool = False
    """Whether the probabilities stand still."""


@dataclass(frozen=True, eq=False)
class PeriodSolution:
    """The states' probabilities at a period's end, their mean over it, and what it has lost."""

    end: Masses
    average: Masses
    truncated_mass: float


def solve_period(
    space: Space, period: Period, before: Masses
) -> tuple[PeriodSolution, list[Slice]]:
    """`before` has the probabilities just before the period's values hold."""
    slices, lost = [], 0.0
    for piece, dropped in _slices(space, period, space.entering(before, period)):
        slices.append(piece)
        lost += dropped
    times = reduce(Masses.__add__, (_inside(each.region, each.occupation) for each in slices))
    average = Masses(times.numbers, times.values / period.length)
    return PeriodSolution(_inside(slices[-1].region, slices[-1].last), average, lost), slices


def probabilities_at(slices: list[Slice], times: Floats, numbers: Array) -> Floats:
    """A row for each time in a period: the probabilities of the states with these numbers."""
    found = np.zeros((len(times), len(numbers)))
    owners = np.searchsorted([each.start for each in slices[1:]], times)
    for index in np.unique(owners).tolist():
        piece, own = slices[index], owners == index
        since = np.maximum(times[own] - piece.start, 0)
        graph = piece.region.graph
        rows = piece.first if piece.steady else Propagator(graph).forward(piece.first, since)
        found[own] = Masses(piece.region.numbers, rows).on(numbers)
    return found


def significant(masses: Masses, allowed: float) -> Masses:
    """Without the least masses, which together are no more than this."""
    return masses.where(masses.values > allowed / max(len(masses.numbers), 1))


def _inside(region: Region, values: Floats) -> Masses:
    return Masses(region.numbers, values).where(region.graph.expanded & (values > 0))


def _slices(space: Space, period: Period, masses: Masses) -> Iterator[tuple[Slice, float]]:
    """Each with the probability that it has lost."""
    time, steps, taken = 0.0, _FIRST_STEPS, 0
    margins, edges = np.full(2, _MARGIN), None
    while time < period.length:
        kept = significant(masses, TOLERANCE)
        sizes = [space.sizes[number] for number in kept.numbers.tolist()]
        before, edges = edges, np.array([min(sizes), max(sizes)])
        if before is not None:
            margins = _MARGIN + 2 * np.maximum((edges - before) * (-1, 1), 0)
        piece, leaked = _in_window(space, period, kept, (edges, margins), time, steps)
        dropped = masses.values[masses.values < kept.values.min()].sum()
        yield piece, float(dropped) + leaked + TOLERANCE

        graph, left = piece.region.graph, period.length - time
        time = period.length if piece.length == left else time + piece.length
        masses = _inside(piece.region, piece.last)
        if (left := period.length - time) > _LONGER * piece.length and (
            shares := _steady_state(piece)
        ) is not None:
            yield Slice(piece.region, time, left, shares, shares, shares * left, True), TOLERANCE
            return
        if graph.size > limits.MAX_DENSE_STATES and steps >= _MOST_SPARSE_STEPS:
            taken, work = taken + steps, len(graph.rates) + 3 * graph.size
            if taken * work > _SHARE_TO_SETTLE * limits.MAX_STEP_WORK:
                require_affordable(taken + left * graph.total.max(), work, graph.size)
            steps = _MOST_SPARSE_STEPS
        else:
            steps *= _LONGER


def _steady_state(piece: Slice) -> Floats | None:
    """That of a slice's window, if the slice has come to it. No chain moves away from it again."""
    graph = piece.region.graph
    if np.abs(piece.last - piece.first).sum() > _NEARLY_STILL:
        return None
    if len((inside := graph.within(graph.expanded)).closed_classes()) > 1:
        return None
    shares = np.zeros(graph.size)
    shares[graph.expanded] = stationary(inside, int(piece.last[graph.expanded].argmax()))[0]
    return shares if np.abs(shares - piece.last / piece.last.sum()).sum() < _STEADY else None


def _in_window(
    space: Space,
    period: Period,
    start: Masses,
    window: tuple[Array, Array],
    time: float,
    steps: int,
) -> tuple[Slice, float]:
    """About so many steps, and what leaks. The window is its edges, and margins that may grow."""
    (fewest, most), margins = window
    while True:
        low = fewest - margins[0] if fewest > _NEAR_ZERO else 0
        region = space.region(start.numbers, period, low, most + margins[1])
        graph, length = region.graph, period.length - time
        if length * (rate := float(graph.total.max())) > 2 * steps:
            length = steps / rate
        first = np.pad(start.values, (0, graph.size - len(start.values)))
        last, occupation = advance(graph, False, first, length, TOLERANCE)
        outside = np.flatnonzero(~graph.expanded)
        above = [space.sizes[number] > most for number in region.numbers[outside].tolist()]
        leaks = np.bincount(np.array(above, int), last[outside], 2)
        if leaks.max() <= TOLERANCE:
            return Slice(region, time, length, first, last, occupation), float(leaks.sum())
        margins = np.where(leaks > TOLERANCE, _WIDER * margins, margins)
