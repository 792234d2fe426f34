"""The long run of a repeated schedule: the law that one cycle leaves as it is.

Saad and Schultz (1986), "GMRES". It needs about the square root of the cycles that repeating would.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from lindley.analytic import effort
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

USUAL_CYCLES = 30
"""What a search takes at a moderate load, for estimates of the cost."""
MOST_KEPT, _MOST_ENTRIES = 1000, 3e7
"""Bounds on the vectors that the search remembers."""
_SEARCHING = effort.LIMIT / 10
_EXACTLY = 2e-13
"""A little above the rounding of a cycle."""


def settled(
    cycle: Callable[[Floats], Floats], change: Floats, tolerance: float, seconds: float
) -> Floats:
    """The x with x = cycle(x) + change. `cycle` is linear, and one of them takes `seconds`."""

    def remaining(x: Floats) -> Floats:
        return x - cycle(x.reshape(change.shape)).ravel()

    size, most = change.size, max(_SEARCHING / seconds, USUAL_CYCLES)
    kept = int(min(MOST_KEPT, max(_MOST_ENTRIES / size, USUAL_CYCLES), most))
    operator = LinearOperator((size, size), remaining, dtype=float)
    found, failed = gmres(
        operator,
        change.ravel(),
        rtol=0,
        atol=tolerance,
        restart=kept,
        maxiter=int(min(most / kept, 5)),
    )
    if failed and (left := np.linalg.norm(remaining(found) - change.ravel())) > 10 * tolerance:
        warnings.warn(
            f"the long run was not reached: its probabilities still move by {left:.0e} in a cycle, "
            "and may be off by many times that",
            AccuracyWarning,
            stacklevel=2,
        )
    return np.asarray(found.reshape(change.shape))


def long_run(cycle: Callable[[Floats], Floats], start: Floats, seconds: float) -> Floats:
    """The mean of the tables to which repeating leads from `start`.

    What passes a table's end, or is lost in rounding, starts again. The search is for distribution
    functions, which weigh an error by how far it moves the mass.
    """
    first = np.cumsum(start[:-1], axis=0)
    first[-1] += start[-1]

    def table_of(cdf: Floats) -> Floats:
        return np.diff(cdf, axis=0, prepend=0, append=cdf[-1:])

    def after(cdf: Floats) -> Floats:
        kept = np.cumsum(cycle(table_of(cdf))[:-1], axis=0)
        return np.asarray(kept + (cdf[-1].sum() - kept[-1].sum()) * first)

    tolerance = _EXACTLY * np.sqrt(len(start))
    return table_of(first + settled(after, after(first) - first, tolerance, seconds))
