"""Matrices in files beside the model: CSV, NumPy's .npy and MATLAB's .mat."""

import math
import re
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from lindley.files import limits
from lindley.files.errors import InputError, shown, suggest
from lindley.files.matlab import read_variable
from lindley.files.numerals import FAILED, PLAIN, parse_number
from lindley.files.places import KEYS, beside, count_entries, reading
from lindley.files.text import check_file, folded, read_text

_FILE = re.compile(r"(.+\.(?:csv|tsv|txt|dat|np[yz]|mat|xlsx?))(?::(\w+))?", re.IGNORECASE)
_SIGNATURES = {b"\x93NUMPY": ".npy", b"MATLAB": ".mat"}


def names_file(value: Any) -> bool:
    if isinstance(value, str):
        return len(value) < 4096 and bool(_FILE.fullmatch(value.strip()) or _is_bare_name(value))
    return not isinstance(value, list) and isinstance(value, Mapping | PathLike)


def _is_bare_name(text: str) -> bool:
    """Whether the text is a file's name, with any extension or none, and not numbers."""
    name = text.translate(PLAIN).strip()
    if not name.isprintable() or FAILED.fullmatch(name) or name.startswith(("[", "array(", "np.")):
        return False
    if re.fullmatch(r"[\w./\\~:-]*", name) and re.match(r"[./\\~]*[^\W\d]", name):
        return True
    try:
        return bool(re.search(r"[^-+\d\s.,;/eE]", name)) and beside(text.strip()).is_file()
    except (InputError, OSError):
        return False


def read_array(value: Any) -> Any:
    """The numbers of "FILE", "FILE.mat:VARIABLE" or a table with `file` and `variable`."""
    name, variable = _file_and_variable(value)
    path = beside(name)
    with reading(path):
        check_file(path, limits.MATRIX_BYTES)
        with path.open("rb") as file:
            suffix = _SIGNATURES.get(file.read(6), path.suffix.lower())
        if suffix == ".mat":
            keys = [key for key in KEYS.get() if key and not key.startswith("[")]
            array = read_variable(path, variable, keys[-1] if keys else "")
        elif variable:
            raise InputError("has no variables, as it is not a .mat file; name the file alone")
        else:
            array = _read_npy(path) if suffix in (".npy", ".npz") else _read_csv(path)
        count_entries(math.prod(array.shape))
        if array.dtype.kind not in "iuf":
            raise InputError(f"holds values of type {array.dtype}; save real numbers")
        return array


def _file_and_variable(value: Any) -> tuple[str, str | None]:
    if not isinstance(value, Mapping):
        parts = _FILE.fullmatch(name := fspath(value).strip())
        if not parts and not beside(name).exists():
            parts = re.fullmatch(r"(.+):(\w+)", name)
        return (parts[1], parts[2]) if parts else (name, None)
    keys = {folded(str(key)): item for key, item in value.items()}
    for key in keys.keys() - {"file", "variable"}:
        hint = suggest(key, ("file", "variable"))
        raise InputError(f"is a table with the key {shown(key)}; give numbers, or {hint}")
    file, variable = keys.get("file"), keys.get("variable")
    if not isinstance(file, str | PathLike) or not isinstance(variable, str | None):
        raise InputError('give numbers, or a file as in { file = "m.mat", variable = "D0" }')
    return fspath(file), variable


def _read_npy(path: Path) -> Any:
    try:
        # Mapped, so that the header's shape is checked before any data is read.
        return np.lib.format.open_memmap(path, mode="r")  # type: ignore[no-untyped-call,unused-ignore]
    except Exception as error:  # A damaged header fails in many ways.
        raise InputError(
            f"is not a whole .npy file of numbers ({shown(str(error))}); write it with "
            "numpy.save, from an array of floats"
        ) from None


def _read_csv(path: Path) -> Any:
    text = read_text(path, limits.MODEL_BYTES).translate(PLAIN).replace('"', "")
    limits.ENTRIES.check(sum(map(text.count, ",;\t\n")))
    limits.SUPPORT.check(text.count("\n"))
    lines = [
        (number, line.strip(" []").removesuffix("];"))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(" \t,;[]") and not _is_remark(line.strip())
    ]
    separator = _separator([line for _, line in lines[-2:]])
    rows = [(number, _fields(line, separator)) for number, line in lines]
    while rows and not any(map(_is_number, rows[0][1])):  # A title, or the columns' names.
        del rows[0]
    if not rows:
        raise InputError("holds no numbers; write a row of the matrix on each line")
    if len(rows) > 1 and _counts_columns(rows[0][1]):
        rows = [(number, fields[1:]) for number, fields in rows[1:]]
    elif not any(_is_number(fields[0]) for _, fields in rows):
        rows = [(number, fields[1:]) for number, fields in rows]
    array = np.empty((len(rows), 0))
    for index, (number, fields) in enumerate(rows):
        if index == 0:
            limits.ENTRIES.check(len(rows) * len(fields))
            array = np.empty((len(rows), len(fields)))
        try:
            if len(fields) != array.shape[1]:
                raise InputError(
                    f"has {len(fields)} entries but the first row has {array.shape[1]}; "
                    "give rows of one length, and 0 for an empty cell"
                )
            array[index] = [parse_number(field) for field in fields]
        except InputError as error:
            raise error.within(f"line {number}") from None
    return array


def _separator(lines: list[str]) -> str | None:
    """None stands for spaces. A comma is decimal where something else parts the entries."""
    sample = "\n".join(line.rstrip(";") for line in lines)
    for separator in ";\t":
        if separator in sample:
            return separator
    return "," if "," in sample and not re.search(r"\d +[-.\d]", sample) else None


def _fields(line: str, separator: str | None) -> list[str]:
    return [field.strip() for field in line.rstrip(" \t,;").split(separator)]


def _is_number(field: str) -> bool:
    """Whether the field is meant as one, even if it is wrong."""
    return bool(re.fullmatch(r"[-+]?[.,]?\d[-+\d.,/eE ]*", field) or FAILED.fullmatch(field))


def _is_remark(line: str) -> bool:
    return line.startswith(("#", "%", "sep=")) and not FAILED.match(line)


def _counts_columns(fields: list[str]) -> bool:
    """Whether the row is an empty corner and then 0, 1, ... or 1, 2, ..., as labels are."""
    return any(fields == ["", *map(str, range(n, n + len(fields) - 1))] for n in (0, 1))
