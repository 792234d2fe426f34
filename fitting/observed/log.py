"""A log as the fit sees it: batches of tied stamps, in units in which the arrival rate is 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lindley.analytic.numerics.arrays import Array
from lindley.model.schema.numbers import Floats

MOST_SIZES = 32


@dataclass(frozen=True, eq=False)
class Log:
    """`gaps[i]` is the time before row i. The first is as long as the mean, which is 1."""

    gaps: Floats

    @classmethod
    def of(cls, times: Floats) -> "Log":
        return cls(np.r_[1, np.diff(times) * ((len(times) - 1) / (times[-1] - times[0]))])

    @cached_property
    def firsts(self) -> Array:
        """The first row of each batch."""
        return np.flatnonzero(self.gaps)

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.firsts, append=len(self.gaps))

    @cached_property
    def batch_gaps(self) -> Floats:
        """The time before each batch; before the first, the mean of the others."""
        gaps = self.gaps[self.firsts]
        gaps[0] = gaps[1:].mean()
        return np.asarray(gaps * len(self.gaps) / gaps.sum())

    @cached_property
    def kept_sizes(self) -> Array:
        """The sizes that the model has. Each costs a matrix, so among many, some stand for all."""
        seen = np.unique(self.sizes)
        if len(seen) <= MOST_SIZES:
            return seen
        ranks = np.quantile(self.sizes, np.linspace(0, 1, MOST_SIZES // 4))
        steps = np.geomspace(seen[0], seen[-1], MOST_SIZES - len(ranks) + 2)
        return np.unique(seen[np.abs(seen[:, None] - np.r_[ranks, steps]).argmin(axis=0)])

    @cached_property
    def rounded_sizes(self) -> tuple[Array, Array, Floats]:
        """The places in `kept_sizes` below and above each batch, and the chance of the upper.

        Rounding at random in this way keeps the mean.
        """
        place = np.interp(self.sizes, self.kept_sizes, np.arange(len(self.kept_sizes)))
        return np.floor(place).astype(int), np.ceil(place).astype(int), place % 1

    def size_laws(self, labels: Array) -> Floats:
        """For each label, the law on `kept_sizes` of the batches that have it."""
        lower, upper, chance = self.rounded_sizes
        counts = np.zeros((labels.max() + 1, len(self.kept_sizes)))
        np.add.at(counts, (labels, lower), 1 - chance)
        np.add.at(counts, (labels, upper), chance)
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))
