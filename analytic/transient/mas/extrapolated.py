"""A distribution from those on lattices whose steps halve, with an estimate of its error.

Richardson (1911). Two lattices remove the error of the order of the step's square, and a third that
of its fourth power. What the third changes is taken as the error. Where that is too large, finer
lattices are tried while they are cheap.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.quantiles import Level
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

ACCURACY = 1e-6
"""Of a probability, and of a moment as a share of it."""
LEVELS = 3
_NOISE = 1e-10
"""What the end of a table and rounding leave in a probability."""
_SMALL_MOMENT = 1e-3
"""A moment under this share of a service's is held to the absolute accuracy that it has there."""


@dataclass(frozen=True, kw_only=True)
class OnLattices:
    """A measure as each level of lattice gives it."""

    name: str
    tail: Callable[[int, Floats], Floats]
    moment: Callable[[int, int], tuple[float, float]]
    """From a level and an order: the moment, and an error that finer lattices do not lessen."""
    affordable: Callable[[int], bool]
    scale: float
    """A service's time."""
    corners: Callable[[float, float], Floats]
    doubt: Callable[[Floats], Floats]
    """An error in the probabilities that the lattices have in common."""


def limit(of_level: Callable[[int], Any]) -> tuple[Any, Any]:
    """The value at a step of 0, and its error."""
    coarse, middle, fine = map(of_level, range(LEVELS))
    rough, better = middle + (middle - coarse) / 3, fine + (fine - middle) / 3
    # Were the errors of fourth order, a fifteenth would do; corners make them irregular.
    return better + (better - rough) / 15, abs(better - rough) / 2


class Extrapolated(ExactDistribution):
    def __init__(self, source: OnLattices) -> None:
        self._source, self._coarsest = source, 0
        self._moments: dict[int, float] = {}
        self._warned = False

    def _limit(self, of_level: Callable[[int], Any]) -> tuple[Any, Any]:
        return limit(lambda level: of_level(self._coarsest + level))

    def _refine(self) -> bool:
        can = self._source.affordable(self._coarsest + LEVELS)
        self._coarsest += can
        return can

    def _moment(self, order: int) -> float:
        source = self._source
        while order not in self._moments:
            if math.isinf((first := source.moment(self._coarsest, order))[0]):
                return math.inf
            value, error = self._limit(lambda level: source.moment(level, order)[0])
            size = max(value, _SMALL_MOMENT * source.scale**order)
            if error <= ACCURACY * size or first[1] > error or not self._refine():
                self._moments[order] = max(value, 0.0)
                if (
                    not (share := (error + first[1]) / size + source.doubt(np.zeros(1))[0])
                    <= ACCURACY
                ):
                    message = (
                        f"{source.name}: moment {order} may be off by {share:.0e} of its value"
                    )
                    warnings.warn(message, AccuracyWarning, stacklevel=2)
        return self._moments[order]

    def _estimate(self, x: Floats) -> tuple[Floats, Floats]:
        tail, error = self._limit(lambda level: self._source.tail(level, x))
        return tail.clip(0, 1), np.maximum(error, np.maximum(-tail, tail - 1))

    def _sf(self, x: Floats) -> Floats:
        tail, errors = self._estimate(x)
        while not errors.max() <= ACCURACY and self._refine():
            tail, errors = self._estimate(x)
        errors += self._source.doubt(x)
        if not (error := errors.max()) <= ACCURACY and not self._warned:
            self._warned = True
            warnings.warn(
                f"{self._source.name}: the lattices did not converge; at {x[errors.argmax()]:.6g} "
                f"the probability may be off by {error:.0e}",
                AccuracyWarning,
                stacklevel=2,
            )
        return tail

    def _unchecked_sf(self, x: Floats) -> Floats:
        return self._estimate(x)[0]

    def _noise(self, x: Floats) -> Floats:
        return np.minimum(self._estimate(x)[1], ACCURACY) + _NOISE

    def _corners(self, low: float, high: float) -> Floats:
        return self._source.corners(low, high)

    @property
    def _typical(self) -> float:
        return self._source.scale

    def _crossing(self, level: Level) -> float:
        coarsest, found = self._coarsest, super()._crossing(level)
        if math.isfinite(found):
            self._sf(np.array([found]))  # It refines, or warns.
        return found if coarsest == self._coarsest else super()._crossing(level)
