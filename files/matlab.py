"""One variable of a MATLAB file. SciPy reads it, once its sizes are known to be true."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lindley.files import limits
from lindley.files.errors import InputError, shown, suggest

_HEADER, _PEEK = 128, 2**16
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13))
# Sparse, double, single and the integers; not cells, structures, objects or text.
_SPARSE, _NUMERIC_CLASSES = 5, range(5, 16)
_COMPLEX = 0x800
_SAVE_AGAIN = "save it again with save('FILE.mat', '-v7')"


def read_variable(path: Path, variable: str | None, key: str) -> Any:
    """The named variable; else the only one, or the one named like the model's `key`."""
    data = path.read_bytes()
    # The banner is free text; the version and the byte order are in the header's last four bytes.
    version = data[124:_HEADER]
    if version in (b"\0\2IM", b"\2\0MI") or _HDF5 in (data[:8], data[512:520]):
        raise InputError(f"is an HDF5 file, as MATLAB's -v7.3 writes; {_SAVE_AGAIN}")
    if version not in (b"\0\1IM", b"\1\0MI"):
        raise InputError(f"is not a MATLAB file of version 5 to 7; {_SAVE_AGAIN}")
    try:
        order = "<" if version.endswith(b"IM") else ">"
        variables = dict(_variables(memoryview(data), order))
        chosen = variables[_choose(list(variables), variable, key)]
        return _load(data[:_HEADER] + _unpacked(*chosen, order))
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


def _variables(data: memoryview, order: str) -> Iterator[tuple[str, tuple[int, memoryview]]]:
    """Each real matrix by name. Only its heading is read, so that its size does not matter."""
    for kind, body in _elements(data[_HEADER:], order):
        heading = body
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(body[:_PEEK], _PEEK)
            if struct.unpack_from(f"{order}I", start)[0] != _MATRIX:
                start = _unpacked(kind, body, order)  # It says what is wrong.
            heading = memoryview(start)[8:]
        elif kind != _MATRIX:
            raise ValueError(kind)
        parts = _elements(heading, order)
        flags, _ = struct.unpack(f"{order}II", next(parts)[1])
        if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX:
            continue
        (_, shape), (_, name) = next(parts), next(parts)
        if name and len(shape) <= 12:
            yield str(name, "ascii"), (kind, body)


def _unpacked(kind: int, body: memoryview, order: str) -> bytes:
    """A matrix within the limits, with no part that claims more than it holds."""
    if kind == _COMPRESSED:
        inflated = zlib.decompressobj().decompress(body, limits.MATRIX_BYTES.most + 1)
        limits.MATRIX_BYTES.check(len(inflated))
        kind, body = next(_elements(memoryview(inflated), order))
    if kind != _MATRIX:
        raise ValueError(kind)
    parts = _elements(body, order)
    flags, _ = struct.unpack(f"{order}II", next(parts)[1])
    shape, _name = next(parts)[1], next(parts)
    limits.ENTRIES.check(math.prod(struct.unpack(f"{order}{len(shape) // 4}I", shape)))
    for _ in range(3 if flags & 0xFF == _SPARSE else 1):
        if next(parts)[0] not in _NUMBER_TYPES:
            raise ValueError(flags)
    return struct.pack(f"{order}II", kind, len(body)) + body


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
