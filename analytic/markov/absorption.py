"""By each time, the probability that has reached a goal, and that which is still on its way.

Each is a sum of its own, so either keeps its digits when it is small. The chain is stepped until
what is left has forgotten its start: from then on the wait is exponential, however long it is. A
chain that is slow to forget is squared if it is small, and else its transform is inverted.
"""

import math
from functools import cached_property

import numpy as np

from lindley.analytic.chains.absorbing import AbsorbingChain
from lindley.analytic.distributions.phase_type import PhaseTypeTime
from lindley.analytic.markov import limits
from lindley.analytic.markov.excursion import Excursion
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.squaring import Squaring, squaring_work
from lindley.analytic.markov.stepping import Stepper, poisson_weights
from lindley.analytic.markov.transient import FEW_STEPS
from lindley.analytic.numerics.arrays import Array
from lindley.model.schema.numbers import Floats

# What is left is exponential when its hazard and its first two moments agree to this.
_MEMORYLESS = 3e-10
_FIRST_STEPS = 64
# What the Poisson weights leave out. A probability that is not far above it is found again.
_USUAL_TOLERANCE, _SMALL = 1e-25, 1e-15
# Steps get this share of the limit on work before the transform is tried.
_SHARE_OF_STEPS = 0.2
# Squaring is costed for a time of this many steps.
_LONG_TIME = 1e12


class Absorption:
    """`hopes` weighs each state's probability in what is on its way.

    With an `excursion` that ends at the goal, they must be the chances of reaching it.
    """

    def __init__(
        self,
        graph: Graph,
        discrete: bool,
        start: Floats,
        goal: Array,
        hopes: Floats,
        excursion: Excursion | None = None,
    ) -> None:
        self._graph, self._start, self._excursion = graph, start, excursion
        self._stepper = Stepper(graph, discrete)
        self._exit = graph.rate_into(goal)
        self._columns = np.array([hopes, goal, self._exit], dtype=float)
        self._vector, self._seen = start.copy(), np.zeros((0, 3))
        self._log_stay: float | None = None
        """Once the rest is memoryless, the log of its chance to outlast a step."""
        self._dense = squaring_work(graph.size, _LONG_TIME)
        most = limits.MAX_STEP_WORK * (_SHARE_OF_STEPS if excursion and not discrete else 1)
        self._most_steps = min(
            max(min(self._dense, most) / self._stepper.work, 2 * FEW_STEPS), limits.MAX_STEPS
        )

    @property
    def step(self) -> float:
        """The mean time of a step."""
        return 1 / self._stepper.rate

    def at(self, time: float) -> Floats:
        """[on its way, arrived, the rate of arriving]."""
        found = self._within(time, _USUAL_TOLERANCE)
        if found[:2].min() < _SMALL and not self._stepper.discrete:
            found = self._within(time, limits.LEAST_TOLERANCE)
        return found

    def _within(self, time: float, tolerance: float) -> Floats:
        steps = min(time * self._stepper.rate, 1e300)
        reach = 0 if self._stepper.discrete else math.sqrt(-2 * math.log(tolerance) * steps)
        last = steps + reach + (0 if self._stepper.discrete else 2 - math.log(tolerance))
        while len(self._seen) <= last and self._log_stay is None:
            if len(self._seen) >= self._most_steps:
                return self._without_steps(time, tolerance)
            self._take_steps()
        if self._stepper.discrete:
            return np.asarray(self._after(np.array([steps]))[0])
        known = len(self._seen) - 1
        if self._log_stay is not None and steps - reach > known:
            fall = steps * math.expm1(self._log_stay) - known * self._log_stay
            return np.asarray(self._decayed(np.array([min(fall, 0)]))[0])
        first, weights = poisson_weights(steps, tolerance)
        return np.asarray(weights @ self._after(first + np.arange(len(weights))))

    def _after(self, steps: Array) -> Floats:
        last = len(self._seen) - 1
        found: Floats = self._seen[np.minimum(steps, last).astype(int)]
        if self._log_stay is not None:
            found[steps > last] = self._decayed((steps[steps > last] - last) * self._log_stay)
        return found

    def _decayed(self, log_share: Floats) -> Floats:
        (pending, arrived, rate), share = self._seen[-1], np.exp(log_share)
        return np.column_stack(
            (pending * share, arrived - pending * np.expm1(log_share), rate * share)
        )

    def _take_steps(self) -> None:
        count = max(len(self._seen) // 2, _FIRST_STEPS)
        seen = self._stepper.observe(self._vector, count, self._columns)
        self._seen = np.vstack((self._seen, seen))
        pending = float(self._vector @ self._columns[0])
        if pending < limits.LEAST_TOLERANCE:
            hazard = 0.5
        elif self._excursion:
            hazard = float(self._vector @ self._exit) / pending
            mean, longer, scale = self._remaining
            first = float(self._vector @ mean)
            ratios = np.array([first / pending * scale, float(self._vector @ longer) / first])
            if not np.abs(hazard * ratios - 1).max() < _MEMORYLESS or hazard >= self._stepper.rate:
                return
            hazard = pending / first / scale * self.step
        else:
            return
        self._seen = np.vstack((self._seen, self._columns @ self._vector))
        self._log_stay = math.log1p(-min(hazard, 1 - 1e-16))

    @cached_property
    def _remaining(self) -> tuple[Floats, Floats, float]:
        """N hopes and N² hopes, both divided by the scale that comes with them."""
        assert self._excursion
        mean = self._excursion.expected(self._columns[0])
        scale = float(mean.max())
        return mean / scale, self._excursion.expected(mean / scale), scale

    def _without_steps(self, time: float, tolerance: float) -> Floats:
        if math.isfinite(self._dense):
            time = min(time, 1e300 * self.step)
            return np.asarray(
                self._columns @ self._squaring.advance(self._start, time, tolerance)[0]
            )
        if self._stepper.discrete or not self._excursion:
            raise limits.LimitError(
                f"its distribution would take more than {len(self._seen):,} steps of "
                f"{self._graph.size:,} states"
            )
        pending, arrived, _ = self._columns @ self._start
        later = pending * self._given_arrival.sf(time)
        return np.array([later, arrived + pending - later, math.nan])

    @cached_property
    def _squaring(self) -> Squaring:
        return Squaring(self._stepper)

    @cached_property
    def _given_arrival(self) -> PhaseTypeTime:
        chain = AbsorbingChain.of(self._start, self._graph.moves, self._exit, self._columns[0])
        return PhaseTypeTime(0.0, chain).choose_method()
