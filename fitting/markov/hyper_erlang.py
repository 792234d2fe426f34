"""Mixtures of Erlang laws: the phase-type laws in which service times are fitted."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.model.compiling import compiled, inlined
from lindley.model.laws import Erlang, Exponential, Law, Mixture
from lindley.model.schema.numbers import Floats


@dataclass(frozen=True, eq=False)
class HyperErlang:
    """Laws that mix the same Erlang branches: law j has `weights[j]`, and the scale `scales[j]`."""

    stages: Array
    means: Floats
    weights: Floats
    scales: Floats

    @classmethod
    def erlang(cls, stages: int) -> Self:
        """One law, of mean 1."""
        return cls(np.array([stages]), np.ones(1), np.ones((1, 1)), np.ones(1))

    @classmethod
    def of_variation(cls, variation: float) -> Self:
        """One law of mean 1, with about this squared coefficient of variation."""
        if variation <= 1.05:
            return cls.erlang(round(1 / max(variation, 1 / 32)))
        weights = (1 + np.array([1, -1]) * np.sqrt((variation - 1) / (variation + 1))) / 2
        return cls(np.ones(2, int), 0.5 / weights, weights[None], np.ones(1))

    def sample(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        """Times of the first law."""
        branch = rng.choice(len(self.means), shape, p=self.weights[0]) if self.means[1:].size else 0
        each = self.means * self.scales[0] / self.stages
        return np.asarray(rng.standard_gamma(self.stages[branch], shape) * each[branch])

    @property
    def phases(self) -> int:
        return int(self.stages.sum())

    @property
    def mean(self) -> Floats:
        return self.moment(1)

    def moment(self, order: int) -> Floats:
        branches = special.poch(self.stages, order) * (self.means / self.stages) ** order
        return np.asarray(self.weights @ branches * self.scales**order)

    def with_means(self, means: Floats | float) -> Self:
        return replace(self, scales=self.scales * means / self.mean)

    def deficits(self, s: Complexes) -> Complexes:
        """One less the Laplace transform, by point and law."""
        return _deficits(s, self.stages, self.means / self.stages, self.weights, self.scales)

    def log_densities(self, x: Floats, log_x: Floats) -> Floats:
        """Of the first law, by point and branch, times the branch's weight."""
        rates = self.stages / (self.means * self.scales[0])
        constant = np.log(self.weights[0]) + self.stages * np.log(rates)
        constant -= special.gammaln(self.stages)
        return np.asarray(constant + np.outer(log_x, self.stages - 1) - np.outer(x, rates))

    def law(self, index: int = 0) -> Law:
        """One of the laws, as a model holds it: briefly, by its branches."""
        used = self.weights[index] > 0
        weights, means = self.weights[index, used], self.means[used] * self.scales[index]
        branches = [
            Exponential(mean=mean) if k == 1 else Erlang(k=k, mean=mean)
            for k, mean in zip(self.stages[used].tolist(), means.tolist(), strict=True)
        ]
        return Mixture(p=weights / weights.sum(), laws=branches) if branches[1:] else branches[0]


@inlined
def _of_sum(deficit: complex, terms: int) -> complex:
    """1 - (1 - deficit)^terms, by squarings that keep the digits of a small deficit."""
    found = 0j
    while terms:
        if terms & 1:
            found += deficit * (1 - found)
        deficit *= 2 - deficit
        terms >>= 1
    return found


@compiled
def _deficits(s: Complexes, stages: Array, each: Floats, weights: Floats, scales: Floats) -> Array:
    found = np.zeros((len(s), len(scales)), np.complex128)
    for p in range(len(s)):
        for law in range(len(scales)):
            for branch in range(len(stages)):
                if weights[law, branch]:
                    z = s[p] * (each[branch] * scales[law])
                    found[p, law] += weights[law, branch] * _of_sum(z / (1 + z), stages[branch])
    return found


@compiled
def batch_deficits(one: Complexes, law: Array, sizes: Array, weights: Floats) -> Array:
    """By point and row r: the deficit of a sum of times of `law[r]`, whose number has `weights[r]`.

    `one` is that of one time, by point and law.
    """
    found = np.zeros((len(one), len(law)), np.complex128)
    sums = np.empty(len(sizes), np.complex128)
    for p in range(len(one)):
        for r in range(len(law)):
            if r == 0 or law[r] != law[r - 1]:
                total, counted = 0j, 0
                for k in range(len(sizes)):
                    total += _of_sum(one[p, law[r]], sizes[k] - counted) * (1 - total)
                    sums[k], counted = total, sizes[k]
            for k in range(len(sizes)):
                found[p, r] += weights[r, k] * sums[k]
    return found
