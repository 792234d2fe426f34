"""From whatever a user gives as a model to a `Model`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from lindley.api.changes import changed
from lindley.api.parameters import documented
from lindley.catalogue import bundled
from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.io.model_files import read_model_table
from lindley.model.schema.places import reading
from lindley.model.schema.spec import plain, table


@dataclass(frozen=True)
class ModelArgument:
    """A model as a command line names it, with the keys that `--set` changes."""

    name: str
    changes: Mapping[str, Any] = field(default_factory=dict)

    def words(self) -> list[str]:
        words = [self.name]
        for key, value in self.changes.items():
            words += ["--set", f"{key}={as_typed(value)}"]
        return words


ModelLike = Model | Mapping[str, Any] | str | PathLike[str] | ModelArgument


def as_typed(value: Any) -> str:
    """A value as `--set` and `--vary` read it."""
    return json.dumps(plain(value), separators=(",", ":"), ensure_ascii=False)


@documented
def load(path: ModelLike, *, set: Mapping[str, Any] | None = None) -> Model:
    """Read a model file, or the bundled example of that name.

    Parameters
    ----------
    path : path, str, Model or mapping
        A TOML or JSON file, an example's name, or a model to change.
    set : mapping, optional
        Values for dotted keys of the model, or for ``load``, as ``--set`` takes them. None
        removes a key.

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
    """
    if isinstance(path, str | PathLike):
        return model_of(ModelArgument(fspath(path), set or {}))
    return changed(model_of(path, stable=False), set) if set else model_of(path)


def model_of(given: ModelLike, *, stable: bool = True) -> Model:
    if isinstance(given, Model):
        return given
    if isinstance(given, Mapping):
        return changed(table(given), {}, stable=stable)
    argument = given if isinstance(given, ModelArgument) else ModelArgument(fspath(given))
    changes = {key: _from_here(key, value) for key, value in argument.changes.items()}
    with reading(path := _path_of(argument.name)):
        keys = read_model_table(path)
        if changes and keys.get("name") and "name" not in changes:
            # A title such as "M/M/1 at load 0.8" no longer tells the whole truth.
            listed = ", ".join(f"{key}={as_typed(v)}" for key, v in argument.changes.items())
            changes["name"] = f"{keys['name']}, with {listed:.80}"
        return changed(keys, changes, stable=stable)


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
