"""A model as a file that needs nothing but itself and the matrix files beside it."""

import io
import json
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lindley.files.writing import is_stream, write_together
from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.schema.spec import PythonObject

_MOST_INLINE, _MOST_TEXT_FILES = 300, 8
_MAT_HEADER = b"MATLAB 5.0 MAT-file, written by Lindley".ljust(116)


def write_model(model: Model, target: str | PathLike[str]) -> list[Path]:
    """Write TOML, or JSON if the name says so. The paths come back, the model file's first."""
    check_can_write(model)
    path, keys = Path(target), model.to_dict()
    # A link's matrices belong beside the link, where a reader of that path looks for them.
    files = _move_matrices(keys["arrivals"], path) if len(model.arrivals) == 1 else {}
    text = json.dumps(keys) if path.suffix.lower() == ".json" else toml_text(keys).lstrip()
    write_together(files | {path: f"{text}\n".encode()})
    return [path, *files]


def check_can_write(model: Model) -> None:
    for table in ("service", "queue"):
        if _holds_python(getattr(model, table).to_dict()):
            raise InputError("holds a Python object, which a model file cannot", table)


def _holds_python(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_holds_python, value.values() if isinstance(value, dict) else value))
    return isinstance(value, PythonObject)


def _move_matrices(arrivals: dict[str, Any], path: Path) -> dict[Path, bytes]:
    """Put the names of files in the place of large matrices, and return what the files hold."""
    by_batch = arrivals["D"] if isinstance(arrivals.get("D"), dict) else {}
    listed: list[str] = [key for key in ("D0", "D1", "D") if isinstance(arrivals.get(key), list)]
    places = [(arrivals, key, key) for key in listed]
    places += [(by_batch, batch, f"D{k}") for k, batch in enumerate(by_batch, start=1)]
    matrices = {name: np.array(table[key], dtype=float) for table, key, name in places}
    if sum(each.size for each in matrices.values()) <= _MOST_INLINE or is_stream(path):
        return {}
    if len(places) <= _MOST_TEXT_FILES and "D" not in matrices:
        files = {}
        for table, key, name in places:
            lines = (",".join(map(_value, row)) + "\n" for row in table[key])
            table[key] = f"{path.stem}.{name}.csv"
            files[path.with_name(table[key])] = "".join(lines).encode()
        return files
    from scipy.io import savemat

    for table, key, name in places:
        table[key] = f"{path.stem}.matrices.mat:{name}"
    # MATLAB stacks matrices along the last axis.
    stacked = {name: np.moveaxis(m, 0, -1) if m.ndim > 2 else m for name, m in matrices.items()}
    savemat(content := io.BytesIO(), stacked, do_compression=True)
    # SciPy's header holds the time, and one model should always give the same bytes.
    return {path.with_name(f"{path.stem}.matrices.mat"): _MAT_HEADER + content.getvalue()[116:]}


def toml_text(table: Mapping[str, Any], path: str = "", longest: int | None = None) -> str:
    """A model's table as TOML. A value of more than `longest` characters is cut."""
    plain, sections = [], []
    for name, value in table.items():
        place = f"{path}.{_key(name)}".lstrip(".")
        if isinstance(value, dict) and (not path or name in ("D", "classes", "kernel")):
            body = toml_text(value, place, longest)
            sections.append(body if body.startswith("\n") else f"\n[{place}]\n{body}")
        elif place == "arrivals":
            sections += [f"\n[[{place}]]\n{toml_text(each, place, longest)}" for each in value]
        else:
            text = _value(value)
            if longest and len(text) > longest:
                text = f"{text[:200]} ... # cut"
            elif len(text) > 90 and isinstance(value, list) and isinstance(value[0], list):
                text = "[\n" + "".join(f"  {_value(row)},\n" for row in value) + "]"
            plain.append(f"{_key(name)} = {text}")
    return "\n".join(plain + sections)


def _value(value: Any) -> str:
    if isinstance(value, dict) and value.get("dist") == "deterministic":
        return _value(value["value"])
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return "0" if value == 0 and value is not False else json.dumps(value, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)
