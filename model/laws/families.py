"""Probability laws of times and sizes: their parameters, mean and support.

A law's sampler lives in `sim` and its transform in `analytic`, so that they share no mistake.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Protocol

import numpy as np
from pydantic import PlainValidator

from lindley.model.columns import Empirical
from lindley.model.errors import InputError, shown
from lindley.model.laws import scipy_laws
from lindley.model.schema import limits
from lindley.model.schema.numbers import (
    Flag,
    Floats,
    Matrix,
    MatrixLike,
    NonNegative,
    Number,
    Positive,
    Probability,
    Vector,
    count_up_to,
    non_negative,
    positive,
)
from lindley.model.schema.phase_chain import reachable
from lindley.model.schema.places import at
from lindley.model.schema.row_sums import EXACT, Probabilities, refuse_negative, transitions
from lindley.model.schema.spec import PythonObject, Spec, build_tagged, function, take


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


class _Staged(Law):
    """Takes `rate` or `mean`, and gives back the one that it took."""

    _mean: float | None = None

    @classmethod
    def _spellings(cls) -> dict[str, str]:
        return {**super()._spellings(), "mean": "rate"}

    def _fill(self, keys: dict[str, Any]) -> None:
        if (mean := take(keys, "mean")) is None:
            if "rate" not in self._spelt_right(keys):
                raise InputError("missing; give rate or mean", "rate")
            return super()._fill(keys)
        if take(keys, "rate") is not None:
            raise InputError("give rate or mean, not both", "mean")
        super()._fill({**keys, "rate": 1})
        with at("mean"):
            self._mean = positive(mean)
        return self._repair("rate", self.mean() / self._mean)

    def to_dict(self) -> dict[str, Any]:
        keys = super().to_dict()
        if self._mean is not None:
            del keys["rate"]
            keys["mean"] = self._mean
        return keys


class Exponential(_Staged):
    """Takes `rate` or `mean`."""

    dist = "exponential"
    rate: Positive

    if TYPE_CHECKING:

        def __init__(self, *, rate: float = ..., mean: float = ...) -> None: ...

    def mean(self) -> float:
        return 1 / self.rate


class Erlang(_Staged):
    """`k` stages. Takes the `rate` of one stage, or the `mean` of the whole."""

    dist = "erlang"
    k: Annotated[int, PlainValidator(count_up_to(limits.STAGES))]
    rate: Positive

    if TYPE_CHECKING:

        def __init__(self, *, k: int, rate: float = ..., mean: float = ...) -> None: ...

    def mean(self) -> float:
        return self.k / self.rate


def _check_length(name: str, entries: Floats, other: str, others: Floats) -> None:
    if len(entries) != len(others):
        raise InputError(
            f"has length {len(entries)} but {other} has length {len(others)}; make them equal", name
        )


class Hyperexponential(Law):
    dist = "hyperexponential"
    p: Probabilities
    rates: Vector

    if TYPE_CHECKING:

        def __init__(self, *, p: MatrixLike, rates: MatrixLike) -> None: ...

    def _check(self) -> None:
        _check_length("rates", self.rates, "p", self.p)
        with at(f"rates[{self.rates.argmin()}]"):
            positive(self.rates.min())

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

    def _check(self) -> None:
        if self.high <= self.low:
            raise InputError(f"must be above low, which is {self.low:g}", "high")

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

    if TYPE_CHECKING:

        def __init__(self, *, alpha: MatrixLike, T: MatrixLike) -> None: ...

    def _check(self) -> None:
        _check_length("alpha", self.alpha, "T", self.T)
        self._repair("T", *transitions({"T": self.T}, rates=not self.integer, leaking=True))
        if not (ending := reachable(self.T.T, self.exit > 0)).all():
            raise InputError(
                f"is never absorbed from phase {ending.argmin() + 1}; let a row on its way sum to "
                f"less than {int(self.integer)}",
                "T",
            )

    @property
    def integer(self) -> bool:
        return bool(self.T.diagonal().min() >= 0)

    @cached_property
    def exit(self) -> Floats:
        """The rate or probability of absorption from each phase."""
        short = float(self.integer) - self.T.sum(axis=1)
        noise = EXACT * (1 if self.integer else -self.T.diagonal())
        return np.where(short > noise, short, 0.0)

    @cached_property
    def _mean(self) -> float:
        leaving = np.eye(len(self.T)) * self.integer - self.T
        try:
            return float(np.linalg.solve(leaving.T, self.alpha).sum())
        except np.linalg.LinAlgError:  # Absorption is rarer than a float can tell.
            return math.inf

    def mean(self) -> float:
        return self._mean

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

    if TYPE_CHECKING:

        def __init__(self, *, values: MatrixLike, p: MatrixLike) -> None: ...

    def _check(self) -> None:
        _check_length("values", self.values, "p", self.p)
        refuse_negative(self.values, "time or size", "values")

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
    frozen: Annotated[Any, PlainValidator(scipy_laws.frozen_distribution)]

    def _fill(self, keys: dict[str, Any]) -> None:
        if "frozen" not in keys:
            keys = {"frozen": scipy_laws.from_keys(take(keys, "name"), keys)}
        try:
            super()._fill(keys)
        except InputError as error:
            raise InputError(error.cause) from None

    @cached_property
    def _mean(self) -> float:
        return float(self.frozen.mean())

    def mean(self) -> float:
        return self._mean

    def support(self) -> tuple[float, float]:
        low, high = self.frozen.support()
        return float(low), float(high)

    @property
    def integer(self) -> bool:
        steps = np.diff(getattr(self.frozen.dist, "xk", [0, 1]))
        counts = hasattr(self.frozen.dist, "pmf") and not (steps % 1).any()
        return counts and self.support()[0].is_integer()

    @cached_property
    def tail_index(self) -> float:
        """Known only to the whole number above it."""
        moments = enumerate(self.frozen.stats("mvsk"), start=1)
        return next((float(order) for order, value in moments if not np.isfinite(value)), math.inf)

    def to_dict(self) -> dict[str, Any]:
        keys = scipy_laws.keys_of(self.frozen) or {"frozen": PythonObject.of(self.frozen)}
        return {"dist": self.dist, **keys}

    def _identity(self) -> Hashable:
        keys = scipy_laws.keys_of(self.frozen)
        return frozenset(keys.items()) if keys else id(self.frozen)


class Sampler(Law):
    """A user's own law, for simulation only: `draw(rng, n)` returns n values."""

    dist = "sampler"
    draw: Annotated[Callable[[np.random.Generator, int], Any], PlainValidator(function)]
    expected: Positive
    whole: Flag = False

    def mean(self) -> float:
        return self.expected

    def support(self) -> tuple[float, float]:
        return float(self.whole), math.inf

    @property
    def integer(self) -> bool:
        return self.whole


