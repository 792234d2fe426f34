"""Opening a table. The content tells the format, whatever the file's name."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lindley.files import limits
from lindley.files.errors import InputError
from lindley.files.tables.cells import Cells
from lindley.files.tables.delimited import Delimited
from lindley.files.tables.frames import Frame, Parquet, Workbook
from lindley.files.tables.json_lines import JsonLines
from lindley.files.tables.layout import Wanted
from lindley.files.tables.source import Lines, TableSource
from lindley.files.tables.web_logs import AccessLog, W3cLog
from lindley.files.text import HEAD_BYTES, check_file, damaged, encoding_of
from lindley.files.unpacking import is_workbook, unpacked


@dataclass(frozen=True)
class Dialect:
    """What the user says of how a table is written. What is left out is found from its content."""

    decimal: str | None = None
    encoding: str | None = None
    separator: str | None = None
    day_first: bool | None = None


def read_table(
    source: Path | Any, wanted: Sequence[Wanted], dialect: Dialect
) -> list[Cells | None]:
    """The wanted columns of a file or a DataFrame, with None for an optional one that is absent."""
    with open_table(source, dialect) as table:
        return table.read(wanted)


@contextmanager
def open_table(source: Path | Any, dialect: Dialect) -> Iterator[TableSource]:
    """Logs, records and samples are all opened here."""
    decimal = dialect.decimal
    if not isinstance(source, Path):
        yield Frame(source, decimal)
        return
    check_file(source, limits.TABLE_BYTES)
    with source.open("rb") as raw:
        if raw.peek(5).startswith(b"PAR1\x15"):
            yield Parquet(raw, decimal)
        elif is_workbook(raw, limits.TABLE_BYTES):
            yield Workbook(raw, decimal)
        else:
            with unpacked(raw, limits.TABLE_BYTES) as data:
                encoding = encoding_of(data.peek(HEAD_BYTES)[:HEAD_BYTES], dialect.encoding)
                try:
                    with io.TextIOWrapper(data, encoding, "surrogateescape") as text:
                        yield _text_table(Lines(text), decimal, dialect.separator)
                except UnicodeError:
                    raise damaged(encoding) from None


def _text_table(lines: Lines, decimal: str | None, separator: str | None) -> TableSource:
    if "".join(lines.head[:3]).translate({32: None, 10: None}).startswith('[{"'):
        raise InputError("is one JSON array; write an object on each line, as `jq -c '.[]'` does")
    for kind in () if separator else (JsonLines, W3cLog, AccessLog):
        if kind.recognizes(lines.head):
            return kind(lines)
    return Delimited(lines, decimal, separator)
