"""The kinds of batch in a fitted model, which keep the arrival rate of every class."""

import numpy as np
from scipy import special

from lindley.analytic.numerics.arrays import Array
from lindley.fitting.markov.process import Process
from lindley.fitting.observed.log import Log
from lindley.model.schema.numbers import Floats

_LEAST_CHANCE = 1e-9
"""That of each class alone in a batch, which lets a tilt reach any shares."""
_REACHED = 1e-6
"""A regime's mix of classes that is this close has been reached."""
_BALANCED, _REDUNDANT = 1e-15, 1e-14
"""Rounding: in the gradient, and in the Hessian, which is singular since shares sum to 1."""
Batch = tuple[int, ...]
"""Classes in order of service."""

MOST_MIXED = 64
"""About how many kinds of batch with several customers a model with classes has."""
_MOST_MIXES = 100


def kinds_of_batch(
    log: Log, classes: Array, process: Process, rng: np.random.Generator
) -> tuple[list[Batch], Floats]:
    """The kinds, and each regime's chances of them. The first kinds are the single customers."""
    count, regimes = int(classes.max()) + 1, len(process.batches)
    lower, upper, _ = log.rounded_sizes
    quota = max(2, MOST_MIXED // len(process.sizes))
    kinds: list[Batch] = [(c,) for c in range(count)]
    chances = [np.full((regimes, count), _LEAST_CHANCE)]
    for k, size in enumerate(process.sizes.tolist()):
        own = np.flatnonzero((lower == k) | (upper == k))
        if size == 1:
            found, kind = kinds[:count], classes[log.firsts[own]]
        else:
            found, kind = _mixed_kinds(log, classes, own, size, quota, rng)
        seen = np.zeros((regimes, len(found)))
        np.add.at(seen, (process.labels[own], kind), 1)
        seen += seen.sum(axis=0) / len(own)
        seen *= process.batches[:, k, None] / seen.sum(axis=1, keepdims=True)
        if size == 1:
            chances[0] += seen
        else:
            kinds += found
            chances.append(seen)
    members = np.array([np.bincount(each, minlength=count) for each in kinds])
    joined, shares = np.hstack(chances), np.bincount(classes) / len(classes)
    # Near a peak's overload, waits feel one percent of its work. So each regime gets the very mix
    # of classes that was fitted, where its kinds of batch allow that.
    mixes = np.tile(shares, (regimes, 1))
    np.add.at(mixes, (np.repeat(process.labels, log.sizes), classes), 1)
    flows = process.regime_rates * process.mean_sizes
    wanted = raked(mixes, flows, shares) / process.regime_rates[:, None]
    for r in range(regimes if count <= _MOST_MIXES else 0):
        found_chances = _tilted(joined[r : r + 1], np.ones(1), members - wanted[r])
        if np.abs(found_chances @ members - wanted[r]).max() < _REACHED:
            joined[r] = found_chances
    excess = members - np.outer(members.sum(axis=1), shares)
    return kinds, _tilted(joined, process.regime_rates, excess)


def raked(table: Floats, row_sums: Floats, column_sums: Floats) -> Floats:
    """Scaled by rows and columns to these sums (Deming and Stephan); the columns' are exact."""
    for _ in range(100):
        table = table * (row_sums / table.sum(axis=1))[:, None]
        table *= column_sums / table.sum(axis=0)
    return table


def _mixed_kinds(
    log: Log, classes: Array, own: Array, size: int, quota: int, rng: np.random.Generator
) -> tuple[list[Batch], Array]:
    """Batches of one size that stand for the log's batches `own`, and which stands for each."""
    places = np.arange(size) * log.sizes[own, None] // size
    rows = classes[log.firsts[own, None] + places]
    seen, kind = np.unique(rows, axis=0, return_inverse=True)
    if len(seen) <= quota:
        return [tuple(each) for each in seen.tolist()], kind.ravel()
    # Batches are parted by how much they hold of the commonest class, and each part is averaged.
    held = (rows == np.bincount(classes).argmax()).sum(axis=1)
    parts = np.quantile(held, np.arange(1, quota) / quota).searchsorted(held)
    kind = np.unique(parts, return_inverse=True)[1]
    found = []
    for part in range(kind.max() + 1):
        pooled = np.sort(rows[kind == part], axis=None)
        picks = ((np.arange(size) + rng.random()) / size * len(pooled)).astype(int)
        found.append(tuple(rng.permutation(pooled[picks]).tolist()))
    return found, kind


def _tilted(chances: Floats, rates: Floats, excess: Floats) -> Floats:
    """The nearest chances under which `excess` has the mean 0, by Newton's method."""
    with np.errstate(divide="ignore"):
        logs = np.log(chances)
    for _ in range(200):
        chances = special.softmax(logs, axis=1)
        by_regime = chances @ excess
        if np.abs(gradient := rates @ by_regime).max() < _BALANCED:
            break
        hessian = excess.T * (rates @ chances) @ excess - by_regime.T * rates @ by_regime
        step = excess @ np.linalg.lstsq(hessian, gradient, rcond=_REDUNDANT)[0]
        logs -= step / max(1, np.abs(step).max())
    return chances
