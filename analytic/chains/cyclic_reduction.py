"""Cyclic reduction for X = A[0] + A[1] X + A[2] X² (Bini and Meini, 1996)."""

import numpy as np

from lindley.model.schema.numbers import Floats


def cyclic_reduction(A: Floats) -> tuple[Floats, int]:
    """The solution of least spectral radius, and the number of steps."""
    down, local, up = A
    identity = np.eye(len(down))
    first = local.copy()
    steps = 0
    while steps < 64:
        steps += 1
        via_down, via_up = np.hsplit(np.linalg.solve(identity - local, np.hstack((down, up))), 2)
        gain = up @ via_down
        first += gain
        local = local + gain + down @ via_up
        down, up = down @ via_down, up @ via_up
        if not np.abs(down).sum(axis=1).max() * np.abs(up).sum(axis=1).max() > 1e-20:
            break
    return np.asarray(np.linalg.solve(identity - first, A[0]), dtype=float), steps
