"""One model in two units of time."""

from numpy.random import default_rng

from benchmarks.audit import draws
from benchmarks.audit.judging import alike, cdf, mean, pmf

COUNT = 150


def _model(rng, unit, index):
    service = draws.law(rng, unit)
    rate = draws.load(rng, most=0.999) / service.mean
    stream = draws.bmap(draws.markovian(rng, rate, 1 + index % 2)) if index % 3 else None
    queue = {"capacity": int(rng.integers(2, 20))} if index % 4 == 0 else {}
    arrivals = stream or draws.poisson(rate)
    return {"arrivals": arrivals, "service": {"time": service.keys}, "queue": queue}, service


def trial(rng, index):
    seed, unit = rng.integers(2**32), draws.between(rng, 1e-9, 1e9)
    (first, service), (second, _) = (_model(default_rng(seed), u, index) for u in (1.0, unit))
    x = service.mean * rng.uniform(0.5, 5)
    readings = [
        (mean("sojourn"), mean("sojourn"), unit),
        mean("in_system"),
        pmf("in_system@arrival", 0),
        (cdf("waiting", x), cdf("waiting", x * unit, service.corners), 1.0),
    ]
    return alike(first, second, readings)
