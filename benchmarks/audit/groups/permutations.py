"""The arrival phases numbered in another order."""

import numpy as np

from benchmarks.audit import draws
from benchmarks.audit.judging import alike, cdf, mean, pmf

COUNT = 120


def trial(rng, index):
    service = draws.law(rng, draws.unit(rng), [k for k in draws.LAWS if k != "long table"])
    blocks = draws.markovian(rng, draws.load(rng) / service.mean, 1 + index % 3)
    order = np.roll(rng.permutation(len(blocks[0])), 1)
    if (order == np.sort(order)).all():
        order = order[::-1]
    first, second = (
        {"arrivals": draws.bmap(each), "service": {"time": service.keys}}
        for each in (blocks, [block[np.ix_(order, order)] for block in blocks])
    )
    x = service.mean * rng.uniform(0.5, 5)
    readings = [mean("sojourn"), mean("in_system@arrival", absolute=1e-13), pmf("in_system", 1)]
    return alike(first, second, [*readings, cdf("waiting", x, service.corners)])
