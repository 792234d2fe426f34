"""M/G/1 waits, against inversion in many digits, and Erlang's sum for M/D/1."""

import math

import mpmath as mp

from benchmarks.audit import draws
from benchmarks.audit.judging import against, cdf, tail

COUNT = 150


def _constant_service(rate, value, x):
    with mp.workdps(40 + round(x / value)):
        left = [rate * (k * mp.mpf(value) - x) for k in range(math.floor(x / value) + 1)]
        terms = (mp.exp(-each) * each**k / mp.factorial(k) for k, each in enumerate(left))
        return 1 - (1 - rate * mp.mpf(value)) * mp.fsum(terms)


def _inverted(rate, service, x):
    """By de Hoog, Knight and Stokes's method."""
    idle = 1 - rate * service.mean

    def transform(s):
        return (1 - idle * s / (s - rate + rate * service.transform(s))) / s

    with mp.workdps(25):
        return mp.invertlaplace(transform, x, method="dehoog")


def trial(rng, index):
    size = draws.unit(rng)
    service = draws.law(rng, size, ["erlang", "gamma", "rare exponential"])
    if index % 5 == 0:
        service = draws.constant(size)
    elif index % 5 == 1:
        service = draws.mixture([0.7, 0.3], [service, draws.law(rng, 10 * size, ["gamma"])])
    load = draws.load(rng)
    rate = load / service.mean
    long_wait = service.moment(2) / (2 * service.mean * (1 - load))
    answers = []
    for x in (size * rng.uniform(0.1, 3), long_wait * draws.between(rng, 0.3, 8)):
        if service.corners:
            x = min(x, 150 * size)
        above = _constant_service(rate, size, x) if service.corners else _inverted(rate, service, x)
        answers.append((cdf("waiting", x, service.corners), 1 - above))
        answers += [(tail("waiting", x), above)] * (above > 1e-10)
    return against({"arrivals": draws.poisson(rate), "service": {"time": service.keys}}, answers)
