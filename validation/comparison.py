"""Numbers that are to be set against intervals, once the false-alarm rate has been shared out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

from lindley.model.schema.numbers import Floats
from lindley.sim.estimators.intervals import Band


class Kind(Enum):
    """Groups of checks. Each value is the group's share of the false-alarm rate."""

    MEAN_WAIT = 0.30
    MEAN = 0.20
    IDENTITY = 0.10
    TAIL = 0.15
    SHAPE = 0.40
    RANGE = 0.05


@dataclass(frozen=True, eq=False)
class Comparison:
    """One statistic of one measure, at several points."""

    measure: str
    statistic: str
    at: Sequence[Any]
    claimed: Floats
    allowance: Floats | float
    """The claimed numbers' own error: the solver's accuracy, or the rounding of print."""
    band: Callable[[float], Band]
    """The simulated intervals at a false-alarm rate."""
    kind: Kind = Kind.SHAPE
    no_interval: str | None = None
    least: Callable[[float], float] | None = None
    """A lower bound at a false-alarm rate, for a moment that has no interval."""
    resolution: Floats | float = 0.0
    """An interval of this half-width is precise, however small the number."""
    impossible: bool = False
    """Whether the model itself rules out any value but 0 that the run never saw."""
    spread: Floats | None = None
    """If the claim is an estimate: how far its 95% intervals reach below it, and above."""
    between: float | None = None
    """If these points scan a whole curve, the most probability between two. They make one check."""
