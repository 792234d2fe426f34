"""The stationary vector of a finite chain without subtraction.

Grassmann, Taksar and Heyman (1985), "Regenerative analysis and steady state distributions for
Markov chains".
"""

import numpy as np

from lindley.analytic.numerics.precision import FAR_FROM_OVERFLOW
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import closed_classes


def gth(transitions: Floats) -> Floats:
    """For rates or probabilities, with one closed class. The diagonal is not read."""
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
