"""The cheapest value at which a margin is positive, in few tries. No queue is known here.

The margin may rise and then fall, as it does when one target wants a long buffer and another a
short one. The root is found by Brent's method, and a peak by golden sections (Kiefer, 1953).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from scipy.optimize import brentq

Margin = Callable[[float], float]

_GOLDEN = (3 - math.sqrt(5)) / 2
_FLAT, _FLAT_STEPS = 1e-7, 3
"""A margin that gains less than this, so many times in a row, has reached its limit."""
_FAR = 13
"""Steps from the start, at which to look before giving up."""
_HOPELESS = -30
"""Margins are logarithms. One below this is an unstable queue's, and shows no trend."""
_PEAK_WIDTH = 1e-3
"""A peak is placed to this share of the bracket in which it was found."""
_LEAST_MARGIN, _MOST_MARGIN = 1e-9, 10
"""Brent's method is shown margins of these sizes: 0 would end it, and infinity mislead it."""


@dataclass(frozen=True)
class Candidates:
    """Values ever further apart, from the cheapest to the most generous, and where to start."""

    values: Sequence[float]
    start: int
    whole: bool
    """Whether only whole values exist between them."""

    @property
    def first(self) -> float:
        return self.values[self.start]


def cheapest(margin: Margin, candidates: Candidates, tolerance: float) -> float | None:
    """A value with a positive margin, within `tolerance` (relative) of one without."""
    values = candidates.values
    if (good := _any_good(margin, candidates)) is None:
        return None
    rising = values[-1] > values[0]
    for value in reversed([v for v in values if (v < good if rising else v > good)]):
        if margin(value) < 0:
            return _edge(margin, value, good, candidates.whole, tolerance)
        good = value
    return good


def _any_good(margin: Margin, candidates: Candidates) -> float | None:
    """Any value with a positive margin: uphill from the start, and else from a distant value.

    The first search can stop too soon, because the margin need not rise steadily: a quantile stays
    the same over several values, and a replay's statistics go up and down by chance.
    """
    seen = []

    def watched(value: float) -> float:
        seen.append(margin(value))
        return seen[-1]

    if (good := _climb(watched, candidates, candidates.start)) is not None:
        return good
    far = min(candidates.start + _FAR, len(candidates.values) - 1)
    return (
        _climb(margin, candidates, far)
        if margin(candidates.values[far]) > max(seen) + _FLAT
        else None
    )


def _climb(margin: Margin, candidates: Candidates, start: int) -> float | None:
    """Step to more generous values while the margin rises, and then to cheaper ones."""
    values, best = candidates.values, start
    for step in (1, -1):
        index, flat = best, 0
        while margin(values[best]) < 0 and 0 <= (index := index + step) < len(values):
            here, before = margin(values[index]), margin(values[best])
            if here < before - _FLAT:
                break
            flat = flat + 1 if before + _FLAT > here > _HOPELESS else 0
            best = index if here > before or (step == 1 and here < _HOPELESS) else best
            if flat == _FLAT_STEPS or (here < _HOPELESS and abs(index - start) >= _FAR):
                break
    if margin(values[best]) > 0:
        return values[best]

    def is_lower(index: int) -> bool:
        return margin(values[index]) < margin(values[best]) - _FLAT

    ends = []
    for step in (-1, 1):
        # A peak midway between two values leaves them level, so one neighbour may be passed over.
        beyond = [index for index in (best + step, best + 2 * step) if 0 <= index < len(values)]
        end = next(filter(is_lower, beyond), None)
        if end is None and len(beyond) == 2:
            return None
        ends.append(values[[best, *beyond][-1] if end is None else end])
    if not any(margin(end) < margin(values[best]) - _FLAT for end in ends):
        return None
    return _at_peak(margin, ends[0], values[best], ends[1], candidates.whole)


def _at_peak(margin: Margin, a: float, best: float, b: float, whole: bool) -> float | None:
    """A positive margin near the highest between `a` and `b`, if there is one."""
    least = 1 if whole else _PEAK_WIDTH * abs(a - b)
    while margin(best) < 0 and max(abs(a - best), abs(b - best)) > least:
        near, far = sorted((a, b), key=lambda end: abs(end - best))
        step = _GOLDEN * (far - best)
        probe = best + (math.copysign(max(round(abs(step)), 1), step) if whole else step)
        probe = int(probe) if whole else _rounded(probe)
        if probe in (best, far):
            break
        a, best, b = (best, probe, far) if margin(probe) > margin(best) else (near, best, probe)
    return best if margin(best) > 0 else None


def _edge(margin: Margin, bad: float, good: float, whole: bool, tolerance: float) -> float:
    """The good value that is nearest to where the margin changes its sign."""
    if whole:
        while abs(good - bad) > 1:
            middle = (good + bad) // 2
            bad, good = (bad, middle) if margin(middle) > 0 else (middle, good)
        return good
    passed = [good]

    def bounded(value: float) -> float:
        value = value if value in (bad, good) else _rounded(value)
        if (found := margin(value)) > 0:
            passed.append(value)
        # No value is a root: the search ends with a try on each side of the edge.
        return math.copysign(min(max(abs(found), _LEAST_MARGIN), _MOST_MARGIN), found)

    brentq(bounded, bad, good, xtol=1e-9 * abs(good - bad), rtol=tolerance, disp=False)
    return min(passed, key=lambda value: abs(value - bad))


def _rounded(value: float) -> float:
    return float(f"{value:.8g}")
