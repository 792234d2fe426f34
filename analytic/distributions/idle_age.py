"""How long an empty system has been empty, when the arrivals are Markovian."""

from functools import cached_property

import numpy as np

from lindley.analytic.chains.transient import occupation_times
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.numerics.exponential_sums import doubling_exponentials
from lindley.analytic.numerics.precision import DECAYED
from lindley.model.schema.numbers import Floats


class IdleAge(ExactDistribution):
    """P(X > x) = phases exp(C x) e, where `phases` is the law of the phase in an empty system.

    `exits` is -C e, where that is known better than C's diagonal holds it.
    """

    def __init__(self, phases: Floats, C: Floats, exits: Floats | None = None) -> None:
        self._phases, self._C = phases / phases.sum(), C
        self._exits = np.maximum(-C.sum(axis=1), 0) if exits is None else exits

    @cached_property
    def _times(self) -> Floats:
        return occupation_times(self._C, self._exits)

    def _moment(self, order: int) -> float:
        vector = self._phases
        for k in range(1, order + 1):
            vector = k * vector @ self._times
        return float(vector.sum())

    def _sf(self, x: Floats) -> Floats:
        generator = np.pad(np.c_[self._C, self._exits], ((0, 1), (0, 0)))
        times = np.minimum(x, DECAYED * self._times.sum(axis=1).max())
        later = (next(doubling_exponentials(generator, time))[0] for time in times[:, None])
        return np.minimum([(self._phases @ P[:-1, :-1]).sum() for P in later], 1)
