"""One law spelt in two ways, as the service time or as the interarrival time."""

import math

from benchmarks.audit import draws
from benchmarks.audit.judging import alike, cdf, mean, pmf
from lindley.model.laws import law

COUNT = 160


def _law(dist, **keys):
    return {"dist": dist, **keys}


def _pairs(rng, size):
    """Two spellings, and whether the law has corners."""
    k, shape, p = int(rng.integers(2, 9)), draws.between(rng, 0.4, 6), rng.uniform(0.05, 0.95)
    exponential, rate = _law("exponential", mean=size), 1 / size
    hidden = [[-3 * rate, 2 * rate], [5 * rate, -6 * rate]]
    stages = [[k * rate * ((j == i + 1) - (j == i)) for j in range(k)] for i in range(k)]
    slow = _law("exponential", mean=9 * size)
    yield exponential, _law("ph", alpha=[p, 1 - p], T=hidden), False
    yield exponential, _law("weibull", shape=1, scale=size), False
    yield exponential, _law("scipy", name="genpareto", c=0, scale=size), False
    yield _law("erlang", k=k, mean=size), _law("ph", alpha=[1] + [0] * (k - 1), T=stages), False
    yield (
        _law("erlang", k=k, mean=size),
        _law("scipy", name="chi2", df=2 * k, scale=size / 2 / k),
        False,
    )
    yield (
        _law("hyperexponential", p=[p, 1 - p], rates=[rate, rate / 9]),
        _law("mixture", p=[p / 2, 1 - p, p / 2], laws=[exponential, slow, exponential]),
        False,
    )
    yield (
        _law("gamma", shape=shape, scale=size),
        _law("scipy", name="gengamma", a=shape, c=1, scale=size),
        False,
    )
    yield (
        _law("weibull", shape=shape, scale=size),
        _law("scipy", name="exponweib", a=1, c=shape, scale=size),
        False,
    )
    yield (
        _law("lognormal", mu=math.log(size), sigma=1),
        _law("scipy", name="gibrat", scale=size),
        False,
    )
    yield (
        _law("truncated_normal", mu=0, sigma=size),
        _law("scipy", name="halfnorm", scale=size),
        False,
    )
    yield (
        _law("pareto", shape=2 + shape, scale=size),
        _law("scipy", name="lomax", c=2 + shape, loc=size, scale=size),
        True,
    )
    halves = [_law("uniform", low=0, high=p * size), _law("uniform", low=p * size, high=size)]
    yield _law("uniform", low=0, high=size), _law("mixture", p=[p, 1 - p], laws=halves), True
    yield _law("uniform", low=0, high=size), _law("scipy", name="beta", a=1, b=1, scale=size), True


def trial(rng, index):
    pairs = list(_pairs(rng, draws.unit(rng)))
    *spellings, corners = pairs[index % len(pairs)]
    size, load = law(spellings[0]).mean(), draws.load(rng, most=0.999)
    if index % len(pairs) < 6 and rng.random() < 0.5:
        service = draws.law(rng, size * load, ["constant", "gamma"])
        streams = [{"kind": "renewal", "interarrival": each} for each in spellings]
        models = [{"arrivals": each, "service": {"time": service.keys}} for each in streams]
        corners = service.corners
    else:
        stream = draws.bmap(draws.markovian(rng, load / size))
        models = [{"arrivals": stream, "service": {"time": each}} for each in spellings]
    x = size * rng.uniform(0.5, 5)
    return alike(*models, [mean("sojourn"), pmf("in_system", 1), cdf("sojourn", x, corners)])
