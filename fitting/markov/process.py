"""The arrival process that is being fitted, and the parameters by which it may change."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lindley.analytic.numerics.arrays import Array
from lindley.fitting.markov.hyper_erlang import HyperErlang
from lindley.fitting.markov.linear_systems import stationary_vector
from lindley.model.schema.numbers import Floats


@dataclass(frozen=True, eq=False)
class Process:
    """A batch Markovian arrival process, as a list of transitions between phases.

    Each phase belongs to a regime. A transition that `arrives` brings a batch, whose size has the
    law `batches[regime]` on `sizes`. Its customers have the law `group[regime]` of `service`.
    """

    source: Array
    target: Array
    arrives: Array
    rates: Floats
    regime: Array
    sizes: Array
    batches: Floats
    group: Array
    service: HyperErlang
    labels: Array
    """The regime of each of the log's batches."""
    leaks: Array
    """Which transitions are only there to keep rounding small."""

    @classmethod
    def poisson(cls) -> Self:
        zero, one = np.zeros(1, int), np.ones(1, int)
        law = HyperErlang.erlang(1)
        return cls(zero, zero, one > 0, 1.0 * one, zero, one, np.eye(1), zero, law, zero, one < 0)

    @property
    def phases(self) -> int:
        return len(self.regime)

    def _matrix(self, chosen: Array) -> Floats:
        matrix = np.zeros((self.phases, self.phases))
        np.add.at(matrix, (self.source[chosen], self.target[chosen]), self.rates[chosen])
        return matrix

    @cached_property
    def D0(self) -> Floats:
        leaving = np.bincount(self.source, self.rates, self.phases)
        return self._matrix(~self.arrives) - np.diag(leaving)

    @cached_property
    def D(self) -> Floats:
        """The rates of the transitions that bring a batch."""
        return self._matrix(self.arrives)

    @cached_property
    def batch_rates(self) -> Floats:
        return np.asarray(self.D.sum(axis=1))

    @cached_property
    def pi(self) -> Floats:
        return stationary_vector(self.D0 + self.D)

    @cached_property
    def regime_rates(self) -> Floats:
        """How many batches of each regime come in a unit of time."""
        return np.asarray(np.bincount(self.regime, self.pi * self.batch_rates), dtype=float)

    @cached_property
    def mean_sizes(self) -> Floats:
        return np.asarray(self.batches @ self.sizes)

    @cached_property
    def _features(self) -> Floats:
        """By regime, feature and size: what moves the centre and the spread of a batch's size."""
        if len(self.sizes) == 1:
            return np.zeros((len(self.batches), 0, 1))
        centred = self.sizes - self.mean_sizes[:, None]
        spread = np.sqrt((self.batches * centred**2).sum(axis=1, keepdims=True) + 0.25)
        score = np.arcsinh(centred / spread)
        features = np.stack((score, score**2 / 2), axis=1)
        return np.asarray(features - (features * self.batches[:, None]).sum(axis=2, keepdims=True))

    @cached_property
    def tilts(self) -> Floats:
        """The derivatives of `batches`, by regime, parameter and size."""
        return self._features * self.batches[:, None]

    def moved(self, step: Floats) -> Self:
        """After a step in the log rates, the tilts and the log scales; of arrival rate 1 again."""
        by_rate, by_tilt, by_scale = np.split(step, [len(self.rates), -len(self.service.scales)])
        by_tilt = by_tilt.reshape(*self._features.shape[:2], 1)
        batches = self.batches * np.exp((self._features * by_tilt).sum(axis=1))
        return replace(
            self,
            rates=self.rates * np.exp(by_rate),
            batches=batches / batches.sum(axis=1, keepdims=True),
            service=replace(self.service, scales=self.service.scales * np.exp(by_scale)),
        ).at_rate_one()

    def at_rate_one(self) -> Self:
        return replace(self, rates=self.rates / (self.regime_rates @ self.mean_sizes))

    @cached_property
    def _fundamental(self) -> Floats:
        return np.asarray(np.linalg.inv(self.pi - self.D0 - self.D))

    def through_pi(self, column: Floats) -> Floats:
        """The gradient of `pi @ column` in the log rates, with the column held fixed."""
        h = self._fundamental @ column
        return np.asarray(self.pi[self.source] * self.rates * (h[self.target] - h[self.source]))

    def log_flow(
        self, by_size: Floats, by_law: Floats | None = None, scaled: bool = False
    ) -> tuple[float, Floats]:
        """The logarithm of the rate at which batches bring an amount, and its whole gradient.

        The amount is `by_size` of the batch's size, times `by_law` of its service law.
        If `scaled`, that grows as the law's scale does.
        """
        factor = np.ones(len(self.group)) if by_law is None else by_law[self.group]
        amount = self.batches @ by_size * factor
        by_rate = self.through_pi(self.batch_rates * amount[self.regime])
        by_rate += self.arrives * self.rates * (self.pi * amount[self.regime])[self.source]
        by_tilt = (self.regime_rates * factor)[:, None] * (self.tilts @ by_size)
        flows = np.bincount(self.group, self.regime_rates * amount)
        gradient = np.r_[by_rate, by_tilt.ravel(), flows * scaled]
        return float(np.log(flows.sum())), gradient / flows.sum()
