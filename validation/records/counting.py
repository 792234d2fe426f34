"""Counts and searches over intervals of time, each in one sort of the records."""

import numpy as np

from lindley.model.schema.numbers import Floats
from lindley.validation.records.customers import Indices, Mask

Spans = tuple[Floats, Floats]
"""Where some stretches of time begin and end."""


class Headcount:
    """How many of the intervals [begin, end) cover each time. Empty and NaN ones are left out.

    >>> Headcount(np.array([0.0, 1.0]), np.array([2.0, 3.0])).at(np.array([0.5, 1.0, 3.0]))
    array([1, 2, 0])
    """

    def __init__(self, begin: Floats, end: Floats, weight: Indices | None = None) -> None:
        real = np.flatnonzero(begin < end)
        if weight is not None:
            real = np.repeat(real, weight[real])
        self.order = real[np.argsort(begin[real], kind="stable")]
        """The intervals, in the order in which they begin."""
        self.begins, self.ends = begin[self.order], np.sort(end[real])

    def at(self, times: Floats) -> Indices:
        return self.begins.searchsorted(times, "right") - self.ends.searchsorted(times, "right")

    def on_entry(self) -> Indices:
        """The count just after each interval of `order` has begun."""
        return np.arange(1, len(self.begins) + 1) - self.ends.searchsorted(self.begins, "right")

    def at_least(self, level: int) -> Spans:
        """The longest stretches throughout which the count is `level` or more."""
        begins = self.begins[level - 1 :]
        ends = self.ends[: len(begins)]
        begins, ends = begins[begins < ends], ends[begins < ends]
        breaks = np.flatnonzero(begins[1:] > ends[:-1])
        return np.append(begins[:1], begins[breaks + 1]), np.append(ends[breaks], ends[-1:])

    def below(self, level: int) -> Spans:
        begins, ends = self.at_least(level)
        return np.append(-np.inf, ends), np.append(begins, np.inf)


def latest_before(keys: Floats, values: Floats, limits: Floats) -> Floats:
    """For each limit, the greatest value whose key is below it. The keys rise."""
    running = np.append(-np.inf, np.fmax.accumulate(values))
    return running[keys.searchsorted(limits, "left")]


def range_maxima(values: Floats, firsts: Indices, stops: Indices) -> Floats:
    """The greatest of values[first:stop] for each pair, by doubling (Bender and Farach-Colton)."""
    found = np.full(len(firsts), -np.inf)
    open_, table, width = np.flatnonzero(stops > firsts), values, 1
    while len(open_):
        fits: Mask = stops[open_] - firsts[open_] < 2 * width
        now, open_ = open_[fits], open_[~fits]
        found[now] = np.fmax(table[firsts[now]], table[stops[now] - width])
        table, width = np.fmax(table[:-width], table[width:]), 2 * width
    return found


def together(slack: float, *times: Floats) -> tuple[Indices, Indices]:
    """Group the rows that are within `slack` of a neighbour in each of these times.

    Returns the rows group by group, in order of the first time, and where each group begins.
    """
    group = np.zeros(len(times[0]), np.intp)
    order = np.arange(len(group))
    new = np.zeros(len(group), bool)
    for time in times:
        order = order[np.lexsort((time[order], group))]
        new |= np.diff(time[order], prepend=-np.inf) > slack
        group = new.cumsum()
    return order, np.flatnonzero(new)
