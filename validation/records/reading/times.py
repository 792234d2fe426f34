"""The times of a simulator's records: on one clock, with their digits, and how they are rounded."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from lindley.files.tables.cells import Cells
from lindley.files.times import stamps
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats

_MISSING = ("", "nan", "na", "n/a", "nat", "none", "null", "<na>", "false")
_MISSING_CELLS = frozenset(
    spelt for word in _MISSING for spelt in (word, word.upper(), word.capitalize())
) | {"NaN", "NaT"}
_SAMPLE, _FEW = 200, 20


def as_cells(column: Any, decimal: str | None = None) -> Cells:
    """A column of a file, or a Series, as text."""
    if isinstance(column, Cells):
        return column
    text = column.astype(str).where(column.notna(), "").str.strip().tolist()
    return Cells(str(column.name), text, column.index, decimal, unit="row")


def _given(column: Cells) -> tuple[Cells, Any]:
    """The cells that hold something, and which rows they are."""
    if _MISSING_CELLS.isdisjoint(column.cells):
        return column, np.ones(len(column.cells), bool)
    mask = np.array([cell not in _MISSING_CELLS for cell in column.cells])
    cells = [cell for cell in column.cells if cell not in _MISSING_CELLS]
    return replace(column, cells=cells, lines=np.asarray(column.lines)[mask].tolist()), mask


def _kind(column: Any) -> str:
    return "O" if isinstance(column, Cells) else str(column.dtype.kind)


def durations(column: Any, decimal: str | None) -> Floats:
    """NaN where a cell is empty."""
    if _kind(column) == "m":
        return np.asarray(column / np.timedelta64(1, "s"), float)
    if _kind(column) in "iuf":
        return np.array(column.to_numpy(float, na_value=np.nan))
    present, mask = _given(as_cells(column, decimal))
    values = np.full(len(mask), np.nan)
    values[mask] = present.numbers() if mask.any() else ()
    return values


def on_one_clock(columns: list[Any], day_first: bool | None, decimal: str | None) -> Floats:
    """A row of times for each column, NaN where a cell is empty.

    Date-times, and numbers with more digits than a float holds, count from the earliest.
    """
    kinds = {_kind(column) for column in columns}
    if kinds == {"M"} and len({column.dtype for column in columns}) == 1:
        return np.array([durations(column - columns[0].min(), None) for column in columns])
    if kinds == {"m"} or kinds <= set("iuf"):
        times = np.array([durations(column, None) for column in columns])
        if kinds <= set("iu") and (times >= 2**53).any():
            origin = min(int(column.min()) for column in columns if column.notna().any())
            return np.array([durations(column - origin, None) for column in columns])
        return times
    whole = [as_cells(column, decimal) for column in columns]
    present, masks = zip(*map(_given, whole), strict=True)
    given = np.array(masks)
    times = np.full(given.shape, np.nan)

    def error_at(index: int, cause: str) -> InputError:
        column, row = map(int, np.argwhere(given)[index])
        return whole[column].error_at(row, cause)

    def together() -> list[str]:
        return [cell for column in present for cell in column.cells]

    if present[0].dated:
        times[given] = stamps.seconds(together(), day_first, error_at)
    elif given.any():
        values = np.concatenate([column.numbers() for column in present if column.cells])
        if abs(values.min()) > np.ptp(values) and _loses_digits(present[0].cells, values):
            values = replace(present[0], cells=together(), lines=range(len(values))).times(None)
        times[given] = values
    return times


def _loses_digits(cells: list[str], values: Floats) -> bool:
    """Whether a float misses one of these numbers by more than its last digit allows."""
    for row in range(0, len(cells), 1 + len(cells) // _SAMPLE):
        try:
            written = Decimal(cells[row].replace(",", "."))
        except InvalidOperation:
            return sum(map(str.isdigit, cells[row])) > 15
        if abs(written - Decimal(values[row])) > Decimal(5).scaleb(
            int(written.as_tuple().exponent) - 1
        ):
            return True
    return False


@dataclass(frozen=True)
class Rounding:
    step: float
    """The widest step of a grid on which the times lie; 0 if they show none."""
    noise: float
    """What a few operations on floats of this size can add."""


def rounding_of_times(times: Floats) -> Rounding:
    """Judged on the largest times, which a fixed number of digits rounds the most.

    >>> rounding_of_times(np.array([0.25, 1.07, 13.5])).step
    0.01
    """
    sizes = np.unique(np.abs(times[~np.isnan(times)]))
    if not len(sizes) or not (largest := float(sizes[-1])):
        return Rounding(0.0, 0.0)
    noise, top = 4 * math.ulp(largest), sizes[-_SAMPLE:]
    steps = [_digits_step(top, noise), _binary_step(top), _lattice_step(sizes, noise)]
    if largest < 1e38 and (top.astype(np.float32).astype(str).astype(float) == top).all():
        steps.append(float(np.spacing(np.float32(largest))))
    return Rounding(max((step for step in steps if step > noise), default=0.0), noise)


def coarsest_step(times: Mapping[str, Floats], noise: float) -> float:
    """The widest step to which one column was rounded; 0 if none shows its own."""
    steps = dict.fromkeys(("arrival", "start"), 0.0)
    for role, column in times.items():
        top = np.unique(np.sort(column[~np.isnan(column)])[-5 * _SAMPLE :])
        # A grid as wide as the gaps is the model's own, as that of appointments.
        if len(top) >= _FEW and (step := rounding_of_times(top).step) < np.diff(top).mean() / 3:
            steps[role] = step
    if "start" in times:
        # So is a grid of arrivals, if those who do not wait start exactly on it.
        waits = np.abs(times["start"] - times["arrival"])
        if 2 * (waits <= noise).sum() > (waits <= steps["arrival"]).sum():
            steps["arrival"] = 0.0
        if not (waits > noise).any():
            steps["start"] = 0.0
    else:
        steps["arrival"] = 0.0
    return max(steps.values())


def _digits_step(sizes: Floats, noise: float) -> float:
    """The last digit's place, where the numbers have few significant digits."""
    sizes = sizes[sizes > noise]
    powers = np.floor(np.log10(sizes))
    for digits in range(1, 16):
        places = 10.0 ** (powers - digits + 1)
        if (np.abs(sizes - (sizes / places).round() * places) <= noise).all():
            # A few short numbers may be round by chance, which the smaller ones show.
            fixed = len(sizes) < _FEW and digits < 4
            return decimal_step(sizes, noise) if fixed else float(f"{places[-1]:.0e}")
    return 0.0