class _Frozen(Protocol):
    def rvs(self, *args: Any, **keys: Any) -> Any: ...


LawLike = Law | Empirical | float | str | Mapping[str, Any] | _Frozen

_NAMED: dict[str, Callable[..., Law | Empirical]] = {
    kind.dist: kind
    for kind in (
        *(Deterministic, Exponential, Erlang, Hyperexponential, Gamma, Uniform),
        *(Lognormal, Weibull, Pareto, PhaseType, Geometric, Pmf, ScipyLaw, Sampler),
    )
}
_NAMED["empirical"] = Empirical


def law(value: Any) -> Law:
    """A law from a table with `dist`, a bare number, or a frozen SciPy distribution."""
    if isinstance(value, Mapping):
        value = build_tagged(value, "dist", _NAMED)
    if isinstance(value, Law):
        return value
    if isinstance(value, Empirical):
        values, p = value.frequencies()
        return Pmf(values=values, p=p)
    if hasattr(value, "rvs"):
        return ScipyLaw(frozen=value)
    if not hasattr(value, "__float__") and not (isinstance(value, str) and not value[:1].isalpha()):
        raise InputError(
            f"{shown(value)} is not a law; give a number, or a table such as "
            '{ dist = "exponential", mean = 1 }'
        )
    return Deterministic(value=non_negative(value))


AnyLaw = Annotated[Law, PlainValidator(law)]
