"""The time until a chain that may be infinite first reaches a goal."""

import math
import warnings
from collections.abc import Hashable, Mapping
from functools import cached_property

import numpy as np

from lindley.analytic.markov.absorption import Absorption
from lindley.analytic.markov.excursion import Excursion
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.growth import grow
from lindley.analytic.markov.limits import LEAST_TOLERANCE, LimitError
from lindley.analytic.markov.linear.choice import MAX_JUMPS
from lindley.analytic.markov.probes import Probes
from lindley.analytic.markov.runaway import LEAST_STATES, running_away
from lindley.analytic.markov.space import StateSpace
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

# Of the probability that escapes, and of the share of the mean that it may have cost.
TOLERANCE = 1e-12
# The share of a higher moment that it may cost unsaid.
_SIX_DIGITS = 1e-7
# What still escapes from so many states, while the chance of the goal stands still, is given up.
_LOST_FOR_GOOD = 100_000
# The chance must have stood still while the states grew by this factor.
_STILL_FOR = 10
# A chain that drifts away slowly enough to lose less than this would not settle within the limit.
_FEW_ESCAPE = 1e-4
# A state that less than this share of the arrivals pass through does not shape their times.
_HOPELESS = 1e-30


class Passage:
    """The goal is where `space.stop` holds. The `start` has probabilities that add up to 1."""

    def __init__(self, space: StateSpace, start: Mapping[Hashable, float]) -> None:
        self.space, self._numbers, self._weights = space, space.add(start), list(start.values())
        self._probes = Probes(space, self._numbers)
        self._still_since = (0, math.nan)
        self.defective = False
        """Whether the goal may never be reached."""
        try:
            while not self._round():
                pass
        except LimitError as error:
            raise LimitError(
                f"the time did not settle: {error}. The condition may never hold, or take an "
                "infinite time on average"
            ) from None
        self.method = f"{self._excursion.method}, on {len(space):,} states"
        self.residual = self._excursion.imbalance(self._start, self._times)
        self._moments = [np.ones(len(self._start))]

    def _round(self) -> bool:
        """Solve what is explored. If that is not enough, explore more."""
        space, graph = self.space, self.space.graph()
        self._excursion = excursion = Excursion(graph, graph.closed)
        self._start, self._goal = np.zeros(graph.size), graph.mask(space.stopped)
        self._start[self._numbers] = self._weights
        self._times = times = excursion.occupation(self._start)
        ends = self._start + graph.inflow(times)
        self.reached, escaped = float(ends[self._goal].sum()), float(ends[~graph.expanded].sum())
        self.never = float(ends[graph.closed & ~self._goal].sum())
        self.defective = bool((graph.closed & ~self._goal).any())
        self.truncated_mass = escaped

        allowed = TOLERANCE * min(self.reached or 1, self.never or 1)
        if self.defective and not self.reached:
            allowed = LEAST_TOLERANCE
        elif not self.defective and times.any():
            allowed *= min(times.sum() / excursion.duration.max(), 1)
        trapped = excursion.trap is not None
        if (escaped > allowed or trapped) and self._stands_still(trapped):
            self._give_up()
            return True
        if trapped:
            raise LimitError(
                f"from some of its {len(space):,} states it takes over {MAX_JUMPS:.0e} jumps"
            )
        if escaped > allowed:
            self._refuse_a_wanderer()
            del self._excursion, excursion
            grow(space, graph, times * graph.total, ends, allowed)
            return False
        if self.defective or graph.expanded.all() or not times.any():
            return True
        return self._probes.cleared(excursion, int((times * graph.total).argmax()))

    def _refuse_a_wanderer(self) -> None:
        """One that nearly surely arrives, but from ever further out, as a fair walk does."""
        size = len(self.space)
        nearly_sure = self.reached > 1 - _FEW_ESCAPE and self._still_since[0] == size
        if nearly_sure and size > LEAST_STATES and (reason := running_away(self.space)):
            raise LimitError(reason)

    def _stands_still(self, trapped: bool) -> bool:
        size, before = self._still_since
        if not abs(self.reached - before) <= TOLERANCE * self.reached:
            self._still_since = (len(self.space), self.reached)
            return False
        enough = trapped or len(self.space) >= max(_LOST_FOR_GOOD, _STILL_FOR * size)
        return enough and 0 < self.reached < 1 - math.sqrt(TOLERANCE)

    def _give_up(self) -> None:
        self.never, self.defective, self.truncated_mass = 1 - self.reached, True, 0.0
        warnings.warn(
            f"with probability {self.never:.6g} the condition does not hold within the "
            f"{len(self.space):,} states that were explored, and this is taken to mean never",
            AccuracyWarning,
            stacklevel=2,
        )

    def moment(self, order: int) -> float:
        if self.defective:
            return math.inf
        moments, graph = self._moments, self._excursion.graph
        with np.errstate(over="ignore", invalid="ignore"):
            while (n := len(moments)) <= order:
                reward = n * moments[-1]
                if self.space.discrete:
                    # T = 1 + T', so E T^n = Σ_j binomial(n, j) E T'^j.
                    lower = sum((math.comb(n, j) * moments[j] for j in range(1, n)), 0 * reward)
                    reward = 1 + graph.moves @ lower + np.maximum(1 - graph.total, 0) * lower
                moments.append(self._excursion.expected(reward))
            value = float(self._start @ moments[order])
            # A path that escapes may take as long as one from the slowest state.
            at_stake = self.truncated_mass * moments[order].max()
        if at_stake > _SIX_DIGITS * value:
            warnings.warn(
                f"moment {order} of a passage time may have fewer than 6 digits, or be infinite: "
                f"it rests on paths beyond the {len(self.space):,} states that were explored",
                AccuracyWarning,
                stacklevel=2,
            )
        return math.inf if math.isnan(value) else value

    @cached_property
    def typical(self) -> float:
        """The mean time, given that it is neither 0 nor infinite."""
        later = float(self._start @ self._hopes)
        return float(self._times @ self._hopes) / later if later else 1.0

    @cached_property
    def _hopes(self) -> Floats:
        """From each state outside the goal, the probability of reaching it."""
        return self._excursion.expected(self._excursion.graph.rate_into(self._goal))

    @cached_property
    def absorption(self) -> Absorption:
        excursion, discrete = self._excursion, self.space.discrete
        graph, start, goal, hopes = excursion.graph, self._start, self._goal, self._hopes
        if not self.defective:
            return Absorption(graph, discrete, start, goal, hopes, excursion)
        # Most states may lie on the way to never. One last state stands for them all.
        kept = goal | (self._times * graph.total * hopes > _HOPELESS * self.reached)
        place = np.where(kept, np.cumsum(kept) - 1, kept.sum())
        used = kept[graph.sources]
        sources, targets = place[graph.sources[used]], place[graph.targets[used]]
        graph = Graph(sources, targets, graph.rates[used], np.ones(kept.sum() + 1, bool))
        start, goal, hopes = (np.append(each[kept], False) for each in (start, goal, hopes))
        return Absorption(graph, discrete, start, goal, hopes, Excursion(graph, graph.closed))
