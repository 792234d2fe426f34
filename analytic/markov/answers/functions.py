"""A function of the state, evaluated on many states at once."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from lindley.model.chain_calls import checked_value
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats


def modest_effort(states: int) -> int:
    """The states that a question about a small probability may add up to."""
    return max(2 * states, 100_000)


class StateFunction:
    """`place` names the function in an error."""

    def __init__(self, function: Callable[[Any], Any], place: str) -> None:
        self.unchecked, self._place = function, place
        self._states: Sequence[Any] = ()
        self._values = np.zeros(0)

    def of(self, states: Sequence[Any]) -> Floats:
        # The checks are slow, so they run only where something looks wrong.
        with suppress(Exception):
            values = np.array(list(map(self.unchecked, states)))
            if values.ndim == 1 and values.dtype.kind in "biuf" and np.isfinite(values).all():
                return values.astype(float)
        return np.array([self._checked(state) for state in states])

    def of_first(self, states: Sequence[Any], count: int) -> Floats:
        """The values in the first states of a list that only grows. Each is found once."""
        if states is not self._states:
            self._states, self._values = states, np.zeros(0)
        if count > len(self._values):
            self._values = np.append(self._values, self.of(states[len(self._values) : count]))
        return self._values[:count]

    def where_defined(self, states: Sequence[Any]) -> Floats:
        """The values in those of some far states in which the function does not fail."""
        values = []
        with np.errstate(all="ignore"):
            with suppress(InputError):
                return self.of(states)
            for state in states:
                with suppress(InputError):
                    values.append(self._checked(state))
        return np.array(values)

    def _checked(self, state: Any) -> float:
        return checked_value(self.unchecked, state, self._place, condition=False)
