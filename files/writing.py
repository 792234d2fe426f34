"""Output files: checked before a run, and written whole or not at all."""

import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path

from lindley.files.errors import InputError


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")


def _cannot_write(path: Path, error: OSError) -> InputError:
    hint = "create its folder" if isinstance(error, FileNotFoundError) else "choose another path"
    return InputError(f"cannot be written ({error.strerror}); {hint}", file=str(path))


def check_writable(target: str | PathLike[str]) -> None:
    """Fail now if writing there would fail later."""
    path = Path(target)
    try:
        if path.is_dir():
            raise InputError("is a folder; name a file in it", file=str(path))
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError("is read-only; choose another path", file=str(path))
        if path.is_file() or not path.exists():
            probe = _beside(path.resolve())
            probe.touch(exist_ok=False)
            probe.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from None


def write_atomically(target: str | PathLike[str], content: str | bytes) -> None:
    write_together({Path(target): content.encode() if isinstance(content, str) else content})


def write_together(files: Mapping[Path, bytes]) -> None:
    """No file is put in its place until all have been written in full."""
    drafts: dict[Path, Path] = {}
    try:
        for path, data in files.items():
            if path.exists() and not path.is_file():
                path.write_bytes(data)  # A pipe or a device must not be replaced.
            else:
                drafts[path] = _beside(path.resolve())
                drafts[path].write_bytes(data)
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
