"""Relations among the queue lengths at different epochs of any queue with BMAP arrivals.

From Kim, Chae and Lee, "A note on the relationships among the queue lengths at various epochs of
a queue with BMAP arrivals". They hold whatever the service, and for the number in the system or
in the queue alike (Remark 4).

`D` is [D0, D1, D2, ...], where D[k] holds the rates that bring a batch of k. Phase vectors are
arrays [level, phase] of probabilities, and at an arrival the phase is that just after it. A list
that is cut short gives the same levels of the result.

>>> arrival_from_random([[0.5], [0.25]], [[[-1]], [[1]]]).tolist()
[[0.5], [0.25]]
"""

import numpy as np
from numpy.typing import ArrayLike

from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import closed_classes, stationary_phases

__all__ = [
    "arrival_from_random",
    "batch_arrival_from_random",
    "departure_from_random",
    "random_from_departure",
]

_SLACK = 1e-8


def departure_from_random(y: ArrayLike, D: ArrayLike, *, capacity: int | None = None) -> Floats:
    """What a departing customer leaves behind, from what a random instant sees.

    Parameters
    ----------
    y : (levels, m) array_like
        The probability of each number present and phase at a random instant.
    D : sequence of (m, m) array_like
        [D0, D1, ...], where `D[k]` holds the rates that bring a batch of k.
    capacity : int, optional
        With it, `y` has the levels 0 to capacity, and the result is over the accepted customers.

    Returns
    -------
    (levels, m) ndarray
        By number left and phase. With a capacity, on the levels below it.

    References
    ----------
    Kim, Chae and Lee (2003), "A note on the relationships among the queue lengths at various epochs
    of a queue with BMAP arrivals", Theorem 1, Corollary 1 and Remark 3.

    Examples
    --------
    M/M/1/2 at load 1:

    >>> y = [[1 / 3], [1 / 3], [1 / 3]]
    >>> lindley.epochs.departure_from_random(y, [[[-1]], [[1]]], capacity=2).round(12).tolist()
    [[0.5], [0.5]]
    """
    blocks = _bmap(D)
    levels = _vectors(y, blocks, "y", None if capacity is None else capacity + 1)
    flow = -np.cumsum(_convolved(levels, blocks)[: len(levels)], axis=0)  # (4)
    if capacity is None:
        return _probabilities(flow / _customer_rate(blocks), "y")
    if flow[:-1].sum() <= 0:
        raise InputError("has no probability below the capacity, so nobody is accepted", "y")
    return _probabilities(flow[:-1] / flow[:-1].sum(), "y")


def random_from_departure(
    x: ArrayLike, D: ArrayLike, *, capacity: int | None = None, throughput: float | None = None
) -> Floats:
    """What a random instant sees, from what a departing customer leaves behind.

    Parameters
    ----------
    x : (levels, m) array_like
        The probability of each number left and phase at a departure.
    D : sequence of (m, m) array_like
        [D0, D1, ...], where `D[k]` holds the rates that bring a batch of k.
    capacity : int, optional
        With it, `x` is over the accepted customers, on the levels below the capacity.
    throughput : float, optional
        Their rate, which goes with `capacity`. With one server it is
        1 / (mean service + x[0] (-D0)^-1 e).

    Returns
    -------
    (levels, m) ndarray
        By number present and phase. With a capacity, on the levels up to it.

    References
    ----------
    Kim, Chae and Lee (2003), "A note on the relationships among the queue lengths at various epochs
    of a queue with BMAP arrivals", Theorem 1 and Corollary 1.

    Examples
    --------
    M/M/1/1 at load 1:

    >>> D = [[[-1]], [[1]]]
    >>> lindley.epochs.random_from_departure([[1]], D, capacity=1, throughput=0.5).tolist()
    [[0.5], [0.5]]
    """
    blocks = _bmap(D)
    if (capacity is None) != (throughput is None):
        raise InputError("give capacity and throughput together, or neither")
    levels, rate = _vectors(x, blocks, "x", capacity), _customer_rate(blocks)
    if throughput is not None and not 0 < throughput <= rate * (1 + _SLACK):
        raise InputError(f"must be above 0 and at most the arrival rate, {rate:g}", "throughput")
    net = (throughput or rate) * np.diff(levels, axis=0, prepend=0)
    y, stay = np.zeros_like(levels), np.linalg.inv(-blocks[0])
    for i in range(len(y)):
        reach = min(i, len(blocks) - 1)
        entering = np.einsum("kj,kjl->l", y[i - reach : i][::-1], blocks[1 : reach + 1])
        y[i] = (net[i] + entering) @ stay  # (4) and (9)
    if capacity is not None:
        y = np.vstack((y, stationary_phases(blocks.sum(axis=0)) - y.sum(axis=0)))
    return _probabilities(y, "x")


