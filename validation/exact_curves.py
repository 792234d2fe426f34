"""What judging needs of an exact distribution, read through its `sf` alone."""

import math

import numpy as np

from lindley.model.distribution import Distribution
from lindley.model.schema.numbers import Floats
from lindley.validation.comparing import MOST_CELLS
from lindley.validation.rounding import FUNCTION_ACCURACY

_DOUBLINGS = 40
_STEP = 1 / 400
"""The most probability between two points, but for a jump."""
_HALVINGS = 12
"""They place a jump to a millionth of the range."""
_PANELS_A_DECADE = 20
_PANEL_ERROR, _MOST_PANELS = 1e-7, 2000
"""A panel of a transform's integral is halved while it errs by more, as one with a jump does."""


def typical_value(distribution: Distribution, unit: float) -> float:
    """The mean of the values above 0."""
    positive, mean = distribution.sf(0), distribution.mean()
    known = positive > FUNCTION_ACCURACY and 0 < mean < math.inf
    return float(mean / positive) if known else 1.0 if distribution.integer else unit


def extent_of(distribution: Distribution, unit: float) -> float:
    """About where the tail falls below what a claimed function is held to."""
    end = typical_value(distribution, unit)
    for _ in range(_DOUBLINGS):
        if distribution.sf(end) <= FUNCTION_ACCURACY:
            break
        end *= 2
    x = np.linspace(end / 2, end, 65)
    x = np.ceil(x) if distribution.integer else x
    return float(x[distribution.sf(x) <= FUNCTION_ACCURACY].min(initial=x[-1]))


def points_across(distribution: Distribution, extent: float) -> Floats:
    """Evenly spaced for the gaps, and closer wherever the probability lies.

    A count has every value up to `MOST_CELLS`, and such points beyond.
    """
    if distribution.integer and extent <= MOST_CELLS:
        return np.arange(extent + 1)
    x = np.union1d(np.linspace(0, extent, 257), np.geomspace(1e-9 * extent, extent, 91))
    tail = distribution.sf(x)
    for _ in range(_HALVINGS):
        steep = np.flatnonzero(-np.diff(tail) > _STEP)
        middles = (x[steep] + x[steep + 1]) / 2
        x = np.insert(x, steep + 1, middles)
        tail = np.insert(tail, steep + 1, distribution.sf(middles))
    return np.union1d(np.arange(MOST_CELLS + 1.0), x.round()) if distribution.integer else x


def transform(distribution: Distribution, s: Floats, extent: float) -> tuple[Floats, Floats]:
    """E exp(-sX) = 1 - s ∫ exp(-sx) P(X > x) dx, and a bound on the error."""
    beyond = distribution.sf(extent) * np.exp(-s * extent)
    if distribution.integer and extent <= MOST_CELLS:
        values = np.arange(extent + 1)
        return np.exp(-np.outer(s, values)) @ distribution.pmf(values), beyond
    least = 1e-7 * min(extent, 1 / max(s.max(), 1e-300))
    count = math.ceil(_PANELS_A_DECADE * math.log10(extent / least))
    edges = np.append(0, np.geomspace(least, extent, count))
    left, right, integral, error = edges[:-1], edges[1:], 0 * s, beyond
    while len(left):
        x = np.linspace(left, right, 5, axis=1)
        integrand = np.exp(-np.multiply.outer(s, x)) * distribution.sf(x)
        widths = np.outer(s, right - left)
        # Simpson's rule reads a panel's ends, so no jump inside it escapes the two estimates' gap.
        coarse = widths * (integrand @ np.array([1, 0, 4, 0, 1]) / 6)
        fine = widths * (integrand @ np.array([1, 4, 2, 4, 1]) / 12)
        errors = 4 * np.abs(fine - coarse)
        halve = (errors.max(axis=0) > _PANEL_ERROR) & (len(left) < _MOST_PANELS)
        integral, error = integral + fine @ ~halve, error + errors @ ~halve
        left, right = x[halve][:, [0, 2]].ravel(), x[halve][:, [2, 4]].ravel()
    return 1 - integral, error
