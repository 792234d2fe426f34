"""A sampler for every law. Its values do not depend on how many are drawn at a time."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from lindley.model import laws
from lindley.model.compiling import compiled
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import reachable
from lindley.sim.records import Ints
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.sampling.guide_tables import Choices, look_up
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.sampling.variates import Variates
from lindley.sim.sampling.walks import PhaseTransitions, Walk

Draw = Callable[[int], Floats]
"""Returns the next so many values, in an array that the caller may overwrite."""

_LONGEST_TABLE = 4096
_FOREIGN_BLOCK = 2048


def sampler(law: laws.Law, seeds: Seeds) -> Draw:
    match law:
        case laws.Deterministic():
            return lambda n: np.full(n, law.value)
        case laws.Exponential():
            return _exponential(1 / law.rate, seeds)
        case laws.Erlang():
            return _gamma(law.k, 1 / law.rate, seeds)
        case laws.Gamma():
            return _gamma(law.shape, law.scale, seeds)
        case laws.Hyperexponential():
            means, units = _tabulated(_branches(law), seeds[0]), _exponential(1.0, seeds[1])
            return lambda n: means(n) * units(n)
        case laws.Uniform():
            uniform = Variates(seeds).uniform
            return lambda n: law.low + (law.high - law.low) * uniform(n)
        case laws.Lognormal():
            rng = seeds.generator()
            return lambda n: np.exp(rng.normal(law.mu, law.sigma, n))
        case laws.Weibull():
            powers = _exponential(1.0, seeds)
            return lambda n: law.scale * powers(n) ** (1 / law.shape)
        case laws.Pareto():
            logs = _exponential(1 / law.shape, seeds)
            return lambda n: law.scale * np.exp(logs(n))
        case laws.Geometric():
            stays = _exponential(-1 / math.log1p(-law.p) if law.p < 1 else 0.0, seeds)
            return lambda n: np.floor(stays(n)) + 1
        case laws.PhaseType():
            return _phase_type(law, seeds)
        case laws.Pmf():
            return _tabulated(_outcomes(law), seeds)
        case laws.ScipyLaw() | laws.Sampler():
            return _external(law, seeds.generator())
    raise InputError(f"{type(law).__name__} cannot be sampled; use Sampler for a law of your own")


def _exponential(mean: float, seeds: Seeds) -> Draw:
    return partial(Variates(seeds).exponential, mean=mean)


def _gamma(shape: float, scale: float, seeds: Seeds) -> Draw:
    if shape < 1:
        # Stuart's theorem: raise the shape by 1, and multiply by a uniform to the power 1 / shape.
        raised, logs = _gamma(shape + 1, scale, seeds[0]), _exponential(-1 / shape, seeds[1])
        return lambda n: raised(n) * np.exp(logs(n))
    return Reserve(partial(Variates(seeds).gamma, shape=float(shape), scale=scale)).take


def _tabulated(table: tuple[Choices, Floats], seeds: Seeds) -> Draw:
    choices, values = table
    uniform = Variates(seeds).uniform
    return lambda n: look_up(*choices, values, uniform(n))


@once_per_object
def _outcomes(law: laws.Pmf) -> tuple[Choices, Floats]:
    order = np.argsort(law.values)
    return Choices.of([law.p[order]]), law.values[order]


@once_per_object
def _branches(law: laws.Hyperexponential) -> tuple[Choices, Floats]:
    return Choices.of([law.p]), 1 / law.rates


@once_per_object
def _slots(law: laws.PhaseType) -> tuple[Choices, Floats] | None:
    """A discrete law as a table, if a short one leaves out less than a uniform can resolve."""
    alive, masses = law.alpha, []
    for _ in range(min(_LONGEST_TABLE, 10**8 // law.T.size)):
        masses.append(alive @ law.exit)
        alive = alive @ law.T
        if alive.sum() < 2.0**-60:
            return Choices.of([np.array(masses)]), np.arange(1.0, len(masses) + 1)
    return None


@once_per_object
def _restarting(law: laws.PhaseType) -> tuple[PhaseTransitions, Floats]:
    """The walk that starts again on absorption, and the law of its first phase."""
    kept = reachable(law.T, law.alpha > 0)
    alpha = law.alpha[kept]
    restart = np.outer(law.exit[kept], alpha)
    return PhaseTransitions.of(law.T[np.ix_(kept, kept)], [restart], law.integer), alpha


def _phase_type(law: laws.PhaseType, seeds: Seeds) -> Draw:
    if law.integer and (table := _slots(law)):
        return _tabulated(table, seeds)
    if len(law.T) == 1 and not law.integer:
        return _exponential(1 / law.exit[0], seeds)
    moves, alpha = _restarting(law)
    walk = Walk(moves, draw_index(alpha, seeds[2].generator()), seeds)
    return Reserve(lambda n: walk.events(n + n // 32 + 8)[0]).take


def draw_index(weights: Floats, rng: np.random.Generator) -> int:
    sums = np.cumsum(weights)
    return int(np.searchsorted(sums / sums[-1], rng.random(), "right"))


def _external(law: laws.ScipyLaw | laws.Sampler, rng: np.random.Generator) -> Draw:
    """Others' code is asked for blocks of one size, and what it returns is checked."""
    lowest, whole = law.support()[0], law.integer

    def block(_: int) -> Floats:
        if isinstance(law, laws.Sampler):
            name, drawn = "the Sampler's draw(rng, n)", law.draw(rng, _FOREIGN_BLOCK)
        else:
            name, drawn = "the SciPy law", law.frozen.rvs(size=_FOREIGN_BLOCK, random_state=rng)
        try:
            values = np.array(drawn, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} returned something that is not numbers") from None
        if values.shape != (_FOREIGN_BLOCK,):
            raise InputError(
                f"{name} returned shape {values.shape} for n = {_FOREIGN_BLOCK}; return n values"
            )
        right = np.isfinite(values) & (values >= max(lowest, 0))
        if whole:
            right &= values == np.floor(values)
        if not right.all():
            raise InputError(
                f"{name} returned {values[~right][0]:g}; every value must be a "
                f"{'whole' if whole else 'finite'} number from {max(lowest, 0):g}"
            )
        return values

    return Reserve(block).take


