"""A capacity that is all but never reached, against none."""

import numpy as np

from benchmarks.audit import draws
from benchmarks.audit.judging import alike, cdf, mean, pmf

COUNT = 80


def trial(rng, index):
    kinds = ["constant", "exponential", "erlang", "nearly constant", "uniform", "truncated normal"]
    service = draws.law(rng, draws.unit(rng), kinds)
    rate = draws.load(rng, most=0.6) / service.mean
    # No phase brings a load above 0.75, so that 400 places overflow less than once in 1e15.
    switching = draws.between(rng, 1e-6, 1e3) * rate * np.array([[-1, 1], [1, -1]])
    bursts = {"kind": "mmpp", "Q": switching.tolist(), "rates": [0.75 * rate, 1.25 * rate]}
    stream = bursts if index % 2 else draws.poisson(rate / 2, batch_size=2)
    model = {"arrivals": stream, "service": {"time": service.keys}}
    x = service.mean * rng.uniform(0.5, 5)
    readings = [mean("sojourn"), mean("in_system"), pmf("in_system@arrival", 0)]
    readings.append(cdf("waiting", x, service.corners))
    return alike(model, model | {"queue": {"capacity": 400}}, readings)
