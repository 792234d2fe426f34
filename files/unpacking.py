"""A file's bytes, unpacked if they are compressed. The limit on size holds for what comes out."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from lindley.files.errors import InputError, shown
from lindley.files.limits import Limit

_ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# The last two are how zipfile refuses a password or an unknown method.
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_PIECE = 2**20


class _Counted(io.RawIOBase):
    def __init__(self, source: IO[bytes], limit: Limit) -> None:
        self._source, self._limit, self._count = source, limit, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _damage_named():
            data = self._source.read(min(len(buffer), _PIECE))
        self._count += len(data)
        if self._count > self._limit.most:
            raise InputError(
                f"unpacks to over the limit of {self._limit.most:,} {self._limit.what}; "
                f"{self._limit.hint}"
            )
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"cannot be unpacked ({error}); fetch or pack it again") from None


@contextmanager
def unpacked(file: io.BufferedReader, limit: Limit) -> Iterator[io.BufferedReader]:
    """The content of a gzip, bzip2, xz or zip file, whatever its name; any other as it is."""
    head = file.peek(16)
    with ExitStack() as stack:
        inner = next((read(file) for mark, read in _STREAMS.items() if re.match(mark, head)), None)
        if head.startswith(_ZIP):
            with _damage_named():
                inner = _only_member(stack.enter_context(zipfile.ZipFile(file)))
        if inner is not None:
            file = io.BufferedReader(_Counted(stack.enter_context(inner), limit), _PIECE)
        if file.peek(262)[257:262] == b"ustar":
            raise InputError("is a tar archive; unpack it, and name the file in it")
        yield file


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    names = [
        name
        for name in archive.namelist()
        if not name.startswith("__MACOSX/") and name.rpartition("/")[2][:1] not in ("", ".")
    ]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise InputError("is a spreadsheet or another office file; export it as CSV")
    if len(names) != 1:
        raise InputError(f"holds {len(names)} files, {shown(names)}; unpack it, and name one")
    return archive.open(names[0])


def is_workbook(file: io.BufferedReader, limit: Limit) -> bool:
    """Whether this is an xlsx file. If so, its parts together are within the limit."""
    if not file.peek(4).startswith(_ZIP):
        return False
    with _damage_named(), zipfile.ZipFile(file) as archive:
        if found := "xl/workbook.xml" in archive.namelist():
            limit.check(sum(part.file_size for part in archive.infolist()))
            # The sizes are only declared. A part that is longer fails its checksum here.
            if broken := archive.testzip():
                raise zipfile.BadZipFile(f"{broken} is damaged")
    file.seek(0)
    return found
