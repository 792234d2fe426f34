"""Laws that list their values."""

import numpy as np

from lindley.model.laws.base import FiniteMoments, Law, Phases, check_length, named_law
from lindley.model.schema import limits
from lindley.model.schema.numbers import MatrixLike, NonNegative, Vector
from lindley.model.schema.row_sums import Probabilities, refuse_negative
from lindley.model.schema.spec import takes_keys


@named_law
class Deterministic(FiniteMoments):
    """A constant. A bare number means the same wherever a law is expected.

    Parameters
    ----------
    value : float
        The constant, at least 0.

    Examples
    --------
    >>> Deterministic(value=2.5).support()
    (2.5, 2.5)
    """

    dist = "deterministic"
    value: NonNegative

    @takes_keys
    def __init__(self, *, value: float) -> None: ...

    def mean(self) -> float:
        return self.value

    def support(self) -> tuple[float, float]:
        return self.value, self.value

    @property
    def integer(self) -> bool:
        return self.value.is_integer()

    def scaled(self, factor: float) -> Law:
        return Deterministic(value=self.value * factor)

    def with_mean_slots(self, mean: float) -> Law:
        return Pmf(values=[self.value], p=[1]).with_mean_slots(mean)

    def phases(self, discrete: bool) -> Phases | None:
        return Pmf(values=[self.value], p=[1]).phases(discrete)


@named_law
class Pmf(FiniteMoments):
    """A table of values and their probabilities.

    Parameters
    ----------
    values : array_like
        Times or sizes, at least 0, in any order.
    p : array_like
        The probability of each. They sum to 1.

    See Also
    --------
    Empirical : Reads such a table from a column of a file.

    Examples
    --------
    >>> Pmf(values=[1, 5], p=[0.75, 0.25]).mean()
    2.0
    """

    dist = "pmf"
    values: Vector
    p: Probabilities

    @takes_keys
    def __init__(self, *, values: "MatrixLike", p: "MatrixLike") -> None: ...

    def _check(self) -> None:
        check_length("values", self.values, "p", self.p)
        refuse_negative(self.values, "time or size", "values")

    def mean(self) -> float:
        return float(self.values @ self.p)

    def support(self) -> tuple[float, float]:
        taken = self.values[self.p > 0]
        return float(taken.min()), float(taken.max())

    @property
    def integer(self) -> bool:
        return bool((self.values[self.p > 0] % 1 == 0).all())

    def scaled(self, factor: float) -> Law:
        return Pmf(values=self.values * factor, p=self.p)

    def with_mean_slots(self, mean: float) -> Law:
        # Each value is stretched from 1, then rounded up or down at random.
        own = self.mean()
        stretch = (mean - 1) * ((self.values - 1) / (own - 1) if own > 1 else 1 + 0 * self.p)
        whole, part = np.divmod(1 + stretch.clip(0), 1)
        values, p = np.append(whole, whole + 1), np.append(self.p * (1 - part), self.p * part)
        return Pmf(values=values[p > 0], p=p[p > 0])

    def canonical(self) -> Law:
        low, high = self.support()
        return Deterministic(value=low) if low == high else self

    def phases(self, discrete: bool) -> Phases | None:
        low, high = self.support()
        if not (discrete and self.integer and low >= 1 and high <= limits.PHASES.most):
            return None
        # The phase counts the slots that are left (Alfa and He, Example 2.1).
        taken = self.p > 0
        left = np.bincount(self.values[taken].astype(int) - 1, self.p[taken]).astype(float)
        return left, np.eye(len(left), k=-1)
