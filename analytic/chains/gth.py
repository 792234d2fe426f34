"""The stationary vector of a finite chain, by Grassmann, Taksar and Heyman's elimination."""

from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import closed_classes, stationary_within


def gth(transitions: Floats) -> Floats:
    """For rates or probabilities, with one closed class. The diagonal is not read."""
    classes = closed_classes(transitions)
    if len(classes) > 1:
        named = " and ".join(str(each[:8].tolist()) for each in classes[:4])
        raise InputError(f"the chain has {len(classes)} closed classes of states: {named}")
    return stationary_within(transitions, classes[0])
