"""The compiled sum behind `Panels`, kept apart so that other laws need not import Numba."""

import numpy as np

from lindley.analytic.numerics.arrays import Complexes
from lindley.model.compiling import compiled_sum
from lindley.model.schema.numbers import Floats

_NEGLIGIBLE = 1e-22
"""The sum stops once all later panels hold less than this share of it."""


@compiled_sum
def filon_sum(
    points: Complexes, edges: Floats, starts: Floats, taylor: Floats, left: Floats, right: Floats
) -> Complexes:
    """∫ exp(-s x) P(S > x) dx at each point, from the tail's expansions on each panel."""
    values = np.empty_like(points)
    for index in range(len(points)):
        s, total = points[index], 0j
        size, before = abs(s), 1 + 0j
        for panel in range(len(starts)):
            half = (edges[panel + 1] - edges[panel]) / 2
            reach = edges[panel + 1] if s.real <= 0 else min(edges[panel + 1], 1 / s.real)
            bound = starts[panel] * reach * (abs(before.real) + abs(before.imag))
            if bound < _NEGLIGIBLE * (abs(total.real) + abs(total.imag)):
                break
            w, step = s * half, np.exp(-s * half)
            middle = before * step
            after = middle * step if size * half < 3 else np.exp(-s * edges[panel + 1])
            near, far = 0j, 0j
            if size * half < 3:
                terms = 7 if size * half < 0.01 else 13 if size * half < 0.3 else taylor.shape[1]
                for k in range(terms - 1, -1, -1):
                    near = near * w + taylor[panel, k]
                total += half * middle * near
            else:
                inverse = 1 / w
                for k in range(left.shape[1] - 1, -1, -1):
                    near = (near + left[panel, k]) * inverse
                    far = (far + right[panel, k]) * inverse
                total += half * (before * near - after * far)
            before = after
        values[index] = total
    return values
