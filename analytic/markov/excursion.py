"""A chain followed until it gets home, or escapes to the frontier of what is explored.

A passage time is one excursion. The steady state is the share of time in each state during an
excursion from a state back to itself. Both rise to their true values as the truncation grows.
"""

import decimal
from functools import cached_property

import numpy as np

from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.limits import LimitError
from lindley.analytic.markov.linear.choice import MAX_JUMPS, solver_for
from lindley.analytic.markov.linear.plain import PlainElimination
from lindley.analytic.markov.linear.solver import LinearSolver
from lindley.analytic.numerics.arrays import Array
from lindley.model.schema.numbers import Floats

# A state is safe if the chain escapes from it with no more than this probability.
SAFE = 1e-4
# About ten seconds of decimal arithmetic.
_DECIMAL_OPERATIONS = 1e7
_WIDE_RANGE = decimal.Context(prec=20, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)


class Excursion:
    """`home` is a mask. Every vector has an entry for each state of the graph."""

    def __init__(self, graph: Graph, home: Array) -> None:
        self.graph, self.home = graph, home
        self.inside = graph.expanded & ~home
        self.escape_rate = graph.rate_into(~graph.expanded)
        leave = graph.rate_into(~self.inside)[self.inside]
        self._solver = self._solver_for(graph.within(self.inside), leave) if len(leave) else None

    def _solver_for(self, graph: Graph, leave: Floats) -> LinearSolver:
        return solver_for(graph, leave)

    @property
    def method(self) -> str:
        return self._solver.method if self._solver else "no equations"

    def expected(self, reward: Floats) -> Floats:
        """From each state, the mean total of a reward that accrues at these rates."""
        values = np.zeros(self.graph.size)
        if self._solver and reward[self.inside].any():
            values[self.inside] = self._solver.expected(reward[self.inside])
        return values

    def occupation(self, start: Floats) -> Floats:
        """The mean time in each state, from a start with these weights."""
        times = np.zeros(self.graph.size)
        if self._solver:
            times[self.inside] = self._solver.occupation(start[self.inside])
        return times

    @cached_property
    def escape(self) -> Floats:
        """From each state, the probability of reaching the frontier before home."""
        return np.where(self.graph.expanded, self.expected(self.escape_rate), 1.0)

    @cached_property
    def duration(self) -> Floats:
        """From each state, the mean time until home or the frontier."""
        return self.expected(np.ones(self.graph.size))

    @cached_property
    def trap(self) -> int | None:
        """A state from which the excursion is too long for floating point, if there is one."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self.duration.max() * self.graph.total.max() < MAX_JUMPS:
                return None
        jumps = np.nan_to_num(self.expected(self.graph.total), nan=np.inf)
        return int(jumps.argmax()) if jumps.max() > MAX_JUMPS else None

    def cycle(self) -> tuple[Floats, float]:
        """From a home of one state back to it: the share of the time in each state, and its error.

        The error is the rate of escapes, times how long one may last. For that it takes the longest
        duration, which escapes have shortened by about half.
        """
        stay = self.home / (self.graph.total[self.home] or 1.0)
        times = stay + self.occupation(self.graph.inflow(stay))
        shares = times / times.sum()
        return shares, float(shares @ self.escape_rate * (2 * self.duration.max() + stay.max()))

    def imbalance(self, start: Floats, times: Floats) -> float:
        """The largest residual of the equations of `occupation`, relative to the largest flow."""
        outflow = times * self.graph.total
        residual = (start + self.graph.inflow(times) - outflow)[self.inside]
        return float(np.abs(residual).max() / outflow.max()) if residual.any() else 0.0


class WideExcursion(Excursion):
    """In decimal arithmetic, for peaks that are parted by a valley too deep for floating point."""

    def _solver_for(self, graph: Graph, leave: Floats) -> LinearSolver:
        try:
            with decimal.localcontext(_WIDE_RANGE):
                return PlainElimination(graph, leave, _DECIMAL_OPERATIONS, decimal.Decimal)
        except LimitError as error:
            cause = f"the chain has peaks with probabilities below {1 / MAX_JUMPS:.0e} between them"
            raise LimitError(f"{cause}, and {error} for wider arithmetic") from None

    def expected(self, reward: Floats) -> Floats:
        with decimal.localcontext(_WIDE_RANGE):
            return super().expected(reward)

    def cycle(self) -> tuple[Floats, float]:
        assert self._solver
        with decimal.localcontext(_WIDE_RANGE):
            times = np.zeros(self.graph.size, object)
            times[self.inside] = self._solver.occupation(
                self.graph.inflow(1.0 * self.home)[self.inside]
            )
            times[self.home] = decimal.Decimal(1)
            shares = times / times.sum()
            escapes = shares @ np.array(list(map(decimal.Decimal, self.escape_rate.tolist())))
            longest = self._solver.expected(np.ones(self.inside.sum())).max()
            return shares.astype(float), float(2 * escapes * longest)
