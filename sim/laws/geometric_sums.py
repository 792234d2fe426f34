"""The simulator's entry for a sum of a geometric number of times."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from lindley.model import laws
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.sim.laws import samplers
from lindley.sim.laws.entries import SimulatedLaw
from lindley.sim.laws.twists import Tilt
from lindley.sim.sampling.seeds import Seeds

_TERMS_AT_ONCE = 2**20
_FEWEST_SUMS = 256
"""The tail is read from as many sums as one lot of terms gives, but from no fewer than these."""


class GeometricSumEntry(SimulatedLaw[laws.GeometricSum]):
    def __init__(self, law: laws.GeometricSum, term: SimulatedLaw[Any]) -> None:
        super().__init__(law)
        self._term = term

    def sampler(self, seeds: Seeds) -> samplers.Draw:
        counts, terms = samplers.geometric(self.law.p, seeds[0]), self._term.sampler(seeds[1])
        low, high = self.law.term.support()
        if low == high:
            return lambda n: low * counts(n)

        def draw(n: int) -> Floats:
            ends, sums = counts(n).cumsum(), np.zeros(n)
            total = int(ends[-1]) if n else 0
            for start in range(0, total, _TERMS_AT_ONCE):
                places = np.arange(start, min(start + _TERMS_AT_ONCE, total))
                np.add.at(sums, ends.searchsorted(places, "right"), terms(len(places)))
            return sums

        return draw

    def mean(self) -> float:
        return self._term.mean() / self.law.p

    def tail_index(self) -> float:
        return self._term.tail_index()

    def log_moment(self, n: int) -> float:
        """After its first term the sum ends, or starts again."""
        logs, p = [0.0], self.law.p
        of_term = [0.0, *map(self._term.log_moment, range(1, n + 1))]
        for order in range(1, n + 1):
            again = [
                math.log((1 - p) * math.comb(order, k)) + logs[k] + of_term[order - k]
                for k in range(order)
            ]
            logs.append(np.logaddexp.reduce([math.log(p) + of_term[order], *again]) - math.log(p))
        return float(logs[n])

    def laplace(self, s: float) -> float | None:
        one, p = self._term.laplace(s), self.law.p
        return None if one is None else p * one / (1 - (1 - p) * one)

    @cached_property
    def _sample(self) -> Floats:
        count = max(round(_TERMS_AT_ONCE * self.law.p), _FEWEST_SUMS)
        return np.sort(self.sampler(Seeds(np.random.SeedSequence(0)))(count))

    def survival(self, x: Floats) -> Floats:
        """From draws, and beyond them from the largest term, which rules a heavy tail."""
        one, p = self._term.survival(x), self.law.p
        drawn = 1 - self._sample.searchsorted(x, "right") / len(self._sample)
        return np.asarray(np.maximum(drawn, one / (p + (1 - p) * one)))

    def pmf(self, most: int) -> Floats:
        raise InputError("the probabilities of the gaps between batches are not known", "arrivals")

    def tilt(self) -> Tilt:
        raise InputError(
            "rare events need batches that are never empty, with this interarrival law", "arrivals"
        )
