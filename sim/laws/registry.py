"""The simulator's entry for each law."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from lindley.model import laws
from lindley.model.schema import limits
from lindley.model.schema.numbers import Floats
from lindley.sim.laws import samplers, twists
from lindley.sim.laws.chains import PhaseChain
from lindley.sim.laws.drawn import SamplerEntry
from lindley.sim.laws.entries import InvertedLaw, SimulatedLaw, log_moment_of, mass_above
from lindley.sim.laws.geometric_sums import GeometricSumEntry
from lindley.sim.laws.interleaved import InterleavedSampler
from lindley.sim.laws.samplers import Draw
from lindley.sim.laws.scipy_laws import ScipyEntry
from lindley.sim.laws.twists import Tilt
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.sampling.guide_tables import FiniteLaw
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.sampling.variates import Variates

ENTRIES = laws.Registry[SimulatedLaw[Any]]("sim/laws/registry.py")


@once_per_object
def entry_of(law: laws.Law) -> SimulatedLaw[Any]:
    # Of a copy, since an entry that held the law itself would keep it alive.
    return ENTRIES(law.model_copy())


def sampler(law: laws.Law, seeds: Seeds) -> Draw:
    return entry_of(law).sampler(seeds)


def interleaved(parts: list[tuple[laws.Law, Seeds]]) -> InterleavedSampler:
    return InterleavedSampler([partial(sampler, *part) for part in parts])


def tail_index(law: laws.Law) -> float:
    """The law's own, or for a `Sampler` what its draws suggest."""
    return entry_of(law).tail_index()


def mean_of(law: laws.Law) -> float:
    return entry_of(law).mean() if law.tail_index > 1 else math.inf


def log_moment(law: laws.Law, n: int) -> float:
    """log E X^n; for a `Sampler`, as its draws suggest."""
    return entry_of(law).log_moment(n) if n < tail_index(law) else math.inf


