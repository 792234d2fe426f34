"""The simulator's own stationary vector of a phase chain.

States are censored one by one, without subtraction (Grassmann, Taksar and Heyman, "Regenerative
analysis and steady state distributions for Markov chains").
"""

import numpy as np

from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import closed_classes, reachable

_MOST_CENSORED = 400


def stationary_vector(transitions: Floats) -> Floats:
    """For probabilities or rates, in the one closed class to which the first phase leads."""
    reached = reachable(transitions)
    closed = next(phases for phases in closed_classes(transitions) if reached[phases[0]])
    moves = np.array(transitions[np.ix_(closed, closed)], float)
    np.fill_diagonal(moves, 0)
    shares = np.zeros(len(transitions))
    shares[closed] = _by_censoring(moves) if len(closed) <= _MOST_CENSORED else _by_balance(moves)
    return np.asarray(shares / shares.sum())


def _by_censoring(moves: Floats) -> Floats:
    size = len(moves)
    leaving = np.ones(size)
    for phase in range(size - 1):
        later = slice(phase + 1, size)
        leaving[phase] = moves[phase, later].sum()
        moves[later, later] += np.outer(moves[later, phase], moves[phase, later] / leaving[phase])
    weights: Floats = np.eye(1, size, size - 1)[0]
    for phase in range(size - 2, -1, -1):
        weights[phase] = weights[phase + 1 :] @ moves[phase + 1 :, phase] / leaving[phase]
        weights /= weights.max()
    return weights


def _by_balance(moves: Floats) -> Floats:
    balance = moves.T - np.diag(moves.sum(axis=1))
    balance[-1] = 1
    return np.asarray(np.linalg.solve(balance, np.eye(len(moves))[-1]).clip(0))
