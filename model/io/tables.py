"""Tables of traces, records and samples. The content tells the format, whatever the file's name."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lindley.model.errors import InputError
from lindley.model.io.cells import Cells
from lindley.model.io.formats.delimited import Delimited
from lindley.model.io.formats.frames import Frame, Parquet, Workbook
from lindley.model.io.formats.json_lines import JsonLines
from lindley.model.io.formats.source import Lines, TableSource
from lindley.model.io.formats.table_layout import Wanted
from lindley.model.io.formats.web_logs import AccessLog, W3cLog
from lindley.model.io.text import HEAD_BYTES, check_file, damaged, encoding_of
from lindley.model.io.unpacking import is_workbook, unpacked
from lindley.model.schema import limits


def read_table(
    source: Path | Any,
    wanted: Sequence[Wanted],
    decimal: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
) -> list[Cells | None]:
    """The wanted columns of a file or a DataFrame, with None for an optional one that is absent."""
    with open_table(source, decimal, encoding, separator) as table:
        return table.read(wanted)


@contextmanager
def open_table(
    source: Path | Any, decimal: str | None, encoding: str | None, separator: str | None
) -> Iterator[TableSource]:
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
                encoding = encoding_of(data.peek(HEAD_BYTES)[:HEAD_BYTES], encoding)
                try:
                    with io.TextIOWrapper(data, encoding, "surrogateescape") as text:
                        yield _text_table(Lines(text), decimal, separator)
                except UnicodeError:
                    raise damaged(encoding) from None


def _text_table(lines: Lines, decimal: str | None, separator: str | None) -> TableSource:
    if "".join(lines.head[:3]).translate({32: None, 10: None}).startswith('[{"'):
        raise InputError("is one JSON array; write an object on each line, as `jq -c '.[]'` does")
    for kind in () if separator else (JsonLines, W3cLog, AccessLog):
        if kind.recognizes(lines.head):
            return kind(lines)
    return Delimited(lines, decimal, separator)
