"""The work that arrives when service follows a semi-Markov kernel."""

from collections.abc import Mapping, Sequence

import numpy as np

from lindley.model.errors import InputError
from lindley.model.marked import MarkedProcess, kron
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import closed_classes, describe, stationary_within


def work_per_slot(process: MarkedProcess, kernel: Mapping[str, Sequence[Floats]]) -> float:
    """The mean work of a slot's arrivals, from the joint chain of arrival phase and service state.

    That chain may be reducible, as in He's (3.10), so long as the start decides where it ends.
    """
    steps = {batch: np.array(matrices) for batch, matrices in kernel.items()}
    states = next(iter(steps.values())).shape[1]
    joint = kron(process.D0, np.eye(states))
    work = np.zeros(len(joint))
    for mark in process.marks:
        C = steps[mark.batch or ""]
        joint += kron(mark.matrix, C.sum(axis=0))
        work += np.kron(mark.matrix.sum(axis=1), np.arange(1, len(C) + 1) @ C.sum(axis=2))
    ends = closed_classes(joint, start=0)
    if len(ends) > 1:
        named = describe([[f"({i // states + 1}, {i % states + 1})" for i in end] for end in ends])
        raise InputError(
            f"the chain is reducible: from the start, chance decides among the closed classes "
            f"{named} (arrival phase and service state, counted from 1); add the missing "
            "transitions, or keep only one closed class"
        )
    return float(stationary_within(joint, ends[0]) @ work)
