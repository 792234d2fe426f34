"""Keys that point into a table: its file, how it is written, and one of its columns."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from lindley.files.places import at, beside, count_entries, reading
from lindley.model.errors import InputError, shown
from lindley.model.schema import limits
from lindley.model.schema.names import keyword, text
from lindley.model.schema.numbers import Floats, Positive, count
from lindley.model.schema.spec import PythonObject, Spec, takes_keys


def _file(value: Any) -> str:
    if isinstance(value, PythonObject):
        return value
    if not isinstance(PythonObject.restored(value), str | PathLike):
        from lindley.files.tables.frames import as_frame

        if (frame := as_frame(value)) is not None:
            return PythonObject.of(frame.copy())  # So that the model stays what it was made as.
    if not isinstance(value, str | PathLike) or not value:
        raise InputError(f"{shown(value)} is not a file's name; give one, in quotes")
    return str(beside(fspath(value)))


@contextmanager
def reading_table(file: str) -> Iterator[Any]:
    """The path or the DataFrame that a `file` stands for. Errors from the block name the path."""
    if isinstance(file, PythonObject):
        try:
            yield file.target
        except InputError as error:  # Its place is a row, which is no part of a dotted key.
            raise InputError(str(error)) from None
    else:
        with reading(Path(file)):
            yield Path(file)


def _separator(value: Any) -> str:
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(value).lower(), value)
    if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
        raise InputError(f'is {shown(value)}; give one character, such as ";", or "tab"')
    return separator


def _columns(value: Any) -> str | int | tuple[str | int, ...]:
    if not isinstance(value, list | tuple):
        return _column(value)
    if not 1 <= len(value) <= 3:
        raise InputError('give a column, or those of a date, a time and a zone, as in ["d", "t"]')
    return tuple(map(_column, value))


def _column(value: Any) -> str | int:
    if isinstance(value, Integral):
        return count(value)
    if not (name := text(value)):
        raise InputError("is empty; give a column's name, or its position from 1")
    limits.NAME.check(len(name))
    return name


File = Annotated[str, PlainValidator(_file)]
ColumnName = Annotated[str | int, PlainValidator(_column)]
ColumnNames = Annotated[str | int | tuple[str | int, ...], PlainValidator(_columns)]
Separator = Annotated[str, PlainValidator(_separator)]
DecimalMark = Annotated[str, PlainValidator(lambda value: keyword(value, (".", ",")))]
Text = Annotated[str, PlainValidator(text)]


class Column(Spec):
    """A column of the trace, as service times or as the requests' durations.

    Parameters
    ----------
    column : str or int
        Its name, or its position from 1.
    scale : float, optional
        Multiplies its values.

    Examples
    --------
    >>> import lindley
    >>> lindley.Service(time=lindley.Column(column="tokens", scale=0.02)).to_dict()
    {'time': {'column': 'tokens', 'scale': 0.02}}
    """

    column: ColumnName
    scale: Positive = 1.0

    @takes_keys
    def __init__(self, *, column: str | int, scale: float = 1.0) -> None: ...


class TableColumn(Spec):
    """A list of numbers that is kept in a table, a row for each."""

    file: File
    column: ColumnName | None = None
    scale: Positive = 1.0
    decimal: DecimalMark | None = None
    encoding: Text | None = None

    def numbers(self) -> Floats:
        """The column's values, which cannot be negative, times `scale`."""
        from lindley.files.tables.layout import Wanted
        from lindley.files.tables.opening import Dialect, read_table

        dialect = Dialect(self.decimal, self.encoding)
        with at("file"), reading_table(self.file) as source:
            (cells,) = read_table(source, [Wanted.given(self.column)], dialect)
            assert cells is not None
            values = cells.durations() * self.scale
            count_entries(len(values))
        if self.scale == 1:
            return values
        whole = np.round(values)  # 30 × 0.1 is a whole number of slots.
        return np.where(abs(values - whole) <= 4e-16 * whole, whole, values)


class Empirical(TableColumn):
    """The values in a column, times `scale`, each row as likely. It is read into a `Pmf`.

    Parameters
    ----------
    file : str, path or DataFrame
        The table.
    column : str or int, optional
        Its name, or its position from 1. It may be left out if the table has only one.
    scale : float, optional
        Multiplies the values.
    decimal, encoding : str, optional
        Settle a table whose decimal mark or encoding is ambiguous.

    Examples
    --------
    >>> import pandas as pd
    >>> from lindley import Service
    >>> sample = pd.DataFrame({"seconds": [1, 1, 2, 4]})
    >>> Service(time=Empirical(file=sample, column="seconds")).time.mean()
    2.0
    """

    @takes_keys
    def __init__(
        self,
        *,
        file: "str | PathLike[str] | Any",
        column: str | int | None = None,
        scale: float = 1.0,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> None: ...

    def frequencies(self) -> tuple[Floats, Floats]:
        """The distinct values, and the share of each."""
        samples = self.numbers()
        values, counts = np.unique(samples, return_counts=True)
        return values, counts / len(samples)
