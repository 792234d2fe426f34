"""The stationary vector of a finite chain without subtraction.

Grassmann, Taksar and Heyman (1985), "Regenerative analysis and steady state distributions for
Markov chains".
"""

import numpy as np
from numpy.typing import ArrayLike

from lindley.analytic.chains import block_checks as checks
from lindley.analytic.numerics.precision import FAR_FROM_OVERFLOW
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import closed_classes


def stationary_vector(P: ArrayLike) -> Floats:
    """The stationary vector of a finite chain, each entry to full relative accuracy.

    Parameters
    ----------
    P : (m, m) array_like
        A transition matrix or a generator, with one closed class of states.

    Returns
    -------
    (m,) ndarray
        The probabilities. Transient states get 0.

    References
    ----------
    Grassmann, Taksar and Heyman (1985), "Regenerative analysis and steady state distributions for
    Markov chains".

    Examples
    --------
    >>> lindley.chains.stationary_vector([[0.5, 0.5], [0.125, 0.875]]).tolist()
    [0.2, 0.8]
    """
    given = checks.block(P, "P")
    rate = checks.uniformization_rate(given) or float(not given.any())
    transitions = checks.as_probabilities(given, rate, "P", local=True)
    checks.check_sums(transitions.sum(axis=1), rate, "P")
    return gth(transitions)


def gth(transitions: Floats) -> Floats:
    """`stationary_vector` without its checks. The diagonal is not read."""
    classes = closed_classes(transitions)
    if len(classes) > 1:
        named = " and ".join(str(each[:8].tolist()) for each in classes[:4])
        raise InputError(f"the chain has {len(classes)} closed classes of states: {named}")
    vector = np.zeros(len(transitions))
    vector[classes[0]] = _irreducible(transitions[np.ix_(classes[0], classes[0])])
    return vector


def _irreducible(P: Floats) -> Floats:
    # States are censored from the last. Crout's order updates one row and column at a time.
    for k in range(len(P) - 1, 0, -1):
        P[k, :k] += P[k, k + 1 :] @ P[k + 1 :, :k]
        P[:k, k] += P[:k, k + 1 :] @ P[k + 1 :, k]
        P[:k, k] /= P[k, :k].sum()
    vector = np.ones(len(P))
    for k in range(1, len(P)):
        vector[k] = vector[:k] @ P[:k, k]
        if vector[k] > FAR_FROM_OVERFLOW:
            vector[: k + 1] /= vector[k]
    return vector / float(vector.sum())
