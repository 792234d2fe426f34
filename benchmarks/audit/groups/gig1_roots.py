"""GI/H2/1, against its two roots; and Erlang-2 arrivals, against a gamma law a hair away.

The hair makes the law one that is not phase-type, so any service law meets both solvers.
"""

import mpmath as mp

from benchmarks.audit import draws
from benchmarks.audit.judging import against, alike, cdf, mean, moment

COUNT = 60
ARRIVALS = ["gamma", "constant", "uniform", "rare constant", "nearly constant"]
SERVICES = [kind for kind in draws.LAWS if kind not in ("exponential", "long table")]


def _root(function, low, high):
    """Of a function that is negative above `low` and positive below `high`."""
    for _ in range(150):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return low


def _model(interarrival, service):
    return {
        "arrivals": {"kind": "renewal", "interarrival": interarrival.keys},
        "service": {"time": service.keys},
    }


def _two_roots(rng):
    arrival, load = draws.law(rng, draws.unit(rng), ARRIVALS), draws.load(rng)
    p, ratio = draws.between(rng, 1e-4, 0.5), draws.between(rng, 2, 1000)
    short = load * arrival.mean / (1 - p + p * ratio)
    service = draws.hyperexponential([1 - p, p], [short, short * ratio])
    with mp.workdps(60):
        slow, fast = 1 / mp.mpf(short * ratio), 1 / mp.mpf(short)

        def excess(theta):
            return arrival.transform(theta) * service.transform(-theta) - 1

        first, second = _root(excess, slow / 10**25, slow), _root(excess, slow, fast)
        wait = 1 / first + 1 / second - 1 / slow - 1 / fast
        weights = [
            (1 - a / slow) * (1 - a / fast) / (1 - a / b)
            for a, b in ((first, second), (second, first))
        ]
        answers = [(mean("waiting", absolute=1e-13 * float(1 / slow)), wait)]
        for x in (0, 1 / second, 1 / first):
            tail = weights[0] * mp.exp(-first * x) + weights[1] * mp.exp(-second * x)
            answers += [(cdf("waiting", x, arrival.corners), 1 - tail)]
    return against(_model(arrival, service), answers)


def trial(rng, index):
    if index % 2 == 0:
        return _two_roots(rng)
    service = draws.law(rng, draws.unit(rng), ["gamma"] if index < 3 else SERVICES)
    between = service.mean / draws.load(rng)
    first, second = (_model(draws.gamma(k, between), service) for k in (2, 2 + 1e-11))
    readings = [mean("sojourn"), moment("sojourn", 2)]
    readings += [cdf(name, 1.37 * service.mean, True) for name in ("waiting", "sojourn")]
    return alike(first, second, [*readings, cdf("waiting", 0, service.corners)])