def survival(law: laws.Law, x: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return entry_of(law).survival(np.asarray(x, float))


def laplace(law: laws.Law, s: float) -> float | None:
    return entry_of(law).laplace(s)


def samplers_in(law: laws.Law) -> list[SamplerEntry]:
    """The parts of the law that are a user's `Sampler`, of which only draws are known."""
    if isinstance(law, laws.Mixture):
        return [found for part in law.laws for found in samplers_in(part)]
    if isinstance(law, laws.GeometricSum):
        return samplers_in(law.term)
    return [entry] if isinstance(entry := entry_of(law), SamplerEntry) else []


def branches(law: laws.Law) -> list[tuple[float, laws.Law]]:
    return entry_of(law).branches()


@ENTRIES.register(laws.Deterministic)
@ENTRIES.register(laws.Pmf)
class _TableEntry(SimulatedLaw[laws.Deterministic | laws.Pmf]):
    def __init__(self, law: laws.Deterministic | laws.Pmf) -> None:
        super().__init__(law)
        listed = (law.values, law.p) if isinstance(law, laws.Pmf) else ([law.value], [1.0])
        self._values, self._p = map(np.asarray, listed)

    @cached_property
    def _table(self) -> FiniteLaw:
        return samplers.rising_table(self._values, self._p)

    def sampler(self, seeds: Seeds) -> Draw:
        if len(self._values) == 1:
            return lambda n: np.full(n, self._values[0])
        return samplers.tabulated(self._table, seeds)

    def mean(self) -> float:
        return float(self._p @ self._values)

    def log_moment(self, n: int) -> float:
        return log_moment_of(self._values, self._p, n)

    def survival(self, x: Floats) -> Floats:
        order = np.argsort(self._values)
        return mass_above(self._values[order], self._p[order], x)

    def laplace(self, s: float) -> float:
        return float(self._p @ np.exp(-s * self._values))

    def tilt(self) -> Tilt:
        return twists.TableTilt(self._values[self._p > 0], self._p[self._p > 0])

    def pmf(self, most: int) -> Floats:
        kept = self._values <= most
        return np.bincount(self._values[kept].astype(int), self._p[kept], most + 1).astype(float)

    def chain(self, discrete: bool) -> PhaseChain | None:
        longest = round(self._values[self._p > 0].max())
        if not discrete or longest > limits.PHASES.most:
            return None
        return PhaseChain(self.pmf(longest)[1:], np.eye(longest, k=-1), True)

    def branches(self) -> list[tuple[float, laws.Law]]:
        pairs = zip(self._p.tolist(), self._values.tolist(), strict=True)
        return [(p, laws.Deterministic(value=value)) for p, value in pairs if p]


@ENTRIES.register(laws.Exponential)
@ENTRIES.register(laws.Erlang)
@ENTRIES.register(laws.Gamma)
class _GammaEntry(SimulatedLaw[laws.Exponential | laws.Erlang | laws.Gamma]):
    def __init__(self, law: laws.Exponential | laws.Erlang | laws.Gamma) -> None:
        super().__init__(law)
        if isinstance(law, laws.Gamma):
            self._shape, self._scale, self._rate = law.shape, law.scale, 1 / law.scale
        else:
            self._shape = law.k if isinstance(law, laws.Erlang) else 1
            self._scale, self._rate = 1 / law.rate, law.rate

    def sampler(self, seeds: Seeds) -> Draw:
        if isinstance(self.law, laws.Exponential):
            return samplers.exponential(self._scale, seeds)
        return samplers.gamma(self._shape, self._scale, seeds)

    def mean(self) -> float:
        gamma = isinstance(self.law, laws.Gamma)
        return self._shape * self._scale if gamma else self._shape / self._rate

    def log_moment(self, n: int) -> float:
        return sum(math.log((self._shape + k) * self._scale) for k in range(n))

    def survival(self, x: Floats) -> Floats:
        from scipy.special import gammaincc

        return np.asarray(gammaincc(self._shape, x.clip(0) / self._scale))

    def laplace(self, s: float) -> float:
        return self.tilt().mgf(-s)

    def tilt(self) -> Tilt:
        return twists.GammaTilt(self._shape, self._scale)

    def simplest(self) -> laws.Law:
        return laws.Exponential(rate=self._rate) if self._shape == 1 else self.law

    def chain(self, discrete: bool) -> PhaseChain | None:
        if self._shape % 1 or self._shape > limits.PHASES.most:
            return None
        stages = np.eye(round(self._shape))
        return PhaseChain(stages[0], self._rate * (np.eye(len(stages), k=1) - stages), False)


@ENTRIES.register(laws.PhaseType)
class _ChainEntry(SimulatedLaw[laws.PhaseType]):
    def __init__(self, law: laws.PhaseType) -> None:
        super().__init__(law)
        self._chain = PhaseChain(law.alpha, law.T, bool(law.T.diagonal().min() >= 0))

    def sampler(self, seeds: Seeds) -> Draw:
        return samplers.absorption_times(self._chain, seeds)

    def chain(self, discrete: bool) -> PhaseChain | None:
        return self._chain if self._chain.discrete == discrete else None

    def _remaining(self, each: Floats) -> Floats:
        """The expected sum of `each` over the time until absorption, by the first phase."""
        chain = self._chain
        return np.asarray(np.linalg.solve(chain.discrete * np.eye(len(each)) - chain.T, each))

    @cached_property
    def _mean(self) -> float:
        return float(self._chain.alpha @ self._remaining(np.ones(len(self._chain.T))))

    def mean(self) -> float:
        return self._mean

    def log_moment(self, n: int) -> float:
        """By conditioning on the first step. The vectors are moments in units of the mean."""
        chain, unit = self._chain, self.mean()
        moments = [np.ones(len(chain.T))]
        for order in range(1, n + 1):
            gain = order * moments[-1] / unit
            if chain.discrete:
                lower = (
                    math.comb(order, k) * unit ** (k - order) * moments[k] for k in range(order)
                )
                gain = chain.T @ sum(lower) + chain.ending * unit**-order
            moments.append(self._remaining(gain))
        return math.log(chain.alpha @ moments[n]) + n * math.log(unit)

    def survival(self, x: Floats) -> Floats:
        """By binary powers of one step, which in continuous time is too short to matter."""
        from scipy.linalg import expm

        chain = self._chain
        step = 1.0 if chain.discrete else 1e-4 / abs(chain.T).max()
        power = chain.T if chain.discrete else expm(chain.T * step)
        steps, alive = (
            np.floor(x.clip(0, 1e300 * min(step, 1)) / step),
            np.ones((*x.shape, 1)) * chain.alpha,
        )
        while steps.any() and power.any():
            alive = np.where(steps[..., None] % 2 == 1, alive @ power, alive)
            steps, power = steps // 2, power @ power
        return np.asarray(alive.sum(axis=-1) * (steps == 0))

    def pmf(self, most: int) -> Floats:
        masses = self._chain.masses(most, 1e-17)
        return np.pad(masses, (1, most - len(masses)))

    def laplace(self, s: float) -> float | None:
        return self.tilt().mgf(-s) if s < 500 or not self._chain.discrete else None

    def tilt(self) -> Tilt:
        return twists.PhaseTilt(self._chain)

    def branches(self) -> list[tuple[float, laws.Law]]:
        chain = self._chain
        starts = np.flatnonzero(chain.alpha)
        if len(starts) == 1 or len(starts) * chain.T.size > 10**6:
            return super().branches()
        rows = np.eye(len(chain.T))
        return [(chain.alpha[i], laws.PhaseType(alpha=rows[i], T=chain.T)) for i in starts]


@ENTRIES.register(laws.Hyperexponential)
class _HyperexponentialEntry(SimulatedLaw[laws.Hyperexponential]):
    @cached_property
    def _means(self) -> FiniteLaw:
        return FiniteLaw(1 / self.law.rates, self.law.p)

    def sampler(self, seeds: Seeds) -> Draw:
        means, units = (
            samplers.tabulated(self._means, seeds[0]),
            samplers.exponential(1.0, seeds[1]),
        )
        return lambda n: means(n) * units(n)

    def mean(self) -> float:
        return float(self._means.values @ self.law.p)

    def log_moment(self, n: int) -> float:
        return math.lgamma(n + 1) + log_moment_of(self._means.values, self.law.p, n)

    def survival(self, x: Floats) -> Floats:
        return np.asarray(np.exp(-x.clip(0)[..., None] * self.law.rates) @ self.law.p)

    def laplace(self, s: float) -> float:
        return float(self.law.p @ (self.law.rates / (self.law.rates + s)))

    def tilt(self) -> Tilt:
        return twists.PhaseTilt(PhaseChain(self.law.p, np.diag(-self.law.rates), False))

    def chain(self, discrete: bool) -> PhaseChain | None:
        if len(self.law.p) > limits.PHASES.most:
            return None
        return PhaseChain(self.law.p, np.diag(-self.law.rates), False)

    def branches(self) -> list[tuple[float, laws.Law]]:
        pairs = zip(self.law.p.tolist(), self.law.rates.tolist(), strict=True)
        return [(p, laws.Exponential(rate=rate)) for p, rate in pairs if p]


@ENTRIES.register(laws.Geometric)
class _GeometricEntry(SimulatedLaw[laws.Geometric]):
    def sampler(self, seeds: Seeds) -> Draw:
        return samplers.geometric(self.law.p, seeds)

    def mean(self) -> float:
        return 1 / self.law.p

    def log_moment(self, n: int) -> float:
        """Each failure starts the count again from 1. The moments are in units of the mean."""
        p, moments = self.law.p, [1.0]
        for order in range(1, n + 1):
            lower = (math.comb(order, k) * p ** (order - k - 1) * moments[k] for k in range(order))
            moments.append(p**order + (1 - p) * sum(lower))
        return math.log(moments[n]) - n * math.log(p)

    def survival(self, x: Floats) -> Floats:
        return np.asarray((1 - self.law.p) ** np.floor(x.clip(0)))

    def laplace(self, s: float) -> float:
        return self.tilt().mgf(-s)

    def tilt(self) -> Tilt:
        return twists.GeometricTilt(self.law.p)

    def chain(self, discrete: bool) -> PhaseChain | None:
        return PhaseChain(np.ones(1), np.array([[1 - self.law.p]]), True) if discrete else None


@ENTRIES.register(laws.Uniform)
class _UniformEntry(InvertedLaw[laws.Uniform]):
    def value_at_tail(self, tail: Floats) -> Any:
        return self.law.high - tail * (self.law.high - self.law.low)

    def sampler(self, seeds: Seeds) -> Draw:
        law, uniform = self.law, Variates(seeds).uniform
        return lambda n: law.low + (law.high - law.low) * uniform(n)

    def mean(self) -> float:
        return self.law.low / 2 + self.law.high / 2

    def survival(self, x: Floats) -> Floats:
        return ((self.law.high - x) / (self.law.high - self.law.low)).clip(0, 1)


@ENTRIES.register(laws.Weibull)
class _WeibullEntry(InvertedLaw[laws.Weibull]):
    def value_at_tail(self, tail: Floats) -> Any:
        return self.law.scale * (-np.log(tail)) ** (1 / self.law.shape)

    def sampler(self, seeds: Seeds) -> Draw:
        law, powers = self.law, samplers.exponential(1.0, seeds)
        return lambda n: law.scale * powers(n) ** (1 / law.shape)

    def log_moment(self, n: int) -> float:
        return n * math.log(self.law.scale) + math.lgamma(1 + n / self.law.shape)

    def survival(self, x: Floats) -> Floats:
        return np.asarray(np.exp(-((x.clip(0) / self.law.scale) ** self.law.shape)))

    def tilt(self) -> Tilt:
        if self.law.shape < 1:
            raise self._too_heavy()
        return twists.GammaTilt(1, self.law.scale) if self.law.shape == 1 else super().tilt()

    def simplest(self) -> laws.Law:
        return laws.Exponential(mean=self.law.scale) if self.law.shape == 1 else self.law


@ENTRIES.register(laws.Lognormal)
class _LognormalEntry(InvertedLaw[laws.Lognormal]):
    def value_at_tail(self, tail: Floats) -> Any:
        from scipy.special import ndtri

        return np.exp(self.law.mu - self.law.sigma * ndtri(tail))

    def sampler(self, seeds: Seeds) -> Draw:
        law, rng = self.law, seeds.generator()
        return lambda n: np.exp(rng.normal(law.mu, law.sigma, n))

    def log_moment(self, n: int) -> float:
        return n * self.law.mu + (n * self.law.sigma) ** 2 / 2

    def survival(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        return np.asarray(ndtr((self.law.mu - np.log(x.clip(0))) / self.law.sigma))

    def tilt(self) -> Tilt:
        raise self._too_heavy()


@ENTRIES.register(laws.Pareto)
class _ParetoEntry(InvertedLaw[laws.Pareto]):
    def value_at_tail(self, tail: Floats) -> Any:
        return self.law.scale * tail ** (-1 / self.law.shape)

    def sampler(self, seeds: Seeds) -> Draw:
        law, logs = self.law, samplers.exponential(1 / self.law.shape, seeds)
        return lambda n: law.scale * np.exp(logs(n))

    def log_moment(self, n: int) -> float:
        return n * math.log(self.law.scale) - math.log1p(-n / self.law.shape)

    def survival(self, x: Floats) -> Floats:
        return np.asarray(np.maximum(x / self.law.scale, 1) ** -self.law.shape)

    def tilt(self) -> Tilt:
        raise self._too_heavy()


@ENTRIES.register(laws.TruncatedNormal)
class _TruncatedNormalEntry(InvertedLaw[laws.TruncatedNormal]):
    def value_at_tail(self, tail: Floats) -> Any:
        """In logarithms, and from the nearer side, so that bounds far out keep their digits."""
        from scipy.special import log_ndtr, ndtri_exp

        law = self.law
        side = 1 if law.high - law.mu < law.mu - law.low else -1
        at_low, at_high = (log_ndtr(side * (end - law.mu) / law.sigma) for end in law.support())
        with np.errstate(divide="ignore"):
            level = np.logaddexp(at_low + np.log(tail), at_high + np.log1p(-tail))
        z = ndtri_exp(level.clip(max=-1e-300))
        # Far out, one step of Newton's method restores the digits that SciPy's inverse loses.
        z += (z < -30) * (log_ndtr(z) - level) / np.minimum(z, -30)
        return (law.mu + side * law.sigma * z).clip(law.low, law.high)


@ENTRIES.register(laws.Mixture)
class _MixtureEntry(SimulatedLaw[laws.Mixture]):
    def __init__(self, law: laws.Mixture) -> None:
        super().__init__(law)
        self._p = law.p[law.p > 0]
        self._laws = [each for p, each in zip(law.p, law.laws, strict=True) if p]
        self._table = FiniteLaw(np.arange(float(len(self._p))), self._p)

    def sampler(self, seeds: Seeds) -> Draw:
        which = samplers.tabulated(self._table, seeds[0])
        parts = interleaved([(each, seeds[1][n]) for n, each in enumerate(self._laws)])
        return lambda n: parts.draw(which(n).astype(np.int32)) if n else np.empty(0)

    def _mixed(self, answers: list[Any]) -> Any:
        return None if any(each is None for each in answers) else np.tensordot(self._p, answers, 1)

    def mean(self) -> float:
        return float(self._mixed([mean_of(each) for each in self._laws]))

    def tail_index(self) -> float:
        return min(map(tail_index, self._laws))

    def log_moment(self, n: int) -> float:
        logs = np.log(self._p) + [log_moment(each, n) for each in self._laws]
        return float(np.logaddexp.reduce(logs))

    def survival(self, x: Floats) -> Any:
        return self._mixed([survival(each, x) for each in self._laws])

    def pmf(self, most: int) -> Any:
        return self._mixed([entry_of(each).pmf(most) for each in self._laws])

    def laplace(self, s: float) -> float | None:
        mixed = self._mixed([laplace(each, s) for each in self._laws])
        return None if mixed is None else float(mixed)

    def tilt(self) -> Tilt:
        return twists.MixtureTilt(self._p, [entry_of(each).tilt() for each in self._laws])

    def simplest(self) -> laws.Law:
        return laws.Mixture(p=self._p, laws=[entry_of(each).simplest() for each in self._laws])

    def branches(self) -> list[tuple[float, laws.Law]]:
        pairs = zip(self._p.tolist(), self._laws, strict=True)
        return [(p * q, part) for p, each in pairs for q, part in branches(each)]


ENTRIES.register(laws.ScipyLaw)(ScipyEntry)
ENTRIES.register(laws.Sampler)(SamplerEntry)
ENTRIES.register(laws.GeometricSum)(lambda law: GeometricSumEntry(law, entry_of(law.term)))
