"""What the chain solvers return."""

from dataclasses import dataclass

import numpy as np

from lindley.model.schema.numbers import Floats


@dataclass(frozen=True, eq=False)
class Fundamental:
    """G or R, with the largest entry of the difference between the two sides of its equation."""

    matrix: Floats
    residual: float
    iterations: int


@dataclass(frozen=True, eq=False)
class Stationary:
    """A stationary distribution: `boundary` is level 0, and `levels[k - 1]` is level k.

    `levels` omits the mass `truncated_mass`. `mean_level` and `above`, the sum of the vectors
    of all levels from 1, omit nothing. `matrix` is G for M/G/1 type and R otherwise.
    """

    boundary: Floats
    levels: Floats
    above: Floats
    mean_level: float
    matrix: Floats
    residual: float
    truncated_mass: float

    @property
    def level_pmf(self) -> Floats:
        """The probability of each level, from 0."""
        return np.concatenate(([self.boundary.sum()], self.levels.sum(axis=1)))