def batch_arrival_from_random(y: ArrayLike, D: ArrayLike) -> Floats:
    """What an arriving batch finds, from what a random instant sees.

    Parameters
    ----------
    y : (levels, m) array_like
        The probability of each number present and phase at a random instant.
    D : sequence of (m, m) array_like
        [D0, D1, ...], where `D[k]` holds the rates that bring a batch of k.

    Returns
    -------
    (levels, m) ndarray
        By number found, and phase just after the arrival.

    References
    ----------
    Kim, Chae and Lee (2003), "A note on the relationships among the queue lengths at various epochs
    of a queue with BMAP arrivals", Theorem 2.

    Examples
    --------
    Poisson batches see time averages:

    >>> D = [[[-1]], [[0]], [[1]]]
    >>> lindley.epochs.batch_arrival_from_random([[0.5], [0.25]], D).tolist()
    [[0.5], [0.25]]
    """
    blocks = _bmap(D)
    arrivals = blocks[1:].sum(axis=0)
    rate = (stationary_phases(blocks.sum(axis=0)) @ arrivals).sum()
    return np.asarray(_vectors(y, blocks, "y") @ arrivals / rate)


def arrival_from_random(y: ArrayLike, D: ArrayLike, *, capacity: int | None = None) -> Floats:
    """What an arriving customer finds, counting those ahead in its batch.

    Parameters
    ----------
    y : (levels, m) array_like
        The probability of each number present and phase at a random instant.
    D : sequence of (m, m) array_like
        [D0, D1, ...], where `D[k]` holds the rates that bring a batch of k.
    capacity : int, optional
        With it, `y` has the levels 0 to capacity.

    Returns
    -------
    (levels, m) ndarray
        By number found, and phase just after the arrival. With a capacity it goes on above it,
        where the lost customers are.

    References
    ----------
    Kim, Chae and Lee (2003), "A note on the relationships among the queue lengths at various epochs
    of a queue with BMAP arrivals", Theorem 3.

    Examples
    --------
    In batches of two, half of the customers find one more:

    >>> lindley.epochs.arrival_from_random([[0.5], [0.25]], [[[-1]], [[0]], [[1]]]).tolist()
    [[0.25], [0.375]]
    """
    blocks = _bmap(D)
    levels = _vectors(y, blocks, "y", None if capacity is None else capacity + 1)
    found = _convolved(levels, np.cumsum(blocks[:0:-1], axis=0)[::-1]) / _customer_rate(blocks)
    return found[: len(levels)] if capacity is None else found  # (8)


def _convolved(levels: Floats, blocks: Floats) -> Floats:
    result = np.zeros((len(levels) + len(blocks) - 1, levels.shape[1]))
    for size, block in enumerate(blocks):
        result[size : size + len(levels)] += levels @ block
    return result


def _customer_rate(blocks: Floats) -> float:
    return float(
        np.arange(len(blocks)) @ blocks.sum(axis=2) @ stationary_phases(blocks.sum(axis=0))
    )


def _numbers(value: ArrayLike, place: str) -> Floats:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError("must be numbers in rows of one length", place) from None
    if not np.isfinite(array).all():
        raise InputError("must be finite", place)
    return array


def _bmap(D: ArrayLike) -> Floats:
    blocks = _numbers(D, "D")
    if blocks.ndim != 3 or len(blocks) < 2 or not blocks.shape[1] == blocks.shape[2] > 0:
        raise InputError("give [D0, D1, ...], at least two square matrices of one size", "D")
    if blocks[1:].min() < 0 or (blocks[0] - np.diag(blocks[0].diagonal())).min() < 0:
        raise InputError("has a negative rate; only the diagonal of D0 is negative", "D")
    if (np.abs(blocks.sum(axis=(0, 2))) > _SLACK * np.abs(blocks[0].diagonal())).any():
        raise InputError("the rows of D0 + D1 + ... must sum to 0", "D")
    if len(closed_classes(blocks.sum(axis=0))) > 1 or not _customer_rate(blocks) > 0:
        raise InputError("its phases must settle in one closed class that has arrivals", "D")
    return blocks


def _vectors(value: ArrayLike, blocks: Floats, place: str, count: int | None = None) -> Floats:
    levels, phases = _numbers(value, place), blocks.shape[1]
    if levels.ndim == 1 and phases == 1:
        levels = levels[:, None]
    if levels.ndim != 2 or levels.shape[1] != phases or not len(levels):
        raise InputError(f"give one row of {phases} probabilities for each level from 0", place)
    if count is not None and len(levels) != count:
        raise InputError(f"has {len(levels)} levels, but this capacity needs {count}", place)
    if levels.min() < -_SLACK or levels.sum() > 1 + _SLACK:
        raise InputError("holds probabilities: none negative, and at most 1 together", place)
    return levels


def _probabilities(levels: Floats, source: str) -> Floats:
    if levels.min() < -_SLACK:
        raise InputError(
            "cannot come from a stationary queue with these arrivals: "
            f"it implies a probability of {levels.min():.3g}",
            source,
        )
    return np.maximum(levels, 0)
