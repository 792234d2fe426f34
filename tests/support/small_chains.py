"""Chains whose answers have closed forms, or come from small dense matrices."""

import numpy as np
from scipy.linalg import expm

import lindley


def birth_and_death(n, rate, servers=1, room=None):
    if room is None or n < room:
        yield n + 1, rate
    else:
        yield n, rate, "lost"
    yield n - 1, min(n, servers), "served"


def queue(rate=0.5, start=0, *, measures=None, time_to=None, schedule=None, **parameters):
    """M/M/c/N with service rate 1, and its number present as `n`."""
    return lindley.Chain(
        start,
        birth_and_death,
        parameters={"rate": rate, **parameters},
        measures={"n": lambda n: n} if measures is None else measures,
        time_to=time_to,
        schedule=schedule,
    )


def by_period(rates, length, room):
    """Of M/M/1/room from empty: each period's mean over time, and its distribution at the end."""
    now, means, ends, n = np.eye(room + 1)[0], [], [], room + 1
    for rate in rates:
        Q = np.diag([float(rate)] * room, 1) + np.diag([1.0] * room, -1)
        Q -= np.diag(Q.sum(axis=1))
        # Van Loan's block gives the exponential and its integral together.
        block = expm(length * np.block([[Q, np.eye(n)], [np.zeros((n, 2 * n))]]))
        means.append(now @ block[:n, n:] @ np.arange(n) / length)
        ends.append(now := now @ block[:n, :n])
    return means, ends
