"""Laws that are written as the time to absorption of a Markov chain."""

import math
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from lindley.files.places import at
from lindley.model.errors import InputError
from lindley.model.laws.base import FiniteMoments, Law, Phases, check_length, named_law
from lindley.model.laws.finite import Deterministic
from lindley.model.schema import limits
from lindley.model.schema.numbers import (
    Floats,
    Matrix,
    MatrixLike,
    Positive,
    Probability,
    Vector,
    count_up_to,
    positive,
)
from lindley.model.schema.phase_chain import reachable
from lindley.model.schema.row_sums import EXACT, Probabilities, transitions
from lindley.model.schema.spec import take, takes_keys


class _Staged(FiniteMoments):
    """Takes `rate` or `mean`, and gives back the one that it took."""

    _mean: float | None = None

    @classmethod
    def _spellings(cls) -> dict[str, str]:
        return {**super()._spellings(), "mean": "rate"}

    def _fill(self, keys: dict[str, Any]) -> None:
        if (mean := take(keys, "mean")) is None:
            if self._spelt_right(keys).get("rate") is None:
                raise InputError("missing; give rate or mean", "rate")
            return super()._fill(keys)
        if take(keys, "rate") is not None:
            raise InputError("give rate or mean, not both", "mean")
        super()._fill({**keys, "rate": 1})
        with at("mean"):
            self._mean = positive(mean)
        return self._repair("rate", self.mean() / self._mean)

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def scaled(self, factor: float) -> Law:
        keys = self._values()
        rate = keys.pop("rate")
        keys |= {"rate": rate / factor} if self._mean is None else {"mean": self._mean * factor}
        return type(self)(**keys)

    def to_dict(self) -> dict[str, Any]:
        keys = super().to_dict()
        if self._mean is not None:
            del keys["rate"]
            keys["mean"] = self._mean
        return keys


@named_law
class Exponential(_Staged):
    """The exponential law, P(X > x) = exp(-rate x).

    Parameters
    ----------
    rate, mean : float
        Give one of them; the mean is 1 / rate.

    Examples
    --------
    >>> Exponential(mean=0.25).rate
    4.0
    """

    dist = "exponential"
    rate: Positive

    @takes_keys
    def __init__(self, *, rate: float | None = None, mean: float | None = None) -> None: ...

    def mean(self) -> float:
        return 1 / self.rate

    def phases(self, discrete: bool) -> Phases | None:
        return None if discrete else (np.ones(1), np.array([[-self.rate]]))


@named_law
class Erlang(_Staged):
    """The sum of `k` exponential stages.

    Parameters
    ----------
    k : int
        The number of stages.
    rate, mean : float
        Give the rate of one stage, or the mean of the whole, which is k / rate.

    Examples
    --------
    >>> Erlang(k=3, mean=1.5).rate
    2.0
    """

    dist = "erlang"
    k: Annotated[int, PlainValidator(count_up_to(limits.STAGES))]
    rate: Positive

    @takes_keys
    def __init__(self, *, k: int, rate: float | None = None, mean: float | None = None) -> None: ...

    def mean(self) -> float:
        return self.k / self.rate

    def canonical(self) -> Law:
        return Exponential(rate=self.rate) if self.k == 1 else self

    def phases(self, discrete: bool) -> Phases | None:
        if discrete or self.k > limits.PHASES.most:
            return None
        return np.eye(1, self.k)[0], self.rate * (np.eye(self.k, k=1) - np.eye(self.k))


@named_law
class Hyperexponential(FiniteMoments):
    """A mixture of exponential laws.

    Parameters
    ----------
    p : array_like
        The probability of each branch. They sum to 1.
    rates : array_like
        The rate of each branch.

    Examples
    --------
    >>> Hyperexponential(p=[0.75, 0.25], rates=[3, 0.25]).mean()
    1.25
    """

    dist = "hyperexponential"
    p: Probabilities
    rates: Vector

    @takes_keys
    def __init__(self, *, p: "MatrixLike", rates: "MatrixLike") -> None: ...

    def _check(self) -> None:
        check_length("rates", self.rates, "p", self.p)
        with at(f"rates[{self.rates.argmin()}]"):
            positive(self.rates.min())

    def mean(self) -> float:
        return float(self.p @ (1 / self.rates))

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def scaled(self, factor: float) -> Law:
        return Hyperexponential(p=self.p, rates=self.rates / factor)

    def canonical(self) -> Law:
        taken = self.p > 0
        rates, branch = np.unique(self.rates[taken], return_inverse=True)
        if len(rates) == 1:
            return Exponential(rate=rates[0])
        if len(rates) == len(self.rates):
            return self
        return Hyperexponential(p=np.bincount(branch, self.p[taken]), rates=rates)

    def phases(self, discrete: bool) -> Phases | None:
        if discrete or len(self.p) > limits.PHASES.most:
            return None
        return self.p, np.diag(-self.rates)


