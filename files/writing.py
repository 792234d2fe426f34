"""Output files: checked before a run, and written whole or not at all.

A plain file is written as a hidden draft, which then takes its name, its mode and its owner. All
else keeps its identity: a pipe, a device, `/dev/stdout`, a link, and a file with several names.
"""

import os
import re
import shutil
import stat
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from lindley.files.errors import InputError

_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(\d+)(?:/task/\d+)?)/fd/(\d+)")
_MOST_LINKS = 40
_NAME_IN_DRAFT = 50
"""Characters, of up to four bytes each; a name may have 255 bytes."""


def descriptor_of(target: str | PathLike[str]) -> int | None:
    """The open file of this process that a name like `/dev/stdout` stands for."""
    link = _descriptor_link(Path(target))
    return int(link[2]) if link and link[1] in (None, str(os.getpid())) else None


def _descriptor_link(path: Path) -> re.Match[str] | None:
    """Links are followed one by one, since the last leads on to whatever that file is."""
    for _ in range(_MOST_LINKS):
        path = Path(os.path.realpath(path.parent), path.name)
        if (found := _DESCRIPTOR.fullmatch(str(path))) or not path.is_symlink():
            return found
        path = path.parent / path.readlink()
    return None


def is_stream(target: str | PathLike[str]) -> bool:
    """Whether output there is only passed on or appended, so that it replaces nothing."""
    path = Path(target)
    return bool(_descriptor_link(path)) or (path.exists() and not path.is_file())


@contextmanager
def _failure_named(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # The reader has left, which is no mistake in the input.
        raise
    except OSError as error:
        hint = (
            "create its folder" if isinstance(error, FileNotFoundError) else "choose another path"
        )
        raise InputError(f"cannot be written ({error.strerror}); {hint}", file=str(path)) from None


def check_writable(target: str | PathLike[str]) -> None:
    """Fail now if writing there would fail later."""
    with _failure_named(path := Path(target)):
        if (descriptor := descriptor_of(path)) is not None:
            os.write(descriptor, b"")
        elif not _exists(path):
            with _draft(Path(os.path.realpath(path))):
                pass


def _exists(path: Path) -> bool:
    """Whether something is there. It is an error if that cannot be written."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return False
    if stat.S_ISDIR(mode):
        raise InputError("is a folder; name a file in it", file=str(path))
    if stat.S_ISSOCK(mode):
        raise InputError("is a socket; name a file or a pipe", file=str(path))
    if not os.access(path, os.W_OK):
        raise InputError("is read-only; choose another path", file=str(path))
    return True


def write_atomically(target: str | PathLike[str], content: str | bytes) -> None:
    write_together({Path(target): content.encode() if isinstance(content, str) else content})


def write_together(files: Mapping[Path, bytes]) -> None:
    """No file is put in its place until all drafts have been written in full."""
    with ExitStack() as cleanup:
        drafts = {}
        for path, data in files.items():
            with _failure_named(path):
                drafts[path] = _drafted(path, data, cleanup)
        # What has no draft may still fail, so it goes first.
        for path, draft in sorted(drafts.items(), key=lambda each: each[1] is not None):
            with _failure_named(path):
                _put(path, files[path], draft)


def _drafted(path: Path, data: bytes, cleanup: ExitStack) -> Path | None:
    """A finished draft; None if no other file could stand in for this one."""
    if descriptor_of(path) is not None or (_exists(path) and is_stream(path)):
        return None
    real = Path(os.path.realpath(path))
    old = real.stat() if real.exists() else None
    _clear_litter(real)
    if old and old.st_nlink > 1:
        return None
    try:
        file, draft = cleanup.enter_context(_draft(real, 0o600 if old else 0o666))
        if old:
            new = draft.stat()
            if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
                os.chown(draft, old.st_uid, old.st_gid)
            shutil.copystat(real, draft)
            os.utime(draft)
    except OSError:
        if old:  # The folder is read-only, or the file is another user's.
            return None
        raise
    file.write(data)
    file.flush()
    if os.name == "nt":  # Windows renames no open file.
        file.close()
    return draft


def _put(path: Path, data: bytes, draft: Path | None) -> None:
    if draft:
        try:
            draft.replace(os.path.realpath(path))
        except OSError:  # A file that is mounted into a container cannot be replaced.
            _overwrite(path, data)
    elif (descriptor := descriptor_of(path)) is not None:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        with open(descriptor, "wb", closefd=False) as file:
            file.write(data)
    elif is_stream(path):
        with path.open("ab") as file:
            file.write(data)
    else:
        _overwrite(path, data)


def _overwrite(path: Path, data: bytes) -> None:
    """The file grows first, so that a full disk leaves it as it was."""
    before = path.stat().st_size
    try:
        with path.open("ab") as file:
            file.write(data[before:])
    except BaseException:
        os.truncate(path, before)
        raise
    with os.fdopen(os.open(path, os.O_WRONLY), "wb") as file:
        file.write(data[:before])
        file.truncate(len(data))


@contextmanager
def _draft(real: Path, mode: int = 0o600) -> Iterator[tuple[BinaryIO, Path]]:
    """A new hidden file beside this one. A lock tells it from those that killed runs have left."""
    name = real.name[:_NAME_IN_DRAFT]
    while True:
        draft = real.with_name(f".{name}.lindley-{os.urandom(4).hex()}.tmp")
        try:
            with open(draft, "xb", opener=lambda to, how: os.open(to, how, mode)) as file:
                _lock(file, wait=True)
                if draft.exists():  # Another run may have cleared it before it was locked.
                    yield file, draft
                    return
        finally:
            with suppress(OSError):
                draft.unlink()


def _clear_litter(real: Path) -> None:
    # The drafts of earlier releases lack the word, and are known only by their file's name.
    ours = re.compile(rf"\.(?:.*\.lindley-|{re.escape(real.name)}\.)[0-9a-f]{{8}}\.tmp", re.DOTALL)
    with suppress(OSError), os.scandir(real.parent) as entries:
        for entry in entries:
            if ours.fullmatch(entry.name) and entry.is_file(follow_symlinks=False):
                with suppress(OSError), Path(entry).open("rb") as file:
                    if _lock(file, wait=False):
                        if os.name == "nt":
                            file.close()
                        Path(entry).unlink()


def _lock(file: BinaryIO, wait: bool) -> bool:
    """Whether the lock was got. It ends with its process, however that ends."""
    if sys.platform == "win32":  # There an open file cannot be removed.
        return True
    import fcntl

    with suppress(OSError):
        fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_SH | fcntl.LOCK_NB)
        return True
    return False
