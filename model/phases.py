"""The long run of a finite phase chain, as far as a model needs it to know its load."""

import numpy as np
from numpy.typing import NDArray

from lindley.model.numbers import Floats


def reachable(transitions: Floats, start: NDArray[np.bool_] | int = 0) -> NDArray[np.bool_]:
    """Which phases can be reached from `start`, itself included."""
    seen = np.zeros(len(transitions), dtype=bool)
    seen[start] = True
    frontier = seen.copy()
    while frontier.any():
        frontier = (transitions[frontier] > 0).any(axis=0) & ~seen
        seen |= frontier
    return seen


def long_run(transitions: Floats) -> Floats:
    """The share of time in each phase, from the first. Takes probabilities or rates."""
    kept = reachable(transitions)
    generator = transitions[np.ix_(kept, kept)].copy()
    np.fill_diagonal(generator, 0)
    np.fill_diagonal(generator, -generator.sum(axis=1))
    generator[:, 0] = 1
    shares = np.zeros(len(transitions))
    shares[kept] = np.linalg.solve(generator.T, np.eye(1, len(generator))[0])
    return np.maximum(shares, 0)
