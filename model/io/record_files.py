"""Per-customer records from any simulator, as a table in a file or a DataFrame."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lindley.model.errors import InputError, suggest
from lindley.model.io import stamps
from lindley.model.io.cells import Cells
from lindley.model.io.table_layout import Wanted
from lindley.model.io.tables import read_table
from lindley.model.schema import limits
from lindley.model.schema.names import keyword
from lindley.model.schema.numbers import Floats
from lindley.model.schema.places import at, reading

if TYPE_CHECKING:
    import pandas as pd


def _names(*stems: str) -> tuple[str, ...]:
    endings = ("", "time", "date", "at", "timestamp", "times", "s")
    return (*(stem + ending for stem in stems for ending in endings), *(f"t{s}" for s in stems))


_WANTED = (
    Wanted(_names("arrival", "arrive", "arrived", "enqueued")),
    Wanted(_names("start", "servicestart", "startservice", "started", "begin", "servicebegin")),
    Wanted(
        _names("departure", "depart", "departed", "exit", "serviceend", "end", "finish", "finished")
    ),
    Wanted(("class", "customerclass", "classname", "cls", "jobclass"), required=False),
)
_ROLES = ("arrival", "start", "departure")
_MISSING = frozenset(("", "nan", "na", "n/a", "nat", "none", "null", "<na>", "false"))


def read_records(
    source: "str | PathLike[str] | pd.DataFrame",
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "pd.DataFrame":
    """Float columns `arrival`, `start` and `departure`, and `class` if there is one, by arrival.

    Date-times become seconds after the first arrival. `start` is NaN for a customer who was not
    served, and `departure` may be too.
    """
    if decimal is not None:
        with at("decimal"):
            keyword(decimal, (".", ","))
    if not isinstance(source, str | PathLike):
        return _from_frame(source, day_first, decimal)
    with reading(Path(source)):
        *found, classes = read_table(Path(source), _WANTED, decimal, encoding)
        columns = [column for column in found if column]
        return _checked(_on_one_clock(columns, day_first), columns[0], classes)


def _from_frame(
    frame: "pd.DataFrame", day_first: bool | None, decimal: str | None
) -> "pd.DataFrame":
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"records are a path or a DataFrame, not a {type(frame).__name__}")
    header = [str(name) for name in frame.columns]
    indices = [wanted.find(header) for wanted in _WANTED]
    for role, index in zip(_ROLES, indices, strict=False):
        if index is None:
            raise InputError(f"the records have no column {role!r}; {suggest(role, header)}")
    if frame.empty:
        raise InputError("the records have no rows; give at least one")

    def cells(index: int) -> Cells:
        series = frame.iloc[:, index]
        text = series.astype(str).where(series.notna(), "").str.strip().tolist()
        return Cells(header[index], text, frame.index, decimal, unit="row")

    classes = None if indices[3] is None else cells(indices[3])
    picked = frame.iloc[:, indices[:3]]
    if {dtype.kind for dtype in picked.dtypes} == {"M"} and len(set(picked.dtypes)) == 1:
        picked = picked - picked.iloc[:, 0].min()
    kinds = {dtype.kind for dtype in picked.dtypes}
    if kinds <= set("iuf"):
        times = picked.to_numpy(float, na_value=np.nan).T
    elif kinds == {"m"}:
        times = np.array([picked.iloc[:, i] / pd.Timedelta(seconds=1) for i in range(3)])
    else:
        times = _on_one_clock([cells(i) for i in indices[:3] if i is not None], day_first)
    return _checked(times, Cells("", [], frame.index, unit="row"), classes)


def _on_one_clock(columns: list[Cells], day_first: bool | None) -> Floats:
    """A row of times for each column, NaN where a cell is empty."""
    given = np.array([[cell.lower() not in _MISSING for cell in each.cells] for each in columns])
    present = [
        replace(
            column,
            cells=[cell for cell, kept in zip(column.cells, mask, strict=True) if kept],
            lines=np.asarray(column.lines)[mask].tolist(),
        )
        for column, mask in zip(columns, given, strict=True)
    ]
    times = np.full(given.shape, np.nan)
    if present[0].dated:

        def error_at(index: int, cause: str) -> InputError:
            column, row = map(int, np.argwhere(given)[index])
            return columns[column].error_at(row, cause)

        together = [cell for column in present for cell in column.cells]
        times[given] = stamps.seconds(together, day_first, error_at)
    else:
        times[given] = np.concatenate([column.numbers() for column in present])
    return times


def _checked(times: Floats, rows: Cells, classes: Cells | None) -> "pd.DataFrame":
    import pandas as pd

    arrival, start, departure = times
    mistakes = {
        "has no arrival time": np.isnan(arrival),
        "has an infinite time": (abs(times) > limits.LARGEST).any(axis=0),
        "starts service before it arrives": start < arrival,
        "starts service but has no departure": ~np.isnan(start) & np.isnan(departure),
        "departs before its service starts": departure < start,
        "departs before it arrives": departure < arrival,
    }
    for cause, wrong in mistakes.items():
        if wrong.any():
            row = int(wrong.argmax())
            values = ", ".join(f"{n} {t:.15g}" for n, t in zip(_ROLES, times[:, row], strict=True))
            raise InputError(
                f"the customer {cause} ({values}); correct or remove the row",
                f"{rows.unit} {rows.lines[row]}",
            )
    records = pd.DataFrame(dict(zip(_ROLES, times, strict=True)))
    if classes:
        names, codes = classes.classes()
        records["class"] = np.array(names, dtype=object)[codes]
    # Simulators often write in order of departure; those who came together queue by their start.
    return records.iloc[np.lexsort((start, arrival))].reset_index(drop=True)
