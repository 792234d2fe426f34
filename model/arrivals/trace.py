"""A log as a stream of arrivals."""

from dataclasses import dataclass
from os import PathLike

import numpy as np
from numpy.typing import NDArray

from lindley.model.arrivals.base import UNNAMED, OneClass, Stream
from lindley.model.columns import ColumnName, DecimalMark, File, Text
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Flag, Floats, Positive
from lindley.model.schema.spec import takes_keys


@dataclass(frozen=True, eq=False)
class TraceRows:
    """A log, read and sorted by time. `times` counts from the first arrival."""

    times: Floats
    class_names: tuple[str, ...]
    classes: NDArray[np.int32]
    service: Floats | None

    @property
    def rate(self) -> float:
        """One over the mean gap. Rows that all share one stamp count as one unit of time."""
        span = float(self.times[-1])
        return (len(self.times) - 1) / span if span else float(len(self.times))


class Trace(OneClass):
    """A replayed log, with a customer in each row. `Model.trace` holds the rows.

    A column is given by its name, or by its position from 1.

    Parameters
    ----------
    file : str or path
        The table.
    timestamp : str or int, optional
        The column of arrival times: numbers, or date-times, which become seconds.
    interarrival : str or int, optional
        Instead of `timestamp`, the column of times since the previous row.
    class_column : str or int, optional
        The column of class names.
    class_ : str or int, optional
        The class of its customers; `class` in a file.
    scale : float, optional
        Multiplies the times.
    day_first, decimal, encoding : optional
        Settle a table whose dates, decimal mark or encoding are ambiguous.

    Examples
    --------
    >>> Trace(file="requests.csv", timestamp="time", scale=0.001).scale
    0.001
    """

    kind = "trace"
    file: File
    timestamp: ColumnName | None = None
    interarrival: ColumnName | None = None
    class_column: ColumnName | None = None
    scale: Positive | None = None
    day_first: Flag | None = None
    decimal: DecimalMark | None = None
    encoding: Text | None = None

    @takes_keys
    def __init__(
        self,
        *,
        file: str | PathLike[str],
        timestamp: str | int | None = None,
        interarrival: str | int | None = None,
        class_column: str | int | None = None,
        class_: str | int = UNNAMED,
        scale: float | None = None,
        day_first: bool | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> None: ...

    def _check(self) -> None:
        if self.timestamp and self.interarrival:
            raise InputError("give timestamp or interarrival, not both", "interarrival")
        if self.class_column and self.class_ != UNNAMED:
            raise InputError("give class or class_column, not both", "class")

    def faster(self, factor: float, discrete: bool) -> Stream:
        return self.model_copy(update={"scale": (self.scale or 1) / factor})
