"""A stand-in for a level, which learns for how far a function treats all levels alike.

Trying levels one by one could never show that a rule does not change further on. So the user's
function is given a number that follows sums and constant factors. Each comparison answers as the
present level would, and notes the first level that might be answered otherwise. Any other use,
such as an index or a remainder, gets the plain number. Then nothing is proved, but the comparisons
still tell where to look.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from lindley.analytic.markov.trial_calls import EndlessError

# A function that compares the level more often in one call is counting up to it.
_MOST_COMPARISONS = 1000


@dataclass
class Trace:
    """If `complete`, what was seen at `level` holds from there up to, but not at, `until`."""

    level: int
    until: float = math.inf
    complete: bool = True
    _comparisons: int = 0

    def stand_in(self) -> "Traced":
        """The level, for one call of the function."""
        self._comparisons = 0
        return Traced(self)

    def note_change(self, root: float) -> None:
        """An answer changes at this level, give or take its rounding."""
        self._comparisons += 1
        if self._comparisons > _MOST_COMPARISONS:
            raise EndlessError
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


def _unfollowed(operation: Callable[..., Any], reflected: bool = False) -> Any:
    def method(self: "Traced", *others: Any) -> Any:
        return operation(*others, self.plain()) if reflected else operation(self.plain(), *others)

    return method


class Traced:
    """slope × level + offset."""

    __slots__ = ("offset", "slope", "trace")

    def __init__(self, trace: Trace, slope: Any = 1, offset: Any = 0) -> None:
        self.trace, self.slope, self.offset = trace, slope, offset

    def plain(self) -> Any:
        """The number itself, whose further use cannot be followed."""
        self.trace.complete = False
        return self.slope * self.trace.level + self.offset

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # So that `isinstance(level, int)` holds.
        return type(self.slope * self.trace.level + self.offset)

    def _with(self, slope: Any, offset: Any) -> Any:
        return Traced(self.trace, slope, offset) if slope else offset

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Traced):
            return self._with(self.slope + other.slope, self.offset + other.offset)
        return self._with(self.slope, self.offset + other) if _is_number(other) else NotImplemented

    def __mul__(self, other: Any) -> Any:
        if not _is_constant(other):
            return self.plain() * other
        return self._with(self.slope * other, self.offset * other)

    def __sub__(self, other: Any) -> Any:
        return self + other * -1 if _is_number(other) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return (self * -1).__add__(other)

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other) if _is_constant(other) else self.plain() / other

    def __pos__(self) -> "Traced":
        return self

    def __neg__(self) -> Any:
        return self * -1

    def __abs__(self) -> Any:
        return self if self >= 0 else -self

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __hash__(self) -> int:
        self.plain()
        raise TypeError("a cache must not keep what was computed from a stand-in")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # NumPy asks whether this is an array.
            raise AttributeError(name)
        return getattr(self.plain(), name)

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __int__, __index__ = _unfollowed(int), _unfollowed(operator.index)
    __float__, __round__ = _unfollowed(float), _unfollowed(round)
    __repr__, __format__ = _unfollowed(repr), _unfollowed(format)
    __mod__, __rmod__ = _unfollowed(operator.mod), _unfollowed(operator.mod, True)
    __pow__, __rpow__ = _unfollowed(pow), _unfollowed(pow, True)
    __floordiv__, __divmod__ = _unfollowed(operator.floordiv), _unfollowed(divmod)
    __rfloordiv__ = _unfollowed(operator.floordiv, True)
    __rtruediv__ = _unfollowed(operator.truediv, True)
    __and__, __rshift__ = _unfollowed(operator.and_), _unfollowed(operator.rshift)


def _is_number(value: Any) -> bool:
    return isinstance(value, Traced | int | float | Real | np.bool_)


def _is_constant(value: Any) -> bool:
    return not isinstance(value, Traced) and _is_number(value)
