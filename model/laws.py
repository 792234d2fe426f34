"""Probability laws of times and sizes: their parameters, mean and support.

A law's sampler lives in `sim` and its transform in `analytic`, so that they share no mistake.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from lindley.model.errors import InputError
from lindley.model.numbers import (
    Count,
    Floats,
    Matrix,
    NonNegative,
    Number,
    Positive,
    Probabilities,
    Probability,
    Vector,
    positive,
)
from lindley.model.spec import Spec, build_tagged


class Law(Spec):
    """The law of a non-negative time or size."""

    dist: ClassVar[str]

    def mean(self) -> float:
        raise NotImplementedError

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def integer(self) -> bool:
        """Whether every value is a whole number."""
        return False

    @property
    def tail_index(self) -> float:
        """Moments below this order are finite, and the others infinite."""
        return math.inf

    def to_dict(self) -> dict[str, Any]:
        return {"dist": self.dist, **super().to_dict()}


class Deterministic(Law):
    dist = "deterministic"
    value: NonNegative

    def mean(self) -> float:
        return self.value

    def support(self) -> tuple[float, float]:
        return self.value, self.value

    @property
    def integer(self) -> bool:
        return self.value.is_integer()


def _rate_from_mean(keys: dict[str, Any], stages: Any) -> dict[str, Any]:
    for key in [key for key in keys if key.strip().casefold() == "mean"]:
        if "rate" in map(str.casefold, keys):
            raise InputError("give rate or mean, not both", key)
        try:
            keys["rate"] = positive(stages) / positive(keys.pop(key))
        except InputError as error:
            raise error.within(key) from None
    return keys


class Exponential(Law):
    """Takes `rate` or `mean`."""

    dist = "exponential"
    rate: Positive

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**_rate_from_mean(keys, 1))

    def mean(self) -> float:
        return 1 / self.rate


class Erlang(Law):
    """`k` stages. Takes the `rate` of one stage, or the `mean` of the whole."""

    dist = "erlang"
    k: Count
    rate: Positive

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**_rate_from_mean(keys, keys.get("k", keys.get("K", 1))))

    def mean(self) -> float:
        return self.k / self.rate


class Hyperexponential(Law):
    dist = "hyperexponential"
    p: Probabilities
    rates: Vector

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.p) != len(self.rates) or self.rates.min() <= 0:
            raise InputError("give one rate above 0 for each entry of p", "rates")
        return self

    def mean(self) -> float:
        return float(self.p @ (1 / self.rates))


class Gamma(Law):
    dist = "gamma"
    shape: Positive
    scale: Positive

    def mean(self) -> float:
        return self.shape * self.scale


class Uniform(Law):
    dist = "uniform"
    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high <= self.low:
            raise InputError(f"must be above low, which is {self.low:g}", "high")
        return self

    def mean(self) -> float:
        return (self.low + self.high) / 2

    def support(self) -> tuple[float, float]:
        return self.low, self.high


class Lognormal(Law):
    dist = "lognormal"
    mu: Number
    sigma: Positive

    def mean(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)


class Weibull(Law):
    dist = "weibull"
    shape: Positive
    scale: Positive

    def mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)


class Pareto(Law):
    """P(X > x) = (scale / x) ** shape on x >= scale."""

    dist = "pareto"
    shape: Positive
    scale: Positive

    def mean(self) -> float:
        return self.shape * self.scale / (self.shape - 1) if self.shape > 1 else math.inf

    def support(self) -> tuple[float, float]:
        return self.scale, math.inf

    @property
    def tail_index(self) -> float:
        return self.shape


class PhaseType(Law):
    """Continuous if `T` holds rates (a negative diagonal); on 1, 2, ... if probabilities."""

    dist = "ph"
    alpha: Probabilities
    T: Matrix

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.alpha) != len(self.T):
            raise InputError(f"has {len(self.T)} rows but alpha has {len(self.alpha)}", "T")
        return self

    @property
    def integer(self) -> bool:
        return bool(self.T.diagonal().min() >= 0)

    @cached_property
    def exit(self) -> Floats:
        """The rate or probability of absorption from each phase."""
        return np.maximum(float(self.integer) - self.T.sum(axis=1), 0.0)

    def mean(self) -> float:
        leaving = np.eye(len(self.T)) * self.integer - self.T
        return float(np.linalg.solve(leaving.T, self.alpha).sum())

    def support(self) -> tuple[float, float]:
        return float(self.integer), math.inf


class Geometric(Law):
    """On 1, 2, ..."""

    dist = "geometric"
    p: Probability

    def mean(self) -> float:
        return 1 / self.p

    def support(self) -> tuple[float, float]:
        return 1.0, math.inf if self.p < 1 else 1.0

    @property
    def integer(self) -> bool:
        return True


class Pmf(Law):
    """A table of values, in any order. An `empirical` law is read into one."""

    dist = "pmf"
    values: Vector
    p: Probabilities

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.p) != len(self.values) or self.values.min() < 0:
            raise InputError("give one value, not negative, for each entry of p", "values")
        return self

    def mean(self) -> float:
        return float(self.values @ self.p)

    def support(self) -> tuple[float, float]:
        taken = self.values[self.p > 0]
        return float(taken.min()), float(taken.max())

    @property
    def integer(self) -> bool:
        return bool((self.values[self.p > 0] % 1 == 0).all())


class ScipyLaw(Law):
    """A frozen `scipy.stats` distribution."""

    dist = "scipy"
    frozen: Any

    def mean(self) -> float:
        return float(self.frozen.mean())

    def support(self) -> tuple[float, float]:
        low, high = self.frozen.support()
        return float(low), float(high)

    @property
    def integer(self) -> bool:
        return hasattr(self.frozen.dist, "pmf") and self.support()[0].is_integer()

    @cached_property
    def tail_index(self) -> float:
        """Known only to the whole number above it."""
        moments = enumerate(self.frozen.stats("mvsk"), start=1)
        return next((float(order) for order, value in moments if not np.isfinite(value)), math.inf)

    def to_dict(self) -> dict[str, Any]:
        frozen = self.frozen
        arguments = [*map(str, frozen.args), *(f"{k}={v}" for k, v in frozen.kwds.items())]
        return {"dist": self.dist, "frozen": f"<python {frozen.dist.name}({', '.join(arguments)})>"}


class Sampler(Law):
    """A user's own law, for simulation only: `draw(rng, n)` returns n values."""

    dist = "sampler"
    draw: Callable[[np.random.Generator, int], Any]
    expected: Positive
    whole: bool = False

    def mean(self) -> float:
        return self.expected

    def support(self) -> tuple[float, float]:
        return float(self.whole), math.inf

    @property
    def integer(self) -> bool:
        return self.whole


_NAMED: dict[str, type[Law]] = {
    kind.dist: kind
    for kind in (
        *(Deterministic, Exponential, Erlang, Hyperexponential, Gamma, Uniform),
        *(Lognormal, Weibull, Pareto, PhaseType, Geometric, Pmf),
    )
}


def law(value: Any) -> Law:
    """A law from a table with `dist`, a bare number, or a frozen SciPy distribution."""
    if isinstance(value, Law):
        return value
    if isinstance(value, Mapping):
        return build_tagged(value, "dist", _NAMED)
    if hasattr(value, "rvs"):
        return ScipyLaw(frozen=value)
    return Deterministic(value=value)


AnyLaw = Annotated[Law, PlainValidator(law)]
