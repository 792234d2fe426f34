"""Bulks with a minimum size: Neuts's M/M/1 in closed form, and stiff models in another unit."""

import mpmath as mp

from benchmarks.audit import draws
from benchmarks.audit.judging import against, alike, cdf, mean, pmf

COUNT = 80


def _closed_form(rate, least, most):
    """With time in services. The weights of n waiting fall by the root r while the server works."""
    with mp.workdps(60):
        r = mp.findroot(
            lambda r: r * (1 - r**most) / (1 - r) - rate,
            (0, 1 - mp.mpf(10) ** -20),
            solver="bisect",
            maxsteps=300,
        )
        idle = [1 - r ** (n + 1) for n in range(least)]
        busy = (1 - r**most) * r / (1 - r)
        total = mp.fsum(idle) + busy
        return idle[0] / total, (mp.fdot(idle, range(least)) + busy * r / (1 - r)) / total


def trial(rng, index):
    most = round(draws.between(rng, 2, 12 if index % 2 else 300))
    least, unit, load = int(rng.integers(1, most + 1)), draws.unit(rng), draws.load(rng)
    bulks = {"bulk": most, "min_bulk": least}
    if index % 2 == 0:
        empty, queued = _closed_form(load * most, least, most)
        rate, time = load * most / unit, draws.gamma(1, unit).keys
        answers = [(pmf("in_system", 0), empty), (mean("in_queue"), queued)]
        answers += [(mean("waiting"), queued / rate), (mean("in_system"), queued + load * most)]
        return against(
            {"arrivals": draws.poisson(rate), "service": {"time": time, **bulks}}, answers
        )
    blocks, x = draws.markovian(rng, load * most), draws.between(rng, 0.01, 100)

    def model(scale):
        arrivals = draws.bmap([block / scale for block in blocks])
        return {"arrivals": arrivals, "service": {"time": draws.gamma(2, scale).keys, **bulks}}

    readings = [
        mean("in_system"),
        pmf("in_queue@arrival", 0),
        (mean("waiting"), mean("waiting"), unit),
    ]
    return alike(
        model(1.0), model(unit), [*readings, (cdf("waiting", x), cdf("waiting", x * unit), 1.0)]
    )
