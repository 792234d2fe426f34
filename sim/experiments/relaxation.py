"""How long any process takes to forget its state, from pilot runs.

They grow until their batch means are nearly uncorrelated, after Law and Carson, "A sequential
procedure for determining the length of a steady-state simulation" (1979).
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from lindley.model.schema.numbers import Floats

Pilot = Callable[[int, int], Floats]
"""Runs on, and returns the means of so many further batches of so many steps each."""

PILOTS = 8
FINEST, COARSEST = 256, 16
"""A pilot is kept as at most, and judged by at least, so many batch means."""
_UNCORRELATED = 0.15
_BATCH_RELAXATIONS = 4
"""An exponential mode leaves that correlation between batches of so many relaxation times."""
_ROUNDING = 1e-9


def relaxation_from_pilots(
    pilots: Sequence[Pilot], first: float, budget: float, blur: float = 0.0
) -> tuple[float, bool, float]:
    """The relaxation time in steps; whether it was found, or is a lower bound; the highest level.

    Each pilot starts with `first` steps, and doubles while all fit into the `budget`. Each step
    taken adds `blur` to the rounding error of a value. The level is the mean of all values, at
    whichever length that was highest.
    """
    width, level = math.ceil(first / FINEST), -math.inf
    means = np.empty((len(pilots), 0))
    while True:
        missing = FINEST - means.shape[1]
        means = np.hstack([means, [pilot(missing, width) for pilot in pilots]])
        level = max(level, float(means.mean()))
        noise = blur * FINEST * width + _ROUNDING * abs(float(means.mean()))
        if joined := _uncorrelated_length(means, noise):
            return joined * width / _BATCH_RELAXATIONS, True, level
        if 2 * len(pilots) * FINEST * width > budget:
            return FINEST * width / COARSEST / 2, False, level
        means, width = _paired(means), 2 * width


def _paired(means: Floats) -> Floats:
    return (means[:, ::2] + means[:, 1::2]) / 2


def _uncorrelated_length(means: Floats, noise: float) -> int | None:
    """How many of these batches must be joined for their means to be nearly uncorrelated."""
    found, joined = None, 1
    while means.shape[1] >= COARSEST:
        correlation = lag_one(means, noise)
        if correlation < _UNCORRELATED:
            found = found or joined
        elif correlation > _UNCORRELATED + 1 / math.sqrt(means.size):
            found = None
        means, joined = _paired(means), 2 * joined
    return found


def lag_one(means: Floats, noise: float) -> float:
    """The correlation of neighbours in each row. Rows that differ in level count as correlated."""
    centred = means - means.mean()
    variance = float((centred**2).mean())
    if variance <= noise**2:
        return 0.0
    return float((centred[:, 1:] * centred[:, :-1]).mean()) / variance