def decimal_step(values: Floats, noise: float) -> float:
    """The largest power of ten of which all are multiples; 0 if noise hides it."""
    sizes = np.abs(values[~np.isnan(values)])
    power = math.floor(math.log10(sizes.max())) if sizes.any() else 0
    while (step := float(f"1e{power}")) > 4 * noise:
        if all(_multiples(part, step, noise) for part in (sizes[-_SAMPLE:], sizes)):
            return step
        power -= 1
    return 0.0


def _multiples(values: Floats, step: float, tolerance: Floats | float) -> bool:
    return bool((np.abs(values - (values / step).round() * step) <= tolerance).all())


def _binary_step(sizes: Floats) -> float:
    """The last bit's place: single precision, or doubles from which an epoch was taken."""
    step = math.ulp(sizes[-1])
    sizes = sizes[sizes > sizes[-1] / 2] if len(sizes) == _SAMPLE else sizes
    while not (sizes % (2 * step)).any():
        step *= 2
    return step


def _lattice_step(sizes: Floats, noise: float) -> float:
    """Any other step, as that of whole seconds which were turned into hours."""
    gaps = np.diff(sizes)
    gaps = np.sort(gaps[gaps > 4 * noise])
    if len(gaps) < 20:
        return 0.0
    # The least gap is a few steps at most; only short gaps are not swamped by its own error.
    for parts in range(1, 33):
        step = float(gaps[0]) / parts
        short = gaps[: int(gaps.searchsorted(step * step / noise / 50))][-_SAMPLE:]
        if len(short) >= 10 and _multiples(short, step, noise * (1 + short / step)):
            return step
    return 0.0
