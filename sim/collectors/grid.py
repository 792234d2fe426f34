"""The points at which distribution functions are counted exactly."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lindley.model.definition import Model
from lindley.model.laws import Deterministic, Mixture, Pmf
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.registry import mean_of
from lindley.sim.streams.calendar import calendar_of
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.time_unit import lattice_step

UNIT_CELLS = 4096
"""Integer measures have a cell for each value up to here, and wider cells beyond."""

ATOM_WIDTH = 1e-6
"""An atom gets a cell of this relative width, so that a quantile can land on it."""

# Three significant digits, 0.4% to 1% apart: round numbers are then edges.
_DECADE = [*range(100, 200), *range(200, 500, 2), *range(500, 1000, 5)]
_MOST_ATOMS = 256


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell `j` holds the values in (edges[j-1], edges[j]]. The edges run from 0 to infinity.

    A float's bits above `shift`, less `base`, index `guide`. Its entry plus all the bits, shifted
    alike, is the float's cell: the sum carries just if the float is above the first edge of those
    that share its leading bits.
    """

    edges: Floats
    integer: bool
    guide: NDArray[np.int64]
    shift: int
    base: int
    crowded: bool
    """Whether several edges share their leading bits, so that the guide can fall short."""


def grid_of(points: Iterable[float], *, integer: bool) -> Grid:
    edges = np.unique([0.0, *(x for x in points if x > 0), math.inf])
    shift = 52 - (11 if integer else 8)
    first, last = edges[[1, -2]].view(np.int64) >> shift
    starts = np.arange(first - 1, last + 2) << shift
    cells = np.searchsorted(edges, starts.view(np.float64))
    cells[0] = 0  # This one stands for 0, and for all below the first edge above 0.
    to_edge = (edges[cells].view(np.int64) - starts).clip(0, (1 << shift) - 1)
    guide = ((cells + 1) << shift) - 1 - to_edge - starts
    return Grid(edges, integer, guide, shift, int(first - 1), bool(np.diff(cells[1:]).max() > 1))


def _decades(first: int, last: int, digits: Iterable[int] = _DECADE) -> list[float]:
    return [float(f"{d}e{power - 2}") for power in range(first, last) for d in digits]


@lru_cache(maxsize=8)
def integer_grid(at: tuple[float, ...] = ()) -> Grid:
    wide = [x for x in _decades(3, 11) if x > UNIT_CELLS]
    return grid_of([*range(UNIT_CELLS + 1), *wide, *map(math.floor, at)], integer=True)


@lru_cache(maxsize=8)
def _continuous_grid(low: int, high: int, extra: tuple[float, ...]) -> Grid:
    coarse = range(100, 1000, 100)
    outer = _decades(low - 8, low, coarse) + _decades(high, high + 8, coarse)
    return grid_of([*outer, *_decades(low, high), *extra], integer=False)


def time_grid(model: Model, at: tuple[float, ...] = ()) -> Grid:
    """A grid that spans the model's time scales and has `at` among its edges."""
    if model.discrete:
        return integer_grid(at)
    gap = 1 / inputs_of(model).arrival_rate if 0 < inputs_of(model).arrival_rate < math.inf else 1.0
    scales = [gap, inputs_of(model).load * gap, *(mean_of(law) for law in model.service_laws)]
    if model.schedule:
        calendar = calendar_of(model)
        rates, speeds = (each[each > 0] for each in (calendar.clock, calendar.speed))
        speed, rate = speeds.max(initial=0) or 1, rates.max(initial=0) or 1
        scales = [gap / rate, *(scale / speed for scale in scales[1:])]
    powers = [math.floor(math.log10(scale)) for scale in scales if 0 < scale < math.inf]
    atoms = _atoms(model)
    extra = (*at, *atoms, *(atom * (1 - ATOM_WIDTH) for atom in atoms))
    return _continuous_grid(min(powers) - 2, max(powers) + 6, extra)


def _atoms(model: Model) -> list[float]:
    """The likeliest values at which a time can have an atom.

    They are short sums of service times, and the first steps of the model's lattice.
    """
    values: set[float] = set()
    given = list(model.service_laws)
    for law in given:
        if isinstance(law, Mixture):
            given.extend(law.laws)
        elif isinstance(law, Deterministic):
            values.add(law.value)
        elif isinstance(law, Pmf):
            values.update(law.values[np.argsort(-law.p)[:_MOST_ATOMS]].tolist())
    atoms = set(values)
    while values and len(atoms) * len(values) <= _MOST_ATOMS and len(atoms) < 32:
        longer = {float(f"{atom + value:.15g}") for atom in atoms for value in values}
        if longer <= atoms:
            break
        atoms |= longer
    if step := lattice_step(model):
        atoms.update(float(f"{k * step:.15g}") for k in range(1, _MOST_ATOMS + 1))
    return sorted(atoms)
