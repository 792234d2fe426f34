"""Laws that others' code defines: SciPy's distributions, and a user's own sampler."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from lindley.model.errors import InputError
from lindley.model.laws import scipy_laws
from lindley.model.laws.base import FiniteMoments, Law, named_law
from lindley.model.laws.continuous import Gamma, Lognormal, Pareto, Uniform, Weibull
from lindley.model.laws.densities import Density, FarTail
from lindley.model.laws.finite import Pmf
from lindley.model.laws.markovian import Geometric
from lindley.model.schema import limits
from lindley.model.schema.numbers import Flag, Positive
from lindley.model.schema.spec import PythonObject, function, take, takes_keys

_OURS: dict[str, Callable[..., Law]] = {
    "expon": lambda scale=1: Gamma(shape=1, scale=scale),
    "gamma": lambda a, scale=1: Gamma(shape=a, scale=scale),
    "erlang": lambda a, scale=1: Gamma(shape=a, scale=scale),
    "chi2": lambda df, scale=1: Gamma(shape=df / 2, scale=2 * scale),
    "weibull_min": lambda c, scale=1: Weibull(shape=c, scale=scale),
    "lognorm": lambda s, scale=1: Lognormal(mu=math.log(scale), sigma=s),
    "pareto": lambda b, scale=1: Pareto(shape=b, scale=scale),
    "uniform": lambda scale=1: Uniform(low=0, high=scale),
    "geom": lambda p: Geometric(p=p),
}
"""SciPy's families that, unless shifted, are laws of our own."""

_LANDMARKS = (0.01, 0.25, 0.5, 0.75, 0.99, 0.9999)
_MOST_TERMS = 2**20
_ROUGHEST_MEAN = 1e-5


