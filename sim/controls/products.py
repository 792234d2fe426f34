"""Sums of each feature of a draw times each function of the work present, batch by batch."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lindley.model.compiling import in_place, smaller, summing_part
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.histogram import aligned_rows
from lindley.sim.records import NO_FLOATS, NO_INTS, Ints

MULTIPLIERS = 4
"""With work V present: 1, V, 1 / (1 + V) and the cube of that."""
OWN = 6
"""The features of a drawn time T itself: 1, T, T², 1 again, exp(-sT) and exp(-4sT)."""
CROSSED = 3
"""The features of a companion x that is crossed with the time: x, x T and x exp(-sT)."""
NO_COMPANIONS = np.empty((0, 0))

_CHUNK, _FEW_KINDS = 512, 8
_TIME, _SQUARE, _SLOW, _FAST, _MASK, _ONES = range(3, 9)
"""Rows of the scratch space, after those of the multipliers."""


class InputMoment(NamedTuple):
    """A feature whose mean is checked against the model's, with no control variate."""

    name: str
    feature: int
    unit: float
    variance: float


@dataclass(frozen=True, eq=False)
class Features:
    """What is summed of one input: `OWN` features, those of crossed companions, then plain ones."""

    means: Floats
    """By kind of draw (a phase, a state or a law) and feature."""
    unit: float
    """Of the time, and of the work present."""
    decay: float = 0.0
    """The s of the exponentials; 0 leaves them out."""
    crossed: tuple[int, ...] = ()
    plain: tuple[int, ...] = ()
    """Rows of `DrawnInput.companions`, as is `crossed`."""
    checked: list[InputMoment] = field(default_factory=list)


class DrawnInput(NamedTuple):
    """One input's draws, with an entry for each customer. An empty array stands for a constant."""

    time: Floats
    work: Floats
    """The work present before the draw."""
    offset: Floats = NO_FLOATS
    """What a hidden state is worth in further work."""
    drawn: Floats = NO_FLOATS
    """1 for a customer with a draw; else 0, as are its companions."""
    kind: Ints = NO_INTS
    companions: Floats = NO_COMPANIONS


class Products:
    def __init__(self, features: Features, batches: int) -> None:
        self._features = features
        kinds, count = features.means.shape
        self._sums = np.zeros((batches, count, MULTIPLIERS))
        self._by_kind = np.zeros((batches, kinds, MULTIPLIERS))
        self._rows = np.array([*features.crossed, *features.plain], np.int32)
        self._scratch = aligned_rows(_ONES + 1, _CHUNK)

    def add(self, draws: DrawnInput, position: int, length: int) -> None:
        """The first customer is at this `position` of batches of that `length`."""
        features = self._features
        _add_products(
            tuple(draws),  # type: ignore[arg-type]
            self._rows,
            len(features.crossed),
            features.unit,
            features.decay,
            position,
            length,
            self._scratch,
            self._sums,
            self._by_kind,
        )

    def _expected(self) -> Floats:
        means = self._features.means
        first: Floats = means[0][:, None] * self._sums[:, :1]
        return np.asarray(first + (means - means[0]).T @ self._by_kind)

    def controls(self) -> Floats:
        """A row for each batch."""
        features = self._features
        decaying = [4, 5, *range(OWN + 2, OWN + CROSSED * len(features.crossed), CROSSED)]
        unused = [0, 3, *decaying * (not features.decay)]
        used = [f for f in range(features.means.shape[1]) if f not in unused]
        return (self._sums - self._expected())[:, used].reshape(len(self._sums), -1)

    def moments(self) -> Floats:
        """For each checked feature: its sum, the expected sum, and the number of draws."""
        seen, expected = self._sums[:, :, 0].sum(axis=0), self._expected()[:, :, 0].sum(axis=0)
        rows = [
            (seen[each.feature], expected[each.feature], seen[0]) for each in self._features.checked
        ]
        return np.reshape(rows, (-1, 3))


