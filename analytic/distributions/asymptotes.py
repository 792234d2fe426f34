"""Asymptotes of P(X > x): Takine's Theorems 4.6 and 4.7."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.model.schema.numbers import Floats


@dataclass(frozen=True)
class ExponentialTail:
    """P(X > x) ~ constant exp(-rate x). Call it with x for that approximation."""

    rate: float
    constant: float

    def __call__(self, x: ArrayLike) -> Any:
        return self.constant * np.exp(-self.rate * np.asarray(x, dtype=float))

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "exponential", "rate": self.rate, "constant": self.constant}


@dataclass(frozen=True)
class SubexponentialTail:
    """P(X > x) ~ constant P(R > x), where R has the equilibrium law of the service time.

    Call it with x for that approximation.
    """

    constant: float
    equilibrium_tail: Callable[[Floats], Floats] = field(repr=False)

    def __call__(self, x: ArrayLike) -> Any:
        points = np.asarray(x, dtype=float)
        return self.constant * self.equilibrium_tail(points.ravel()).reshape(points.shape)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "subexponential", "constant": self.constant}


Tail = ExponentialTail | SubexponentialTail