class Reserve:
    """Values drawn ahead of need. `more(n)` is asked for n, and may return any number."""

    def __init__(self, more: Draw) -> None:
        self._more = more
        self._held = np.empty(0)

    def peek(self, n: int) -> Floats:
        """The next n values, without using them up."""
        if (missing := n - len(self._held)) > 0:
            parts = [self._held]
            while missing > 0:
                parts.append(self._more(missing))
                missing -= len(parts[-1])
            self._held = np.concatenate(parts)
        return self._held[:n]

    def take(self, n: int) -> Floats:
        values = self.peek(n)
        self._held = self._held[n:]
        return values


def one_by_one(draw: Draw) -> Iterator[float]:
    """The same values as Python floats, for a loop that takes them singly."""
    return chain.from_iterable(iter(lambda: draw(256).tolist(), None))


class InterleavedSampler:
    """Values from several laws in a given order. Each law has its own random numbers."""

    def __init__(self, parts: list[tuple[laws.Law, Seeds]]) -> None:
        self._parts = parts
        self._draws: dict[int, Draw] = {}

    def draw(self, which: Ints) -> Floats:
        if len(self._parts) == 1:
            return self._from(0, len(which))
        counts = _count(which, len(self._parts))
        pool = [self._from(part, n) for part, n in enumerate(counts.tolist()) if n]
        return _deal(which, np.concatenate(pool), counts)

    def _from(self, part: int, n: int) -> Floats:
        if part not in self._draws:
            self._draws[part] = sampler(*self._parts[part])
        return self._draws[part](n)


@compiled
def _count(which: Ints, parts: int) -> Ints:
    counts = np.zeros(parts, np.int32)
    for part in which:
        counts[np.uint32(part)] += 1
    return counts


@compiled
def _deal(which: Ints, pool: Floats, counts: Ints) -> Floats:
    """`pool` holds all the values of the first law, then those of the second, and so on."""
    following = np.zeros(len(counts), np.int32)
    for part in range(1, len(counts)):
        following[part] = following[part - 1] + counts[part - 1]
    values = np.empty(len(which))
    for n in range(len(which)):
        place = np.uint32(which[n])
        values[n] = pool[np.uint32(following[place])]
        following[place] += 1
    return values
