"""A log in the place of a model file: its flags, as the keys that a model file would have."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict

from lindley.files.tables.opening import Dialect, open_table
from lindley.model.columns import reading_table
from lindley.model.errors import InputError, suggest

_LOG_ENDINGS = {".csv", ".tsv", ".log", ".jsonl", ".ndjson", ".parquet", ".xlsx"}


class LogOptions(TypedDict, total=False):
    """The keys of a trace, with its service times."""

    timestamp: str | int | list[str | int] | None
    interarrival: str | int | None
    class_column: str | int | None
    service: Any
    service_scale: float | None
    scale: float | None
    stamped: str | None
    duration: str | int | None
    duration_scale: float | None
    spread: bool | float | None
    separator: str | None
    decimal: str | None
    day_first: bool | None
    encoding: str | None


def is_named_like_a_log(path: Path) -> bool:
    return bool(_LOG_ENDINGS & {suffix.lower() for suffix in path.suffixes})


def log_table(log: str | PathLike[str] | Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """The table of a model that replays this file or DataFrame through one FIFO server."""
    keys = dict(options)
    service, service_scale = keys.pop("service", None), keys.pop("service_scale", None)
    duration, duration_scale = keys.pop("duration", None), keys.pop("duration_scale", None)
    if service is None:
        raise InputError(
            "a log needs its service times: give --service with a column, a constant time or a "
            f"law{_columns_of(log, keys)}"
        )
    if isinstance(service, str):
        service = {"column": service, "scale": 1 if service_scale is None else service_scale}
    elif service_scale is not None:
        raise InputError("scales a column, but --service names none", "--service-scale")
    if duration is not None:
        scale = 1 if duration_scale is None else duration_scale
        keys["duration"] = {"column": duration, "scale": scale}
    elif duration_scale is not None:
        raise InputError("scales a column, but --duration names none", "--duration-scale")
    named = {"name": Path(log).name} if isinstance(log, str | PathLike) else {}
    return named | {
        "arrivals": {"kind": "trace", "file": log, **keys},
        "service": {"time": service},
    }


def service_column_table(log: str, options: Mapping[str, Any]) -> dict[str, Any] | None:
    """The table of an `empirical` law, if the file's only column is given as the service times."""
    keys = dict(options)
    column, scale = keys.pop("service", None), keys.pop("service_scale", 1)
    if not isinstance(column, str) or set(keys) - {"decimal", "encoding"}:
        return None
    if not Path(log).is_file() or len(_column_names(log, keys)) != 1:
        return None
    return {"dist": "empirical", "file": log, "column": column, "scale": scale, **keys}


def _columns_of(log: Any, keys: Mapping[str, Any]) -> str:
    if not isinstance(log, str | PathLike):
        return f"; {suggest('', map(str, log.columns))}"
    names = _column_names(log, keys)
    return f"; its columns are {', '.join(names[:20]):.400}" if names else ""


def _column_names(log: str | PathLike[str], keys: Mapping[str, Any]) -> list[str]:
    with (
        reading_table(str(log)) as path,
        open_table(path, Dialect(encoding=keys.get("encoding"))) as table,
    ):
        return list(table.first_row())
