"""Sums of each feature of a draw times each function of the work present, batch by batch."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lindley.model.compiling import compiled_sum, inlined
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.histogram import NO_FLOATS, NO_INTS
from lindley.sim.records import Ints

MULTIPLIERS = 4
"""With work V present: 1, V, 1 / (1 + V) and the cube of that."""
OWN = 5
"""The features of a drawn time T itself: 1, T, T², exp(-sT) and exp(-4sT)."""
CROSSED = 3
"""The features of a companion x that is crossed with the time: x, x T and x exp(-sT)."""
NO_COMPANIONS = np.empty((0, 0))

_CHUNK = 256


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
    """Rows of `Draws.companions`, as is `crossed`."""
    checked: list[InputMoment] = field(default_factory=list)


class Draws(NamedTuple):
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
        decaying = [3, 4, *range(OWN + 2, OWN + CROSSED * len(features.crossed), CROSSED)]
        self._used = np.array(
            [f for f in range(count) if features.decay or f not in decaying], np.int32
        )
        self._rows = np.array([*features.crossed, *features.plain], np.int32)

    def add(self, draws: Draws, position: int, length: int) -> None:
        """The first customer is at this `position` of batches of that `length`."""
        features = self._features
        _add_products(
            *draws,
            self._rows,
            self._used,
            len(features.crossed),
            features.unit,
            features.decay,
            position,
            length,
            self._sums,
            self._by_kind,
        )

    def _expected(self) -> Floats:
        means = self._features.means
        return means.T @ (self._by_kind if len(means) > 1 else self._sums[:, :1])

    def controls(self) -> Floats:
        """A row for each batch."""
        deviations = self._sums - self._expected()
        return np.asarray(deviations[:, self._used[1:]]).reshape(len(deviations), -1)

    def moments(self) -> Floats:
        """For each checked feature: its sum, the expected sum, and the number of draws."""
        seen, expected = self._sums[:, :, 0].sum(axis=0), self._expected()[:, :, 0].sum(axis=0)
        rows = [
            (seen[each.feature], expected[each.feature], seen[0]) for each in self._features.checked
        ]
        return np.reshape(rows, (-1, 3))


@inlined
def _decayed(x: float) -> float:
    """exp(-x) within 1e-12, for x >= 0. A call to libm would stop vectorization."""
    y = min(x, 32.0) / -256
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120)))))
    for _ in range(8):
        y *= y
    return y


@compiled_sum
def _add_products(
    time: Floats,
    work: Floats,
    offset: Floats,
    drawn: Floats,
    kind: Ints,
    companions: Floats,
    rows: Ints,
    used: Ints,
    crossed: int,
    unit: float,
    decay: float,
    position: int,
    length: int,
    sums: Any,
    by_kind: Any,
) -> None:
    """Chunk by chunk, so that each simple loop stays in the cache and uses vector instructions."""
    features, multipliers = np.ones((sums.shape[1], _CHUNK)), np.empty((3, _CHUNK))
    ones, t, squares, slow, fast = features[0], features[1], features[2], features[3], features[4]
    linear, damped, cubed = multipliers[0], multipliers[1], multipliers[2]
    first, per_unit = 0, 1 / unit
    while first < len(time):
        batch = min((position + first) // length, len(sums) - 1)
        n = min(_CHUNK, len(time) - first, length - (position + first) % length)
        part = slice(first, first + n)
        times, works, offsets, masks, kinds = (
            time[part],
            work[part],
            offset[part],
            drawn[part],
            kind[part],
        )
        for i in range(len(masks)):
            ones[i] = masks[i]
        for i in range(n):
            t[i] = times[i] * per_unit * ones[i]
            squares[i] = t[i] * t[i]
        for i in range(n):
            v = works[i] * per_unit
            near = 1 / (1 + v)
            linear[i], damped[i], cubed[i] = v, near, near * near * near
        for i in range(len(offsets)):
            linear[i] += offsets[i]
        for i in range(n if decay else 0):
            e = _decayed(decay * t[i]) * ones[i]
            slow[i], fast[i] = e, e * e * e * e
        for r in range(len(rows)):
            x, own = companions[rows[r]][part], OWN + r + (CROSSED - 1) * min(r, crossed)
            for i in range(n):
                features[own, i] = x[i]
            for i in range(n if r < crossed else 0):
                features[own + 1, i], features[own + 2, i] = x[i] * t[i], x[i] * slow[i]
        for f in used:
            a = b = c = d = 0.0
            for i in range(n):
                a += features[f, i]
                b += features[f, i] * linear[i]
                c += features[f, i] * damped[i]
                d += features[f, i] * cubed[i]
            _add_four(sums[batch, f], a, b, c, d)
        for i in range(len(kinds)):
            w = ones[i]
            _add_four(
                by_kind[batch, np.uint32(kinds[i])], w, w * linear[i], w * damped[i], w * cubed[i]
            )
        first += n


@inlined
def _add_four(sums: Floats, a: float, b: float, c: float, d: float) -> None:
    sums[0] += a
    sums[1] += b
    sums[2] += c
    sums[3] += d


@compiled_sum
def add_waits(
    arrival: Floats, start: Floats, served: Floats, position: int, length: int, sums: Floats
) -> None:
    """Each batch's number served and their total wait. `served` is empty if all are."""
    first = 0
    while first < len(arrival):
        batch = min((position + first) // length, len(sums) - 1)
        part = slice(first, first + length - (position + first) % length)
        came, began, counted = arrival[part], start[part], served[part]
        count = total = 0.0
        for i in range(len(came)):
            weight = counted[i] if len(served) else 1.0
            count += weight
            total += weight * (began[i] - came[i])
        sums[batch, 0] += count
        sums[batch, 1] += total
        first += len(came)
