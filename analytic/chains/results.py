"""What the chain solvers return."""

from dataclasses import dataclass

import numpy as np

from lindley.model.schema.numbers import Floats


@dataclass(frozen=True, eq=False)
class Fundamental:
    """What `g_matrix` and `r_matrix` return.

    Attributes
    ----------
    matrix : (m, m) ndarray
        G or R.
    residual : float
        The largest entry of the difference between its equation's sides, after uniformization.
    iterations : int
        The steps that it took.

    Examples
    --------
    >>> lindley.chains.g_matrix([0.5, 0.25, 0.25]).residual < 1e-15
    True
    """

    matrix: Floats
    residual: float
    iterations: int


@dataclass(frozen=True, eq=False)
class Stationary:
    """The stationary distribution of a chain with levels.

    Attributes
    ----------
    boundary : ndarray
        The vector of level 0.
    levels : ndarray
        `levels[k - 1]` is the vector of level k.
    above : ndarray
        The sum of the vectors of all levels from 1, listed or not.
    mean_level : float
        Over all levels, listed or not.
    matrix : ndarray
        G for M/G/1 type, and R otherwise.
    residual : float
        That of `matrix`.
    truncated_mass : float
        The probability of the levels that are not listed.

    Examples
    --------
    >>> found = lindley.chains.qbd_stationary(down=2, local=-3, up=1, boundary=-1)
    >>> found.boundary.round(12).tolist(), found.truncated_mass < 1e-12
    ([0.5], True)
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
