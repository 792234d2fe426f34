"""A measure's sums as a table with a row for each period, and the grids of its columns."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lindley.model.compiling import in_place, part
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.collectors.grid import Grid, grid_of
from lindley.sim.collectors.tally import Sums, trimmed

Rows = NDArray[np.int64]
Lookup = tuple[Floats, Any, int, int]

HEAD = 4
"""A row has the weight and the sums of three powers, and then the weight in each cell."""
_MOST_CELLS = 1 << 19
"""In a table. With many periods their grids are coarser, and the whole is counted apart."""
_COARSEST_STEP = 35
"""So many cells of the usual grid of times are a tenth of a decade."""
_LEAST_UNIT_CELLS, _WIDER = 256, 2**0.25


@dataclass(frozen=True, eq=False)
class PeriodPlan(MeasurePlan):
    """The grids of the periods. The points `at` are among their edges, however coarse."""

    @cached_property
    def whole(self) -> MeasurePlan:
        return MeasurePlan(self.model, self.measures, self.at)

    @property
    def _room(self) -> int:
        return _MOST_CELLS // len(self.model.periods)

    @property
    def coarse(self) -> bool:
        return len(self.whole.times.edges) > self._room

    @cached_property
    def times(self) -> Grid:
        usual = self.whole.times
        if usual.integer:
            return self.counts
        if not self.coarse:
            return usual
        step = min(math.ceil(len(usual.edges) / max(self._room, 1)), _COARSEST_STEP)
        return grid_of([*usual.edges[1::step], usual.edges[-2], *self.at], integer=False)

    @cached_property
    def counts(self) -> Grid:
        if not self.coarse:
            return self.whole.times if self.model.discrete else self.whole.counts
        units, last = max(self._room, _LEAST_UNIT_CELLS), self.whole.counts.edges[-2]
        wide = np.floor(units * _WIDER ** np.arange(math.log(last / units, _WIDER) + 1))
        return grid_of([*range(units), *wide, *map(math.floor, self.at)], integer=True)


class Table:
    """Only the pages that are written to take memory."""

    def __init__(self, periods: int, grid: Grid) -> None:
        self.rows = np.zeros((periods, HEAD + len(grid.edges)))
        self.lookup: Lookup = (grid.edges, grid.guide, grid.shift, grid.base)
        self.largest = 0.0

    def add(self, values: Floats, periods: Rows, blur: float = 0.0) -> None:
        """Samples, each in its period. See `Histogram` for the `blur`."""
        _count(values, periods, blur, self.lookup, self.rows)
        self.largest = max(self.largest, float(values.max(initial=0)))

    @property
    def used(self) -> Floats:
        return self.rows[:, : HEAD + int(self.lookup[0].searchsorted(self.largest)) + 1]


@part
def cell_of(value: float, lookup: Lookup) -> Any:
    """See `Grid`."""
    edges, guide, shift, base = lookup
    own = np.float64(value).view(np.int64)
    bits: Any = min(max(own, (base << shift) + (own > 0)), (base + len(guide) - 1) << shift)
    cell = (guide[(bits >> shift) - base] + bits) >> shift
    while value > edges[cell]:
        cell += 1
    return cell


@part
def add_value(row: Floats, cell: int, value: float, weight: float) -> None:
    row[0] += weight
    row[1] += weight * value
    row[2] += weight * value * value
    row[3] += weight * value * value * value
    row[HEAD + cell] += weight


@in_place
def _count(values: Floats, periods: Rows, blur: float, lookup: Lookup, rows: Floats) -> None:
    for n in range(len(values)):
        add_value(rows[periods[n]], cell_of(values[n] - blur, lookup), values[n], 1.0)


def row_of(table: sparse.csr_array, period: int) -> Floats:
    """Without its last zeros. SciPy's own indexing takes a hundred times as long."""
    entries = slice(table.indptr[period], table.indptr[period + 1])
    return np.bincount(table.indices[entries], table.data[entries], HEAD + 1).astype(float)


def sums_in(row: Floats, observations: float | None = None) -> Sums:
    """By default each observation has weight 1."""
    above = trimmed(np.cumsum(row[:HEAD:-1])[::-1])
    weight = float(row[0])
    return Sums(weight, weight if observations is None else observations, row[1:HEAD].copy(), above)
