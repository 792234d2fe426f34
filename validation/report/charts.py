"""What a chart shows, apart from how it is drawn: by `svg` for a report, or by `figures`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

EXACT, SIMULATED, MUTED, GRID = "#c2410c", "#1d4ed8", "#6b7280", "#e5e7eb"
BAND_OPACITY = 0.2


@dataclass(frozen=True)
class Curve:
    """A line through points, broken where one is NaN. With a width of 0, the dots alone."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    label: str | None = None
    width: float = 1.2
    opacity: float = 1.0
    dots: float = 0.0
    """Their diameter."""
    steps: bool = False
    """Whether each value holds until the next point."""


@dataclass(frozen=True)
class Area:
    """The area between two curves."""

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: str = SIMULATED
    label: str | None = None
    opacity: float = BAND_OPACITY
    steps: bool = False


@dataclass(frozen=True)
class Chart:
    """Limits that are not given follow from the marks."""

    marks: Sequence[Curve | Area]
    xlabel: str
    ylabel: str
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    log: bool = False
    """Whether the vertical scale is logarithmic."""
    integer: bool = False
    """Whether the horizontal ticks are whole numbers."""
    legend: Literal["upper right", "lower right", "above"] = "upper right"
