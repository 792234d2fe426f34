"""Continuous laws with a shape and a scale."""

import math
from functools import cached_property
from typing import Annotated, Any

from pydantic import PlainValidator

from lindley.model.errors import InputError
from lindley.model.laws.base import FiniteMoments, Law, Phases, named_law
from lindley.model.laws.densities import Density
from lindley.model.laws.markovian import Erlang, Exponential
from lindley.model.schema import limits
from lindley.model.schema.numbers import Floats, NonNegative, Number, Positive, bound
from lindley.model.schema.spec import takes_keys


def _check_bounds(low: float, high: float) -> None:
    if high <= low:
        raise InputError(f"must be above low, which is {low:g}", "high")


@named_law
class Gamma(FiniteMoments):
    """The gamma law, with a density in proportion to x^(shape - 1) exp(-x / scale).

    Parameters
    ----------
    shape : float
        One over the squared coefficient of variation. A whole number gives an Erlang law.
    scale : float
        The mean is shape × scale.

    Examples
    --------
    >>> Gamma(shape=2.5, scale=2).mean()
    5.0
    """

    dist = "gamma"
    shape: Positive
    scale: Positive

    @takes_keys
    def __init__(self, *, shape: float, scale: float) -> None: ...

    def mean(self) -> float:
        return self.shape * self.scale

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def scaled(self, factor: float) -> Law:
        return Gamma(shape=self.shape, scale=self.scale * factor)

    def canonical(self) -> Law:
        if self.shape.is_integer() and self.shape <= limits.STAGES.most:
            return Erlang(k=int(self.shape), rate=1 / self.scale).canonical()
        return self

    def phases(self, discrete: bool) -> Phases | None:
        return None if (stages := self.canonical()) is self else stages.phases(discrete)


@named_law
class Uniform(FiniteMoments):
    """The uniform law on an interval.

    Parameters
    ----------
    low, high : float
        The ends, with 0 <= low < high.

    Examples
    --------
    >>> Uniform(low=1, high=4).mean()
    2.5
    """

    dist = "uniform"
    low: NonNegative
    high: Positive

    @takes_keys
    def __init__(self, *, low: float, high: float) -> None: ...

    def _check(self) -> None:
        _check_bounds(self.low, self.high)

    def mean(self) -> float:
        return (self.low + self.high) / 2

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def scaled(self, factor: float) -> Law:
        return Uniform(low=self.low * factor, high=self.high * factor)


@named_law
class Lognormal(FiniteMoments):
    """The law of exp(Y) for a normal Y.

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation of the logarithm Y.

    Examples
    --------
    >>> Lognormal(mu=-0.5, sigma=1).mean()
    1.0
    """

    dist = "lognormal"
    mu: Number
    sigma: Positive

    @takes_keys
    def __init__(self, *, mu: float, sigma: float) -> None: ...

    def mean(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def scaled(self, factor: float) -> Law:
        return Lognormal(mu=self.mu + math.log(factor), sigma=self.sigma)


@named_law
class Weibull(FiniteMoments):
    """The Weibull law, P(X > x) = exp(-(x / scale)^shape).

    Parameters
    ----------
    shape : float
        Below 1 the tail is heavier than exponential.
    scale : float
        The value that is exceeded with probability 1/e.

    Examples
    --------
    >>> Weibull(shape=0.5, scale=3).mean()
    6.0
    """

    dist = "weibull"
    shape: Positive
    scale: Positive

    @takes_keys
    def __init__(self, *, shape: float, scale: float) -> None: ...

    def mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def scaled(self, factor: float) -> Law:
        return Weibull(shape=self.shape, scale=self.scale * factor)

    def canonical(self) -> Law:
        return Exponential(rate=1 / self.scale) if self.shape == 1 else self


@named_law
class Pareto(Law):
    """The Pareto law, P(X > x) = (scale / x)^shape for x >= scale.

    Parameters
    ----------
    shape : float
        The tail index: moments below this order are finite. A queue needs it above 1.
    scale : float
        The least value.

    Examples
    --------
    >>> Pareto(shape=3, scale=2).mean()
    3.0
    """

    dist = "pareto"
    shape: Positive
    scale: Positive

    @takes_keys
    def __init__(self, *, shape: float, scale: float) -> None: ...

    def mean(self) -> float:
        return self.shape * self.scale / (self.shape - 1) if self.shape > 1 else math.inf

    def support(self) -> tuple[float, float]:
        return self.scale, math.inf

    @property
    def tail_index(self) -> float:
        return self.shape

    def scaled(self, factor: float) -> Law:
        return Pareto(shape=self.shape, scale=self.scale * factor)


@named_law
class TruncatedNormal(FiniteMoments):
    """A normal law, given that its value lies between two bounds.

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation before truncation.
    low, high : float, optional
        The bounds, as values and not in standard deviations. By default 0 and infinity.

    Examples
    --------
    >>> round(TruncatedNormal(mu=30, sigma=10).mean(), 6)
    30.044378
    """

    dist = "truncated_normal"
    mu: Number
    sigma: Positive
    low: NonNegative = 0.0
    high: Annotated[float, PlainValidator(bound)] = math.inf

    @takes_keys
    def __init__(
        self, *, mu: float, sigma: float, low: float = 0.0, high: float = math.inf
    ) -> None: ...

    def _check(self) -> None:
        _check_bounds(self.low, self.high)

    @cached_property
    def density(self) -> Density:
        """By quadrature, since the closed forms cancel where the bounds are close or far out."""
        mode = min(max(self.mu, self.low), self.high)
        z = (mode - self.mu) / self.sigma

        def log_density(x: Floats) -> Any:
            step = (x - mode) / self.sigma
            return -step * (z + step / 2)

        width = min(self.sigma / max(abs(z), 1), self.high - self.low)
        landmarks = [mode + steps * width for steps in (-4, -0.5, 0, 0.5, 4)]
        return Density(log_density, self.low, self.high, landmarks)

    def mean(self) -> float:
        return self.density.moment(1)[0]

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def scaled(self, factor: float) -> Law:
        return TruncatedNormal(**{key: factor * value for key, value in self._values().items()})
