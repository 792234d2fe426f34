"""Exponential twisting of one law: its moment generating function, and draws from the twist."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lindley.model import laws
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import reachable
from lindley.sim.laws.samplers import sampler
from lindley.sim.sampling.guide_tables import Choices, look_up
from lindley.sim.sampling.seeds import Seeds

TiltedDraw = Callable[[int], tuple[Floats, Floats]]
"""Returns values, and for each the y at which its likelihood ratio is mgf(θ) exp(-θ y)."""


class Tilt:
    """A law that can be twisted by any θ at which `mgf` is finite."""

    def mgf(self, theta: float) -> float:
        raise NotImplementedError

    def twisted(self, theta: float) -> laws.Law:
        raise NotImplementedError

    def draws(self, theta: float, seeds: Seeds) -> TiltedDraw:
        draw = sampler(self.twisted(theta), seeds)
        return lambda n: (values := draw(n), values)


def tilt_of(law: laws.Law) -> Tilt:
    match law:
        case laws.Deterministic():
            return _Table(np.array([law.value]), np.ones(1))
        case laws.Pmf():
            return _Table(law.values[law.p > 0], law.p[law.p > 0])
        case laws.Exponential():
            return _Gamma(1, 1 / law.rate)
        case laws.Erlang():
            return _Gamma(law.k, 1 / law.rate)
        case laws.Gamma():
            return _Gamma(law.shape, law.scale)
        case laws.Weibull() if law.shape == 1:
            return _Gamma(1, law.scale)
        case laws.Geometric():
            return _Geometric(law.p)
        case laws.Hyperexponential():
            return _Phases(laws.PhaseType(alpha=law.p, T=np.diag(-law.rates)))
        case laws.PhaseType():
            return _Phases(law)
        case laws.Uniform():
            return _Cells(lambda tail: law.high - tail * (law.high - law.low))
        case laws.Weibull() if law.shape > 1:
            return _Cells(lambda tail: law.scale * (-np.log(tail)) ** (1 / law.shape))
        case laws.ScipyLaw() if law.tail_index == math.inf:
            return _Cells(law.frozen.isf)
        case laws.Sampler():
            raise InputError("far tails need the law itself, and a Sampler only draws", "service")
    raise InputError(f"far tails need light-tailed service, and this {law.dist} is not", "service")


@dataclass
class _Gamma(Tilt):
    shape: float
    scale: float

    def mgf(self, theta: float) -> float:
        if theta * self.scale >= 1:
            return math.inf
        return float(np.exp(-self.shape * math.log1p(-theta * self.scale)))

    def twisted(self, theta: float) -> laws.Law:
        return laws.Gamma(shape=self.shape, scale=self.scale / (1 - theta * self.scale))


@dataclass
class _Geometric(Tilt):
    p: float

    def _success(self, theta: float) -> float:
        return min(float(self.p - (1 - self.p) * np.expm1(theta)), 1.0)

    def mgf(self, theta: float) -> float:
        success = self._success(theta)
        return float(self.p * np.exp(theta) / success) if success > 0 else math.inf

    def twisted(self, theta: float) -> laws.Law:
        return laws.Geometric(p=self._success(theta))


@dataclass
class _Table(Tilt):
    values: Floats
    p: Floats

    def mgf(self, theta: float) -> float:
        return float(self._weights(theta).sum())

    def twisted(self, theta: float) -> laws.Law:
        if len(self.values) == 1:
            return laws.Deterministic(value=self.values[0])
        return laws.Pmf(values=self.values, p=self._weights(theta) / self.mgf(theta))

    def _weights(self, theta: float) -> Floats:
        return np.exp(np.log(self.p) + theta * self.values)


class _Phases(Tilt):
    def __init__(self, law: laws.PhaseType) -> None:
        kept = reachable(law.T, law.alpha > 0)
        self._alpha, self._T, self._exit = (
            law.alpha[kept],
            law.T[np.ix_(kept, kept)],
            law.exit[kept],
        )
        self._integer = law.integer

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

    def twisted(self, theta: float) -> laws.Law:
        h = self._by_phase(theta)
        T = self._T * np.exp(theta) if self._integer else self._T + theta * np.eye(len(h))
        return laws.PhaseType(alpha=self._alpha * h / self.mgf(theta), T=T * h / h[:, None])


class _Cells(_Table):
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
        choices, rng = Choices.of([self._weights(theta)]), seeds.generator()
        numbers = np.arange(float(len(self.p)))

        def draw(n: int) -> tuple[Floats, Floats]:
            cell = look_up(*choices, numbers, rng.random(n)).astype(int)
            tail = self._tails[cell] - rng.random(n) * self.p[cell]
            return self._value_at_tail(tail), self.values[cell]

        return draw
