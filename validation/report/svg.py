"""Charts as SVG images. A report has a hundred, and Matplotlib would take seconds over them."""

import base64
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from html import escape
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from lindley.model.schema.numbers import Floats
from lindley.validation.report.charts import GRID, Area, Chart, Curve

WIDTH, HEIGHT = 374, 259
_LEFT, _RIGHT, _TOP, _BOTTOM = 68, 360, 12, 215
_FAR_OUTSIDE = 1e5
_POINT = 4 / 3
"""In pixels. A chart gives its widths in points, as Matplotlib takes them."""


@dataclass(frozen=True)
class Scale:
    """From values between `low` and `high` to the pixels between `first` and `last`."""

    low: float
    high: float
    first: float
    last: float
    log: bool = False

    def __call__(self, values: ArrayLike) -> Floats:
        numbers = np.append(np.asarray(values, dtype=float), (self.low, self.high))
        if self.log:
            numbers = np.log10(numbers.clip(1e-320))
        share = (numbers[:-2] - numbers[-2]) / (numbers[-1] - numbers[-2])
        pixels = self.first + share * (self.last - self.first)
        return np.asarray(pixels.clip(-_FAR_OUTSIDE, _FAR_OUTSIDE))

    def ticks(self, most: int = 5, *, integer: bool = False) -> Iterator[tuple[float, str]]:
        """Round values (Heckbert, "Nice numbers for graph labels", 1990), as pixels and text."""
        if self.log:
            top, bottom = math.floor(math.log10(self.high)), math.ceil(math.log10(self.low))
            powers = range(top, bottom - 1, -max(1, math.ceil((top - bottom) / most)))
            values = [10.0**power for power in powers]
            labels = [f"1e{power}" if power else "1" for power in powers]
        else:
            rough = (self.high - self.low) / (most + 1)
            power = math.floor(math.log10(rough))
            step = next(k * 10.0**power for k in (1, 2, 5, 10) if k * 10.0**power >= rough)
            step = max(step, 1) if integer else step
            counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
            values = [count * step for count in counts]
            size = max(abs(self.low), abs(self.high))
            digits = math.floor(math.log10(size)) - power + 1
            plain = size >= 1e-2 and (size < 1e6 or 3 < digits < 16)
            decimals = max(0, -math.floor(math.log10(step) + 1e-9))
            labels = [
                "0" if not v else f"{v:.{decimals}f}" if plain else _scientific(v, digits)
                for v in values
            ]
        return zip(self(values).tolist(), (t.replace("-", "−") for t in labels), strict=True)


def _scientific(value: float, digits: int) -> str:
    mantissa, exponent = f"{value:.{digits}e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def text(x: float, y: float, words: str, anchor: str = "middle", more: str = "") -> str:
    legible = escape("".join(letter if letter.isprintable() else " " for letter in words))
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{more}>{legible}</text>'


def line(x1: float, y1: float, x2: float, y2: float, colour: str, more: str = "") -> str:
    return f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" stroke="{colour}"{more}/>'


def box(x1: float, y1: float, x2: float, y2: float, colour: str, more: str = "") -> str:
    size = f'width="{x2 - x1:.1f}" height="{y2 - y1:.1f}"'
    return f'<rect x="{x1:.1f}" y="{y1:.1f}" {size} fill="{colour}"{more}/>'


def data_uri(parts: Iterable[str], width: float, height: float) -> str:
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="system-ui, sans-serif" font-size="12" '
        f'fill="#111827">{"".join(parts)}</svg>'
    )
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def _stepped(x: Floats, y: Floats, steps: bool) -> tuple[Floats, Floats]:
    return (x.repeat(2)[1:], y.repeat(2)[:-1]) if steps else (x, y)


def _path(x: Floats, y: Floats) -> str:
    shown = ~np.isnan(x + y)
    moves = np.where(np.append(False, shown[:-1]), "L", "M")[shown]
    points = zip(moves.tolist(), x[shown].tolist(), y[shown].tolist(), strict=True)
    return "".join(f"{move}{a:.1f} {b:.1f}" for move, a, b in points)


