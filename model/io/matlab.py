"""One variable of a MATLAB file. SciPy reads it, once its sizes are known to be true."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lindley.model.errors import InputError, shown, suggest
from lindley.model.schema import limits

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13))
# Sparse, double, single and the integers; not cells, structures, objects or text.
_SPARSE, _NUMERIC_CLASSES = 5, range(5, 16)
_COMPLEX = 0x800
_SAVE_AGAIN = "save it again with save('FILE.mat', '-v7')"


def read_variable(path: Path, variable: str | None, key: str) -> Any:
    """The named variable; else the only one, or the one named like the model's `key`."""
    data = path.read_bytes()
    if data.startswith(b"MATLAB 7.3") or data[126:_HEADER] not in (b"IM", b"MI"):
        raise InputError(f"is not a MATLAB file of version 5 to 7; {_SAVE_AGAIN}")
    try:
        variables = dict(_variables(memoryview(data), "<" if data[126:127] == b"I" else ">"))
        return _load(data[:_HEADER] + variables[_choose(list(variables), variable, key)])
    except InputError:
        raise
    except Exception:  # Damage fails in many ways, here and in SciPy.
        raise InputError(f"is damaged; {_SAVE_AGAIN}") from None


def _choose(names: list[str], variable: str | None, key: str) -> str:
    if not names:
        raise InputError("holds no matrix of real numbers; save one, outside any cell or structure")
    if variable is None and len(names) == 1:
        return names[0]
    wanted = variable or key
    alike = [name for name in names if name.casefold() == wanted.casefold()]
    if wanted in names or len(alike) == 1:
        return wanted if wanted in names else alike[0]
    raise InputError(
        f'has no real matrix {shown(wanted)}; name one as in "FILE.mat:NAME"; '
        + suggest(wanted, names)
    )


def _load(data: bytes) -> Any:
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (array,) = (v for k, v in loadmat(io.BytesIO(data)).items() if not k.startswith("__"))
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
    # MATLAB stacks matrices along the last dimension, and NumPy along the first.
    return array.transpose(2, 0, 1) if array.ndim == 3 else array


def _variables(data: memoryview, order: str) -> Iterator[tuple[str, bytes]]:
    """Each real matrix by name, unpacked, and with no part that claims more than it holds."""
    unpacked = 0
    for kind, body in _elements(data[_HEADER:], order):
        if kind == _COMPRESSED:
            room = limits.MATRIX_BYTES.most - unpacked
            inflated = zlib.decompressobj().decompress(body, room + 1)
            limits.MATRIX_BYTES.check(unpacked := unpacked + len(inflated))
            kind, body = next(_elements(memoryview(inflated), order))
        if kind != _MATRIX:
            raise ValueError(kind)
        parts = _elements(body, order)
        flags, _ = struct.unpack(f"{order}II", next(parts)[1])
        if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX:
            continue
        (_, shape), (_, name) = next(parts), next(parts)
        if len(shape) > 12:
            continue
        limits.ENTRIES.check(math.prod(struct.unpack(f"{order}{len(shape) // 4}I", shape)))
        for _ in range(3 if flags & 0xFF == _SPARSE else 1):
            if next(parts)[0] not in _NUMBER_TYPES:
                raise ValueError(name)
        if name:
            yield str(name, "ascii"), struct.pack(f"{order}II", kind, len(body)) + body


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each data element (MathWorks, MAT-File Format, level 5)."""
    while data:
        kind, size = struct.unpack_from(f"{order}II", data)
        start, end = 8, 8 + size + (-size % 8 if kind != _COMPRESSED else 0)
        if kind >> 16:  # A small element packs its size and its type into one word.
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        if start + size > min(end, len(data)):
            raise ValueError(size)
        yield kind, data[start : start + size]
        data = data[end:]
