"""Calls of a chain's functions, checked so that an error names the state and the transition."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from decimal import Decimal
from itertools import islice
from numbers import Real
from types import GeneratorType
from typing import Any

import numpy as np

from lindley.model.errors import InputError, shown

Move = tuple[Hashable, float, str | None]

# In discrete time, a sum of probabilities may pass 1, or fall short of it, by this much rounding.
STEP_TOLERANCE = 1e-12
# A function that yields for ever must not take all the memory.
MAX_MOVES = 1_000_000
_LARGEST = 1e308
_FORM = "a transition is (next_state, rate) or (next_state, rate, label)"


def real_number(value: Any) -> float | None:
    """The value as a float, or None if it is not a real number."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if not isinstance(value, float | int | Real | Decimal | np.bool_):
        return None
    try:
        return float(value)
    except OverflowError:
        return math.inf


def checked_moves(transitions: Callable[[Any], Any], state: Hashable, discrete: bool) -> list[Move]:
    """The transitions of a state whose rates are not 0."""
    moves, total = [], 0.0
    for number, item in enumerate(_yielded(transitions, state), 1):
        if not _is_usual(item) and (fault := _fault(item, "probability" if discrete else "rate")):
            raise _error(state, f"transition {number}, {shown(item)}: {fault}")
        if rate := float(item[1]):
            moves.append((item[0], rate, item[2] if len(item) == 3 else None))
            total += rate
    if discrete and total > 1 + STEP_TOLERANCE:
        raise _error(state, f"the probabilities add up to {total:.15g}, which is more than 1")
    if total == math.inf:
        raise _error(state, "the sum of the rates is not finite")
    return moves


def check_repeatable(transitions: Callable[[Any], Any], state: Hashable, discrete: bool) -> None:
    """Refuse a function that draws its transitions, or whose states never equal each other."""
    try:
        first, second = (Counter(checked_moves(transitions, state, discrete)) for _ in range(2))
    except InputError:  # It is raised again if the state's transitions are ever needed.
        return
    if first != second:
        one, other = (shown(next(iter(each), None)) for each in (first - second, second - first))
        raise _error(
            state,
            f"two calls gave different transitions, {one} and {other}. The function must list "
            "them all and draw none, and states must compare by value, as tuples do",
        )


def checked_value(
    function: Callable[[Any], Any], state: Hashable, place: str, condition: bool
) -> float:
    """The value of a measure in a state, or of a condition as 0 or 1."""
    try:
        value = function(state)
    except Exception as error:
        raise _error(state, f"the function raised {_described(error)}", place) from error
    number = real_number(value)
    if number is None or not math.isfinite(number):
        wanted = "true or false" if condition else "a finite number or a truth value"
        raise _error(state, f"the function gave {shown(value)}, which is not {wanted}", place)
    return float(number != 0) if condition else number


def _yielded(transitions: Callable[[Any], Any], state: Hashable) -> list[Any]:
    items: list[Any] = []
    try:
        given = transitions(state)
        if type(given) is not GeneratorType and isinstance(given, Mapping):
            given = given.items()
        if iterable := hasattr(given, "__iter__"):
            items.extend(islice(given, MAX_MOVES + 1))
    except Exception as error:
        after = f", after {shown(items[-1])}" if items else ""
        cause = f"transition {len(items) + 1}{after}: the function raised {_described(error)}"
        raise _error(state, cause) from error
    if not iterable:
        raise _error(state, f"the function returned {shown(given)}; it must yield, and {_FORM}")
    if len(items) > MAX_MOVES:
        raise _error(state, f"the function yields more than {MAX_MOVES:,} transitions")
    return items


def _is_usual(item: Any) -> bool:
    """A quick test that nearly every good transition passes, and no bad one."""
    try:
        hash(item)
        unlabelled = len(item) == 2
        return (
            type(item) is tuple
            and (unlabelled or (len(item) == 3 and type(item[2]) is str and item[2] != ""))
            and type(item[1]) in (float, int)
            and 0 <= item[1] < _LARGEST
        )
    except TypeError:
        return False


def _fault(item: Any, word: str) -> str | None:
    if not isinstance(item, tuple | list) or len(item) not in (2, 3):
        return _FORM
    if len(item) == 3 and item[2] is not None and not (isinstance(item[2], str) and item[2]):
        return f"the label must be text; {_FORM}"
    rate = real_number(item[1])
    if rate is None:
        return f"the {word} is not a number; {_FORM}"
    if not math.isfinite(rate):
        return f"the {word} is not finite"
    if rate < 0:
        return f"the {word} is negative"
    try:
        hash(item[0] if rate else None)
    except TypeError:
        return "the next state is not hashable; use a tuple for a list, and a frozenset for a set"
    return None


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _error(state: Hashable, cause: str, place: str = "transitions") -> InputError:
    error = InputError(f"in state {shown(state)}, {cause}", place)
    # A caller may be here because its own unchecked call failed, which would only confuse.
    error.__suppress_context__ = True
    return error
