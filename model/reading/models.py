"""Model files: TOML, or JSON of the same shape."""

import json
import tomllib
from os import PathLike
from pathlib import Path

from lindley.model.definition import Model


def read_model(path: str | PathLike[str]) -> Model:
    text = Path(path).read_text(encoding="utf-8")
    return Model(**(json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)))
