"""Compiled code, kept on disk in place of Numba's own cache, whose private names it uses.

Numba's key misses a change to a callee in another file, it crashes on a damaged file, and it reads
only where it can write. Here each version of a function is one file, named by all that went into
it and sealed with a checksum. Whatever is wrong with that file, the function is compiled again.
"""

import hashlib
import inspect
import logging
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cache
from inspect import ismodule
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from lindley.files.errors import InputError
from lindley.files.writing import write_atomically

PARTS: set[Callable[..., Any]] = set()
"""Plain functions that are compiled into their callers."""

_LIBRARIES = ("numpy", "numba", "math", "cmath")
_CONSTANTS = (int, float, complex, str, bytes, Enum, np.generic, np.dtype)
_DIGITS = 24
_ELSEWHERE = "set NUMBA_CACHE_DIR to a folder that can keep them"


class CodeCache(NullCache):  # type: ignore[misc]
    """The compiled versions of one function."""

    announced = False
    """Whether to tell the user when it has to be compiled."""

    def __init__(self, dispatcher: Any) -> None:
        self._function = dispatcher.py_func
        self._options = sorted(dispatcher.targetoptions.items())
        self._source = Path(inspect.getfile(self._function)).absolute()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        folders, writable = _folders(self._source.parent)
        for folder in folders:
            with suppress(Exception):  # Absent, unreadable or not to be rebuilt.
                content = (folder / self._name(sig, target_context.codegen())).read_bytes()
                seal, packed = content[:_DIGITS], content[_DIGITS:]
                if seal == _digest(packed).encode():
                    signature, parts = pickle.loads(packed)
                    if signature == sig:
                        return CompileResult._rebuild(target_context, *parts)
        if self.announced:
            then = "later runs reuse them" if writable else _ELSEWHERE
            _say_once(f"Compiling the inner loops, which takes a few seconds; {then}.")
        return None

    def save_overload(self, sig: Any, result: Any) -> None:
        folders, writable = _folders(self._source.parent)
        if not writable or result.library.has_dynamic_globals or not self._source.is_file():
            return
        packed = dumps((sig, result._reduce()))
        try:
            path = folders[-1] / self._name(sig, result.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            self._clear_outdated(path.parent)
            path.unlink(missing_ok=True)
            write_atomically(path, _digest(packed).encode() + packed)
        except (OSError, InputError):
            if self.announced:
                _say_once(f"The compiled loops cannot be written to {folders[-1]}; {_ELSEWHERE}.")

    def _stem(self) -> str:
        function = re.sub(r"[^\w.]", "", self._function.__qualname__)
        return f"{self._source.stem}.{function}.{sys.implementation.cache_tag}"

    def _name(self, sig: Any, codegen: Any) -> str:
        made_by = numba.__version__, np.__version__, codegen.magic_tuple()
        recipe = _spelt([made_by, sig, self._options, *_ingredients(self._function, set())])
        return f"{self._stem()}.{_source_digest(self._source)}.{_digest(recipe.encode())}.nbc"

    def _clear_outdated(self, folder: Path) -> None:
        for path in folder.glob(f"{self._stem()}.*.nbc"):
            if _source_digest(self._source) not in path.name:
                with suppress(OSError):
                    path.unlink()


@cache
def _say_once(message: str) -> None:
    logging.getLogger("lindley").warning(message)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGITS]


@cache
def _source_digest(path: Path) -> str:
    return _digest(path.read_bytes())[:8]


def _folders(package: Path) -> tuple[list[Path], bool]:
    """Where to look, up to the first folder that can be written, and whether the last is one."""
    own, named = f"{package.name}_{_digest(os.fsencode(package))}", numba.config.CACHE_DIR
    folders = [Path(named, own)] if named else []
    folders += [package / "__pycache__", Path(user_cache_dir("numba", False), own)]
    for count, folder in enumerate(folders, start=1):
        nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
        if os.access(nearest, os.W_OK | os.X_OK) and nearest.is_dir():
            return folders[:count], True
    return folders, False


def _ingredients(function: Any, seen: set[int]) -> Iterator[Any]:
    """The code and the constants that Numba builds into a function, those of its callees too."""
    if id(function) in seen:
        return
    seen.add(id(function))
    codes, names = [function.__code__], list[str]()
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
        names += code.co_names
        yield code.co_code, code.co_names, code.co_varnames
        yield from (each for each in code.co_consts if not isinstance(each, CodeType))
    used = [function.__globals__.get(name) for name in names]
    used += [*(function.__defaults__ or ()), *(c.cell_contents for c in function.__closure__ or ())]
    for value in used:
        if isinstance(value, Dispatcher):
            yield sorted(value.targetoptions.items())
            yield from _ingredients(value.py_func, seen)
        elif isinstance(value, FunctionType) and value in PARTS:
            yield from _ingredients(value, seen)
        elif isinstance(value, ModuleType) and not value.__name__.startswith(_LIBRARIES):
            used += [each for name in names if not ismodule(each := vars(value).get(name))]
        elif isinstance(value, np.ndarray):
            yield value.dtype, value.shape, value.tobytes()
        elif isinstance(value, tuple):
            yield len(value)
            used += value
        elif isinstance(value, _CONSTANTS):
            yield value
        elif isinstance(value, type):
            yield value.__name__, getattr(value, "_fields", ())
        else:
            yield getattr(value, "__name__", type(value).__name__)


def _spelt(ingredient: Any) -> str:
    """The same text in every process, although the order of a set is not."""
    if isinstance(ingredient, set | frozenset):
        return repr(sorted(map(repr, ingredient)))
    if isinstance(ingredient, list | tuple):
        return repr(list(map(_spelt, ingredient)))
    return repr(ingredient)
