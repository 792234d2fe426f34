"""Tables whose cells have types: DataFrames, Parquet files and xlsx workbooks.

Their cells become text, so that one set of rules reads every table, and 0.1 stays one tenth.
"""

import importlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from importlib.util import find_spec
from typing import IO, Any

import numpy as np

from lindley.files import limits
from lindley.files.errors import InputError, shown
from lindley.files.places import notify
from lindley.files.tables.cells import Cells
from lindley.files.tables.layout import SUMMARIES, Wanted, find_layout, first_row
from lindley.files.tables.source import Gathered, TableSource, locate, no_rows

_HEAD_ROWS = 300


def as_frame(table: Any) -> Any:
    """A DataFrame, from one, a Series, or a table of Arrow or Polars. None for anything else."""
    if hasattr(table, "iloc"):
        return table.to_frame() if table.ndim == 1 else table
    if hasattr(table, "read_next_batch"):  # A stream of Arrow's, as DuckDB gives.
        table = table.read_all()
    if not hasattr(table, "to_pandas"):
        return None
    if not type(table).__module__.startswith("pyarrow") or not hasattr(table, "schema"):
        return as_frame(table.to_pandas())
    import pandas as pd

    def kept_in_arrow(kind: Any) -> Any:
        """Only the columns in use are converted, since some values have no Python type."""
        return None if hasattr(kind, "index_type") else pd.ArrowDtype(kind)

    return table.to_pandas(types_mapper=kept_in_arrow, use_threads=False)


def native(series: Any) -> Any:
    """A column that Arrow backs, in the types of NumPy and Python, which pandas knows fully."""
    if not hasattr(series.dtype, "pyarrow_dtype") or series.dtype.kind in "iu":
        return series  # NumPy would round whole numbers among which one is missing.
    values = series.array.__arrow_array__()
    try:
        plain = values.to_pandas()
    except (ValueError, OverflowError, NotImplementedError, KeyError):  # The last is a zone's.
        import pandas as pd

        plain = pd.Series(f"<{values.type} out of range>", range(len(values)))
    return plain.set_axis(series.index).rename(series.name)


def texts(series: Any) -> list[str]:
    """A pandas column as text. Date-times with a zone are given in UTC, and spans in seconds."""
    series = native(series)
    if series.dtype.kind == "M":
        stamps = series.dt.tz_convert(None) if series.dt.tz else series
        cells = np.datetime_as_string(stamps.to_numpy()).tolist()
    elif series.dtype.kind == "m":
        cells = list(map(str, (series.to_numpy() / np.timedelta64(1, "s")).tolist()))
    elif series.dtype in (np.float16, np.float32):
        cells = series.to_numpy().astype(str).tolist()
    else:
        cells = list(map(str if series.dtype.kind in "iu" else _text, series.tolist()))
    for row in np.flatnonzero(series.isna().to_numpy()):
        cells[row] = ""
    return list(cells)


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape").strip()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(value.total_seconds() if isinstance(value, timedelta) else value).strip()


