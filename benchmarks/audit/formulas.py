"""Closed forms that several groups use."""

import math
from collections.abc import Callable, Iterator

from benchmarks.audit.judging import Reading, cdf, mean, moment, pmf


def mg1(rate: float, service: Callable[[int], float]) -> Iterator[tuple[Reading, float]]:
    """From the service's moments: Pollaczek and Khinchine's mean, and Takács's recursion."""
    first, second, third = (float(service(order)) for order in (1, 2, 3))
    idle = 1 - rate * first
    wait = rate * second / (2 * idle)
    yield mean("waiting"), wait
    yield mean("in_system"), rate * (wait + first)
    yield cdf("waiting", 0), idle
    yield pmf("in_system", 0), idle
    square = 2 * wait**2 + rate * third / (3 * idle) if third < math.inf else math.inf
    yield moment("waiting", 2), square
