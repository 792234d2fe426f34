"""From whatever a user gives as a model to a `Model`."""

import json
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from lindley.api.changes import changed
from lindley.api.log_models import LogOptions, is_named_like_a_log, log_table
from lindley.api.parameters import check_options, documented
from lindley.catalogue import LOGS, bundled
from lindley.files import limits
from lindley.files.documents import parse_document
from lindley.files.places import logs_read_once, reading
from lindley.files.text import read_text
from lindley.model.chain import Chain
from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.schema.spec import plain, table

if TYPE_CHECKING:
    import pandas as pd

_OPPOSITES = {"spread": "--no-spread", "day_first": "--month-first"}


@dataclass(frozen=True)
class ModelArgument:
    """A model as a command line names it: with `--set`, and with the flags of a log."""

    name: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    log: Mapping[str, Any] = field(default_factory=dict)

    def words(self) -> list[str]:
        words = [self.name]
        for key, value in self.log.items():
            flag = key.replace("_", "-")
            if isinstance(value, bool):
                words.append(f"--{flag}" if value else _OPPOSITES[key])
            else:
                for each in value if isinstance(value, list) else [value]:
                    words += [f"--{flag}", each if isinstance(each, str) else as_typed(each)]
        for key, value in self.changes.items():
            words += ["--set", f"{key}={as_typed(value)}"]
        return words


ModelLike = Model | Mapping[str, Any] | str | PathLike[str] | ModelArgument


def as_typed(value: Any) -> str:
    """A value as `--set` and `--vary` read it."""
    return json.dumps(plain(value), separators=(",", ":"), ensure_ascii=False)


@documented
def load(
    path: "ModelLike | pd.DataFrame",
    *,
    set: Mapping[str, Any] | None = None,
    **log: Unpack[LogOptions],
) -> Model:
    """Read a model file or a bundled example, or make the model that replays a log.

    Parameters
    ----------
    path : path, str, Model, mapping or pandas.DataFrame
        A TOML or JSON file, an example's name, a model to change, or a log.
    set : mapping, optional
        Values for dotted keys of the model, or for ``load``, as ``--set`` takes them. None
        removes a key.
    service : str, float or law, optional
        A log's service times: the name of a column, a constant, or a law.
    service_scale : float, optional
        Multiplies that column.
    duration, duration_scale : optional
        With ``stamped="end"``, the column of each request's duration, if it is not `service`.
    timestamp, interarrival, class_column, scale, stamped, spread : optional
        The log's columns and their meaning, as in `Trace`.
    separator, decimal, day_first, encoding : optional
        How the log is written, as in `Trace`.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If the model is not valid. It names the file, the key and the cause.

    Examples
    --------
    >>> import lindley
    >>> lindley.load("mm1", set={"queue.servers": 4, "arrivals.rate": 2}).load
    0.5
    >>> import pandas as pd
    >>> rows = pd.DataFrame({"t": [0, 4, 8], "tokens": [50, 150, 100]})
    >>> lindley.load(rows, timestamp="t", service="tokens", service_scale=0.02).load
    0.5
    """
    check_options(log, LogOptions)
    keys = {key: value for key, value in log.items() if value is not None}
    if isinstance(path, str | PathLike):
        return model_of(ModelArgument(fspath(path), set or {}, keys))
    if not isinstance(path, Model | Mapping):
        from lindley.files.tables.frames import as_frame

        if (frame := as_frame(path)) is not None:
            return changed(log_table(frame, keys), set or {})
    if keys:
        raise _no_log(keys)
    with logs_read_once():
        return changed(model_of(path, stable=False), set or {})


def model_of(given: ModelLike, *, stable: bool = True) -> Model:
    """With `stable=False` any load is let through, as the starting point of a sweep."""
    if isinstance(given, Model | Mapping):
        return changed(given if isinstance(given, Model) else table(given), {}, stable=stable)
    if isinstance(given, Chain):
        raise InputError("this takes a queue, and not a chain, which has no keys or customers")
    if hasattr(given, "iloc") or hasattr(given, "to_pandas"):
        raise InputError('a DataFrame is no model; make one by lindley.load(frame, service="...")')
    argument = given if isinstance(given, ModelArgument) else ModelArgument(fspath(given))
    changes = {key: _from_here(key, value) for key, value in argument.changes.items()}
    if keys := _replay_of(argument):
        return changed(keys, changes, stable=stable)
    path = _path_of(argument.name)
    keys = _keys_in(path)
    if changes and keys.get("name") and "name" not in changes:
        # A title such as "M/M/1 at load 0.8" no longer tells the whole truth.
        listed = ", ".join(f"{key}={as_typed(v)}" for key, v in argument.changes.items())
        changes["name"] = f"{keys['name']}, with {listed:.80}"
    with reading(path):
        return changed(keys, changes, stable=stable)


def _replay_of(argument: ModelArgument) -> dict[str, Any] | None:
    """The keys of a replay, if the argument is a bundled log or has the flags of a log."""
    name = argument.name
    if name in LOGS and not Path(name).is_file():
        return log_table(LOGS[name], argument.log) | {"name": name}
    if argument.log and (name.endswith(".toml") or _path_of(name) != Path(name)):
        raise _no_log(argument.log)
    return log_table(name, argument.log) if argument.log else None


def _keys_in(path: Path) -> dict[str, Any]:
    """The keys of a model file. A log without its flags gets the error that asks for them."""
    is_log = is_named_like_a_log(path)
    keys: dict[str, Any] = {}
    with reading(path), suppress(InputError) if is_log else nullcontext():
        keys = parse_document(read_text(path, limits.MODEL_BYTES))
    return log_table(path, {}) if is_log and not keys else keys


def _no_log(keys: Mapping[str, Any]) -> InputError:
    flag = "--" + next(iter(keys)).replace("_", "-")
    return InputError("describes a log, but this is a model; change its keys with --set", flag)


def words_for(given: ModelLike) -> list[str]:
    """How a command line would name the model."""
    if isinstance(given, ModelArgument):
        return given.words()
    return [fspath(given) if isinstance(given, str | PathLike) else "model.json"]


def _from_here(key: str, value: Any) -> Any:
    """A file on the command line is looked for in the working folder, then beside the model."""
    is_file = isinstance(value, str) and (key.endswith("file") or "." in value)
    try:
        return str(Path(value).resolve()) if is_file and Path(value).is_file() else value
    except (OSError, ValueError):
        return value


def _path_of(name: str) -> Path:
    path, examples = Path(name), bundled()
    if name in examples and not path.is_file():
        return examples[name]
    if path.name == name and not name.endswith((".toml", ".json")) and not path.exists():
        raise InputError(
            f"is neither a file nor a bundled example; {suggest(name, examples)}", file=name
        )
    return path