@named_law
class ScipyLaw(Law):
    """A distribution of `scipy.stats`. Its mean and tail come from its density, not from SciPy."""

    dist = "scipy"
    frozen: Annotated[Any, PlainValidator(scipy_laws.distribution)]

    def _fill(self, keys: dict[str, Any]) -> None:
        if "frozen" not in keys:
            keys = {"frozen": scipy_laws.from_keys(take(keys, "name"), keys)}
        try:
            super()._fill(keys)
        except InputError as error:
            raise InputError(error.cause) from None

    @cached_property
    def variable(self) -> scipy_laws.Variable:
        return scipy_laws.Variable(self.frozen)

    @cached_property
    def density(self) -> Density:
        """The tail and the moments of a continuous law."""
        given = self.variable
        landmarks = given.quantiles(_LANDMARKS)
        if landmarks[-1] <= given.low:
            raise InputError(f"{given.name} is a constant to all digits; give that number")
        return Density(
            given.log_density,
            *self.support(),
            landmarks.tolist(),
            corners=given.corners().tolist(),
            noise=3e-10 * given.differenced,
            cdf=given.cdf,
            sf=given.sf if given.has_cdf else None,
        )

    @cached_property
    def _named(self) -> Law | None:
        """The law of our own that this one is by its name, or by its short list of values."""
        given, keys = self.variable, scipy_laws.keys_of(self.frozen) or {}
        if (name := keys.pop("name", None)) in _OURS and not keys.pop("loc", 0):
            return _OURS[name](**keys)
        if table := given.listed():
            return Pmf(values=table[0], p=table[1])
        if given.discrete and given.high - given.low < limits.PHASES.most:
            values = given.low + np.arange(round(given.high - given.low) + 1)
            return Pmf(values=values, p=given.pmf(values))
        return None

    @cached_property
    def _recognized(self) -> Law | None:
        """The Erlang or geometric law whose density this one has, under whatever name."""
        given, mean = self.variable, self.mean()
        if self.support() != (given.discrete, math.inf) or self.tail_index < math.inf:
            return None
        x = mean * np.geomspace(1e-6, 30, 64)
        if given.discrete:
            x, law = np.ceil(x), Geometric(p=min(1 / mean, 1 - 1e-16))
            own, found = math.log(law.p) + (x - 1) * math.log1p(-law.p), law.canonical()
        else:
            variation = self.density.moment(2)[0] / mean**2 - 1
            if not 1 / limits.PHASES.most < variation < 2:
                return None
            k = max(round(1 / variation), 1)
            own = k * np.log(k * x / mean) - np.log(x) - k * x / mean - math.lgamma(k)
            found = Gamma(shape=k, scale=mean / k)
        seen = own + math.log(mean) > -300
        misses = abs(given.log_density(x) - own)[seen]
        return found if (misses < 1e-12 * (1 + abs(own[seen]))).all() else None

    def canonical(self) -> Law:
        found = self._named or self._recognized
        return found.canonical() if found else self

    @cached_property
    def _mean(self) -> float:
        if self._named:
            return self._named.mean()
        if self.tail_index <= 1:
            return math.inf
        mean, error = self._summed_mean() if self.variable.discrete else self.density.moment(1)
        if not error < _ROUGHEST_MEAN:
            raise InputError(
                f"SciPy's {self.variable.name} is too inexact with these parameters: its "
                f"probabilities do not add up to 1, or do not settle its mean (error {error:.0e})"
            )
        return mean

    def _summed_mean(self) -> tuple[float, float]:
        given, index, count = self.variable, self.tail_index, 256
        while True:
            values = given.low + np.arange(min(count, given.high - given.low + 1))
            p = given.pmf(values)
            total, mean = math.fsum(p), math.fsum(values * p)
            ended = values[-1] >= given.high or values[-1] ** 2 * p[-count // 8 :].max() < 1e-17
            if ended and total > 0.5:
                return mean / total, abs(total - 1)
            if count == _MOST_TERMS:
                break
            count *= 8
        claimed = given.claimed_mean()
        if index == math.inf:  # Too wide to add up, and all that we know is a lower bound.
            return claimed, 0.0 if mean * (1 - 1e-9) <= claimed < math.inf else math.inf
        # The rest as an integral of the power, from half a step beyond the last term.
        last = values[-1]
        rest = p[-1] * last**2 * (1 + 0.5 / last) ** (1 - index) / (index - 1)
        doubt = rest * (self._far.doubt / (index - 1) + 10 * (index + mean) / last)
        if abs(claimed - mean - rest) <= doubt + 1e-9 * mean:
            return claimed, 0.0
        return mean + rest, doubt / mean

    def mean(self) -> float:
        return self._mean

    def support(self) -> tuple[float, float]:
        return self.variable.low, self.variable.high

    @property
    def integer(self) -> bool:
        if table := self.variable.listed():
            return not (table[0] % 1).any()
        return self.variable.discrete and self.variable.low.is_integer()

    @cached_property
    def _far(self) -> FarTail:
        given = self.variable
        if not given.discrete:
            return self.density.far
        if given.high < math.inf:
            return FarTail(0)
        # Further out, the differences of log-gamma functions in SciPy's formulas are noise.
        logs = given.log_density(given.low + 2.0 ** np.arange(4, 33))
        far = FarTail.of(logs, ratio=2, settled=1e-4)
        return far if far.doubt < 0.1 else FarTail(far.last)

    @property
    def tail_index(self) -> float:
        return self._named.tail_index if self._named else self._far.index

    def scaled(self, factor: float) -> Law:
        if not self.variable.discrete:
            return ScipyLaw(frozen=self.variable.scaled(factor))
        if isinstance(self._named, Pmf):
            return self._named.scaled(factor)
        raise InputError(f"{self.variable.name} is a count and cannot be rescaled; vary its keys")

    def with_mean_slots(self, mean: float) -> Law:
        own = self.canonical()
        return super().with_mean_slots(mean) if own is self else own.with_mean_slots(mean)

    def to_dict(self) -> dict[str, Any]:
        keys = scipy_laws.keys_of(self.frozen) or {"frozen": PythonObject.of(self.frozen)}
        return {"dist": self.dist, **keys}

    def _identity(self) -> Hashable:
        keys = scipy_laws.keys_of(self.frozen)
        return frozenset(keys.items()) if keys else id(self.frozen)


Drawing = Callable[[np.random.Generator, int], Any]


@named_law
class Sampler(FiniteMoments):
    """A law of your own, for simulation only. Its tail is estimated from its draws.

    Parameters
    ----------
    draw : callable
        ``draw(rng, n)`` returns n values, using only the NumPy generator `rng`.
    expected : float
        Their mean, from which the load is found. A simulation warns if the draws belie it.
    whole : bool, optional
        Whether every value is a whole number from 1, as slots and batch sizes must be.

    Examples
    --------
    >>> Sampler(draw=lambda rng, n: rng.triangular(0, 1, 5, n), expected=2).mean()
    2.0
    """

    dist = "sampler"
    draw: Annotated[Drawing, PlainValidator(function)]
    expected: Positive
    whole: Flag = False

    @takes_keys
    def __init__(self, *, draw: "Drawing", expected: float, whole: bool = False) -> None: ...

    def mean(self) -> float:
        return self.expected

    def support(self) -> tuple[float, float]:
        return float(self.whole), math.inf

    @property
    def integer(self) -> bool:
        return self.whole

    def scaled(self, factor: float) -> Law:
        return Sampler(draw=_Multiple(self.draw, factor), expected=self.expected * factor)


@dataclass(frozen=True)
class _Multiple:
    draw: Drawing
    factor: float

    def __call__(self, rng: np.random.Generator, count: int) -> Any:
        return self.factor * np.asarray(self.draw(rng, count), float)
