"""Which file and key are being read, so that errors and notices can name them."""

import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from os import PathLike
from os.path import realpath
from pathlib import Path
from typing import Any, TypeVar

from lindley.files import limits
from lindley.files.errors import InputError, Notice

Value = TypeVar("Value")


@dataclass
class _OpenFile:
    path: Path
    entries: int = 0


KEYS: ContextVar[tuple[str, ...]] = ContextVar("keys", default=())
LOGS_READ: ContextVar[dict[Hashable, Any] | None] = ContextVar("logs", default=None)
_SOURCE: ContextVar[_OpenFile | None] = ContextVar("source", default=None)
_OUTPUTS: ContextVar[tuple[Path, ...]] = ContextVar("outputs", default=())


@contextmanager
def _holding(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def logs_read_once() -> AbstractContextManager[None]:
    """In the block, the same columns of a log are read once, however many models use them."""
    return _holding(LOGS_READ, {} if LOGS_READ.get() is None else LOGS_READ.get())


def reserved(outputs: Iterable[str | PathLike[str] | None]) -> AbstractContextManager[None]:
    """In the block, a file that is about to be written may not be read."""
    return _holding(_OUTPUTS, (*_OUTPUTS.get(), *(Path(name) for name in outputs if name)))


def same_file(first: Path, second: Path) -> bool:
    """Whether two names lead to one plain file, by links of either kind. It need not exist yet."""
    try:
        return first.samefile(second) and first.is_file()
    except (OSError, ValueError):
        return "\0" not in f"{first}{second}" and realpath(first) == realpath(second)


@contextmanager
def at(key: str) -> Iterator[None]:
    """Errors and notices from the block belong to this key, or to this `[index]`."""
    token = KEYS.set((*KEYS.get(), key))
    try:
        yield
    except InputError as error:
        raise error.within(key) from None
    finally:
        KEYS.reset(token)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Errors from the block belong to this file. One named by a model is told after its key."""
    nested = bool(KEYS.get() or _SOURCE.get())
    token = _SOURCE.set(_SOURCE.get() or _OpenFile(path))
    try:
        if any(same_file(path, output) for output in _OUTPUTS.get()):
            raise InputError("is an input, and would be overwritten; give the output another name")
        yield
    except OSError as error:
        raise _told(InputError(f"cannot be read: {error.strerror}"), path, nested) from None
    except InputError as error:
        raise _told(error, path, nested) from None
    finally:
        _SOURCE.reset(token)


def _told(error: InputError, path: Path, nested: bool) -> InputError:
    error.file = str(path) if str(path).isprintable() else ascii(str(path))
    return InputError(str(error)) if nested else error


def beside(name: str) -> Path:
    """The full path of a file that is named relative to the model file, or the working folder."""
    source = _SOURCE.get()
    folder = source.path.parent if source else Path()
    try:
        spellings = [folder / Path(each).expanduser() for each in (name, name.replace("\\", "/"))]
        return next((path for path in spellings if path.exists()), spellings[0]).resolve()
    except (OSError, RuntimeError, ValueError):
        raise InputError(f"{name[:80]!r} is not a usable path; correct it") from None


def count_entries(entries: int) -> None:
    """Count numbers read from other files, since a small model can name a large file often."""
    if source := _SOURCE.get():
        source.entries += entries
        limits.ENTRIES.check(source.entries)


def notify(message: str) -> None:
    """Warn with a `Notice` that names the file and the key."""
    source = _SOURCE.get()
    place = ".".join(filter(None, KEYS.get())).replace(".[", "[")
    text = str(InputError(message, place, str(source.path) if source else ""))
    warnings.warn(text, Notice, stacklevel=2)
