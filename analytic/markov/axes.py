"""The numbers within a state, along which a chain may go on for ever."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter, pos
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
            if reader := self._reader:
                state = reader(state)
            else:
                for step in self.path:
                    state = _part(state, step)
            if type(state) is not int and isinstance(state, np.generic):
                state = state.item()  # Its own arithmetic may wrap around.
            return state + 0 if self.sign > 0 else 0 - state
        except (TypeError, LookupError, AttributeError):
            return math.nan

    @cached_property
    def _reader(self) -> Callable[[Any], Any] | None:
        """A quick way to the number in the usual states, which may raise for another shape."""
        if not self.path:
            return pos
        return itemgetter(*self.path) if [type(step) for step in self.path] == [int] else None

    def levels(self, states: Sequence[Any]) -> Floats:
        if reader := len if self.path == (LENGTH,) else self._reader:
            with suppress(TypeError, ValueError, LookupError, OverflowError):
                return np.asarray(np.fromiter(map(reader, states), float) * self.sign)
        return np.array([_as_float(self.level(state)) for state in states])

    def height(self, state: Any) -> Any:
        """What a climb along the axis raises."""
        return self.level(state)

    def placed(self, state: Any, level: Any) -> Any:
        """The state at another level. Only tuples and dataclasses can be rebuilt."""
        return _replaced(state, self.path, level if self.sign > 0 else 0 - level)


@dataclass(frozen=True)
class Diagonal(Axis):
    """The sum of several axes. It has no path."""

    axes: tuple[Axis, ...] = ()

    def level(self, state: Any) -> Any:
        return sum([axis.level(state) for axis in self.axes])

    def levels(self, states: Sequence[Any]) -> Floats:
        return np.asarray(sum(axis.levels(states) for axis in self.axes))

    def height(self, state: Any) -> Any:
        """Concave in each level, so that a climb keeps them abreast."""
        return sum([math.asinh(_as_float(axis.level(state))) for axis in self.axes])

    def placed(self, state: Any, level: Any) -> Any:
        """All the axes rise alike, to that sum or just past it."""
        shift = (level - self.level(state)) / len(self.axes)
        for axis in self.axes:
            own = axis.level(state)
            state = axis.placed(state, own + (math.ceil(shift) if type(shift) is float else shift))
        return state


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


def _part(value: Any, step: int | str | None) -> Any:
    if isinstance(step, int):
        return value[step]
    return len(value) if step is None else getattr(value, step)


def _replaced(value: Any, path: Path, number: Any) -> Any:
    if not path:
        return number
    step = path[0]
    if isinstance(step, str):
        return dataclasses.replace(
            value, **{step: _replaced(getattr(value, step), path[1:], number)}
        )
    if step is None or not isinstance(value, tuple):
        raise TypeError("this part of a state cannot be replaced")
    entries = (*value[:step], _replaced(value[step], path[1:], number), *value[step + 1 :])
    return entries if type(value) is tuple else type(value)(*entries)


def _as_float(level: Any) -> float:
    try:
        return float(level)
    except (TypeError, OverflowError):
        return math.nan
