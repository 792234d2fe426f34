"""Arrivals whose rates span many decades, and their MAP/M/1 queue in 60 digits."""

import mpmath
import numpy as np

from lindley.model.schema.phase_chain import stationary_phases


def as_map(moves, D1):
    """With the diagonal of D0 filled in, and one arrival per unit of time."""
    moves, D1 = np.array(moves, float), np.array(D1, float)
    np.fill_diagonal(moves, 0)
    rate = stationary_phases(moves + D1) @ D1.sum(axis=1)
    D0 = moves - np.diag((moves + D1).sum(axis=1))
    return {"kind": "map", "D0": D0 / rate, "D1": D1 / rate}


def slow_mmpp(switch, rates):
    size = len(rates)
    return as_map(switch * np.roll(np.diag(1.0 + np.arange(size)), 1, axis=1), np.diag(rates))


def scattered(seed, size, decades=12):
    """A ring and some other transitions, at rates whose logarithms are uniform."""
    rng = np.random.default_rng(seed)
    moves, D1 = 10 ** rng.uniform(-decades, 0, (2, size, size))
    moves *= np.roll(np.eye(size), 1, axis=1) + (rng.random((size, size)) < 0.3) > 0
    return as_map(moves, D1 * (np.eye(size) + (rng.random((size, size)) < 0.2) > 0))


def erlang_branches(stages, means, switch):
    """A hidden Markov model with Erlang interarrival times, as a fit gives."""
    ends = np.cumsum(stages)
    rates = np.repeat(np.divide(stages, means), stages)
    moves, D1 = np.diag(rates[:-1], 1), np.zeros((ends[-1], ends[-1]))
    moves[ends - 1] = 0
    D1[np.ix_(ends - 1, ends - stages)] = rates[ends - 1, None] * np.array(switch)
    return as_map(moves, D1)


class ManyDigits:
    """MAP/M/1 as a quasi-birth-death chain, by logarithmic reduction (Latouche and Ramaswami)."""

    def __init__(self, arrivals, mean_service):
        with mpmath.workdps(60):
            D0, D1 = (mpmath.matrix(arrivals[key].tolist()) for key in ("D0", "D1"))
            size, mu = D0.rows, 1 / mpmath.mpf(mean_service)
            one, e = mpmath.eye(size), mpmath.ones(size, 1)
            D0 -= mpmath.diag((D0 + D1) * e)
            stay = (mu * one - D0) ** -1
            up, down = stay * D1, stay * mu
            G, path = down, up
            while mpmath.mnorm(path) > 1e-35:
                stay = (one - up * down - down * up) ** -1
                up, down = stay * up * up, stay * down * down
                G, path = G + path * down, path * up
            R = D1 * (mu * one - D0 - D1 * G) ** -1
            levels, system = (one - R) ** -1, D0 + R * mu
            system[:, 0] = levels * e
            first, found = (system**-1)[0, :], D1 * e
            found /= (first * levels * found)[0]
            self.pmf = [float((first * R**n * e)[0]) for n in range(4)]
            self.pmf_at_arrivals = [float((first * R**n * found)[0]) for n in range(4)]
            self.mean_number = float((first * R * levels**2 * e)[0])
            self.mean_wait = float((first * R * levels**2 * found)[0] / mu)
            self.second_moment = float(2 * (first * R * levels**3 * found)[0] / mu**2)
