"""Times as whole numbers of one tick, so that they add up as they are written.

As floats, 0.1 + 0.1 + 0.1 is not 0.3. In ticks of 0.1 it is 1 + 1 + 1, and floats add whole numbers
exactly up to 2**53. The tick is the greatest common divisor of the times, each read as the short
decimal or the fraction that it was rounded from.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lindley.files.numerals import Floats

ROUNDING = 4 * float(np.finfo(float).eps)
"""The relative error of a written time after it is read, scaled and divided by a tick."""

_MOST_TICKS = 2**47
"""Beyond here `ROUNDING` is a large part of a tick, and any float would pass for a whole number."""
_LARGEST_DENOMINATOR, _SUSPECT = 100_000, 10**11


@dataclass(frozen=True)
class Tick:
    """The length `numerator / denominator`, kept in two parts so that 3 ticks of 0.1 are 0.3."""

    numerator: float
    denominator: float

    def count(self, times: Floats) -> Floats:
        """In ticks. What is a whole number but for rounding becomes that number."""
        ticks = times * self.denominator / self.numerator
        whole = np.rint(ticks)
        return np.where(abs(ticks - whole) <= ROUNDING * abs(whole), whole, ticks)

    def count_one(self, time: float) -> float:
        return nearly_whole(time * self.denominator / self.numerator)

    def time(self, ticks: Floats) -> Floats:
        return ticks * self.numerator / self.denominator

    def time_of_one(self, ticks: float) -> float:
        return ticks * self.numerator / self.denominator


def nearly_whole(ticks: float) -> float:
    """The whole number that this is but for rounding, or else itself."""
    whole = np.rint(ticks)
    return float(whole) if abs(ticks - whole) <= ROUNDING * abs(whole) else ticks


def common_tick(groups: Sequence[Floats], span: float | None = None) -> Tick | None:
    """The longest tick of which these times are whole numbers; None if they have none.

    A group that has no tick, or one too fine to count up to `span`, is left out as a whole. By
    default `span` is the largest time. Where floats hold the times exactly already, the tick is a
    power of 2, and counting in it changes no digit.

    >>> common_tick([np.array([0.1, 0.3]), np.array([1 / 3])])
    Tick(numerator=1.0, denominator=30.0)
    """
    groups = [
        kept for group in groups if len(kept := abs(group[np.isfinite(group) & (group != 0)]))
    ]
    if not groups:
        return None
    span = span or max(float(group.max()) for group in groups)
    # In a unit such as π, only the ratios of the times are fractions.
    unit, (length, left_out) = 1.0, _divisor(groups, 1.0, span)
    # Such times may also pass for decimals of many digits, by chance.
    if left_out or span > _SUSPECT * length:
        other_unit = min(float(group.min()) for group in left_out or groups)
        other_length, still_out = _divisor(groups, other_unit, span)
        coarser = not (left_out or still_out) and other_length * other_unit > 1000 * length
        if (len(still_out) < len(left_out) or coarser) and sum(map(len, groups)) > 1:
            unit, length = other_unit, other_length
    if not length:
        return None
    if unit == 1 and length.denominator.bit_count() == 1:
        binary = Fraction(length.numerator & -length.numerator, length.denominator)
        length = binary if span / binary <= _MOST_TICKS else length
    return Tick(unit * length.numerator, float(length.denominator))


def resolution_of(times: Floats) -> float:
    """The longest step of which every time is a multiple, as they are written; 0 if none is."""
    if (tick := common_tick([times])) is None:
        return 0.0
    return tick.time_of_one(float(np.gcd.reduce(tick.count(times).astype(np.int64))))


def since_earliest(stamps: Floats) -> Floats:
    """`stamps - stamps.min()`, as the difference of the written numbers."""
    if (tick := common_tick([stamps])) is None:
        return np.asarray(stamps - stamps.min())
    ticks = tick.count(stamps)
    return tick.time(ticks - ticks.min())


def running_sum(times: Floats) -> Floats:
    """`np.cumsum(times)`, as the sums of the written numbers."""
    tick = common_tick([times], float(times.sum()))
    return tick.time(np.cumsum(tick.count(times))) if tick else np.cumsum(times)


def _divisor(groups: list[Floats], unit: float, span: float) -> tuple[Fraction, list[Floats]]:
    """A common divisor in this unit, or 0, and the groups that it does not divide."""
    finest = span / unit / _MOST_TICKS
    own = [(_own_divisor(group / unit, finest), group) for group in groups]
    common, left_out = Fraction(0), []
    # The coarse ones first, so that one time of many digits does not shut out all the others.
    for length, group in sorted(own, key=lambda pair: (pair[0].denominator, pair[0].numerator)):
        if length and (finer := _gcd(common, length)) >= finest:
            common = finer
        else:
            left_out.append(group)
    return common, left_out


def _own_divisor(times: Floats, finest: float) -> Fraction:
    length, undivided = Fraction(0), times
    while len(undivided):
        finer = _gcd(length, _as_written(float(undivided.min())))
        if finer == length or finer < finest or max(finer.as_integer_ratio()) > 1e300:
            return Fraction(0)
        length = finer
        undivided = undivided[
            Tick(*map(float, length.as_integer_ratio())).count(undivided) % 1 != 0
        ]
    return length


def _as_written(time: float) -> Fraction:
    """The short decimal, or else the fraction times a power of ten, that this stands for; or 0."""
    exact, decade = Fraction(time), Fraction(10) ** math.floor(math.log10(time))
    readings = (
        Fraction(f"{time:.11e}"),
        (exact / decade).limit_denominator(_LARGEST_DENOMINATOR) * decade,
        Fraction(f"{time:.13e}"),
    )
    return next((each for each in readings if abs(each / exact - 1) <= ROUNDING), Fraction(0))


def _gcd(a: Fraction, b: Fraction) -> Fraction:
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))
