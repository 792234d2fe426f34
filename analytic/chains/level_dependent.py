"""Chains whose blocks depend on the level, and which fall by one level at a time.

Gaver, Jacobs and Latouche (1984), "Finite birth-and-death models in randomly changing
environments". Levels are censored from the bottom, so the top can be raised until it holds no mass.
Nothing subtracts, and diagonals are never read, so blocks hold rates or probabilities alike.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lindley.analytic.chains.cyclic_reduction import cyclic_reduction
from lindley.analytic.chains.transient import occupation_by_balance, occupation_times
from lindley.model.errors import NoMethodError
from lindley.model.schema.numbers import Floats

MAX_LEVEL_SIZE = 2500
MAX_ENTRIES = 60_000_000
MAX_LEVELS = 400_000
MAX_WORK = 2e11
_EASY_WORK = 3e8
"""Operations that take no time to speak of."""
NEGLIGIBLE = 1e-22
"""The share of the mass that a level may hold and still be taken for the last."""

_RESTART = 1e-200
"""The rate of a return to the start. It moves no digit, but picks the closed class that the start
leads to, and keeps every inverse finite. The chain's own rates should be within 1e±50."""

Level = tuple[Floats, Floats]
"""The block that leads down from a level, and side by side those to itself and to the next ones."""


def check_size(sizes: Floats, counts: Floats | float = 1.0, reach: float = 1) -> None:
    """Refuse `counts` levels of these sizes, which rise by up to `reach`, before any is built."""
    for what, found, limit in (
        ("states in one level", sizes.max(), MAX_LEVEL_SIZE),
        ("levels", (counts * np.ones(len(sizes))).sum(), MAX_LEVELS),
        (
            "numbers in memory",
            (counts * sizes**2).sum() + 3 * (reach - 1) * sizes.max() ** 2,
            MAX_ENTRIES,
        ),
        (
            "operations",
            (counts * sizes**2 * (sizes + (reach - 1) * (20 + sizes / 4))).sum(),
            MAX_WORK,
        ),
    ):
        if found > limit:
            shown = f"{found:,.0f}" if found < 1e15 else f"{found:.1e}"
            advice = "lower the capacity or the load" if what == "levels" else "use fewer phases"
            raise NoMethodError(
                f"the chain would take {shown} {what}, and the limit is {limit:,.0f}; "
                f"{advice}, or simulate"
            )


class LevelChain:
    """A chain that starts in level 0 with the vector `start`. Level n has the blocks `level(n)`."""

    def __init__(self, level: Callable[[int], Level], start: Floats) -> None:
        self._level, self._size = level, len(start)
        # The top level's moves and then the start, by way of the levels below; restarts come first.
        onward = level(0)[1]
        self._rows = np.zeros((self._size + 1, 1 + onward.shape[1]))
        self._rows[:-1, 0], self._rows[:-1, 1:] = _RESTART, onward
        self._rows[-1, 1 : 1 + self._size] = start
        self._visits: list[Floats] = []

    @property
    def top(self) -> int:
        return len(self._visits)

    def raise_to(self, top: int) -> None:
        for n in range(self.top + 1, top + 1):
            (down, onward), rows, size = self._level(n), self._rows, self._size
            inside = slice(1, 1 + size)
            leaving = np.hstack((rows[:, :1], rows[:, 1 + size :]))
            times = occupation_times(rows[:-1, inside], leaving[:-1].sum(axis=1))
            visits = np.vstack((down, rows[-1, inside])) @ times
            self._rows = np.zeros((len(visits), max(leaving.shape[1], 1 + onward.shape[1])))
            self._rows[:, : leaving.shape[1]] = visits @ leaving[:-1]
            self._rows[-1, : leaving.shape[1]] += leaving[-1]
            self._rows[:-1, 0] += _RESTART
            self._rows[:-1, 1 : 1 + onward.shape[1]] += onward
            self._visits.append(visits)
            self._size = len(down)

    def vectors(self, returns: Floats | None = None) -> list[Floats]:
        """The stationary vectors up to the top level, in proportion.

        Moves beyond the top end in it, unless `returns` gives the moves by way of higher levels.
        """
        blocks = self._rows[:, 1:].reshape(self._size + 1, -1, self._size)
        inside = blocks.sum(axis=1)
        moves = inside[:-1] if returns is None else blocks[:-1, 0] + returns
        found = [inside[-1] @ occupation_times(moves, self._rows[:-1, 0])]
        for visits in reversed(self._visits):
            found.append(found[-1] @ visits[:-1] + visits[-1])
        return [vector * _RESTART for vector in reversed(found)]

    def until_negligible(self, first: int, last: float) -> tuple[list[Floats], float]:
        """The vectors up to `last`, or as far as they matter beside those from `first` on.

        All levels from `first` have one size. Also gives the mass of a top that is not `last`.
        """
        self.raise_to(first)
        size, stored = self._size, [float(len(visits) - 1) for visits in self._visits]
        # A capacity within easy reach is reached, so that even a tiny loss is right.
        reach = max((self._rows.shape[1] - 1) // size - 1, 1)
        near = (last - first) * (reach * size**2 * (size + 20) + 1e5) < _EASY_WORK
        step = last - first if near else 32
        while True:
            top = int(min(self.top + step, last))
            check_size(np.array([*stored, size]), np.r_[np.ones(first), top - first], reach)
            self.raise_to(top)
            vectors = self.vectors()
            masses = np.array(vectors[first:]).sum(axis=1)
            # Batches may leave single levels empty.
            edge = float(masses[-reach - 1 :].sum())
            if top == last or edge <= NEGLIGIBLE * masses.sum():
                return vectors, edge * (top < last)
            step = max(32, (top - first) // (3 if size < 50 else 6))


@dataclass(frozen=True, eq=False)
class RepeatingLevels:
    """Levels each of whose vectors is the one below times `R`.

    `weights` is the stationary vector of the phase, and `deficit` is weights (I - R). Where that
    is found as a sum, the decay keeps its digits at any load (Ramaswami's duality, 1990).
    """

    R: Floats
    weights: Floats
    deficit: Floats

    @property
    def residual(self) -> float:
        return float(np.abs(self.weights @ self.R + self.deficit - self.weights).max())

    @cached_property
    def renewals(self) -> Floats:
        """(I - R)^-1."""
        return occupation_by_balance(self.R, self.weights, self.deficit)


def repeating_levels(
    down: Floats, local: Floats, up: Floats, weights: Floats
) -> tuple[RepeatingLevels, Floats]:
    """The levels of a stable QBD whose phase has the stationary vector `weights`, and its G."""
    if not (reduced := cyclic_reduction(down, local, up)) or not reduced[1].any():
        raise NoMethodError("the load is too near 1 for the chain's levels to be summed")
    times, falls, _ = reduced
    return RepeatingLevels(up @ times, weights, weights @ falls @ times), times @ down