@named_law
class Geometric(FiniteMoments):
    """The number of trials up to the first success: P(X = n) = p (1 - p)^(n - 1) for n >= 1.

    Parameters
    ----------
    p : float
        The probability of success, above 0 and at most 1.

    Examples
    --------
    >>> Geometric(p=0.25).mean()
    4.0
    """

    dist = "geometric"
    p: Probability

    @takes_keys
    def __init__(self, *, p: float) -> None: ...

    def mean(self) -> float:
        return 1 / self.p

    def support(self) -> tuple[float, float]:
        return 1.0, math.inf if self.p < 1 else 1.0

    @property
    def integer(self) -> bool:
        return True

    def scaled(self, factor: float) -> Law:
        raise InputError("a geometric law takes whole values and cannot be rescaled; vary its p")

    def with_mean_slots(self, mean: float) -> Law:
        return Geometric(p=1 / mean)

    def canonical(self) -> Law:
        return Deterministic(value=1) if self.p == 1 else self

    def phases(self, discrete: bool) -> Phases | None:
        return (np.ones(1), np.array([[1 - self.p]])) if discrete else None


@named_law
class PhaseType(FiniteMoments):
    """The time until a Markov chain is absorbed.

    Parameters
    ----------
    alpha : array_like
        The law of the first phase. It sums to 1.
    T : array_like
        The moves among the phases; what a row lacks leads to absorption. Rates, with a negative
        diagonal, give a continuous law. Probabilities give a law on 1, 2, ...

    References
    ----------
    Neuts, "Matrix-Geometric Solutions in Stochastic Models", chapter 2.

    Examples
    --------
    >>> PhaseType(alpha=[1, 0], T=[[-2, 1], [0, -1]]).mean()
    1.0
    """

    dist = "ph"
    alpha: Probabilities
    T: Matrix

    @takes_keys
    def __init__(self, *, alpha: "MatrixLike", T: "MatrixLike") -> None: ...

    def _check(self) -> None:
        check_length("alpha", self.alpha, "T", self.T)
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

    def scaled(self, factor: float) -> Law:
        if self.integer:
            raise InputError("a ph law of probabilities takes whole values and cannot be rescaled")
        return PhaseType(alpha=self.alpha, T=self.T / factor)

    def with_mean_slots(self, mean: float) -> Law:
        identity = np.eye(len(self.T))
        if (T := identity + self.mean() / mean * (self.T - identity)).min() >= 0:
            return PhaseType(alpha=self.alpha, T=T)
        kept = (mean - 1) / (self.mean() - 1)
        return PhaseType(alpha=[*kept * self.alpha, 1 - kept], T=np.pad(self.T, (0, 1)))

    def phases(self, discrete: bool) -> Phases | None:
        return (self.alpha, self.T) if self.integer == discrete else None

    def canonical(self) -> Law:
        return self._simpler or self

    @cached_property
    def _simpler(self) -> Law | None:
        kept = reachable(self.T, self.alpha > 0)
        alpha, T, exit = self.alpha[kept], self.T[np.ix_(kept, kept)], self.exit[kept]
        if (hazard := self._constant_hazard(alpha, T, exit)) is not None:
            if self.integer:
                return Geometric(p=min(hazard, 1)).canonical()
            return Exponential(rate=hazard)
        if self.integer and (slots := _only_path_length(alpha, T, exit)):
            return Deterministic(value=slots)
        return None if kept.all() else PhaseType(alpha=alpha, T=T)

    def _constant_hazard(self, alpha: Floats, T: Floats, exit: Floats) -> float | None:
        """By Cayley and Hamilton, a hazard that holds for as many steps as phases stays."""
        hazard = float(alpha @ exit)
        if not abs(hazard * self.mean() - 1) < 1e-13:
            return None
        step = T if self.integer else np.eye(len(T)) + T / (-2 * T.diagonal().min())
        alive = alpha
        for _ in range(len(T)):
            if (left := (alive := alive @ step).sum()) == 0:
                break
            alive = alive / left
            if abs(alive @ exit - hazard) > 1e-13 * hazard:
                return None
        # A slow phase may be too rare to show in so few steps, but it shows in the moments.
        visits, leaving = alpha, (np.eye(len(T)) * self.integer - T) / hazard
        for _ in range(4):
            visits = np.asarray(np.linalg.solve(leaving.T, visits), float)
        return hazard if abs(visits.sum() - 1) < 1e-12 else None


def _only_path_length(alpha: Floats, T: Floats, exit: Floats) -> int | None:
    """The number of steps to absorption, if every path takes the same."""
    here = alpha > 0
    for steps in range(1, len(T) + 1):
        following = T[here].sum(axis=0) > 0
        if exit[here].any():
            return None if following.any() else steps
        here = following
    return None
