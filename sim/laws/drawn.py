"""A law that is known only by its draws: its tail, its moments and its mean, from a large sample.

Far out, any usual law exceeds a threshold by a generalized Pareto amount (Pickands, "Statistical
inference using extreme order statistics", 1975). Its shape is one over the tail index, or at most
0 for a light tail. It is fitted as in Zhang and Stephens, "A new and efficient estimation method
for the generalized Pareto distribution" (2009).
"""

import math
from functools import cached_property, partial

import numpy as np

from lindley.model import laws
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.sim.laws import samplers
from lindley.sim.laws.entries import SimulatedLaw, log_moment_of
from lindley.sim.laws.twists import Tilt
from lindley.sim.sampling.seeds import Seeds

DRAWS = 2**21
"""With a seed of their own, so that every run and every worker takes the law for the same."""
_DEPTHS = (32, 128, 512, 2048)
"""The numbers of largest draws to which the tail is fitted."""
_THINNED = 256
"""Below the deepest fit, one draw in so many stands for its neighbours."""
_EXTRAPOLATED = 16
"""The largest draws are too erratic to go by, and a heavy tail's power takes their place."""
_TIES_AT_A_BOUND = 4
"""A largest value that is drawn so often is the law's own: a cap, or the top of a table."""
_CHANCE, _DISCORD = 3, 3.5
"""So many standard errors tell a shape from 0, and from another fit."""
_LIGHT = 1 / 12
"""A smaller shape leaves every moment that a run estimates a finite variance."""
_LEAST_INDEX = 1.05
"""The user has stated a finite mean."""
_MEAN_CHANCE = 6
"""Standard errors by which the draws must miss the stated mean."""
_ROUNDING = 1e-9


def _pareto_shape(excesses: Floats) -> float:
    """The posterior mean of Zhang and Stephens, from excesses in rising order."""
    count, points = len(excesses), 30 + math.isqrt(len(excesses))
    prior = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    theta = 1 / excesses[-1] + prior / (3 * excesses[count // 4])
    theta = theta[theta != 0]
    shapes = np.log1p(-np.outer(theta, excesses)).mean(axis=1)
    likelihood = count * (np.log(-theta / shapes) - shapes)
    weights = np.exp(likelihood - likelihood.max())
    return float(np.log1p(-(weights @ theta / weights.sum()) * excesses).mean())


def estimated_tail_index(draws: Floats) -> float:
    """From draws in rising order; infinite if the tail is light.

    A fit to more draws is sharper, but may reach into the body of the law. So the deepest is
    taken that agrees with all those further out, as in Lepski's method.
    """
    if draws[-_TIES_AT_A_BOUND] == draws[-1]:
        return math.inf
    fits: list[tuple[float, float]] = []
    for depth in _DEPTHS:
        above = draws[draws.searchsorted(draws[-depth - 1], "right") :]
        if len(above) < depth / 4:  # The threshold fell on an atom.
            continue
        # Halfway between two draws, so that whole numbers are not taken for a bunch at 1.
        shape = _pareto_shape(above - (draws[-depth - 1] + above[0]) / 2)
        unit = _DISCORD * (1 + min(max(shape, 0), 1))
        if any(abs(shape - far) > unit * noise for far, noise in fits):
            break
        fits.append((shape, len(above) ** -0.5))
    shape, noise = fits[-1] if fits else (0.0, 0.0)
    # No finite mean has such a shape. It shows a rare second mode, which the draws describe.
    second_mode = shape > 1 and len(fits) < len(_DEPTHS)
    if second_mode or shape <= max(_LIGHT, _CHANCE * noise):
        return math.inf
    return max(1 / shape, _LEAST_INDEX)


class Sample:
    """What is kept of the draws: a table of values, and beyond it a power tail if there is one."""

    def __init__(self, draws: Floats) -> None:
        draws, count = np.sort(draws), len(draws)
        self.mean, self.tail_index = float(draws.mean()), estimated_tail_index(draws)
        self.beyond = _EXTRAPOLATED / count if self.tail_index < math.inf else 0.0
        """The probability above the last of `values`."""
        body, top = np.split(draws, [count - _DEPTHS[-1]])
        top = top[: len(top) - round(self.beyond * count)]
        thinned = body[_THINNED // 2 :: _THINNED]
        self.values = np.concatenate([thinned, top])
        self.weights = np.repeat([_THINNED, 1], [len(thinned), len(top)]) / count
        # Draws err mostly by missing large values. Cut off, they give a floor under any tail.
        cut = np.minimum(draws, top[-1])
        reach = _MEAN_CHANCE * float(cut.std()) / math.sqrt(count) + _ROUNDING * self.mean
        missed = top[-1] * (1 / count + self.beyond / (self.tail_index - 1))
        self.mean_bounds = cut.mean() - reach, self.mean + reach + _MEAN_CHANCE * missed


class SamplerEntry(SimulatedLaw[laws.Sampler]):
    def sampler(self, seeds: Seeds) -> samplers.Draw:
        law, draw = self.law, partial(self.law.draw, seeds.generator())
        return samplers.external(draw, "the Sampler's draw(rng, n)", float(law.whole), law.whole)

    @cached_property
    def sample(self) -> Sample:
        return Sample(self.sampler(Seeds(np.random.SeedSequence(0)))(DRAWS))

    def mean(self) -> float:
        return self.law.expected

    def tail_index(self) -> float:
        return self.sample.tail_index

    def log_moment(self, n: int) -> float:
        sample = self.sample
        weights = sample.weights.copy()
        weights[-1] += sample.beyond / (1 - n / sample.tail_index)
        return log_moment_of(sample.values, weights, n)

    def survival(self, x: Floats) -> Floats:
        sample = self.sample
        above = np.append(np.cumsum(sample.weights[::-1])[::-1], 0)
        tail: Floats = above[sample.values.searchsorted(x, "right")]
        if sample.beyond:
            tail += sample.beyond * np.maximum(x / sample.values[-1], 1) ** -sample.tail_index
        return tail

    def pmf(self, most: int) -> Floats:
        raise InputError("the probabilities of a sampler law are not known")

    def tilt(self) -> Tilt:
        raise InputError("rare events need the law itself, and a Sampler only draws", "service")
