"""Dates and times of day, in the spellings of logs and spreadsheets, to the nanosecond."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date, datetime
from functools import cache

import numpy as np

from lindley.files.errors import InputError, shown
from lindley.files.numerals import Floats
from lindley.files.times.stamp_digits import Integers, split_off_minutes

ErrorAt = Callable[[int, str], InputError]
"""Makes the error for a cell's index and a cause."""

# Nanoseconds, whether there is a date, and the zone: "" for none, "UTC" where it was converted.
_Parsed = tuple[int, bool, str]

_SECOND = 10**9
_DAY = 86_400 * _SECOND
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b")
# Abbreviations with one common meaning. CST, IST and BST each have several.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2}
_ZONE_HOURS |= {"eest": 3, "msk": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11}
_ZONE_HOURS |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?(?: \(?[a-z ]+\)?)?")
_STAMP = re.compile(
    r"(?P<day>.*?\d{4}(?=:)|.*?)[ t_:,]*?(?<!\d)(\d\d?):([0-5]\d)"
    r"(?::([0-5]\d|60)(?:[.,](\d+))?)? ?(?:([ap])\.?m\b\.?)? ?(.*?) ?((?<= )\d{4})?",
    re.ASCII,
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)t?(\d\d)(\d\d)(\d\d)")
_FIGURES = re.compile(r"(?<!\d)(\d\d?) ?[-/] ?(\d\d?) ?[-/] ?(\d+)")
_UNREADABLE = "is not a date and time; write it like 2024-01-31 18:17:03.25, or remove the row"


def is_stamp(cell: str) -> bool:
    for day_first in (True, False):
        try:
            _parse(cell, day_first, _day_number)
        except ValueError:
            continue
        return True
    return False


def seconds(cells: list[str], day_first: bool | None, error_at: ErrorAt) -> Floats:
    """Seconds after the earliest stamp."""
    stamps, codes, rests = split_off_minutes(cells)

    def at_first(stamp: int, cause: str) -> InputError:
        return error_at(int((codes == stamp).argmax()), cause)

    readings = _readings(stamps, day_first, at_first)
    times = [_since_first(reading, codes, rests, at_first) for reading in readings]
    if len(times) == 2 and not np.array_equal(times[0], times[1]):
        stamp = next(i for i, (a, b) in enumerate(zip(*readings, strict=True)) if a != b)
        raise at_first(
            stamp, "is ambiguous: the day or the month may be first; set day_first to true or false"
        )
    _, dated, _ = readings[0][0]
    if not dated and len(back := np.flatnonzero(np.diff(times[0]) < -43_200)):
        raise error_at(int(back[0]) + 1, "may lie after midnight; give every stamp a date")
    return times[0]


def _readings(stamps: list[str], day_first: bool | None, error_at: ErrorAt) -> list[list[_Parsed]]:
    """The stamps under each order of day and month that fits them all."""
    readings, failures = [], []
    days = _days_in_figures(stamps) if day_first is None else set()
    first_fields, last_fields = ({day[i] for day in days} for i in (0, 2))
    if len(first_fields) == 1 < len(last_fields) and all(len(each) == 2 for each in last_fields):
        raise error_at(0, "is ambiguous: the year may be first; write years with four digits")
    for order in (True, False) if days else (bool(day_first),):
        outcome = _read_all(stamps, order)
        if isinstance(outcome, int):
            failures.append(outcome)
        else:
            readings.append(outcome)
    if not readings:
        raise error_at(max(failures), _UNREADABLE)
    return readings


def spelt_out(days: Collection[str], day_first: bool | None) -> dict[str, str]:
    """Dates of six or eight digits as ISO 8601 writes them; empty unless all are such dates.

    The year comes first if it can, unless `day_first` is given.
    """
    if not all(re.fullmatch(r"\d{5,8}", day, re.ASCII) for day in days):
        return {}
    orders = {None: ("ymd", "dmy", "mdy"), True: ("dmy",), False: ("mdy", "ymd")}[day_first]
    year = "%Y" if max(map(len, days), default=0) > 6 else "%y"
    for order in orders:
        form = "".join(f"%{field}" for field in order).replace("%y", year)
        with suppress(ValueError):
            found = {d: datetime.strptime(d.zfill(len(d) + len(d) % 2), form) for d in days}
            if all(1900 <= day.year < 2100 for day in found.values()):
                return {text: day.date().isoformat() for text, day in found.items()}
    return {}


