"""Which column of a simulator's records holds what, in a file or a DataFrame.

The names cover hand-written simulators, Ciw, and R's simmer and queuecomputer.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lindley.files.tables.cells import Cells
from lindley.files.tables.frames import native
from lindley.files.tables.layout import Wanted
from lindley.files.tables.opening import Dialect, read_table
from lindley.files.tables.source import locate
from lindley.model.errors import InputError, shown, suggest
from lindley.model.schema.names import folded

if TYPE_CHECKING:
    import pandas as pd

Chosen = Mapping[str, str | int]
"""Columns by role, each given by its name or its position from 1."""


def _spellings(*stems: str) -> tuple[str, ...]:
    endings = ("", "time", "date", "at", "timestamp", "times", "s")
    return (*(stem + ending for stem in stems for ending in endings), *(f"t{s}" for s in stems))


ROLES = {
    "arrival": _spellings("arrival", "arrive", "arrived", "enqueued"),
    "start": _spellings(
        "start", "servicestart", "startservice", "started", "begin", "servicebegin"
    ),
    "departure": _spellings(
        "departure", "depart", "departed", "exit", "serviceend", "end", "finish", "finished"
    ),
    "service": ("service", "servicetime", "servicetimes", "serviceduration", "activitytime"),
    "waiting": ("waiting", "waitingtime", "wait", "waittime"),
    "class": ("class", "customerclass", "classname", "cls", "jobclass"),
    "replication": ("replication", "replicate", "rep", "run", "runid", "trial"),
    "outcome": ("outcome", "recordtype"),
}
_OF_SIMMER = ("activity_time", "start_time", "finished", "name", "resource")
_OF_CIW = ("id_number", "node")
_TIMES = ("arrival", "start", "departure", "service", "waiting")


@dataclass(frozen=True)
class RecordColumns:
    """The columns by role, and by name those that only simmer or Ciw write."""

    found: Mapping[str, Any]
    """Each is `Cells` from a file, or a Series."""
    places: Sequence[Any]
    """Each row's line in the file, or its label in the DataFrame."""
    unit: str

    def error_at(self, row: int, cause: str) -> InputError:
        return InputError(cause, f"{self.unit} {self.places[row]}")


def chosen_columns(columns: Chosen | None) -> dict[str, str | int]:
    if not isinstance(columns or {}, Mapping):
        raise InputError('give a table by role, such as {"arrival": "t_in"}', "columns")
    chosen: dict[str, str | int] = {}
    for given, name in (columns or {}).items():
        if (role := folded(str(given))) not in ROLES:
            raise InputError(f"{shown(given)} is not a role; {suggest(role, ROLES)}", "columns")
        if not (name.strip() if isinstance(name, str) else isinstance(name, Integral) and name > 0):
            cause = f"{role} is {shown(name)}; give a column's name, or its position from 1"
            raise InputError(cause, "columns")
        if name in chosen.values():
            raise InputError(f"{shown(name)} is given two roles; give each its own", "columns")
        chosen[role] = name if isinstance(name, str) else int(name)
    return chosen


def file_columns(path: Path, chosen: Chosen, dialect: Dialect) -> RecordColumns:
    found = _find(lambda wanted: read_table(path, wanted, dialect), chosen)
    first: Cells = found["arrival"]
    return RecordColumns(found, first.lines, first.unit)


def frame_columns(frame: "pd.DataFrame", chosen: Chosen) -> RecordColumns:
    header = [str(name) for name in frame.columns]

    def read(wanted: Sequence[Wanted]) -> list[Any]:
        indices = locate(wanted, header)
        return [None if index is None else native(frame.iloc[:, index]) for index in indices]

    found = _find(read, chosen)
    if frame.empty:
        raise InputError("the records have no rows; give at least one")
    return RecordColumns(found, frame.index, "row")


def _find(read: Callable[[Sequence[Wanted]], Sequence[Any]], chosen: Chosen) -> dict[str, Any]:
    wanted = {role: Wanted(names, required=False) for role, names in ROLES.items()}
    wanted |= {name: Wanted((name,), required=False) for name in (*_OF_SIMMER, *_OF_CIW)}
    wanted |= {role: Wanted.given(column) for role, column in chosen.items()}
    # These tell the header from a title. Each has several names, so any layout has one.
    marks = [
        wanted["arrival"] if "arrival" in chosen else Wanted((*ROLES["arrival"], "start_time")),
        next(
            (wanted[role] for role in _TIMES[1:] if role in chosen),
            Wanted((*ROLES["departure"], *ROLES["service"])),
        ),
    ]
    try:
        columns = read([*marks, *wanted.values()])[len(marks) :]
        found = {
            key: column for key, column in zip(wanted, columns, strict=True) if column is not None
        }
        found = _with_one_role_each(found, chosen)
        if lacking := _lacking(found):
            # For the error that lists the header, unless the column has another role.
            read([marks[1], replace(wanted[lacking], required=True)])
            raise InputError(f"has no column {lacking!r} left")
    except InputError as error:
        if error.cause.startswith("has no column"):
            error.cause += " (--column ROLE=NAME, or columns= in Python, says which holds what)"
        raise
    return found


def _with_one_role_each(found: dict[str, Any], chosen: Chosen) -> dict[str, Any]:
    """Without the guesses that the user's choice or the writer's own layout overrules."""
    fixed = {role: found[role] for role in chosen}
    simmer = "activity_time" in found and "start_time" in found
    if simmer and "arrival" not in found:
        fixed["arrival"] = found["start_time"]
    if simmer and "finished" in found:
        fixed.setdefault("outcome", found["finished"])
    taken = {column.name for column in fixed.values()}
    special = ("name", "resource") * simmer + _OF_CIW * ("id_number" in found)
    guessed = {
        key: column
        for key, column in found.items()
        if (key in ROLES or key in special) and column.name not in taken
    }
    found = guessed | fixed
    # Two of start, departure and the durations fix the rest; what the user named comes first.
    order = sorted(("departure", "start", "service", "waiting"), key=lambda r: r not in chosen)
    used = [role for role in order if role in found]
    if "start" in used and "waiting" in used:
        used.remove(max("start", "waiting", key=used.index))
    return {key: column for key, column in found.items() if key not in order or key in used[:2]}


def _lacking(found: Mapping[str, Any]) -> str | None:
    if "arrival" not in found:
        return "arrival"
    if sum(role in found for role in _TIMES[1:]) >= 2:
        return None
    return "start" if "departure" in found else "departure"
