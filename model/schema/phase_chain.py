"""The long run of a finite phase chain, as far as a model needs it to know its load."""

import numpy as np
from numpy.typing import NDArray

from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats

_FAR_FROM_OVERFLOW = 1e100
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


def closed_classes(
    transitions: Floats, start: NDArray[np.bool_] | int | None = None
) -> list[NDArray[np.intp]]:
    """The sets of phases that are never left, in order; only those that `start` leads to."""
    if _is_irreducible(transitions):
        return [np.arange(len(transitions))]
    from scipy.sparse.csgraph import connected_components

    _, labels = connected_components(transitions > 0, connection="strong")
    leaves = ((transitions > 0) & (labels[:, None] != labels)).any(axis=1)
    reached = labels if start is None else labels[reachable(transitions, start)]
    left = set(labels[leaves])
    return [np.flatnonzero(labels == each) for each in dict.fromkeys(reached) if each not in left]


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
    (closed,) = closed_classes(transitions, start=0)
    return stationary_within(transitions, closed)


def stationary_within(transitions: Floats, closed: NDArray[np.intp]) -> Floats:
    """The stationary vector on a closed class, and 0 elsewhere. The diagonal is not read.

    Grassmann, Taksar and Heyman (1985), "Regenerative analysis and steady state distributions for
    Markov chains". Nothing subtracts, so rare switches keep their digits.
    """
    P = transitions[np.ix_(closed, closed)]
    # States are censored from the last. Crout's order updates one row and column at a time.
    for k in range(len(P) - 1, 0, -1):
        P[k, :k] += P[k, k + 1 :] @ P[k + 1 :, :k]
        P[:k, k] += P[:k, k + 1 :] @ P[k + 1 :, k]
        P[:k, k] /= P[k, :k].sum()
    weights = np.ones(len(P))
    for k in range(1, len(P)):
        weights[k] = weights[:k] @ P[:k, k]
        if weights[k] > _FAR_FROM_OVERFLOW:
            weights[: k + 1] /= weights[k]
    shares = np.zeros(len(transitions))
    shares[closed] = weights / weights.sum()
    return shares
