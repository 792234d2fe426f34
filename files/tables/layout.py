"""Where a table begins, what separates its fields, and which of them are wanted."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from lindley.files.errors import InputError, shown, suggest
from lindley.files.numerals import FAILED
from lindley.files.places import notify
from lindley.files.tables.cells import decimal_marks
from lindley.files.text import ENCODING_HINT, UNDECODED, as_western, folded
from lindley.files.times.stamps import is_stamp

# A separator that no text holds, for a table of one column.
WHOLE_LINE = "\x1f"
_SEPARATORS = ("\t", ";", "|", ",", " ")
_HEADER_LINES = 100
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"')
SUMMARIES = frozenset(("total", "totals", "grand total", "summe", "gesamt"))


@dataclass(frozen=True)
class Wanted:
    """A column to find: by the first of `names` that is present, or by `position` from 1."""

    names: tuple[str, ...] = ()
    position: int | None = None
    required: bool = True

    @classmethod
    def given(cls, column: str | int | None) -> "Wanted":
        """A column as a model names it. None stands for the only one."""
        return cls((column,)) if isinstance(column, str) else cls(position=column)

    def find(self, header: Sequence[str]) -> int | None:
        """The index in a header. An exact name wins over one in other case or punctuation."""
        if not self.names:
            return (self.position or 1) - 1 if (self.position or 1) <= len(header) else None
        for name in self.names:
            for spelling in (str, _loose):
                found = [i for i, title in enumerate(header) if spelling(title) == spelling(name)]
                if len(found) > 1:
                    raise InputError(f"has {len(found)} columns named {shown(name)}; rename one")
                if found:
                    return found[0]
        return None


def _loose(name: str) -> str:
    return re.sub(r"[\s_.-]+", "", folded(name)) or name


@dataclass(frozen=True)
class TableLayout:
    separator: str
    skipped: int
    """The number of lines above the first row."""
    header: list[str]
    indices: list[int | None]


def split(line: str, separator: str) -> list[str]:
    try:
        fields = next(csv.reader([line.strip("\r\n ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [field.strip() for field in fields]


def _titles(line: str, separator: str) -> list[str]:
    return [as_western(field) or field for field in split(line.lstrip("#%\ufeff"), separator)]


def _is_value(cell: str) -> bool:
    return bool(decimal_marks(cell)) or is_stamp(cell)


def _is_blank(line: str) -> bool:
    return not line.strip(' \t\r\n,;|"') or line.startswith("```")


def first_row(head: list[str], separator: str | None) -> dict[str, str]:
    """The columns' names, as far as they show without a name to look for, each with a cell."""
    rows = [line for line in head if not _is_blank(line)]
    separator = separator or _likely_separator(rows[len(rows) // 2 :])
    at = next((n for n, line in enumerate(rows) if _is_row(split(line, separator))), 0)
    header = _titles(rows[at - 1], separator) if at else []
    cells = split(rows[at], separator) if header else []
    # A line that is shorter than the rows is a title.
    return {} if any(cells[len(header) :]) else dict(zip(header, cells, strict=False))


def find_layout(
    head: list[str], wanted: Sequence[Wanted], decimal: str | None, separator: str | None = None
) -> TableLayout:
    """The layout that the first lines of a table show."""
    if all(map(_is_blank, head)):
        raise InputError("is empty; check that it was saved")
    if any(each.names for each in wanted) and (named := _by_name(head, wanted, separator)):
        return named
    return _by_position(head, wanted, decimal, separator)


def _by_name(head: list[str], wanted: Sequence[Wanted], given: str | None) -> TableLayout | None:
    """The header is the line that holds the wanted names; a title may hold them too."""
    found = []
    for number, line in enumerate(head[:_HEADER_LINES], 1):
        below = [row for row in head[number : number + 5] if not _is_blank(row)]
        for separator in (given,) if given else (WHOLE_LINE, *_SEPARATORS):
            header = _titles(line, separator)
            if len(header) < 2 and separator not in (WHOLE_LINE, given):
                continue
            try:
                indices = [each.find(header) for each in wanted]
            except InputError:
                if separator == " ":
                    continue
                raise
            if any(i is None and each.required for i, each in zip(indices, wanted, strict=True)):
                continue
            first = split(below[0], separator) if below else header
            fits = len(first) == len(header)
            # Words of a title, or of a longer name, are no header.
            if separator != " " or (fits and any(map(_is_value, first))):
                rank = (any(map(_is_value, first)), fits, separator != " ")
                found.append((rank, TableLayout(separator, number, header, indices)))
    return max(found, key=lambda each: each[0])[1] if found else None


def _by_position(
    head: list[str], wanted: Sequence[Wanted], decimal: str | None, separator: str | None
) -> TableLayout:
    rows = [line for line in head if not _is_blank(line)]
    separator = separator or _separator(rows, wanted, decimal)
    skipped = next((n for n, line in enumerate(head) if _is_row(split(line, separator))), len(head))
    above = [line.strip() for line in head[:skipped] if not _is_blank(line)]
    body = [line for line in head[skipped:] if not _is_blank(line)] or rows[-1:]
    width = max(len(split(line.strip("\n").rstrip(separator), separator)) for line in body[:2])
    titles = [_titles(line, separator) for line in above]
    header = max(reversed(titles), key=len, default=[])
    required = [each for each in wanted if each.required]
    if len(required) == width == 1 and required[0].names and not above:
        notify(f"the table has no header, so its only column is taken as {required[0].names[0]!r}")
        return TableLayout(
            separator, skipped, [""], [0 if each.required else None for each in wanted]
        )
    for each in required:
        if each.names:
            if each.find(header) is None:
                raise no_such_column(each, header)
            if len(header) < width:
                raise no_such_column(each, [])
        elif (each.position or 1) > width or (each.position is None and width > 1):
            raise no_such_column(each, header, width)
    if len(above) > 1 or any(re.search(r"\d", line) for line in above):
        notify(f"the table's first {skipped} line(s) are taken as a heading: {shown(above[-1])}")
    header = header if len(header) >= width else [""] * width
    return TableLayout(separator, skipped, header, [each.find(header) for each in wanted])


def _is_row(fields: list[str]) -> bool:
    if fields and all(map(FAILED.fullmatch, fields)):
        return True
    return any(map(_is_value, fields)) and not fields[0].startswith("#")


def _separator(rows: list[str], wanted: Sequence[Wanted], decimal: str | None) -> str:
    sample = [row.strip() for row in rows[len(rows) // 2 :]]
    if sum(map(_is_value, sample)) > len(sample) / 2:
        positions = {each.position for each in wanted if each.required}
        # Lines like 1,5 are one number or two.
        pairs = all(row.count(",") == 1 and decimal_marks(row) for row in sample)
        if pairs and decimal != ",":
            top = rows[0].strip()
            if decimal or len(wanted) > 1 or positions - {None, 1}:
                return ","
            if not _is_value(top):
                return "," if "," in top else WHOLE_LINE
            raise InputError(
                f"{shown(top)} is ambiguous: it may be one number or two columns; add a header, "
                'or set decimal to "," or "."'
            )
        if len(wanted) == 1 or " " not in sample[0]:
            return WHOLE_LINE
    return _likely_separator(sample)


def _likely_separator(sample: list[str]) -> str:
    """The first that parts most lines, outside their quotes."""
    bare = [_QUOTED.sub('""', row).strip() for row in sample]
    for separator in _SEPARATORS:
        if sum(separator in row for row in bare) > len(sample) / 2:
            return separator
    return WHOLE_LINE


def no_such_column(wanted: Wanted, header: Sequence[str], width: int = 0) -> InputError:
    titles, width = [title[:40] for title in header if title.isprintable()], width or len(header)
    if wanted.position:
        return InputError(f"has no column {wanted.position}; give a position up to {width}")
    if not wanted.names:
        choices = suggest("", titles) if header else "give its position, from 1"
        return InputError(f"has {width} columns, so say which to use; {choices}")
    name = wanted.names[0]
    if any(map(UNDECODED.search, header)):
        hint = f"its header is not UTF-8; {ENCODING_HINT}"
    elif nested := [title for title in header if title.endswith(f".{name}")]:
        hint = f"did you mean {nested[0]!r}?"
    elif header:
        hint = suggest(name, titles)
    else:
        hint = "it has no header, so add one, or give the column's position, from 1"
    return InputError(f"has no column {shown(name)}; {hint}")
