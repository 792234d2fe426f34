"""A log as a stream of arrivals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator

from lindley.model.arrivals.base import UNNAMED, OneClass, Stream
from lindley.model.columns import (
    Column,
    ColumnName,
    ColumnNames,
    DecimalMark,
    File,
    Separator,
    Text,
)
from lindley.model.errors import InputError
from lindley.model.schema.names import keyword
from lindley.model.schema.numbers import Flag, Floats, Positive, positive
from lindley.model.schema.spec import takes_keys

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class TraceRows:
    """A log, read and sorted by time. `times` counts from the first arrival."""

    times: Floats
    class_names: tuple[str, ...]
    classes: NDArray[np.int32]
    service: Floats | None
    ends: Floats | None = None
    """The sorted stamps as they were logged, if they mark the ends of the requests."""
    checksum: int = 0
    """Of the stamps before any scaling or spreading: it tells one log from another."""

    def between(self, start: float, end: float) -> slice:
        """The rows that arrive from `start` until just before `end`."""
        return slice(*self.times.searchsorted((start, end)).tolist())

    @property
    def rate(self) -> float:
        """One over the mean interarrival time. Rows of one stamp span a unit of time."""
        span = float(self.times[-1])
        return (len(self.times) - 1) / span if span else float(len(self.times))


def _duration(value: Any) -> Column:
    return Column.given({"column": value} if isinstance(value, str | int) else value)


def _spread(value: Any) -> bool | float:
    return bool(value) if isinstance(value, bool | np.bool_) else positive(value)


class Trace(OneClass):
    """A replayed log, with a customer in each row. `Model.trace` holds the rows.

    A column is given by its name, or by its position from 1.

    Parameters
    ----------
    file : str, path or pandas.DataFrame
        A table, JSON Lines, a web server's log, Parquet or xlsx. Text may be compressed.
    timestamp : str, int or list, optional
        The column of arrival times: numbers, or date-times, which become seconds. A list joins
        a date with a time. It may be left out if the log has only one stamp.
    interarrival : str or int, optional
        Instead of `timestamp`, the column of times since the previous row.
    class_column : str or int, optional
        The column of class names.
    class_ : str or int, optional
        The class of its customers; `class` in a file.
    scale : float, optional
        Multiplies the times.
    day_first, decimal, encoding, separator : optional
        Settle a table whose dates, decimal mark, encoding or separator are ambiguous.
    stamped : {"start", "end"}, optional
        With "end", each request arrived its duration before its stamp.
    duration : Column or str, optional
        That duration, if it is not the column of service times.
    spread : bool or float, optional
        Place each stamp at random within its tick, whose length is found or is this number.

    Examples
    --------
    >>> Trace(file="requests.csv", timestamp="time", scale=0.001).scale
    0.001
    """

    kind = "trace"
    file: File
    timestamp: ColumnNames | None = None
    interarrival: ColumnName | None = None
    class_column: ColumnName | None = None
    scale: Positive | None = None
    day_first: Flag | None = None
    decimal: DecimalMark | None = None
    encoding: Text | None = None
    separator: Separator | None = None
    stamped: Annotated[str, PlainValidator(lambda word: keyword(word, ("start", "end")))] = "start"
    duration: Annotated[Column, PlainValidator(_duration)] | None = None
    spread: Annotated[bool | float, PlainValidator(_spread)] | None = None

    @takes_keys
    def __init__(
        self,
        *,
        file: "str | PathLike[str] | pd.DataFrame",
        timestamp: str | int | Sequence[str | int] | None = None,
        interarrival: str | int | None = None,
        class_column: str | int | None = None,
        class_: str | int = UNNAMED,
        scale: float | None = None,
        day_first: bool | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        separator: str | None = None,
        stamped: str = "start",
        duration: Column | Mapping[str, Any] | str | None = None,
        spread: bool | float | None = None,
    ) -> None: ...

    def _check(self) -> None:
        if self.timestamp and self.interarrival:
            raise InputError("give timestamp or interarrival, not both", "interarrival")
        if self.class_column and self.class_ != UNNAMED:
            raise InputError("give class or class_column, not both", "class")
        if self.duration and self.stamped != "end":
            raise InputError('means nothing unless stamped = "end"; set that', "duration")

    def faster(self, factor: float, discrete: bool) -> Stream:
        changes: dict[str, Any] = {"scale": (self.scale or 1) / factor}
        if self.duration:
            changes["duration"] = self.duration._with(scale=self.duration.scale / factor)
        return self.model_copy(update=changes)