@summing_part
def _add_three(x: Floats, p: Floats, q: Floats, multipliers: Floats, n: int, sums: Floats) -> None:
    """The features x, x p and x q in one pass, since loads are what takes the time."""
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = 0.0
    for i in range(n):
        a, b, c = x[i], x[i] * p[i], x[i] * q[i]
        f, g, h = multipliers[0, i], multipliers[1, i], multipliers[2, i]
        a0, a1, a2, a3 = a0 + a, a1 + a * f, a2 + a * g, a3 + a * h
        b0, b1, b2, b3 = b0 + b, b1 + b * f, b2 + b * g, b3 + b * h
        c0, c1, c2, c3 = c0 + c, c1 + c * f, c2 + c * g, c3 + c * h
    for k, total in enumerate((a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3)):
        sums[k // MULTIPLIERS, k % MULTIPLIERS] += total


@summing_part
def _add_one(x: Floats, multipliers: Floats, n: int, sums: Floats) -> None:
    a0 = a1 = a2 = a3 = 0.0
    for i in range(n):
        a, f, g, h = x[i], multipliers[0, i], multipliers[1, i], multipliers[2, i]
        a0, a1, a2, a3 = a0 + a, a1 + a * f, a2 + a * g, a3 + a * h
    for k, total in enumerate((a0, a1, a2, a3)):
        sums[k] += total


@summing_part
def _fill_functions(
    time: Floats, work: Floats, per_unit: float, decay: float, scratch: Floats
) -> None:
    """In one loop, so that the exponentials are worked out while the division is under way."""
    for i in range(len(time)):
        t, v = time[i] * per_unit, work[i] * per_unit
        near = 1 / (1 + v)
        scratch[0, i], scratch[1, i], scratch[2, i] = v, near, near * near * near
        scratch[_TIME, i], scratch[_SQUARE, i] = t, t * t
        if decay:
            # exp(-x) within 1e-12, by squaring. A call to libm would stop vectorization.
            y = smaller(decay * t, 32.0) * (-1 / 256)
            y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120)))))
            for _ in range(8):
                y *= y
            scratch[_SLOW, i], scratch[_FAST, i] = y, (y * y) * (y * y)


@in_place
def _add_products(
    draws: tuple[Floats, Floats, Floats, Floats, Ints, Floats],
    rows: Ints,
    crossed: int,
    unit: float,
    decay: float,
    position: int,
    length: int,
    scratch: Floats,
    sums: Any,
    by_kind: Any,
) -> None:
    """Chunk by chunk, so that each simple loop stays in the cache and uses vector instructions."""
    time, work, offset, drawn, kind, companions = draws
    t, slow, mask, first = scratch[_TIME], scratch[_SLOW], scratch[_MASK], 0
    while first < len(time):
        batch = min((position + first) // length, len(sums) - 1)
        n = min(_CHUNK, len(time) - first, length - (position + first) % length)
        part, own = slice(first, first + n), sums[batch]
        offsets, kinds, counted = (
            offset[part],
            kind[part],
            drawn[part] if len(drawn) else scratch[_ONES],
        )
        _fill_functions(time[part], work[part], 1 / unit, decay, scratch)
        for i in range(len(offsets)):
            scratch[0, i] += offsets[i]
        _add_three(counted, t, scratch[_SQUARE], scratch, n, own)
        if decay:
            # The first of these three sums the draws again, and is not read.
            _add_three(counted, slow, scratch[_FAST], scratch, n, own[3:])
        for r in range(len(rows)):
            x, place = companions[rows[r]][part], OWN + r + (CROSSED - 1) * min(r, crossed)
            if r < crossed:
                _add_three(x, t, slow, scratch, n, own[place:])
            else:
                _add_one(x, scratch, n, own[place])
        for k in range(1, by_kind.shape[1] if by_kind.shape[1] <= _FEW_KINDS else 0):
            for i in range(n):
                mask[i] = counted[i] * (kinds[i] == k)
            _add_one(mask, scratch, n, by_kind[batch, k])
        for i in range(n if by_kind.shape[1] > _FEW_KINDS else 0):
            row = np.uint32(kinds[i])
            by_kind[batch, row, 0] += counted[i]
            for m in range(1, MULTIPLIERS):
                by_kind[batch, row, m] += counted[i] * scratch[m - 1, i]
        first += n
