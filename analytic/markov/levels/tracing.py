"""A stand-in for a level, which learns for how far a function treats all levels alike.

Trying levels one by one could never show that a rule does not change further on. So the user's
function is given a number that can only be added to, scaled and compared. Each comparison answers
as the present level would, and notes the first level that might be answered otherwise. Any other
use, such as an index or a remainder, raises, and then nothing is claimed.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np


@dataclass
class Trace:
    """What was seen at `level` holds for each level from there up to, but not at, `until`."""

    level: int
    until: float = math.inf

    def note_change(self, root: float) -> None:
        """An answer changes at this level, give or take its rounding."""
        if self.level - 1 < root < self.until:
            self.until = max(math.floor(root), self.level + 1)


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[["Traced", object], Any]:
    def method(self: "Traced", other: object) -> Any:
        gap = self.__sub__(other)
        if gap is NotImplemented:
            return NotImplemented
        if isinstance(gap, Traced):
            self.trace.note_change(-gap.offset / gap.slope)
            gap = gap.slope * self.trace.level + gap.offset
        return bool(compare(gap, 0))

    return method


class Traced:
    """slope × level + offset."""

    __slots__ = ("offset", "slope", "trace")

    def __init__(self, trace: Trace, slope: Any = 1, offset: Any = 0) -> None:
        self.trace, self.slope, self.offset = trace, slope, offset

    def _with(self, slope: Any, offset: Any) -> Any:
        return Traced(self.trace, slope, offset) if slope else offset

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Traced):
            return self._with(self.slope + other.slope, self.offset + other.offset)
        return self._with(self.slope, self.offset + other) if _is_number(other) else NotImplemented

    def __mul__(self, other: Any) -> Any:
        if not _is_number(other):
            return NotImplemented
        return self._with(self.slope * other, self.offset * other)

    def __sub__(self, other: Any) -> Any:
        return (
            self + other * -1 if isinstance(other, Traced) or _is_number(other) else NotImplemented
        )

    def __rsub__(self, other: Any) -> Any:
        return (self * -1).__add__(other)

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other) if _is_number(other) else NotImplemented

    def __pos__(self) -> "Traced":
        return self

    def __neg__(self) -> Any:
        return self * -1

    def __abs__(self) -> Any:
        return self if self >= 0 else -self

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __repr__(self) -> str:
        # Text made from the level differs at every level.
        self.trace.note_change(self.trace.level)
        return repr(self.slope * self.trace.level + self.offset)

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __hash__ = None  # type: ignore[assignment]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Real | np.bool_)
