"""The numbers within a state, along which a chain may go on for ever."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from lindley.model.schema.numbers import Floats

# A step of a path is a tuple's index, an attribute's name, or this, for the length.
LENGTH = None
Path = tuple[int | str | None, ...]

# A long tuple, such as a queue of classes, is known by its length and its first entries.
_MOST_ENTRIES, _MOST_DEPTH = 16, 3


@dataclass(frozen=True)
class Axis:
    """A number within a state, and the direction, 1 or -1, that counts as up."""

    path: Path
    sign: int = 1

    def level(self, state: Any) -> Any:
        """How far up a state lies; NaN if it has no such number."""
        try:
            for step in self.path:
                if isinstance(step, int):
                    state = state[step]
                else:
                    state = len(state) if step is LENGTH else getattr(state, step)
            return state + 0 if self.sign > 0 else 0 - state
        except (TypeError, LookupError, AttributeError):
            return math.nan

    def reader(self) -> Callable[[Any], Any]:
        """A quicker `level`, which may raise for a state of another shape."""
        if self.sign > 0 and len(self.path) == 1 and isinstance(self.path[0], int):
            return itemgetter(self.path[0])
        return self.level

    def levels(self, states: Sequence[Any]) -> Floats:
        try:
            return np.fromiter(map(Axis(self.path).reader(), states), float) * self.sign
        except (TypeError, ValueError, LookupError, OverflowError):
            return np.array([_as_float(self.level(state)) for state in states])

    def placed(self, state: Any, level: Any) -> Any:
        """The state at another level. Only tuples and dataclasses can be rebuilt."""
        return _replaced(state, self.path, level if self.sign > 0 else 0 - level)


def paths_in(states: Iterable[Any]) -> list[Path]:
    """Where these states hold numbers."""
    return list(dict.fromkeys(path for state in states for path in _paths(state, ())))


def _paths(value: Any, path: Path) -> Iterator[Path]:
    if isinstance(value, int | float | np.number):
        yield path
    elif len(path) < _MOST_DEPTH:
        if isinstance(value, Sized):
            yield (*path, LENGTH)
        if isinstance(value, tuple):
            for index, entry in enumerate(value[:_MOST_ENTRIES]):
                yield from _paths(entry, (*path, index))
        elif dataclasses.is_dataclass(value):
            for field in dataclasses.fields(value):
                yield from _paths(getattr(value, field.name), (*path, field.name))


def _replaced(value: Any, path: Path, number: Any) -> Any:
    if not path:
        return number
    step = path[0]
    if isinstance(step, str):
        return dataclasses.replace(
            value, **{step: _replaced(getattr(value, step), path[1:], number)}
        )
    if step is LENGTH or not isinstance(value, tuple):
        raise TypeError("this part of a state cannot be replaced")
    entries = (*value[:step], _replaced(value[step], path[1:], number), *value[step + 1 :])
    return entries if type(value) is tuple else type(value)(*entries)


def _as_float(level: Any) -> float:
    try:
        return float(level)
    except (TypeError, OverflowError):
        return math.nan