def _days_in_figures(cells: list[str]) -> set[tuple[str, ...]]:
    """The fields of the dates whose spelling does not tell their order."""
    found = map(_FIGURES.search, {cell.partition(":")[0] for cell in cells})
    return {day.groups() for day in found if day}


def _read_all(cells: list[str], day_first: bool) -> list[_Parsed] | int:
    """Every cell, or the index of the first that cannot be read."""
    day_number = cache(_day_number)
    parsed: list[_Parsed] = []
    try:
        for cell in cells:
            parsed.append(_parse(cell, day_first, day_number))
    except ValueError:
        return len(parsed)
    return parsed


def _since_first(
    parsed: list[_Parsed], codes: Integers, rests: Integers, error_at: ErrorAt
) -> Floats:
    _, dated, zone = parsed[0]
    for row, (_, its_date, its_zone) in enumerate(parsed):
        if its_date != dated:
            raise error_at(row, "differs from the first stamp in having a date; give all a date")
        if its_zone != zone:
            raise error_at(
                row,
                "cannot be compared with the first stamp, as a time zone is missing or has "
                "several meanings; give every stamp an offset such as +01:00",
            )
    first = min(ticks for ticks, _, _ in parsed)
    after = [ticks - first for ticks, _, _ in parsed]
    # Nanoseconds are exact in a float for 104 days; Python's own integers divide the others.
    ticks = np.array(after, np.int64 if max(after) < 2**52 else object)[codes] + rests
    return np.asarray((ticks - ticks.min()) / _SECOND, float)


def _parse(cell: str, day_first: bool, day_number: Callable[[str, bool], int]) -> _Parsed:
    if len(cell) > 80:
        raise ValueError(cell)
    text = " ".join(cell.lower().strip("[]").split())
    if ":" not in text:
        text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text)
    if not (parts := _STAMP.fullmatch(text)):
        return day_number(text, day_first) * _DAY, True, ""
    day, hours, minutes, whole, fraction, half, zone, year = parts.groups("")
    hour = int(hours)
    if hour > (12 if half else 24):
        raise ValueError(cell)
    if half:
        hour = hour % 12 + 12 * (half == "p")
    ticks = (hour * 3600 + int(minutes) * 60 + int(whole or 0)) * _SECOND
    ticks += int(fraction[:9].ljust(9, "0"))
    if day:
        ticks += day_number(f"{day} {year}", day_first) * _DAY
    elif year:
        raise ValueError(cell)
    if zone and (offset := _zone_offset(zone)) is not None:
        return ticks - offset, bool(day), "UTC"
    return ticks, bool(day), zone


def _zone_offset(zone: str) -> int | None:
    """Nanoseconds ahead of UTC; None for an abbreviation whose meaning is not certain."""
    if zone in _ZONE_HOURS:
        return _ZONE_HOURS[zone] * 3600 * _SECOND
    if (parts := _OFFSET.fullmatch(zone)) and int(parts[2]) < 24:
        minutes = int(parts[2]) * 60 + int(parts[3] or 0)
        return (-1 if parts[1] == "-" else 1) * minutes * 60 * _SECOND
    if re.fullmatch("[a-z]{3,5}", zone):
        return None
    raise ValueError(f"{shown(zone)} is not a time zone")


def _day_number(text: str, day_first: bool) -> int:
    fields = re.findall(r"\d+|[^\W\d]+", _WEEKDAY.sub("", text))
    fields = [field for field in fields if field not in ("年", "月", "日", "at")]
    words = [field for field in fields if not field.isdecimal()]
    if len(fields) != 3 or len(words) > 1 or re.search(r"[;|\t]|\d,\d|^\d+,? \d", text):
        raise ValueError(text)
    if words:
        (month,) = (n for n, name in enumerate(_MONTHS, 1) if name.startswith(words[0]))
        day, year = (field for field in fields if field.isdecimal())
        if len(day) == 4:
            day, year = year, day
    elif len(fields[0]) == 4:
        year, month, day = fields[0], int(fields[1]), fields[2]
    elif not _FIGURES.search(text) and not re.search(r"\d\. ?\d+\. ?\d", text):
        raise ValueError(text)
    elif day_first or "." in text:
        day, month, year = fields[0], int(fields[1]), fields[2]
    else:
        month, day, year = int(fields[0]), fields[1], fields[2]
    if len(year) not in (2, 4) or len(day) > 2 or month > 12:
        raise ValueError(text)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return date(century + int(year), month, int(day)).toordinal()
