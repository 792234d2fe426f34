"""Lengths of time that carry their own unit: `12ms`, `0.25 s`, `0:01:30`."""

import re
from decimal import Decimal, localcontext

from lindley.files.numerals import FULL_DIGITS

_SECONDS = {"ns": "1e-9", "us": "1e-6", "µs": "1e-6", "μs": "1e-6", "ms": "1e-3", "s": "1"}
_SECONDS |= {"sec": "1", "min": "60", "h": "3600"}
_WITH_UNIT = re.compile(rf"([0-9]{{1,30}}(?:\.[0-9]+)?) ?({'|'.join(_SECONDS)})")
_CLOCK = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)", re.ASCII)


def span_seconds(cell: str) -> float | None:
    """None for anything else, and so for `1:30`, which may count minutes or hours.

    >>> span_seconds("12ms"), span_seconds("1 days 00:01:30.5"), span_seconds("1:30")
    (0.012, 86490.5, None)
    """
    if parts := _WITH_UNIT.fullmatch(cell):
        return float(FULL_DIGITS.multiply(Decimal(parts[1]), Decimal(_SECONDS[parts[2]])))
    if parts := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = map(Decimal, parts.groups("0"))
        with localcontext(FULL_DIGITS):
            return float(((days * 24 + hours) * 60 + minutes) * 60 + seconds)
    return None
