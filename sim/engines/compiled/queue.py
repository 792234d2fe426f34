"""The waiting customers, in order of rank and then of arrival, and the discipline's choice.

The queue is a ring of keys, each a customer's rank and number in one integer. A change in the
middle moves the shorter side.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindley.model.compiling import part
from lindley.model.schema.numbers import Floats
from lindley.sim.engines.compiled.state import AT_RANDOM, LAST, Table, place

Keys = NDArray[np.int64]

RANK_SHIFT = 48
NUMBER_BITS = (1 << RANK_SHIFT) - 1


@part
def key_of(customers: Table, number: int) -> Any:
    return np.int64(customers[place(customers, number)].rank) << RANK_SHIFT | number


@part
def position_of(state: Any, queue: Keys, key: int) -> Any:
    """The first position whose key is not below this one."""
    low, high = state.head, state.tail
    if low == high or queue[place(queue, high - 1)] < key:
        return high
    while low < high:
        middle = (low + high) >> 1
        if queue[place(queue, middle)] < key:
            low = middle + 1
        else:
            high = middle
    return low


@part
def join(state: Any, queue: Keys, key: int) -> None:
    position = position_of(state, queue, key)
    if position - state.head < state.tail - position:
        state.head -= 1
        hole, step, position = state.head, 1, position - 1
    else:
        hole, step = state.tail, -1
        state.tail += 1
    while hole != position:
        queue[place(queue, hole)] = queue[place(queue, hole + step)]
        hole += step
    queue[place(queue, hole)] = key


@part
def take_out(state: Any, queue: Keys, hole: int) -> Any:
    """Remove the customer at this position, and return its number."""
    key = queue[place(queue, hole)]
    if hole - state.head < state.tail - hole:
        end, step = state.head, -1
        state.head += 1
    else:
        state.tail -= 1
        end, step = state.tail, 1
    while hole != end:
        queue[place(queue, hole)] = queue[place(queue, hole + step)]
        hole += step
    return key & NUMBER_BITS


@part
def chosen(state: Any, uniforms: Floats) -> Any:
    """The position of the customer who is served next."""
    if state.choice == LAST:
        return state.tail - 1
    if state.choice == AT_RANDOM:
        state.choices_drawn += 1
        return state.head + np.int64(uniforms[state.choices_drawn - 1] * (state.tail - state.head))
    return state.head
