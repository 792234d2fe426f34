"""Model files: TOML, or JSON of the same shape."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from lindley.model.definition import Model
from lindley.model.io.documents import parse_document
from lindley.model.io.text import read_text
from lindley.model.schema import limits
from lindley.model.schema.places import reading
from lindley.model.schema.spec import table


def read_model(path: str | PathLike[str], *, stable: bool = True) -> Model:
    """The model in a file. The files that it names are found relative to it."""
    with reading(Path(path)):
        return build_model(read_model_table(Path(path)), stable=stable)


def read_model_table(path: Path) -> dict[str, Any]:
    """The file's keys, not yet checked."""
    return table(parse_document(read_text(path, limits.MODEL_BYTES)))


def build_model(keys: Mapping[str, Any], *, stable: bool = True) -> Model:
    """`Model(**keys)`. With `stable=False` any load is let through, as a sweep's starting point."""
    return Model(**table(keys)) if stable else Model.at_any_load(table(keys))