class Frame(TableSource):
    """A DataFrame. An index that has a name, or holds date-times, is a column too."""

    def __init__(self, frame: Any, decimal: str | None) -> None:
        self._frame, self._decimal, index = frame, decimal, frame.index
        self._columns = [(str(name), frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
        for level, name in enumerate(index.names):
            values = index.get_level_values(level)
            if (name is not None or values.dtype.kind == "M") and name not in frame.columns:
                self._columns.append((str(name or "index"), values.to_series()))

    def first_row(self) -> dict[str, str]:
        return {name: "".join(texts(series.iloc[:1])) for name, series in self._columns}

    def read(self, wanted: Sequence[Wanted]) -> list[Cells | None]:
        indices = locate(wanted, [name for name, _ in self._columns])
        if not len(self._frame):
            raise no_rows()
        limits.ROWS.check(len(self._frame))
        return [None if i is None else self._cells(*self._columns[i]) for i in indices]

    def _cells(self, name: str, series: Any) -> Cells:
        typed = series.dtype.kind in "iufm" or "decimal" in str(series.dtype)
        decimal = "." if typed else self._decimal
        return Cells(name, texts(series), self._frame.index, decimal, unit="row")


@contextmanager
def _read_by(library: str, what: str) -> Iterator[Any]:
    try:
        module = importlib.import_module(library)
    except ImportError:
        cause = f"is {what}, which needs {library.partition('.')[0]}"
        raise InputError(f"{cause}; install Lindley with its `tables` extra") from None
    try:
        yield module
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged file fails in many ways.
        raise InputError(f"cannot be read as {what} ({shown(str(error))}); save it again") from None


class Parquet(TableSource):
    """Only the wanted columns are read. A nested field is named by its path."""

    def __init__(self, file: IO[bytes], decimal: str | None) -> None:
        with _read_by("pyarrow.parquet", "a Parquet file") as parquet:
            self._file, self._decimal = parquet.ParquetFile(file), decimal
            # Repeated texts stay packed until their size has been checked.
            paths = [column.path for column in self._file.schema]
            self._file = parquet.ParquetFile(file, read_dictionary=paths)
            limits.ROWS.check(self._file.metadata.num_rows)
            self._header = _flat(self._file.schema_arrow.empty_table()).column_names

    def first_row(self) -> dict[str, str]:
        with _read_by("pyarrow", "a Parquet file") as arrow:
            first = next(self._file.iter_batches(1), None)
            if first is None:
                raise no_rows()
            return self._frame(arrow.table(first)).first_row()

    def read(self, wanted: Sequence[Wanted]) -> list[Cells | None]:
        names = [None if i is None else self._header[i] for i in locate(wanted, self._header)]
        used, facts = set(filter(None, names)), self._file.metadata
        with _read_by("pyarrow", "a Parquet file"):
            groups = map(facts.row_group, range(facts.num_row_groups))
            parts = (group.column(i) for group in groups for i in range(group.num_columns))
            limits.TABLE_BYTES.check(
                sum(part.total_uncompressed_size for part in parts if part.path_in_schema in used)
            )
            frame = self._frame(self._file.read(sorted(used), use_threads=False))
        return frame.read([Wanted((name or "",), required=bool(name)) for name in names])

    def _frame(self, table: Any) -> Frame:
        frame = as_frame(_flat(table).replace_schema_metadata())
        packed = (column for _, column in frame.items() if column.dtype == "category")
        limits.TABLE_BYTES.check(
            sum(
                each.map(lambda cell: len(str(cell)), na_action="ignore").astype(float).sum()
                for each in packed
            )
        )
        frame.index += 1
        return Frame(frame, self._decimal)


def _flat(table: Any) -> Any:
    while (flatter := table.flatten()).column_names != table.column_names:
        table = flatter
    return table


class Workbook(TableSource):
    """The first sheet with rows of numbers or dates. A title may stand above its header."""

    def __init__(self, file: IO[bytes], decimal: str | None) -> None:
        self._decimal, sheets = decimal, _sheets(file)
        seen: list[tuple[str, list[list[Any]]]] = []
        for name, self._rows in sheets:
            seen.append((name, self._rows))
            if sum(bool(set(map(type, row)) - {str}) for row in self._rows[:_HEAD_ROWS]) > 1:
                break
        else:
            name, self._rows = max(seen, key=lambda sheet: len(sheet[1]), default=("", []))
        if len(seen) > 1 or next(sheets, None):
            notify(f"the workbook has several sheets, and only {shown(name)} is read")
        self._head = ["\t".join(map(_field, row)) for row in self._rows[:_HEAD_ROWS]]

    def first_row(self) -> dict[str, str]:
        return first_row(self._head, "\t")

    def read(self, wanted: Sequence[Wanted]) -> list[Cells | None]:
        layout = find_layout(self._head, wanted, self._decimal, "\t")
        gathered, rows = Gathered(layout.header, layout.indices), self._rows
        numbers = [n for n in range(layout.skipped, len(rows)) if rows[n].count("") < len(rows[n])]
        gathered.count([n + 1 for n in numbers])
        for index, column in gathered.columns.items():
            column += [_text(rows[n][index]) if index < len(rows[n]) else "" for n in numbers]
        if numbers and _text(rows[numbers[-1]][0]).casefold().rstrip(":") in SUMMARIES:
            raise InputError("is a summary, not data; remove it", f"row {numbers[-1] + 1}")
        return gathered.cells(self._decimal, "row")


def _field(value: Any) -> str:
    return '"' + " ".join(_text(value).split()).replace('"', '""') + '"'


def _sheets(file: IO[bytes]) -> Iterator[tuple[str, list[list[Any]]]]:
    """Calamine is about ten times faster, and openpyxl is more often installed."""
    if find_spec("python_calamine") or not find_spec("openpyxl"):
        with _read_by("python_calamine", "an xlsx workbook") as calamine:
            book = calamine.CalamineWorkbook.from_filelike(file)
            for name in book.sheet_names:
                yield name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    else:
        with _read_by("openpyxl", "an xlsx workbook") as openpyxl:
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                yield sheet.title, [["" if c is None else c for c in row] for row in sheet.values]
