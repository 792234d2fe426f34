"""What one replication leaves behind: sums that can be added, whatever its length."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lindley.model.schema.numbers import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Sums:
    """One measure's observations, each weighted by 1 or by its duration."""

    weight: float
    observations: float
    powers: Floats
    """Weighted sums of the first, second and third powers."""
    cells: Floats
    """The weight above each edge, up to the last that has any; or a joint table."""
    edges: Floats | None = None
    """Given where they are not the grid's: a replay keeps every value that it saw."""
    steps: bool = False
    """Whether no weight lies strictly between two edges."""

    def above(self, x: Floats) -> Floats:
        """The weight above any points, if it all lies on its own edges."""
        assert self.edges is not None
        return np.append(self.weight, self.cells)[self.edges.searchsorted(x, side="right")]

    @staticmethod
    def merged(parts: Sequence["Sums"]) -> "Sums":
        """The sum of any number that each have their own edges, with all their weight on them."""
        every = np.concatenate([part.edges for part in parts])
        edges, places = np.unique(every, return_inverse=True)
        masses = np.concatenate([-np.diff(part.cells, prepend=part.weight) for part in parts])
        beyond = sum(part.cells[-1] if len(part.cells) else part.weight for part in parts)
        from_each = np.append(np.bincount(places, masses, len(edges)), beyond)[::-1].cumsum()[::-1]
        observations = sum(part.observations for part in parts)
        powers = np.sum([part.powers for part in parts], axis=0)
        return Sums(float(from_each[0]), observations, powers, from_each[1:], edges, steps=True)

    def __add__(self, other: "Sums") -> "Sums":
        if self.steps:
            return Sums.merged([self, other])
        return Sums(
            self.weight + other.weight,
            self.observations + other.observations,
            self.powers + other.powers,
            added(self.cells.copy(), other.cells),
        )


def added(total: NDArray[Any], more: NDArray[Any]) -> NDArray[Any]:
    """The sum of two tables of different sizes; in `total` itself, if that has room."""
    if any(map(operator.lt, total.shape, more.shape)):
        larger = np.zeros(np.maximum(total.shape, more.shape), total.dtype)
        total = added(larger, total)
    total[tuple(map(slice, more.shape))] += more
    return total


def stack(tables: list[Floats], margin: int = 0) -> Floats:
    """Tables of different sizes, padded with zeros and stacked along a new first axis."""
    shape = np.max([table.shape for table in tables], axis=0) + margin
    stacked = np.zeros((len(tables), *shape))
    for row, table in zip(stacked, tables, strict=True):
        row[tuple(slice(size) for size in table.shape)] = table
    return stacked


def trimmed(above: Floats) -> Floats:
    """A falling curve without its zeros."""
    return above[: np.count_nonzero(above > 0)].copy()


class Total(IntEnum):
    """Sums over all arriving customers, as indices into `Tally.totals`."""

    CUSTOMERS = 0
    SERVED = 1
    TIME = 2
    WORK = 3
    IN_SYSTEM = 4
    IN_QUEUE = 5


@dataclass(frozen=True, eq=False)
class ControlSums:
    """Over short batches, a column for each control variate, the number served and their wait."""

    totals: Floats
    products: Floats
    """Of each two columns, for a regression."""
    moments: Floats
    """For each checked moment of an input: its sum, the expected sum, and the number of draws."""

    def __add__(self, other: "ControlSums") -> "ControlSums":
        return ControlSums(*map(operator.add, vars(self).values(), vars(other).values()))


@dataclass(frozen=True, eq=False)
class Tally:
    measures: dict[str, Sums]
    totals: Floats
    controls: ControlSums | None = None
    tables: dict[str, "csr_array"] = field(default_factory=dict)
    """Of a schedule, with a row for each period; see `by_period/tables.py`."""

    def __add__(self, other: "Tally") -> "Tally":
        added = dict(self.measures)
        for name, sums in other.measures.items():
            added[name] = added[name] + sums if name in added else sums
        controls = self.controls and other.controls and self.controls + other.controls
        tables = {name: table + other.tables[name] for name, table in self.tables.items()}
        return Tally(added, self.totals + other.totals, controls, tables)
