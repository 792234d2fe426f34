"""The loop of `stepping.py`, compiled."""

import numpy as np

from lindley.analytic.numerics.arrays import Array
from lindley.model.compiling import compiled_sum
from lindley.model.schema.numbers import Floats

# Arithmetic that underflows is very slow.
_LEAST = 1e-300


@compiled_sum
def run_steps(
    indptr: Array,
    indices: Array,
    chances: Floats,
    vector: Floats,
    weights: Floats,
    sums: Floats,
    columns: Floats,
    seen: Floats,
) -> None:
    """Before each step, add the weighted vector to the `sums`, and note its products in `seen`."""
    size = len(vector)
    following = np.empty(size)
    for step in range(len(weights)):
        for k in range(len(sums)):
            weight = weights[step, k]
            if weight > 0:
                for state in range(size):
                    sums[k, state] += weight * vector[state]
        for k in range(len(columns)):
            product = 0.0
            for state in range(size):
                product += columns[k, state] * vector[state]
            seen[step, k] = product
        for state in range(size):
            arriving = 0.0
            for entry in range(indptr[state], indptr[state + 1]):
                arriving += chances[entry] * vector[indices[entry]]
            following[state] = arriving
        for state in range(size):
            vector[state] = following[state] if following[state] > _LEAST else 0.0
