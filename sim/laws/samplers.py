"""The ways to draw values. They do not depend on how many are drawn at a time."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.chains import PhaseChain
from lindley.sim.sampling.guide_tables import FiniteLaw
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.sampling.variates import Variates
from lindley.sim.sampling.walks import Walk

Draw = Callable[[int], Floats]
"""Returns the next so many values, in an array that the caller may overwrite."""

_EXTERNAL_BLOCK = 2048


def exponential(mean: float, seeds: Seeds) -> Draw:
    return partial(Variates(seeds).exponential, mean=mean)


def gamma(shape: float, scale: float, seeds: Seeds) -> Draw:
    if shape < 1:
        # Stuart's theorem: raise the shape by 1, and multiply by a uniform to the power 1 / shape.
        raised, logs = gamma(shape + 1, scale, seeds[0]), exponential(-1 / shape, seeds[1])
        return lambda n: raised(n) * np.exp(logs(n))
    return Reserve(partial(Variates(seeds).gamma, shape=float(shape), scale=scale)).take


def geometric(p: float, seeds: Seeds) -> Draw:
    stays = exponential(-1 / math.log1p(-p) if p < 1 else 0.0, seeds)
    return lambda n: np.floor(stays(n)) + 1


def rising_table(values: Floats, p: Floats) -> FiniteLaw:
    order = np.argsort(values)
    return FiniteLaw(values[order], p[order])


def tabulated(table: FiniteLaw, seeds: Seeds) -> Draw:
    return partial(table.draw, Variates(seeds))


def absorption_times(given: PhaseChain, seeds: Seeds) -> Draw:
    if given.discrete and given.table:
        return tabulated(given.table, seeds)
    if len(given.T) == 1 and not given.discrete:
        return exponential(1 / given.ending[0], seeds)
    walk = Walk(given.reached.moves, draw_index(given.reached.alpha, seeds[2].generator()), seeds)
    return Reserve(lambda n: walk.events(n + n // 32 + 8)[0]).take


def draw_index(weights: Floats, rng: np.random.Generator) -> int:
    sums = np.cumsum(weights)
    return int(np.searchsorted(sums / sums[-1], rng.random(), "right"))


def external(draw: Callable[[int], Any], name: str, lowest: float, whole: bool) -> Draw:
    """Others' code is asked for blocks of one size, and what it returns is checked."""

    def block(_: int) -> Floats:
        drawn = draw(_EXTERNAL_BLOCK)
        try:
            values = np.array(drawn, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} returned something that is not numbers") from None
        if values.shape != (_EXTERNAL_BLOCK,):
            raise InputError(
                f"{name} returned shape {values.shape} for n = {_EXTERNAL_BLOCK}; return n values"
            )
        right = np.isfinite(values) & (values >= max(lowest, 0))
        if whole:
            right &= values == np.floor(values)
        if not right.all():
            raise InputError(
                f"{name} returned {values[~right][0]:g}; every value must be a "
                f"{'whole' if whole else 'finite'} number from {max(lowest, 0):g}"
            )
        return values

    return Reserve(block).take


class Reserve:
    """Values drawn ahead of need. `more(n)` is asked for n, and may return any number."""

    def __init__(self, more: Draw) -> None:
        self._more = more
        self._held = np.empty(0)

    def peek(self, n: int) -> Floats:
        """The next n values, without using them up."""
        if (missing := n - len(self._held)) > 0:
            parts = [self._held]
            while missing > 0:
                parts.append(self._more(missing))
                missing -= len(parts[-1])
            self._held = np.concatenate(parts)
        return self._held[:n]

    def take(self, n: int) -> Floats:
        values = self.peek(n)
        self._held = self._held[n:]
        return values


def one_by_one(draw: Draw) -> Iterator[float]:
    """The same values as Python floats, for a loop that takes them singly."""
    return chain.from_iterable(iter(lambda: draw(256).tolist(), None))
