"""The long run of a finite phase chain, as far as a model needs it to know its load."""

import numpy as np
from numpy.typing import NDArray

from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats

# Above this, elimination in Python is too slow, and LAPACK solves the equations.
_MOST_ELIMINATED = 400
_MOST_SQUARED = 32
"""Up to so many phases, counting paths by squaring is quicker than a search, and stays finite."""


def reachable(transitions: Floats, start: NDArray[np.bool_] | int = 0) -> NDArray[np.bool_]:
    """Which phases can be reached from `start`, itself included."""
    seen = np.zeros(len(transitions), dtype=bool)
    seen[start] = True
    frontier = seen.copy()
    while frontier.any() and not seen.all():
        frontier = (transitions[frontier] > 0).any(axis=0) & ~seen
        seen |= frontier
    return seen


def _is_irreducible(transitions: Floats) -> bool:
    if len(transitions) > _MOST_SQUARED:
        return bool(reachable(transitions).all() and reachable(transitions.T).all())
    paths = (transitions > 0) + np.eye(len(transitions))
    for _ in range((len(transitions) - 1).bit_length()):
        paths = paths @ paths
    return bool(paths.all())


def closed_classes(transitions: Floats) -> list[NDArray[np.intp]]:
    """The sets of phases that are never left, in order of their first phase."""
    if _is_irreducible(transitions):
        return [np.arange(len(transitions))]
    from scipy.sparse.csgraph import connected_components

    _, labels = connected_components(transitions > 0, connection="strong")
    leaves = ((transitions > 0) & (labels[:, None] != labels)).any(axis=1)
    left = set(labels[leaves])
    return [np.flatnonzero(labels == each) for each in dict.fromkeys(labels) if each not in left]


def describe(classes: list[list[str]]) -> str:
    """Sets of phases as a message lists them."""
    sets = ["{" + ", ".join(each[:8] + ["..."] * (len(each) > 8)) + "}" for each in classes[:5]]
    return " and ".join(sets + ["more"] * (len(classes) > 5))


def require_irreducible(transitions: Floats, what: str) -> None:
    classes = closed_classes(transitions)
    if len(classes[0]) < len(transitions):
        named = describe([[str(phase + 1) for phase in each] for each in classes])
        raise InputError(
            f"the chain is reducible: it never leaves the closed class{'es' * (len(classes) > 1)} "
            f"{named} ({what}s counted from 1); add the missing transitions, or keep only one "
            "closed class"
        )


def stationary_phases(transitions: Floats) -> Floats:
    """The share of time in each phase, from the first, which must lead to one closed class.

    Takes probabilities or rates.
    """
    if len(transitions) == 1:
        return np.ones(1)
    kept = np.flatnonzero(reachable(transitions))
    (closed,) = closed_classes(transitions[np.ix_(kept, kept)])
    kept = kept[closed]
    shares = np.zeros(len(transitions))
    moves = transitions[np.ix_(kept, kept)]
    shares[kept] = _eliminated(moves) if len(kept) <= _MOST_ELIMINATED else _solved(moves)
    return shares


def _eliminated(moves: Floats) -> Floats:
    """Grassmann, Taksar and Heyman: no subtraction, so rare switches keep their digits."""
    size = len(moves)
    for last in range(size - 1, 0, -1):
        moves[:last, last] /= moves[last, :last].sum()
        moves[:last, :last] += moves[:last, last, None] * moves[last, :last]
    weights = np.ones(size)
    for phase in range(1, size):
        weights[phase] = weights[:phase] @ moves[:phase, phase]
        if weights[phase] > 1e100:
            weights[: phase + 1] /= weights[phase]
    weights /= weights.sum()
    return weights


def _solved(moves: Floats) -> Floats:
    np.fill_diagonal(moves, 0)
    np.fill_diagonal(moves, -moves.sum(axis=1))
    moves[:, 0] = 1
    return np.maximum(np.linalg.solve(moves.T, np.eye(1, len(moves))[0]), 0)
