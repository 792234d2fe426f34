"""Cyclic reduction of a QBD's repeating levels, without subtraction.

Bini and Meini (1996), "On the solution of a nonlinear matrix equation arising in queueing
problems". Each step censors every other level. Diagonals are never read, so the blocks hold rates
or probabilities alike, and every entry keeps its digits at any load.
"""

import numpy as np

from lindley.analytic.chains.transient import flushed, occupation_times
from lindley.analytic.numerics.precision import SUM_ROUNDING
from lindley.model.schema.numbers import Floats

_MOST_STEPS = 200
"""Each doubles the levels that are spanned, and even a chain without drift needs only 60."""
_NEVER = 1e-18
"""A passage across all those levels that is less likely than this moves no digit."""


def cyclic_reduction(
    down: Floats, local: Floats, up: Floats, *, recurrent: bool = False
) -> tuple[Floats, Floats, int] | None:
    """N, the time in a level before the one below is reached: G = N down, and R = up N.

    With it come the block of falls across all the levels spanned, and the number of steps. None if
    some phases drift down and others up, or the level stays within bounds.

    A chain that is known to be `recurrent` surely comes back from above. Once its falls have
    forgotten where they began, that gives N, in a number of steps that does not grow with the load.
    """
    falls, within, rises, first = down, local.copy(), up, local.copy()
    for step in range(1, _MOST_STEPS + 1):
        times = occupation_times(within, (falls + rises).sum(axis=1))
        fallen, risen = flushed(times @ falls), flushed(times @ rises)
        first += (returned := rises @ fallen)
        within += returned + falls @ risen
        falls, rises = flushed(falls @ fallen), flushed(rises @ risen)
        if min(risen.sum(axis=1).max(), fallen.sum(axis=1).max()) < _NEVER:
            return flushed(occupation_times(first, (down + rises).sum(axis=1))), falls, step
        if recurrent and (landing := _common_landing(falls)) is not None:
            first += np.outer(rises.sum(axis=1), landing)
            return flushed(occupation_times(first, down.sum(axis=1))), falls, step
    return None


def _common_landing(falls: Floats) -> Floats | None:
    """The law of the phase in which a fall ends, if it is the same from every phase."""
    landing = falls.sum(axis=0) / falls.sum()
    alike = np.outer(falls.sum(axis=1), landing)
    return landing if (np.abs(falls - alike) <= SUM_ROUNDING * alike).all() else None
