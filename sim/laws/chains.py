"""A phase-type law as the simulator reads it from `alpha` and `T`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import reachable
from lindley.model.schema.row_sums import EXACT
from lindley.sim.sampling.guide_tables import FiniteLaw
from lindley.sim.sampling.walks import PhaseTransitions

_LONGEST_TABLE = 4096


@dataclass(frozen=True, eq=False)
class PhaseChain:
    alpha: Floats
    T: Floats
    discrete: bool

    @cached_property
    def ending(self) -> Floats:
        """The rate or probability of absorption from each phase; a row's rounding is none."""
        lacking = float(self.discrete) - self.T.sum(axis=1)
        rounding = EXACT * (1 if self.discrete else abs(self.T.diagonal()))
        return np.asarray(lacking * (lacking > rounding) + 0.0)

    @cached_property
    def reached(self) -> "PhaseChain":
        """Without the phases that are never entered."""
        kept = reachable(self.T, self.alpha > 0)
        return PhaseChain(self.alpha[kept], self.T[np.ix_(kept, kept)], self.discrete)

    @property
    def restart(self) -> Floats:
        """The moves by which it is absorbed and starts again."""
        return np.outer(self.ending, self.alpha)

    @cached_property
    def moves(self) -> PhaseTransitions:
        return PhaseTransitions.of(self.T, [self.restart], self.discrete)

    def masses(self, most: int, left: float) -> Floats:
        """P(X = 1), P(X = 2), ... of a discrete law, `most` of them or until under `left` is."""
        alive, masses = self.alpha, list[float]()
        while len(masses) < most and alive.sum() >= left:
            masses.append(float(alive @ self.ending))
            alive = alive @ self.T
        return np.array(masses)

    @cached_property
    def table(self) -> FiniteLaw | None:
        """A discrete law as a table, if a short one leaves out less than a uniform can resolve."""
        most = min(_LONGEST_TABLE, 10**8 // self.T.size)
        masses = self.masses(most + 1, 2.0**-60)
        if len(masses) > most:
            return None
        return FiniteLaw(np.arange(1.0, len(masses) + 1), masses)
