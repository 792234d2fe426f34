"""G of a positive recurrent quasi-birth-death chain, each entry to its own relative accuracy.

Ye (2002), "On Latouche-Ramaswami's logarithmic reduction algorithm for quasi-birth-and-death
processes". Nothing is subtracted, so what should be 0 is 0, and the phases may be reducible.
"""

import numpy as np

from lindley.analytic.chains.transient import occupation_times
from lindley.model.errors import NoMethodError
from lindley.model.schema.numbers import Floats

# Each step doubles the levels that are accounted for.
_MOST_STEPS = 120
_NEGLIGIBLE = 1e-17


def logarithmic_reduction(down: Floats, local: Floats, up: Floats) -> Floats:
    """The blocks hold rates or probabilities. The diagonal of `local` is not read."""
    G, climbed = np.zeros(down.shape), np.eye(len(down))
    for _ in range(_MOST_STEPS):
        times = occupation_times(local, down.sum(axis=1) + up.sum(axis=1))
        down, up = times @ down, times @ up
        gain = climbed @ down
        G, climbed = G + gain, climbed @ up
        if (gain <= _NEGLIGIBLE * G).all() and climbed.max() < _NEGLIGIBLE:
            return G
        down, local, up = down @ down, down @ up + up @ down, up @ up
    raise NoMethodError("the chain's levels did not converge: it is too close to being unstable")
