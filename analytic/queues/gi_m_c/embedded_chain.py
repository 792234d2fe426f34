"""The number that an arrival finds in GI/M/c.

Kendall (1953), "Stochastic processes occurring in the theory of queues and their analysis by the
method of the imbedded Markov chain". From c - 1 on it is geometric. Below, the chain rises by one
at a time, so each level's probability follows from those above it by sums of positive terms. The
services are uniformized: of the events at the rate c μ, each ends one of n with probability n / c.
"""

import math
from itertools import accumulate

import numpy as np
from scipy import optimize

from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.poisson import products
from lindley.model.errors import NoMethodError
from lindley.model.schema.numbers import Floats

MOST_ENTRIES = 30_000_000
MOST_UPDATES = 4e9


def geometric_ratio(arrival: Transform, rate: float) -> tuple[float, float]:
    """The root of σ = a(rate (1 - σ)) and 1 - σ, each to its own relative accuracy."""

    def excess(log: float) -> float:
        return float(rate * arrival.at(np.array([rate * math.exp(log) + 0j]))[1][0].real) - 1

    if not excess(-200.0) > 0:
        raise NoMethodError("the interarrival law's tail is too heavy for so high a load")
    rest = 1.0 if excess(0.0) >= 0 else math.exp(optimize.brentq(excess, -200, 0, xtol=1e-16))
    if rest < 0.5:
        return 1 - rest, rest
    return max(float(arrival.small_h(np.array([rate * rest + 0j]))[0][0].real), 0.0), rest


def events_needed(arrival: Transform, rate: float, servers: int) -> int:
    """So many events that more are negligible, or have surely ended every service."""
    enough, count = int(servers * (math.log(servers) + 40)), 16
    while count < enough and arrival.tail(np.array([count / rate / 2]))[0] > 1e-25:
        count = int(1.25 * count)
    count = min(count + 60, enough)
    entries = servers * min(count, servers)
    if entries > MOST_ENTRIES or entries * count > MOST_UPDATES:
        raise NoMethodError(
            f"GI/M/c with {servers:,} servers and this interarrival law takes {count:,} steps on "
            f"{entries:,} numbers; the limits are {MOST_ENTRIES:,} numbers and "
            f"{MOST_UPDATES:.0e} updates"
        )
    return count


def found_below(arrival: Transform, rate: float, servers: int, sigma: float, count: int) -> Floats:
    """In proportion, the probabilities of finding 0, ..., servers - 1."""
    falls = _falls(arrival, rate, servers, sigma, count)
    own_rates = rate / servers * np.arange(1, servers) + 0j
    stays = np.maximum(arrival.small_h(own_rates)[0].real, 1e-150)
    width = falls.shape[1]
    # `down[j]` is the flow from above j to j or below, in the unit of the latest level.
    ratios, down = [], np.zeros(servers + width)
    for level in range(servers - 1, 0, -1):
        window = down[level : level + width]
        window[1:] += falls[level, :0:-1]
        ratio = max(window[-1], 1e-150 * stays[level - 1]) / stays[level - 1]
        ratios.append(ratio)
        window /= ratio
    return products(np.array(ratios))[::-1]


def _falls(arrival: Transform, rate: float, servers: int, sigma: float, count: int) -> Floats:
    """[n - 1, d]: P(over d of n leave by the next arrival).

    The last row sums over all n >= servers, with weights σ^(n - servers), and counts from there.
    """
    decay = -math.log(max(sigma, 1e-300))
    if decay * count > 4:
        tails = arrival.poisson(rate, count + int(40 / decay))[1]
        summed = list(accumulate(tails[::-1], lambda later, tail: tail + sigma * later))[::-1]
    else:
        tails = arrival.poisson(rate, count)[1]
        summed = list(
            accumulate(tails, lambda rest, tail: max(rest - tail, 0) / sigma, initial=1.0)
        )
    width = min(count, servers)
    present = np.arange(1, servers + 1)[:, None] - np.arange(width)
    ending = np.maximum(present, 0) / servers
    gone, falls = np.zeros((2, servers, width))
    gone[:, 0] = 1
    for m in range(count):
        reach = slice(0, m + 1)
        leaving = gone[:, reach] * ending[:, reach]
        gone[:, reach] -= leaving
        gone[:, 1 : m + 2] += leaving[:, : width - 1]
        falls[:-1, reach] += tails[m] * leaving[:-1]
        falls[-1, reach] += summed[m] * leaving[-1]
        if m % 64 == 63:
            gone[gone < 1e-200] = 0  # Subnormal numbers are slow.
    return np.asarray(falls)
