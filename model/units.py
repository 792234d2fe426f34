"""The model's unit of time, and times that are written with one of their own, such as `20s`."""

import re
from decimal import Decimal
from typing import Any

from lindley.files.numerals import FULL_DIGITS
from lindley.model.errors import InputError, shown
from lindley.model.schema import limits
from lindley.model.schema.names import title

_SPELLINGS = {
    "1e-9": "ns nanosecond nanoseconds",
    "1e-6": "us µs μs microsecond microseconds",
    "1e-3": "ms msec millisecond milliseconds",
    "1": "s sec secs second seconds",
    "60": "min mins minute minutes",
    "3600": "h hr hrs hour hours",
    "86400": "d day days",
    "604800": "week weeks",
}
_SECONDS = {word: Decimal(size) for size, words in _SPELLINGS.items() for word in words.split()}
_NUMBER = r"(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,3})?"
_TIME = re.compile(rf"\s*({_NUMBER})\s*(?![eE][-+]?\d)([^\W\d_]+)\s*")


def unit_name(value: Any) -> str:
    """Any word. Those of the clock can be converted into each other."""
    if not isinstance(value, str) or (name := title(value))[:1].isdigit():
        raise InputError(f'is {shown(value)}; give a word, such as "ms", "s", "min" or "h"')
    limits.NAME.check(len(name))
    return name


def has_unit(value: Any) -> bool:
    """Whether this is text such as `20s`."""
    return isinstance(value, str) and bool(_TIME.fullmatch(value))


def in_hours(time: float, unit: str) -> float | None:
    """None unless the unit is one of the clock's."""
    seconds = _SECONDS.get(unit.lower())
    return None if seconds is None else time * float(seconds) / float(_SECONDS["h"])


def in_unit(value: Any, unit: str) -> Any:
    """A time such as `20s` as a number of the model's `unit`. Anything else stays as it is.

    >>> in_unit("20s", "ms"), in_unit("1.5 h", "min"), in_unit("3slots", "slot"), in_unit(7, "s")
    (20000.0, 90.0, 3.0, 7)
    """
    if not isinstance(value, str) or not (parts := _TIME.fullmatch(value)):
        return value
    amount, written, own = Decimal(parts[1]), parts[2].lower(), unit.lower()
    if written in _SECONDS and own in _SECONDS:
        seconds = FULL_DIGITS.multiply(amount, _SECONDS[written])
        return float(FULL_DIGITS.divide(seconds, _SECONDS[own]))
    if own and written in (own, f"{own}s", own.removesuffix("s")):
        return float(amount)
    if written not in _SECONDS:
        raise InputError(f"{shown(value)} is not a number, or a time in ms, s, min, h or d")
    if not own:
        raise InputError(
            f'{shown(value)} has a unit, but the model has none; write unit = "s", or whichever '
            "it is, at the top of the model, or give a plain number"
        )
    raise InputError(
        f"{shown(value)} cannot be turned into the model's unit, {shown(unit)}; give a plain number"
    )
