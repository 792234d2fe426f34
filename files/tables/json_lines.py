"""JSON Lines: an object on each line. A nested field is named by its path, as in `request.time`."""

import json
import re
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

from lindley.files.errors import InputError, shown
from lindley.files.tables.cells import Cells
from lindley.files.tables.layout import Wanted
from lindley.files.tables.source import Gathered, Lines, TableSource, filled, locate

KeyPath = tuple[str | int, ...]

# Numbers stay as written: a float would round an epoch time.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_OPENING = re.compile(r"""\s*\{\s*(?:["'}]|$)""")
_AT_ONCE = 200
"""Lines in one call of the decoder. Many more would keep the garbage collector busy."""
_DEEPEST, _ITEMS = 16, 4


class JsonLines(TableSource):
    @staticmethod
    def recognizes(head: list[str]) -> bool:
        opened = [bool(_OPENING.match(line)) for line in head if line != "\n"]
        return any(opened[:1]) or 2 * sum(opened) >= len(opened) > 1

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._first: dict[KeyPath, str] = {}
        for row in _objects(*filled(1, lines.head)):
            for path, value in _leaves(row, ()):
                self._first[path] = self._first.get(path) or _text(value)

    def first_row(self) -> dict[str, str]:
        return {".".join(map(str, path)): cell for path, cell in self._first.items()}

    def read(self, wanted: Sequence[Wanted]) -> list[Cells | None]:
        paths = list(self._first)
        header = [".".join(map(str, path)) for path in paths]
        gathered = Gathered(header, locate(wanted, header))
        for first, block in self._lines.blocks():
            numbers, lines = filled(first, block)
            gathered.count(numbers)
            for at in range(0, len(lines), _AT_ONCE):
                rows = _objects(numbers[at : at + _AT_ONCE], lines[at : at + _AT_ONCE])
                for index, column in gathered.columns.items():
                    column += _column(rows, paths[index])
        return gathered.cells(None)


def _objects(numbers: Sequence[int], lines: list[str]) -> list[Any]:
    try:
        rows = _DECODER.decode(f"[{','.join(lines)}]")
        if len(rows) == len(lines) and set(map(type, rows)) <= {dict}:
            return list(rows)
        why = "something else"
    except (ValueError, RecursionError) as error:
        why = getattr(error, "msg", "nested too deeply")
    if len(lines) > 1:
        return [_objects([n], [line])[0] for n, line in zip(numbers, lines, strict=True)]
    raise InputError(
        f"{shown(lines[0].strip())} is not one JSON object ({why}); write a whole one on each line",
        f"line {numbers[0]}",
    )


def _leaves(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    if not isinstance(value, dict | list):
        yield path, value
    elif len(path) < _DEEPEST:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value[:_ITEMS]):
            yield from _leaves(item, (*path, key))


def _column(rows: list[Any], path: KeyPath) -> list[str]:
    values = rows
    for key in path:
        try:
            if isinstance(key, int) and str in map(type, values):
                raise TypeError
            values = list(map(itemgetter(key), values))
        except (LookupError, TypeError):
            values = [_item(value, key) for value in values]
    return values if set(map(type, values)) == {str} else list(map(_text, values))


def _item(value: Any, key: str | int) -> Any:
    try:
        return None if isinstance(value, str) else value[key]
    except (LookupError, TypeError):
        return None


def _text(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)
