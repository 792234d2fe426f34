"""Exponential twisting of one law: its moment generating function, and draws from the twist."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lindley.model.schema.numbers import Floats
from lindley.sim.laws import samplers
from lindley.sim.laws.chains import PhaseChain
from lindley.sim.sampling.guide_tables import FiniteLaw
from lindley.sim.sampling.seeds import Seeds

TiltedDraw = Callable[[int], tuple[Floats, Floats]]
"""Returns values, and for each the y at which its likelihood ratio is mgf(θ) exp(-θ y)."""


class Tilt(ABC):
    """A law that can be twisted by any θ at which `mgf` is finite."""

    @abstractmethod
    def mgf(self, theta: float) -> float: ...

    @abstractmethod
    def draws(self, theta: float, seeds: Seeds) -> TiltedDraw: ...


def _exactly(draw: samplers.Draw) -> TiltedDraw:
    return lambda n: (values := draw(n), values)


@dataclass
class GammaTilt(Tilt):
    shape: float
    scale: float

    def mgf(self, theta: float) -> float:
        if theta * self.scale >= 1:
            return math.inf
        return float(np.exp(-self.shape * math.log1p(-theta * self.scale)))

    def draws(self, theta: float, seeds: Seeds) -> TiltedDraw:
        scale = self.scale / (1 - theta * self.scale)
        if self.shape == 1:
            return _exactly(samplers.exponential(scale, seeds))
        return _exactly(samplers.gamma(self.shape, scale, seeds))


@dataclass
class GeometricTilt(Tilt):
    p: float

    def _success(self, theta: float) -> float:
        return min(float(self.p - (1 - self.p) * np.expm1(theta)), 1.0)

    def mgf(self, theta: float) -> float:
        success = self._success(theta)
        return float(self.p * np.exp(theta) / success) if success > 0 else math.inf

    def draws(self, theta: float, seeds: Seeds) -> TiltedDraw:
        return _exactly(samplers.geometric(self._success(theta), seeds))


@dataclass
class TableTilt(Tilt):
    values: Floats
    p: Floats

    def mgf(self, theta: float) -> float:
        return float(self._weights(theta).sum())

    def draws(self, theta: float, seeds: Seeds) -> TiltedDraw:
        if len(self.values) == 1:
            return _exactly(lambda n: np.full(n, self.values[0]))
        table = samplers.rising_table(self.values, self._weights(theta) / self.mgf(theta))
        return _exactly(samplers.tabulated(table, seeds))

    def _weights(self, theta: float) -> Floats:
        return np.exp(np.log(self.p) + theta * self.values)


class PhaseTilt(Tilt):
    def __init__(self, given: PhaseChain) -> None:
        chain = given.reached
        self._alpha, self._T, self._exit = chain.alpha, chain.T, chain.ending
        self._integer = chain.discrete

    def _by_phase(self, theta: float) -> Floats:
        """The mgf of what is left from each phase; not all positive where it is infinite."""
        shift = np.exp(-theta) if self._integer else -theta
        try:
            return np.linalg.solve(shift * np.eye(len(self._T)) - self._T, self._exit)
        except np.linalg.LinAlgError:
            return np.zeros(1)

    def mgf(self, theta: float) -> float:
        h = self._by_phase(theta)
        return float(self._alpha @ h) if (h > 0).all() else math.inf

    def draws(self, theta: float, seeds: Seeds) -> TiltedDraw:
        h = self._by_phase(theta)
        T = self._T * np.exp(theta) if self._integer else self._T + theta * np.eye(len(h))
        chain = PhaseChain(self._alpha * h / self.mgf(theta), T * h / h[:, None], self._integer)
        return _exactly(samplers.absorption_times(chain, seeds))


class CellTilt(TableTilt):
    """Any law with an inverse survival function, cut into narrow cells.

    The choice of cell is twisted and the value within it is not, so the likelihood ratio is exact
    with no integral to compute.
    """

    def __init__(self, value_at_tail: Callable[[Floats], Any]) -> None:
        self._value_at_tail = value_at_tail
        odds = np.concatenate([np.arange(-12, 40, 0.02), np.arange(40, 690, 0.2)])
        tails = np.concatenate([[1.0], 1 / (1 + np.exp(odds))])
        # Some of SciPy's inverses give up far out in the tail.
        tails = tails[np.logical_and.accumulate(np.isfinite(value_at_tail(tails / 2)))]
        self._tails, self.p = tails, -np.diff(tails, append=0.0)
        self.values = value_at_tail(tails - self.p / 2)

    def mgf(self, theta: float) -> float:
        weights = self._weights(theta)
        # Weight in the last cell shows a tail that the twist outgrows.
        return float(weights.sum()) if weights[-1] < 1e-12 * weights.sum() else math.inf

    def draws(self, theta: float, seeds: Seeds) -> TiltedDraw:
        cells = FiniteLaw(np.arange(float(len(self.p))), self._weights(theta))
        rng = seeds.generator()

        def draw(n: int) -> tuple[Floats, Floats]:
            cell = cells.at(rng.random(n)).astype(int)
            tail = self._tails[cell] - rng.random(n) * self.p[cell]
            return self._value_at_tail(tail), self.values[cell]

        return draw


@dataclass
class MixtureTilt(Tilt):
    """Each part is twisted, and chosen in proportion to its probability times its mgf."""

    p: Floats
    parts: list[Tilt]

    def mgf(self, theta: float) -> float:
        return float(self.p @ [part.mgf(theta) for part in self.parts])

    def draws(self, theta: float, seeds: Seeds) -> TiltedDraw:
        weights = self.p * [part.mgf(theta) for part in self.parts]
        which = samplers.tabulated(FiniteLaw(np.arange(len(weights) + 0.0), weights), seeds[0])
        parts = [part.draws(theta, seeds[1][n]) for n, part in enumerate(self.parts)]

        def draw(n: int) -> tuple[Floats, Floats]:
            chosen, both = which(n), np.empty((2, n))
            for part in np.unique(chosen):
                both[:, chosen == part] = parts[int(part)](int((chosen == part).sum()))
            return both[0], both[1]

        return draw
