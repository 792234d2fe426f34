"""Who is where in an arriving batch."""

from functools import reduce

import numpy as np

from lindley.analytic.laws.pmfs import Pmfs
from lindley.analytic.numerics.series import polynomials as poly
from lindley.model.marked import Mark, Run
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

EVERYBODY = Measure("waiting")
FIRST_OF_BATCH = Measure("batch_waiting")


def sum_law(first: Floats, second: Floats) -> Floats:
    """The table of the sum of two independent numbers."""
    if len(first) * len(second) < 1000:
        return np.convolve(first, second)
    return poly.product(poly.scalar(first), poly.scalar(second))[:, 0, 0]


def customers(runs: tuple[Run, ...], tables: Pmfs, name: str | None = None) -> Floats:
    """The law of the number of customers in these runs, or of those of one class."""
    sizes = (tables[run.size] for run in runs if name in (None, run.name))
    return reduce(sum_law, sizes, np.ones(1))


def chosen(mark: Mark, measure: Measure, tables: Pmfs) -> list[tuple[int, Floats]]:
    """The customers over whom a measure averages.

    For each run that has some: its index, and the chance of one with 0, 1, ... ahead in the run.
    """
    if measure.base.startswith("batch_"):
        if measure.group and measure.group != mark.batch:
            return []
        if measure.base == "batch_waiting":
            return [(0, np.ones(1))]
        return [(len(mark.runs) - 1, tables[mark.runs[-1].size][1:])]
    found = []
    for index, run in enumerate(mark.runs):
        size = tables[run.size]
        if measure.behind is not None:
            later = poly.padded(customers(mark.runs[index + 1 :], tables), measure.behind + 1)
            found.append((index, np.convolve(size[1:], later)[measure.behind :]))
        elif measure.group in (None, run.name):
            found.append((index, poly.at_least(size)[1:]))
    return [(index, poly.trimmed(weights, 0)) for index, weights in found if weights.any()]


def ahead(mark: Mark, measure: Measure, tables: Pmfs) -> Floats:
    """The expected number of chosen customers who have 0, 1, ... ahead of them in their batch."""
    parts = (
        sum_law(customers(mark.runs[:index], tables), weights)
        for index, weights in chosen(mark, measure, tables)
    )
    return poly.added(np.zeros(1), *parts)
