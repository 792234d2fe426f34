"""The time line of an impossible row: a lane for each customer and server, and the counts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lindley.validation.report.charts import GRID, MUTED, SIMULATED, Curve
from lindley.validation.report.svg import Scale, box, data_uri, drawn, line, text

Entry = Mapping[str, Any]

WIDTH = 1000
_LEFT, _RIGHT, _TOP, _LANE, _COUNT = 140, 980, 34, 17, 64
_WAITING, _WRONG, _WASH = "#f59e0b", "#b91c1c", "#fee2e2"


def _bar(across: Scale, begin: float, end: float, y: float, colour: str, label: str = "") -> str:
    left, right = across([begin, end]).clip(_LEFT, _RIGHT).tolist()
    if right <= left:
        return ""
    bar = box(left, y + 2, max(right, left + 1.5), y + _LANE - 2, colour, ' stroke="#fff"')
    inside = text((left + right) / 2, y + 12, label, more=' fill="#fff" font-size="10"')
    return bar + inside * (bool(label) and right - left > 6.5 * len(label))


def _customer(across: Scale, each: Entry, y: float, focus: bool) -> Iterator[str]:
    start, departure = each["start"], math.inf if each["departure"] is None else each["departure"]
    name = f"row {each['row']:,}" + (f", {each['class'][:8]}" if "class" in each else "")
    if focus:
        yield box(0, y, WIDTH, y + _LANE, _WASH, ' opacity="0.8"')
    yield text(_LEFT - 8, y + 13, name, "end", f' fill="{_WRONG}" font-weight="700"' * focus)
    if start is not None:
        yield _bar(across, each["arrival"], start, y, _WAITING)
        yield _bar(across, start, departure, y, SIMULATED)
        return
    left = each["arrival"] if departure == math.inf else departure
    yield _bar(across, each["arrival"], left, y, _WAITING)
    if across.low <= left <= across.high:
        yield text(across([left])[0], y + 13, "✕", more=f' fill="{_WRONG}"')


def _lanes(services: Sequence[Sequence[float]], servers: int) -> list[list[Sequence[float]]]:
    """Records do not say which server it was, so each service takes the first that is free."""
    lanes: list[list[Sequence[float]]] = [[] for _ in range(servers)]
    for service in sorted(services, key=tuple):
        free = next((lane for lane in lanes if not lane or lane[-1][1] <= service[0]), None)
        if free is None:
            lanes.append(free := [])
        free.append(service)
    return lanes


def _count(across: Scale, steps: Entry, y: float, name: str, bound: int | None) -> Iterator[str]:
    counts = steps["count"]
    seen = [*counts, *([bound] if bound and bound <= 2 * max(counts) + 2 else [])]
    up = Scale(min(seen) - 0.5, max(seen) + 0.5, y + _COUNT, y + 6)
    yield text(_LEFT - 42, y + _COUNT / 2 + 6, name, "end")
    for height, label in up.ticks(3, integer=True):
        yield line(_LEFT, height, _RIGHT, height, GRID) + text(_LEFT - 8, height + 4, label, "end")
    if bound and bound in seen:
        (height,) = up([bound])
        yield line(_LEFT, height, _RIGHT, height, _WRONG, ' stroke-dasharray="2 3"')
        yield text(_RIGHT, height - 3, f"the model's {bound:,}", "end", f' fill="{_WRONG}"')
    curve = Curve([*steps["x"], across.high], [*counts, counts[-1]], MUTED, width=1.5, steps=True)
    yield drawn(curve, across, up)


def time_line_image(entry: Entry) -> tuple[str, int]:
    """The source of an `img`, and its height."""
    first, last = entry["span"]
    across, y, parts = Scale(first, last, _LEFT, _RIGHT), _TOP, list[str]()
    for each in entry["customers"]:
        parts += _customer(across, each, y, each["row"] == entry["row"])
        y += _LANE
    y += 10
    if "services" in entry:
        for number, lane in enumerate(_lanes(entry["services"], entry["servers"]), start=1):
            extra = number > entry["servers"]
            name = "no such server" if extra else f"server {number}"
            parts.append(text(_LEFT - 8, y + 13, name, "end", f' fill="{_WRONG}"' * extra))
            parts.append(box(_LEFT, y + 2, _RIGHT, y + _LANE - 2, "#f3f4f6"))
            colour = _WRONG if extra else SIMULATED
            parts += [_bar(across, begin, end, y, colour, f"{row:,}") for begin, end, row in lane]
            y += _LANE
    for key, name, bound in (
        ("in_service", "in service", "servers"),
        ("in_system", "in the system", "capacity"),
    ):
        if key in entry:
            parts += _count(across, entry[key], y, name, entry[bound])
            y += _COUNT + 6
    grid = [line(x, _TOP, x, y, GRID) + text(x, y + 15, label) for x, label in across.ticks(7)]
    (moment,) = across([entry["time"]])
    legend = [
        box(_LEFT, 8, _LEFT + 22, 19, _WAITING) + text(_LEFT + 27, 18, "waiting", "start"),
        box(_LEFT + 90, 8, _LEFT + 112, 19, SIMULATED)
        + text(_LEFT + 117, 18, "in service", "start"),
        text(_LEFT + 195, 18, "✕", more=f' fill="{_WRONG}"')
        + text(_LEFT + 205, 18, "not served", "start"),
        line(moment, _TOP - 8, moment, y, _WRONG, ' stroke-width="1.5" stroke-dasharray="5 3"'),
        text(moment, _TOP - 13, f"time {entry['time']:.10g}", more=f' fill="{_WRONG}"'),
    ]
    return data_uri([*grid, *parts, *legend], WIDTH, y + 24), y + 24
