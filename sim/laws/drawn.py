"""A law that is known only by its draws: its tail, its moments and its mean, from a large sample.

Far out, any usual law exceeds a threshold by a generalized Pareto amount (Pickands, "Statistical
inference using extreme order statistics", 1975). Its shape is one over the tail index, or at most
0 for a light tail. It is fitted as in Zhang and Stephens, "A new and efficient estimation method
for the generalized Pareto distribution" (2009). A lognormal tail reaches that limit too slowly for
any sample, and is recognized by itself.
"""

import math
import time
from functools import cached_property, partial

import numpy as np

from lindley.files.places import notify
from lindley.model import laws
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.sim.laws import samplers
from lindley.sim.laws.entries import SimulatedLaw, log_moment_of, mass_above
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
_RUNGS, _FEW_VALUES = np.array([32768, 2048, 128, 8]), 64
"""If the deepest fit would meet so few different values, the draws of these ranks are read."""
_STEEPEST_LADDER = 5
"""Between those ranks an exponential tail falls like a power of index 8 or more."""
_RANKS = np.append(DRAWS * 3 // 4, DRAWS >> np.arange(1, 20))
"""A lognormal law is fitted to the counts between the draws of these ranks, from the top."""
_FEWEST_CELLS = 18
_MISFIT_CHANCE = 1e-3
_BENT = 7
"""A bend towards a power is real if it takes so much from the chi-square: 0.4% by chance."""
_HIGHEST_START = 0.5
"""The fit must start within so many σ above the median. A power fits as a far piece of one."""
_MEAN_CHANCE = 6
"""Standard errors by which the draws must miss the stated mean."""
_ROUNDING = 1e-9
_TIMED_DRAWS, _LONG_SECONDS = 2**13, 10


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
    """From draws in rising order; infinite if the tail is light."""
    return max(min(_fitted_index(draws), _ladder_index(draws)), _LEAST_INDEX)


def _ladder_index(draws: Floats) -> float:
    """For a tail of few values, such as the doubling delays of a backoff, which no density fits.

    The share of draws that reach a value must fall like a power, both nearer and further out.
    """
    if len(np.unique(draws[-_DEPTHS[-1] :])) > _FEW_VALUES:
        return math.inf
    rungs = draws[-_RUNGS]
    if not np.diff(rungs).all():
        return math.inf
    next_largest, largest = np.unique(draws[-_RUNGS[0] :], return_counts=True)[1][-2:]
    if largest**2 / next_largest >= _TIES_AT_A_BOUND:  # A further rung would have had so many.
        return math.inf
    reached = len(draws) - draws.searchsorted(rungs[1:])
    index = float(np.max(-np.diff(np.log(reached)) / np.diff(np.log(rungs[1:]))))
    return index if index <= _STEEPEST_LADDER else math.inf


def _fitted_index(draws: Floats) -> float:
    """A fit to more draws is sharper, but may reach into the body of the law. So the deepest is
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
    return 1 / shape


def lognormal_tail(draws: Floats, shift: float) -> tuple[Floats, Floats] | None:
    """Values and weights for the largest draws, if the law is lognormal past `shift`.

    With σ above 1.1 the largest draws pass for a power's. Only the body tells them apart.
    """
    from scipy import optimize, special

    edges = np.unique(draws[-_RANKS - 1])
    edges = edges[edges > shift]
    if len(edges) < _FEWEST_CELLS:
        return None
    above, logs = len(draws) - draws.searchsorted(edges, "right"), np.log(edges - shift)
    span = logs[-1] - logs[0]

    def misfit(scores: Floats) -> Floats:
        """`scores` is the normal score as a polynomial. The roots of counts have equal errors."""
        tail = special.log_ndtr(-np.polynomial.polynomial.polyval((logs - logs[0]) / span, scores))
        expected = -np.diff(above[0] * np.exp(tail - tail[0]), append=0)
        return np.asarray(2 * (np.sqrt(expected.clip(0)) - np.sqrt(-np.diff(above, append=0))))

    straight = optimize.least_squares(misfit, [-0.7, 5.0], bounds=([-5, 0], [10, 20]))
    bent = optimize.least_squares(misfit, [*straight.x, 0.0])
    start, rise = straight.x
    if (
        start > _HIGHEST_START
        or special.chdtrc(len(edges) - 3, 2 * straight.cost) < _MISFIT_CHANCE
        or (bent.x[2] < 0 and 2 * (straight.cost - bent.cost) > _BENT)
    ):
        return None
    # Down to where even the eighth power of a law with σ = 2 has no more weight.
    tails = np.geomspace(_EXTRAPOLATED, 1e-90, 2000)
    scores = -special.ndtri(special.ndtr(-start) * np.sqrt(tails[:-1] * tails[1:]) / above[0])
    values = shift + np.exp(logs[0] + span * (scores - start) / rise)
    return values.clip(draws[-_EXTRAPOLATED - 1]), -np.diff(tails) / len(draws)


class Sample:
    """What is kept of the draws: a table of values, and beyond it a power tail if there is one."""

    def __init__(self, draws: Floats) -> None:
        draws, count = np.sort(draws), len(draws)
        self.mean, self.tail_index = float(draws.mean()), estimated_tail_index(draws)
        far_values = far_weights = np.empty(0)
        body, top = np.split(draws, [count - _DEPTHS[-1]])
        if self.tail_index < math.inf:
            top = top[:-_EXTRAPOLATED]
            if far := lognormal_tail(draws, 0.0) or lognormal_tail(draws, draws[0]):
                self.tail_index, (far_values, far_weights) = math.inf, far
        self.beyond = _EXTRAPOLATED / count if self.tail_index < math.inf else 0.0
        """The probability above the last of `values`."""
        thinned = body[_THINNED // 2 :: _THINNED]
        self.values = np.concatenate([thinned, top, far_values])
        drawn_weights = np.repeat([_THINNED, 1], [len(thinned), len(top)]) / count
        self.weights = np.concatenate([drawn_weights, far_weights])
        # Draws err mostly by missing large values. Cut off, they give a floor under any tail.
        cut = np.minimum(draws, top[-1])
        reach = _MEAN_CHANCE * float(cut.std()) / math.sqrt(count) + _ROUNDING * self.mean
        missed = top[-1] * (1 / count + self.beyond / (self.tail_index - 1))
        missed += far_weights @ (far_values - top[-1])
        self.mean_bounds = cut.mean() - reach, self.mean + reach + _MEAN_CHANCE * missed


class SamplerEntry(SimulatedLaw[laws.Sampler]):
    def sampler(self, seeds: Seeds) -> samplers.Draw:
        law, draw = self.law, partial(self.law.draw, seeds.generator())
        return samplers.external(draw, "the Sampler's draw(rng, n)", float(law.whole), law.whole)

    @cached_property
    def sample(self) -> Sample:
        draw, began = self.sampler(Seeds(np.random.SeedSequence(0))), time.process_time()
        first = draw(_TIMED_DRAWS)
        if (seconds := (time.process_time() - began) * DRAWS / _TIMED_DRAWS) > _LONG_SECONDS:
            notify(
                f"a Sampler is drawn {DRAWS:,} times to learn its tail, which will take about "
                f"{seconds:,.0f} s; it is faster if `draw` makes its n values at once"
            )
        return Sample(np.concatenate([first, draw(DRAWS - _TIMED_DRAWS)]))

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
        tail = mass_above(sample.values, sample.weights, x)
        if sample.beyond:
            tail += sample.beyond * np.maximum(x / sample.values[-1], 1) ** -sample.tail_index
        return tail

    def pmf(self, most: int) -> Floats:
        raise InputError("the probabilities of a sampler law are not known")

    def tilt(self) -> Tilt:
        raise InputError("rare events need the law itself, and a Sampler only draws", "service")
