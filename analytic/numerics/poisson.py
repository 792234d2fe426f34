"""Poisson probabilities that keep their digits at large means.

Fox and Glynn (1988), "Computing Poisson probabilities": outwards from the mode, then scaled to 1.
"""

import math

import numpy as np

from lindley.model.schema.numbers import Floats


def products(ratios: Floats) -> Floats:
    """The sequence in which term n + 1 is term n times `ratios[n]`, scaled to a largest of 1."""
    with np.errstate(divide="ignore"):
        peak = int(np.concatenate(([0.0], np.log(ratios).cumsum())).argmax())
    return np.concatenate(
        ((1 / ratios[:peak][::-1]).cumprod()[::-1], [1.0], ratios[peak:].cumprod())
    )


def poisson_span(mean: float) -> tuple[int, int]:
    """The counts outside which less than 1e-30 lies."""
    reach = 12 * math.sqrt(mean)
    return max(int(mean - reach), 0), int(mean + reach) + 40


def poisson_window(mean: float) -> tuple[int, Floats]:
    """The first count of `poisson_span`, and the probabilities from there on."""
    first, last = poisson_span(mean)
    weights = products(mean / np.arange(first + 1, last + 1))
    return first, weights / weights.sum()
