"""One replication of records, and how closely its times can be read."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.schema.numbers import Floats
from lindley.validation.records.reading.table import RecordTable

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Customers:
    """In order of arrival, then of start, then of departure."""

    arrival: Floats
    start: Floats
    """NaN if service never began."""
    departure: Floats
    """NaN if it is not given."""
    cls: NDArray[np.int32]
    """An index into `model.classes`; 0 where the records do not say."""
    row: Indices
    """Among the rows of the user's table, from 0."""
    turned_away: Mask
    """By a column of outcomes; nobody if there is none."""

    def __len__(self) -> int:
        return len(self.arrival)

    def __getitem__(self, rows: Any) -> "Customers":
        return Customers(*(getattr(self, field.name)[rows] for field in fields(self)))

    def in_order(self) -> "Customers":
        if (np.diff(self.arrival) > 0).all():
            return self
        by_arrival = self[np.argsort(self.arrival, kind="stable")]
        if np.diff(by_arrival.arrival).all():
            return by_arrival
        return by_arrival[np.lexsort((by_arrival.departure, by_arrival.start, by_arrival.arrival))]

    @cached_property
    def started(self) -> Mask:
        return ~np.isnan(self.start)

    @cached_property
    def finished(self) -> Mask:
        return self.started & ~np.isnan(self.departure)

    @cached_property
    def dequeued(self) -> Floats:
        """When each stopped waiting, to be served or not; NaN if that is not given."""
        return np.where(self.started, self.start, self.departure)

    @cached_property
    def end(self) -> float:
        """The last time that the records show."""
        return float(np.fmax(np.fmax(self.departure, self.start), self.arrival).max())


@dataclass(frozen=True)
class Tolerance:
    """How far two times must be apart to be known in their order, and a duration from its value."""

    slack: float
    """Closer times may have come in either order. It is 0 in discrete time, where ties have one."""
    resolution: float
    """How far a duration may be off."""

    @property
    def tie(self) -> float:
        """What to add to a time so that it is passed only by those that surely come after it."""
        return self.slack or 0.5


def replications_of(table: RecordTable, model: Model) -> Iterator[Customers]:
    times = (table.arrival, table.start, table.departure)
    if model.discrete:
        fractional = np.logical_or.reduce([np.abs(t - t.round()) > 1e-6 for t in times])
        if fractional.any():
            raise InputError(
                "the model is in discrete time, so its records need whole numbers",
                f"{table.unit} {table.places[table.row[fractional.argmax()]]}",
            )
        times = (times[0].round(), times[1].round(), times[2].round())
    lost = np.zeros(len(table.row), bool) if table.turned_away is None else table.turned_away
    everybody = Customers(*times, _class_indices(table, model), table.row, lost)
    if not table.replications:
        yield everybody.in_order()
        return
    codes = table.replications[1]
    order = np.argsort(codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        yield everybody[rows].in_order()


def _class_indices(table: RecordTable, model: Model) -> NDArray[np.int32]:
    classes = model.classes
    if not table.classes or len(classes) == 1:
        return np.zeros(len(table.row), np.int32)
    names, codes = table.classes
    for k, name in enumerate(names):
        if name not in classes and (codes == k).any():
            raise InputError(
                f"{name!r} is not a class; {suggest(name, classes)}",
                f"{table.unit} {table.places[table.row[(codes == k).argmax()]]}",
            )
    return np.array([classes.index(n) if n in classes else 0 for n in names], np.int32)[codes]
