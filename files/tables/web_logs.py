"""Web servers' access logs: the common and combined formats of Apache and nginx, and W3C's."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from lindley.files.errors import InputError, shown
from lindley.files.tables.cells import Cells
from lindley.files.tables.layout import Wanted, split
from lindley.files.tables.source import Gathered, Lines, TableSource, filled, locate

_QUOTED = r'[^"\\\n]*+(?:\\.[^"\\\n]*+)*+'
_COMMON = re.compile(rf'\S+ \S+ .+? \[[^\]\n]{{8,40}}\] +"{_QUOTED}" (?:\d{{3}}|-) \S+')
_TOKEN = re.compile(rf'(?:(\w+)=)?("{_QUOTED}"|\S+)')
# The likeliest first: seconds with a point, a time with a unit, either in quotes, a whole number.
_DURATIONS = [
    re.compile(form)
    for form in (r"\d+\.\d+", r"[\d.]+[mµun]?s", r'"(\d+\.\d+|[\d.]+[mµun]?s)"', r'"?\d+"?')
]
_DURATION_KEYS = ("rt", "request_time", "duration", "response_time", "time_taken")
_FIELDS = "#Fields:"

# Each field as the text before it, itself, and the text after it.
_Field = tuple[str, str, str]
_LEADING: dict[str, _Field] = {
    "host": ("", r"\S++", r" [^\[\n]*+"),
    "time": (r"\[", r"[^\]\n]++", r"\]"),
    "method": (' +"', r'[^ "\\\n]*+', " ?"),
    "path": ("", r'[^ "\\\n]*+', f'{_QUOTED}"'),
    "status": (" ", r"\S++", ""),
    "bytes": (" ", r"\S++", ""),
}
_SYNONYMS = {
    "time": ("timestamp", "time_local", "time_iso8601", "datetime", "date"),
    "host": ("remote_addr", "client", "ip"),
    "bytes": ("body_bytes_sent", "size"),
    "request_time": _DURATION_KEYS,
}


class AccessLog(TableSource):
    """`host ident user [time] "request" status bytes`, and whatever the server adds to that."""

    stamp = ("time",)
    units = (("request_time", "microseconds if Apache's %D wrote them, so set scale = 1e-6"),)

    @staticmethod
    def recognizes(head: list[str]) -> bool:
        lines = [line for line in head if line != "\n"]
        return 2 * sum(bool(_COMMON.match(line)) for line in lines) > len(lines)

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        rests = [line[found.end() :] for line in lines.head if (found := _COMMON.match(line))]
        shapes = Counter(tuple(_trailing(rest).items()) for rest in rests)
        self._fields = _LEADING | dict(shapes.most_common(1)[0][0])
        self._example = rests[0].strip()

    def first_row(self) -> dict[str, str]:
        return dict.fromkeys(self._fields, "")

    def read(self, wanted: Sequence[Wanted]) -> list[Cells | None]:
        header, wanted = list(self._fields), [_by_any_name(each) for each in wanted]
        unnamed = [name for name in header if name.startswith("field")]
        for each in wanted if unnamed else ():
            if each.required and "request_time" in each.names and each.find(header) is None:
                raise InputError(
                    f"does not show which field is the request time, in {self._example[-80:]!r}; "
                    f"name it by its place: {', '.join(unnamed)}"
                )
        gathered = Gathered(header, locate(wanted, header))
        # The pattern stops at the last field in use, so lines may differ after it.
        fields = list(self._fields.values())[: max(gathered.columns, default=0) + 1]
        parts = (
            f"{before}({field}){after}" if i in gathered.columns else before + field + after
            for i, (before, field, after) in enumerate(fields)
        )
        pattern = re.compile("".join(parts))
        for first, block in self._lines.blocks():
            numbers, lines = filled(first, block)
            found = list(map(pattern.match, lines))
            if None in found:
                row = found.index(None)
                raise InputError(
                    f"{shown(lines[row].strip())} lacks the fields of the log's other lines, up to "
                    f"{header[len(fields) - 1]}; correct or remove it",
                    f"line {numbers[row]}",
                )
            gathered.count(numbers)
            for group, column in enumerate(gathered.columns.values(), 1):
                column += [each[group] for each in found]  # type: ignore[index]
        return gathered.cells(".")


def _request_time(tokens: list[tuple[str, str]]) -> int | None:
    """Its place. Among several whole numbers it cannot be told from sizes and counters."""
    for place, (key, _) in enumerate(tokens):
        if key.lower() in _DURATION_KEYS:
            return place
    bare = {place: value for place, (key, value) in enumerate(tokens) if not key}
    for form in _DURATIONS:
        if places := [place for place, value in bare.items() if form.fullmatch(value)]:
            return None if form is _DURATIONS[-1] and len(places) > 1 else places[0]
    return None


def _trailing(rest: str) -> dict[str, _Field]:
    """The fields after `bytes`."""
    tokens, fields = _TOKEN.findall(rest), dict[str, _Field]()
    timed = _request_time(tokens)
    for place, (key, value) in enumerate(tokens):
        name, quoted = key or f"field{place + 7}", value.startswith('"')
        if place == timed:
            name = "request_time"
        elif quoted and not key and place < 2:
            name = ("referer", "agent")[place]
        # A key is found wherever it stands; other fields go by their place.
        before = f".*? {key}=" if key else " +"
        fields[name if name not in (*fields, *_LEADING) else f"field{place + 7}"] = (
            (f'{before}"', _QUOTED, '"') if quoted else (before, r"\S++", "")
        )
    return fields


def _by_any_name(wanted: Wanted) -> Wanted:
    known = (name for name, others in _SYNONYMS.items() if wanted.find(others) is not None)
    return Wanted((*wanted.names, *known), None, wanted.required) if wanted.names else wanted


class W3cLog(TableSource):
    """Lines of directives name the fields, and may name others after a restart."""

    units = (("time-taken", "milliseconds if IIS wrote it, so set scale = 0.001"),)

    @staticmethod
    def recognizes(head: list[str]) -> bool:
        """In another table, `#Fields:` is a remark that the rows do not follow."""
        width = 0
        for line in head:
            if line.startswith(_FIELDS):
                width = len(line.removeprefix(_FIELDS).split())
            elif width > 1 and line[0] not in "#\n" and len(_w3c_row(line, width)) == width:
                return True
        return False

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        named = next(line for line in lines.head if line.startswith(_FIELDS))
        self._header = named.removeprefix(_FIELDS).split()
        self.stamp = tuple(name for name in ("date", "time") if name in self._header)

    def first_row(self) -> dict[str, str]:
        return dict.fromkeys(self._header, "")

    def read(self, wanted: Sequence[Wanted]) -> list[Cells | None]:
        gathered, fields = Gathered(self._header, locate(wanted, self._header)), self._header
        for first, block in self._lines.blocks():
            for remark, group in groupby(block, lambda line: line[0] == "#"):
                lines = list(group)
                if not remark:
                    self._take(gathered, fields, *filled(first, lines))
                elif named := [line for line in lines if line.startswith(_FIELDS)]:
                    fields = named[-1].removeprefix(_FIELDS).split()
                first += len(lines)
        return gathered.cells(None)

    def _take(
        self, gathered: Gathered, fields: list[str], numbers: Sequence[int], lines: list[str]
    ) -> None:
        width, text = len(fields), "".join(lines)
        # A marker after each line shows that every line has its number of fields.
        text = text.rstrip("\n") + "\n"
        if "\t" in text:
            cells = text.replace("\n", "\t\0\t").split("\t")[:-1]
        else:
            cells = [] if '"' in text else text.replace("\n", " \0 ").split()
        if cells[width :: width + 1] != ["\0"] * len(lines):
            cells = []
            for number, line in zip(numbers, lines, strict=True):
                if len(row := _w3c_row(line, width)) != width:
                    cause = f"has {len(row)} fields where #Fields names {width}"
                    raise InputError(f"{cause}; correct or remove it", f"line {number}")
                cells += [*row, "\0"]
        gathered.count(numbers)
        for index, column in gathered.columns.items() if lines else ():
            if (name := self._header[index]) not in fields:
                cause = f"has no {name}, since #Fields has changed; split the log there"
                raise InputError(cause, f"line {numbers[0]}")
            column += cells[fields.index(name) :: width + 1]


def _w3c_row(line: str, width: int) -> list[str]:
    """Quotes may hold spaces, but IIS also logs a client's stray quote as it came."""
    if "\t" in line:
        row = line.rstrip("\n").split("\t")
        return row if len(row) == width else line.strip().split("\t")
    return row if len(row := split(line, " ")) == width else line.split()