def drawn(mark: Curve | Area, across: Scale, up: Scale) -> str:
    if not len(x := across(mark.x)):
        return ""
    if isinstance(mark, Area):
        low, high = up(mark.low), up(mark.high)
        known = ~np.isnan(x + low + high)
        (x, low), (_, high) = (_stepped(x[known], y[known], mark.steps) for y in (low, high))
        outline = _path(np.append(x, x[::-1]), np.append(low, high[::-1])) if len(x) else "M0 0"
        return f'<path d="{outline}Z" fill="{mark.colour}" opacity="{mark.opacity}"/>'
    y = up(mark.y)
    style = f'fill="none" stroke="{mark.colour}" opacity="{mark.opacity}" stroke-linejoin="round"'
    outline = _path(*_stepped(x, y, mark.steps))
    path = f'<path d="{outline}" {style} stroke-width="{mark.width * _POINT:.1f}"/>'
    if not mark.dots:
        return path
    dots = "".join(f"M{a:.1f} {b:.1f}h0" for a, b in zip(x, y, strict=True) if not np.isnan(a + b))
    style += f' stroke-linecap="round" stroke-width="{(mark.dots + 1) * _POINT:.1f}"'
    return f'{path}<path d="{dots}" {style}/>'


def _limits(series: list[ArrayLike], log: bool) -> tuple[float, float]:
    values = np.concatenate([np.asarray(each, dtype=float) for each in series])
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    low, high = (float(values.min()), float(values.max())) if len(values) else (1.0, 1.0)
    if log:
        return low / 2, high * 2
    margin = 0.05 * ((high - low if high - low > 1e-12 * abs(high) else abs(high)) or 1)
    return low - margin, high + margin


def _legend(chart: Chart) -> Iterator[str]:
    named = [mark for mark in chart.marks if mark.label]
    left = _RIGHT - 8 - 6.3 * max((len(mark.label or "") for mark in named), default=0)
    top = _TOP + 12 if chart.legend == "upper right" else _BOTTOM - 16 * len(named)
    places = [(left, top + 16 * row) for row in range(len(named))]
    if chart.legend == "above":
        widths = (36 + 7.2 * len(mark.label or "") for mark in named)
        places = [(x, _TOP - 3) for x in accumulate(widths, initial=30.0)]
    for (left, y), mark in zip(places, named, strict=False):
        yield text(left, y + 4, mark.label or "", "start")
        ends, opacity = (left - 28, left - 6), f' opacity="{mark.opacity}"'
        if isinstance(mark, Area):
            yield box(ends[0], y - 4, ends[1], y + 4, mark.colour, opacity)
        else:
            ends = ends if mark.width else (left - 17, left - 17)
            width = (
                f' stroke-linecap="round" stroke-width="{(mark.width or mark.dots) * _POINT:.1f}"'
            )
            yield line(ends[0], y, ends[1], y, mark.colour, opacity + width)


def image(chart: Chart) -> str:
    """The chart as the source of an `img`."""
    heights = [y for m in chart.marks for y in ((m.low, m.high) if isinstance(m, Area) else (m.y,))]
    across = Scale(*(chart.xlim or _limits([m.x for m in chart.marks], False)), _LEFT, _RIGHT)
    top = _TOP + 10 * (chart.legend == "above")
    up = Scale(*(chart.ylim or _limits(heights, chart.log)), _BOTTOM, top, chart.log)
    parts = [f'<clipPath id="plot">{box(_LEFT, top, _RIGHT, _BOTTOM, "#000")}</clipPath>']
    for x, label in across.ticks(integer=chart.integer):
        parts += [line(x, top, x, _BOTTOM, GRID), text(x, _BOTTOM + 17, label)]
    for y, label in up.ticks():
        parts += [line(_LEFT, y, _RIGHT, y, GRID), text(_LEFT - 6, y + 4, label, "end")]
    middle = (top + _BOTTOM) / 2
    parts += [
        f'<g clip-path="url(#plot)">{"".join(drawn(m, across, up) for m in chart.marks)}</g>',
        f'<path d="M{_LEFT} {top}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#111827"/>',
        text((_LEFT + _RIGHT) / 2, _BOTTOM + 35, chart.xlabel),
        text(-middle, 13, chart.ylabel, more=' transform="rotate(-90)"'),
        *_legend(chart),
    ]
    return data_uri(parts, WIDTH, HEIGHT)
