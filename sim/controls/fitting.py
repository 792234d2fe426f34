"""Many controls become one for each replication, with coefficients from other replications.

Avramidis and Wilson, "A splitting scheme for control variates" (1993), fit on all the others. Here
the replications stand in a ring, in groups, and each group fits on the half that follows it. No two
then use each other, so their errors are uncorrelated and the usual standard error holds.
"""

from collections.abc import Sequence

import numpy as np

from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.tally import ControlSums

_GROUPS = 9
_RIDGE = 3.0
"""Each control is fitted as if so many more customers had moved it alone. A combination that
would move only with an input never seen, or with rounding, then gets no weight.
"""
_ROUNDING = 1e-12
"""The relative error of the sums of squares, below which two controls cannot be told apart."""
_NEXT_TO_NONE = 1e-9
"""The mean wait is not shrunk, but its equation must be solvable where nobody was served."""


def explained_waits(replications: Sequence[ControlSums], unseen: float = 0.0) -> Floats:
    """The part of each replication's total wait that its controls predict. Its mean is 0.

    `unseen` is the variance for each customer that inputs too rare for the run would add.
    """
    groups = np.arange(len(replications)) % _GROUPS
    grams = np.zeros((_GROUPS, *replications[0].products.shape))
    customers = np.zeros(_GROUPS)
    for group, each in zip(groups, replications, strict=True):
        grams[group] += each.products
        customers[group] += each.totals[-2]
    following = (np.arange(_GROUPS)[:, None] + np.arange(1, _GROUPS // 2 + 1)) % _GROUPS
    gram, seen = grams[following].sum(axis=1), customers[following].sum(axis=1)
    # The number served is a regressor too, whose coefficient is the mean wait.
    normal, right = gram[:, :-1, :-1], gram[:, :-1, -1:]
    diagonal = np.arange(normal.shape[1])
    squares = normal[:, diagonal, diagonal]
    ridge = (_RIDGE + unseen * seen[:, None]) * np.maximum(
        squares / seen.clip(1)[:, None], 1
    ) + _ROUNDING * squares
    ridge[:, -1] = _NEXT_TO_NONE
    normal[:, diagonal, diagonal] += ridge
    coefficients = np.linalg.solve(normal, right)[groups, :-1, 0]
    return np.asarray((coefficients * [each.totals[:-2] for each in replications]).sum(axis=1))
