"""The limit of a sequence whose error is a sum of geometric terms, with an estimate of its error.

Wynn (1956), "On a device for computing the e_m(S_n) transformation".
"""

import math

import numpy as np

from lindley.model.schema.numbers import Floats

_MOST_COLUMNS = 12


def limit(sequence: Floats, noise: Floats) -> tuple[float, float]:
    """`noise` is each term's rounding error, which may grow along the sequence."""
    count = len(sequence)
    values, errors = np.full(count, math.nan), np.full(count, math.inf)
    earlier, column = np.zeros(count + 1), sequence
    with np.errstate(all="ignore"):
        for order in range(min(_MOST_COLUMNS + 1, count - 4)):
            if not order % 2:
                # By the last term used: the estimate, and how far its neighbours are from it.
                spread = np.ptp(np.lib.stride_tricks.sliding_window_view(column, 4), axis=1)
                ends = np.arange(order + 3, count)
                better = (spread := 3 * spread + noise[ends]) < errors[ends]
                values[ends[better]], errors[ends[better]] = column[3:][better], spread[better]
            earlier, column = column, earlier[1:-1] + 1 / np.diff(column)
    return most_accurate(values, errors)


def most_accurate(values: Floats, errors: Floats) -> tuple[float, float]:
    """The best of several estimates. An error grows where a later estimate contradicts it."""
    with np.errstate(invalid="ignore"):
        apart = np.triu(np.abs(values[:, None] - values) - 10 * errors, 1)
    errors = np.fmax(errors, np.nan_to_num(apart, neginf=0).max(axis=1))
    best = int(errors.argmin())
    return float(values[best]), float(errors[best])
