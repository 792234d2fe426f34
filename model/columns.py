"""Keys that point into a table: its file, how it is written, and one of its columns."""

from numbers import Integral
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import PlainValidator

from lindley.model.errors import InputError, shown
from lindley.model.schema import limits
from lindley.model.schema.names import keyword, text
from lindley.model.schema.numbers import Floats, Positive, count
from lindley.model.schema.places import at, beside, count_entries, reading
from lindley.model.schema.spec import Spec


def _file(value: Any) -> str:
    if not isinstance(value, str | PathLike) or not value:
        raise InputError(f"{shown(value)} is not a file's name; give one, in quotes")
    return str(beside(fspath(value)))


def _column(value: Any) -> str | int:
    if isinstance(value, Integral):
        return count(value)
    if not (name := text(value)):
        raise InputError("is empty; give a column's name, or its position from 1")
    limits.NAME.check(len(name))
    return name


File = Annotated[str, PlainValidator(_file)]
ColumnName = Annotated[str | int, PlainValidator(_column)]
DecimalMark = Annotated[str, PlainValidator(lambda value: keyword(value, (".", ",")))]
Text = Annotated[str, PlainValidator(text)]


class Column(Spec):
    """Service times from a column of the trace, times `scale`."""

    column: ColumnName
    scale: Positive = 1.0


class Empirical(Spec):
    """The values in a column, times `scale`, each row as likely. It is read into a `Pmf`."""

    file: File
    column: ColumnName | None = None
    scale: Positive = 1.0
    decimal: DecimalMark | None = None
    encoding: Text | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            file: str | PathLike[str],
            column: str | int | None = None,
            scale: float = 1.0,
            decimal: str | None = None,
            encoding: str | None = None,
        ) -> None: ...

    def frequencies(self) -> tuple[Floats, Floats]:
        """The distinct values, and the share of each."""
        from lindley.model.io.table_layout import Wanted
        from lindley.model.io.tables import read_table

        path = Path(self.file)
        with at("file"), reading(path):
            (cells,) = read_table(path, [Wanted.given(self.column)], self.decimal, self.encoding)
            assert cells is not None
            samples = cells.durations() * self.scale
            count_entries(len(samples))
        if self.scale != 1:  # 30 × 0.1 is a whole number of slots.
            whole = np.round(samples)
            samples = np.where(abs(samples - whole) <= 4e-16 * whole, whole, samples)
        values, counts = np.unique(samples, return_counts=True)
        return values, counts / len(samples)
