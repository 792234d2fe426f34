"""The steady state of a chain that may be infinite.

The truncation grows until a cycle from a likely state back to itself hardly ever escapes. The
error is the rate of escapes times the longest mean time to get back, which is how long an escape
may have lasted. A chain that proves to be finite, or to repeat by level, has no such error.
"""

import math
from collections.abc import Hashable, Mapping
from contextlib import suppress

import numpy as np

from lindley.analytic.markov.excursion import Excursion, WideExcursion
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.growth import grow
from lindley.analytic.markov.levels.search import LevelSearch
from lindley.analytic.markov.levels.solution import LevelSolution
from lindley.analytic.markov.limits import LimitError
from lindley.analytic.markov.probes import Probes
from lindley.analytic.markov.runaway import LEAST_STATES, running_away
from lindley.analytic.markov.space import StateSpace
from lindley.analytic.markov.stationary import imbalance, require_one_class, stationary
from lindley.analytic.markov.weights import Weights
from lindley.model.schema.numbers import Floats

# Leaves a mean within 1e-8 of its size, although the states left out are the farthest.
TOLERANCE = 5e-11
# The anchor moves to a state that is visited this much more often.
_BETTER_ANCHOR = 3.0
# With an anchor this much rarer than the best, the error is too overstated to grow by.
_POOR_ANCHOR = 1e3
# With a larger error, it is worth asking whether the chain runs away.
_FAR_FROM_SETTLED = 1e-5
# Decimal arithmetic takes seconds for so many states.
_MOST_WIDE_STATES = 100_000


class SteadyState:
    """Solves on creation. `levels` holds the rest of a chain that repeats by level."""

    weights: Weights
    method: str
    residual: float

    def __init__(self, space: StateSpace, start: Mapping[Hashable, float]) -> None:
        self.space, self._start = space, dict(zip(space.add(start), start.values(), strict=True))
        self._anchor = max(self._start, key=self._start.__getitem__)
        self.probes = Probes(space, list(self._start))
        self._search: LevelSearch | None = LevelSearch(space)
        self.levels: LevelSolution | None = None
        self._error, self._moved_at, self._unsettled = math.inf, 0, True
        try:
            self.refine(TOLERANCE)
        except LimitError as error:
            if not space.frontier():
                raise
            raise LimitError(
                f"the steady state did not settle: {error}. The chain may be unstable or "
                "null recurrent, or only too large"
            ) from None
        self._search = None

    def refine(self, tolerance: float, most_states: float = math.inf) -> None:
        """Bring `weights.truncated_mass` within a tolerance, or raise a `LimitError`."""
        while self._error > tolerance:
            if len(self.space) > most_states:
                raise LimitError(f"{len(self.space):,} states were reached")
            self._round(tolerance)

    def _round(self, tolerance: float) -> None:
        """Solve what is explored, and keep the answer or explore more."""
        if self._search and (levels := self._search.attempt()):
            self.levels = levels
            self._keep(levels.boundary, 0.0, levels.method, levels.residual)
            return
        graph = self.space.graph()
        self._refuse_a_runaway()
        require_one_class(graph, self.space.states)
        if graph.closed.any():
            self._absorbed(graph)
            return
        excursion = Excursion(graph, graph.mask(self._anchor))
        if (trap := excursion.trap) is not None:
            if not self._move_anchor(excursion.occupation(graph.mask(trap) * 1.0)):
                self._between_traps(graph, trap, tolerance)
            return
        shares, error = excursion.cycle()
        visits, self._unsettled = shares * graph.total, error > _FAR_FROM_SETTLED
        if error > tolerance:
            gain = visits.max() / visits[self._anchor]
            if gain > _BETTER_ANCHOR and self._move_anchor(visits) and gain > _POOR_ANCHOR:
                return
            allowed = float(shares @ excursion.escape_rate) / error * tolerance
            del excursion  # Its factors are large.
            grow(self.space, graph, visits, graph.inflow(shares), allowed)
        elif self._start_leads_home(excursion) and self.probes.cleared(
            excursion, int(visits.argmax())
        ):
            self._keep_truncated(excursion, shares, error)

    def _refuse_a_runaway(self) -> None:
        doubted = self._unsettled and len(self.space) > LEAST_STATES
        if doubted and (reason := running_away(self.space)):
            raise LimitError(reason)

    def _between_traps(self, graph: Graph, trap: int, tolerance: float) -> None:
        """No anchor is reached from everywhere in a time that floating point can hold."""
        if len(self.space) <= _MOST_WIDE_STATES:
            with suppress(LimitError):
                excursion = WideExcursion(graph, graph.mask(self._anchor))
                shares, error = excursion.cycle()
                sure = excursion.escape[list(self._start)].max() <= TOLERANCE
                if (
                    error <= tolerance
                    and sure
                    and self.probes.pass_at_once(excursion, int(shares.argmax()))
                ):
                    self._keep_truncated(excursion, shares, error)
                    return
        self.probes.widen(trap)

    def _move_anchor(self, visits: Floats) -> bool:
        """Move to the likeliest state, but only once for each truncation."""
        if self._moved_at == len(self.space):
            return False
        self._moved_at, self._anchor = len(self.space), int(np.nan_to_num(visits).argmax())
        return True

    def _absorbed(self, graph: Graph) -> None:
        """There is a finite closed class. It holds the steady state, if it is surely reached."""
        method = f"on all {len(self.space):,} states"
        escaped = 0.0
        if not graph.expanded.all():
            excursion = Excursion(graph, graph.closed)
            if excursion.trap is not None:
                self.probes.widen(excursion.trap)
                return
            if not self._start_leads_home(excursion):
                return
            method = f"on a closed class of {graph.closed.sum():,} states"
            escaped = float(excursion.escape[list(self._start)].max())
        probabilities, solver = stationary(graph, self._anchor)
        self._keep(probabilities, escaped, f"{solver}, {method}", imbalance(graph, probabilities))
        self._error = 0.0

    def _start_leads_home(self, excursion: Excursion) -> bool:
        """Whether a start that is left for good surely ends at home. If not, explore more."""
        graph = excursion.graph
        home = graph.component[excursion.home.argmax()]
        start = np.zeros(graph.size)
        start[list(self._start)] = list(self._start.values())
        start[graph.component == home] = 0
        if not start.any() or start @ excursion.escape <= TOLERANCE:
            return True
        self.probes.follow(excursion, start, TOLERANCE)
        return False

    def _keep_truncated(self, excursion: Excursion, shares: Floats, error: float) -> None:
        method = f"{excursion.method}, truncated to {len(self.space):,} states"
        self._keep(shares, error, method, excursion.imbalance(np.zeros(len(shares)), shares))

    def _keep(self, probabilities: Floats, error: float, method: str, residual: float) -> None:
        self.weights = Weights(self.space.states, probabilities, float(error))
        self._error, self.method, self.residual = error, method, residual
