"""Processes to start a fit from: each batch gets a regime, and the transitions are counted."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from lindley.analytic.numerics.arrays import Array
from lindley.fitting.markov.hyper_erlang import HyperErlang
from lindley.fitting.markov.process import Process
from lindley.fitting.observed.log import Log
from lindley.fitting.observed.replay import waits
from lindley.model.schema.numbers import Floats

_NO_TIME, _NO_HEIGHT = 1e-12, 1e-9
"""They stand for 0 in a divisor."""
_AT_THE_PEAK = 1e-6
"""A backlog this close to its peak differs by the rounding of the lift."""
_STEADIEST = 1e-4
"""The squared coefficient of variation that is given to constant gaps."""
_LOADS = (0.25, 0.45, 0.65, 0.8, 0.9)
_BURSTY = 1.3
"""Above this squared coefficient of variation, a regime has short and long interarrival times."""


class Regimes:
    """Ways to give each batch of a log a regime. `work` is what each batch brings."""

    def __init__(self, log: Log, work: Floats) -> None:
        self._gaps, self._work = log.batch_gaps, work
        self._backlogs = [waits(self._gaps / load, work) for load in _LOADS]
        # A batch matters as far as it waits. The most regimes go where the waits are.
        shares = [work * (each + 0.3) / (work @ (each + 0.3)) for each in self._backlogs]
        self._weight = 0.85 * np.mean(shares, axis=0) + 0.15 / len(work)

    @cached_property
    def smooth(self) -> bool:
        """Whether, where the waits are, interarrival times are steadier than exponential ones."""
        before, after = self._gaps[:-1], self._gaps[1:]
        # The local variation of Shinomoto, Shima and Tanji, which is 1 for Poisson arrivals.
        return bool(3 * self._weight[1:] @ ((after - before) / (after + before)) ** 2 < 0.8)

    def ring(self, count: int) -> Array:
        """Stretches of time. The one whose arrival curve bends most, where it matters, is cut."""
        time, work, weight = (
            np.r_[0, each.cumsum()] for each in (self._gaps, self._work, self._weight)
        )

        def best_cut(first: int, end: int) -> tuple[float, int, int, int]:
            if end - first < 8:
                return 0.0, first, first, end
            t, w = (each[first : end + 1] - each[first] for each in (time, work))
            bend = np.abs(w - t * (w[-1] / t[-1]))[2:-2]
            mass = weight[first : end + 1] - weight[first]
            # A straight stretch is cut too, since several phases in a row last a steadier time.
            if bend.max() < 0.05 * w[-1] and bend.max() < 1.2 * np.sqrt(w[-1]):
                cut = int(np.clip(mass.searchsorted(mass[-1] / 2), 2, len(mass) - 3))
            else:
                cut = int(bend.argmax()) + 2
            return float(mass[-1] * (0.15 + bend.max() / w[-1])), first, first + cut, end

        stretches = [best_cut(0, len(self._gaps))]
        while len(stretches) < count and (best := max(stretches))[0]:
            stretches.remove(best)
            stretches += [best_cut(*best[1:3]), best_cut(*best[2:])]
        firsts = sorted(stretch[1] for stretch in stretches)
        return np.searchsorted(firsts, np.arange(len(self._gaps)), "right") - 1

    def rates(self, count: int, window: int) -> Array:
        """Classes of the rate over so many neighbouring batches."""
        work, time = (
            ndimage.uniform_filter1d(each, window, mode="reflect")
            for each in (self._work, self._gaps)
        )
        return self._classes(work / np.maximum(time, _NO_TIME), count)

    def ladder(self, count: int, load: float) -> Array:
        """How high the backlog has climbed in its busy period, or that it is past its peak.

        Climbing rung by rung bounds a burst, as a log's bursts are bounded.
        """
        backlog = waits(self._gaps / load, self._work)
        if count < 3:
            return np.asarray((backlog > 3 * self._work.mean()) * (count - 1))
        period = np.cumsum(backlog == 0) - 1
        backlog = backlog + self._work
        lift = period * (backlog.max() + 1)
        climbed = np.maximum.accumulate(backlog + lift) - lift
        peak = np.maximum.reduceat(climbed, np.flatnonzero(np.diff(period, prepend=-1)))[period]
        rising = (climbed < peak - _AT_THE_PEAK) | (backlog > peak - _AT_THE_PEAK)
        low = 3 * self._work.mean()
        rungs = count - 2
        rung = (np.sqrt(np.maximum(climbed, low)) - np.sqrt(low)) * rungs
        rung = 2 + (rung / (np.sqrt(peak.max()) - np.sqrt(low) + _NO_HEIGHT)).clip(0, rungs - 1)
        return np.asarray(np.where(peak <= low, 0, np.where(rising, rung.astype(int), 1)))

    def _classes(self, values: Floats, count: int) -> Array:
        some = slice(None, None, 1 + len(values) // 50_000)
        order = np.argsort(values[some], kind="stable")
        mass = self._weight[some][order].cumsum()
        edges = values[some][order][mass.searchsorted(np.arange(1, count) / count * mass[-1])]
        return np.searchsorted(edges, values)


def crossed(first: Array, second: Array) -> Array:
    return np.asarray(first * (second.max() + 1) + second)


def start(log: Log, labels: Array, phases: int, most_bursty: int) -> Process | None:
    """Interarrival times that are independent within a regime; None if that needs more phases."""
    present = np.bincount(labels) > 0
    labels = (present.cumsum() - 1)[labels]
    counts, gaps = np.bincount(labels), log.batch_gaps
    mean = np.bincount(labels, gaps) / counts
    second, third = (np.bincount(labels, (gaps / mean[labels]) ** k) / counts for k in (2, 3))
    variation = np.where(counts > 3, np.maximum(second - 1, _STEADIEST), 1)
    bursty = variation > _BURSTY
    bursty[np.argsort(-counts * np.log(variation))[most_bursty:]] = False
    if len(counts) + bursty.sum() > phases:
        return None
    wanted = np.where(bursty, 2, np.ceil(1 / variation - 0.2).clip(1)).astype(int)
    cap = max(k for k in range(1, phases + 1) if _capped(wanted, bursty, k).sum() <= phases)
    sizes = _capped(wanted, bursty, cap)
    regime = np.repeat(np.arange(len(counts)), sizes)
    n, firsts = len(regime), sizes.cumsum() - sizes
    entry, leaving, ends = np.zeros((len(counts), n)), np.empty(n), np.ones(n, bool)
    for r, (first, size) in enumerate(zip(firsts, sizes, strict=True)):
        own = slice(first, first + size)
        if bursty[r]:
            entry[r, own], times = _two_branches(second[r], third[r])
        else:
            entry[r, first], ends[first : first + size - 1] = 1, False
            times = _stages(size, variation[r])
        leaving[own] = 1 / (times * mean[r])
    moves = np.zeros((len(counts), len(counts)))
    np.add.at(moves, (labels, np.roll(labels, -1)), 1 / counts[labels])
    rates = np.where(ends[:, None], (moves @ entry)[regime], np.eye(n, k=1)) * leaving[:, None]
    source, target = np.nonzero(rates)
    return Process(
        *(source, target, ends[source], rates[source, target], regime),
        *(log.kept_sizes, log.size_laws(labels), 0 * counts, HyperErlang.erlang(1), labels),
        source < 0,
    ).at_rate_one()


def _capped(wanted: Array, bursty: Array, cap: int) -> Array:
    return np.where(bursty, 2, np.minimum(wanted, cap))


def _two_branches(second: float, third: float) -> tuple[Floats, Floats]:
    """The chances and means of a hyperexponential law of mean 1 with about these moments."""
    variance = second / 2 - 1
    skew = (third / 6 - 3 * second / 2 + 2) / variance
    short = max(1 + (skew - np.sqrt(skew**2 + 4 * variance)) / 2, 0.03)
    long = 1 + variance / (1 - short)
    return np.array([long - 1, 1 - short]) / (long - short), np.array([short, long])


def _stages(count: int, variation: float) -> Floats:
    """The means of stages that add up to 1. The first is longer, to give the variation."""
    if count == 1:
        return np.ones(1)
    excess = np.sqrt(max(count * variation - 1, 0.01 / count) / (count - 1))
    short = max(1 - excess, 0.05) / count
    return np.asarray(np.r_[1 - (count - 1) * short, np.full(count - 1, short)])
