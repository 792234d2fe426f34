"""A call centre's service level, in the form in which both sides answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.model.distribution import Distribution, Fraction


@dataclass(frozen=True, repr=False)
class ServiceLevel(Fraction):
    """The share of all arrivals whose service starts within a given time.

    Lost and abandoning customers count as never starting, so the curve rises to `mean()`, the
    share who are served at all.

    Examples
    --------
    >>> import lindley
    >>> level = lindley.solve("bmap-finite")["service_level"]
    >>> level(2) == level.cdf(2) < level.mean() < 1
    True
    """

    waiting: Distribution
    """The wait of those who are served."""

    def cdf(self, x: ArrayLike) -> Any:
        """The share of all arrivals whose service starts within x."""
        return self.value * self.waiting.cdf(x)

    def sf(self, x: ArrayLike) -> Any:
        """The share of all arrivals whose service starts later than x, or never."""
        return 1 - self.value + self.value * self.waiting.sf(x)

    def __call__(self, x: ArrayLike) -> Any:
        return self.cdf(x)

    def default_points(self) -> list[float]:
        """Round points that span the wait."""
        return self.waiting.default_points()

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        points = self.default_points() if at is None else [float(x) for x in at]
        return {"mean": self.value, "cdf": {"x": points, "p": np.ravel(self.cdf(points)).tolist()}}

    def __repr__(self) -> str:
        return f"<service level that rises to {self.value:.6g}>"
