"""What the simulator must know of a law, all of it from the law's parameters."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.polynomial import legendre

from lindley.model import laws
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.chains import PhaseChain
from lindley.sim.laws.samplers import Draw
from lindley.sim.laws.twists import CellTilt, Tilt
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.sampling.variates import Variates

Given = TypeVar("Given", bound=laws.Law)


class SimulatedLaw(ABC, Generic[Given]):
    def __init__(self, law: Given) -> None:
        self.law = law

    @abstractmethod
    def sampler(self, seeds: Seeds) -> Draw: ...

    @abstractmethod
    def log_moment(self, n: int) -> float:
        """log E X^n, for an order below the tail index."""

    @abstractmethod
    def survival(self, x: Floats) -> Floats:
        """P(X > x) to a few digits, far out too."""

    @abstractmethod
    def tilt(self) -> Tilt:
        """The exponential twist for rare events, or an `InputError` that says why there is none."""

    def mean(self) -> float:
        return math.exp(self.log_moment(1))

    def tail_index(self) -> float:
        return self.law.tail_index

    def laplace(self, s: float) -> float | None:
        """E exp(-s X) for s > 0, to nine digits; None if it is not known so well."""
        return None

    def chain(self, discrete: bool) -> PhaseChain | None:
        """The phases that the law's parameters imply, if they do."""
        return None

    def pmf(self, most: int) -> Floats:
        """P(X = n) from n = 0 to `most`, for a law of whole numbers."""
        return -np.diff(self.survival(np.arange(-1.0, most + 1)))

    def branches(self) -> list[tuple[float, laws.Law]]:
        """The laws among which a draw first chooses, each with its probability."""
        return [(1.0, self.law)]

    def simplest(self) -> laws.Law:
        """The same law as one whose twist is known, where this spelling hides that."""
        return self.law

    def _too_heavy(self) -> InputError:
        return InputError(
            f"rare events need light-tailed service, and this {self.law.dist} is not", "service"
        )


class InvertedLaw(SimulatedLaw[Given]):
    """A continuous law, from its inverse survival function. A heavy one must refuse to `tilt`."""

    @abstractmethod
    def value_at_tail(self, tail: Floats) -> Any:
        """The x at which P(X > x) is `tail`."""

    def sampler(self, seeds: Seeds) -> Draw:
        uniform = Variates(seeds).uniform
        return lambda n: np.asarray(self.value_at_tail(1 - uniform(n)), float)

    def tilt(self) -> Tilt:
        return CellTilt(self.value_at_tail)

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """Values and their weights: Gauss's rule on the log-odds of the tail."""
        edges = np.concatenate([np.arange(-36, 36, 0.1), np.arange(36, 690.0)])
        nodes, weights = legendre.leggauss(6)
        half = np.diff(edges)[:, None] / 2
        odds = (edges[:-1, None] + half * (1 + nodes)).ravel()
        tail, rest = 1 / (1 + np.exp(odds)), 1 / (1 + np.exp(-odds))
        with np.errstate(over="ignore"):
            values = np.asarray(self.value_at_tail(tail), float)
        return values, (half * weights).ravel() * tail * rest

    def log_moment(self, n: int) -> float:
        return log_moment_of(*self._nodes, n)

    def laplace(self, s: float) -> float:
        values, weights = self._nodes
        return float(weights @ np.exp(-s * values))

    def survival(self, x: Floats) -> Floats:
        values, weights = self._nodes
        above = np.cumsum(weights[::-1])[::-1] - weights / 2
        return np.asarray(np.interp(x, values, above, left=1, right=0))


def mass_above(values: Floats, weights: Floats, x: Floats) -> Floats:
    """The weight of the values above each x, which are in rising order."""
    above = np.append(np.cumsum(weights[::-1])[::-1], 0)
    return np.asarray(above[np.searchsorted(values, x, "right")])


def log_moment_of(values: Floats, weights: Floats, n: int) -> float:
    """log Σ weights × values^n, without overflow."""
    taken = (values > 0) & (weights > 0)
    if not taken.any():
        return -math.inf
    logs = n * np.log(values[taken]) + np.log(weights[taken])
    return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))
