"""One server under a schedule, with awkward laws, against closed forms and Lindley's recursion."""

import math

import numpy as np
from scipy import stats

from benchmarks.audit import draws
from benchmarks.audit.judging import Reading, against, cdf, mean, pmf

COUNT = 48
ACCURACY = 1e-6


def _model(law, **schedule):
    return {"arrivals": {"kind": "poisson"}, "service": {"time": law.keys}, "schedule": schedule}


def _at_zero(keys):
    """The chance of a service that takes no time."""
    if not isinstance(keys, dict):
        return float(keys == 0)
    parts = keys.get("laws", keys.get("values", ()))
    return sum(p * _at_zero(part) for p, part in zip(keys.get("p", ()), parts, strict=False))


def _constant_service(rng):
    """Prabhu's formula for the workload of M/D/1 from empty."""
    size, load = draws.unit(rng), draws.between(rng, 0.1, 3)
    time = draws.one_of(rng, [rng.uniform(0.5, 30), float(rng.integers(1, 30))])

    def empty(t):
        came = np.arange(math.floor(t) + 1)
        return stats.poisson.pmf(came, load * t) @ (1 - came / t) if t > 0 else 1.0

    def below(x):
        levels = range(math.floor(x) + 1, math.floor(time + x) + 1)
        falls = sum(stats.poisson.pmf(n, load * (n - x)) * empty(time + x - n) for n in levels)
        return stats.poisson.cdf(math.floor(time + x), load * time) - falls

    lengths = (time * size * np.array([0.25, 0.75])).tolist()
    model = _model(draws.constant(size), period=lengths, rate=load / size)
    points = (0, *rng.uniform(0, 5, 3))
    return against(model, [(cdf("workload@end", x * size, True), below(x)) for x in points])


def _time_change(rng):
    """Where rate and speed change together, the workload keeps its steady law."""
    law, load = draws.law(rng, draws.unit(rng)), rng.uniform(0.05, 0.9)
    size, speeds = law.moment(1), rng.uniform(0.5, 2, 2)
    model = _model(
        law,
        period=(size * rng.uniform(1, 6, 2)).tolist(),
        rate=(load / size * speeds).tolist(),
        speed=speeds.tolist(),
        start=draws.one_of(rng, ["steady", "periodic"]),
    )
    work = load * law.moment(2) / (2 * size * (1 - load))
    answers = [(mean(name, relative=ACCURACY), work) for name in ("workload", "workload@end")]
    return against(model, [*answers, (cdf("workload", 0, True), 1 - load)])


def _outage(rng):
    """All who come stay until its end, and then for the work of those before them and their own."""
    law = draws.law(rng, draws.unit(rng))
    size, customers, speed = law.moment(1), rng.uniform(0.5, 6), rng.uniform(0.5, 2)
    length = size * rng.uniform(1, 6)
    model = _model(law, period=[length, size], volume=[customers, 0], speed=[0, speed])
    work, stay = "workload@end in periods[0]", length / 2 + (customers / 2 + 1) * size / speed
    # But one who brings no work, and finds none, leaves at once.
    with_work = customers * (1 - (idle := _at_zero(law.keys)))
    stay -= idle * length * (with_work + math.expm1(-with_work)) / with_work**2
    answers = [
        (cdf(work, 0, True), math.exp(-with_work)),
        (
            Reading(work, "moment", (2,), ACCURACY, 0),
            customers * law.moment(2) + (customers * size) ** 2,
        ),
        (mean("sojourn", relative=ACCURACY), stay),
    ]
    return against(model, answers)


def _slots(rng):
    service = np.r_[0, rng.dirichlet(np.ones(rng.integers(1, 9)))]
    lengths, rates = rng.integers(1, 60, 3).tolist(), rng.uniform(0, 1, 3).tolist()
    speeds, start = [*rng.integers(0, 2, 2).tolist(), 1], int(rng.integers(0, 20))
    work = np.polynomial.polynomial.polypow(service, start)
    for length, rate, speed in zip(lengths, rates, speeds, strict=True):
        for _ in range(length):
            fallen = np.r_[work[:2].sum(), work[2:]] if speed else work
            work = np.convolve(fallen, np.r_[1 - rate, rate * service[1:]])
    law = draws.table(range(1, len(service)), service[1:].tolist())
    model = _model(law, period=lengths, rate=rates, speed=speeds, start=start)
    model |= {"time": "discrete", "arrivals": {"kind": "bernoulli", "p": 0.5}}
    answers = [(pmf("workload@end", n), work[n]) for n in (0, int(work.argmax()))]
    return against(model, [*answers, (mean("workload@end", 1e-12, 1e-9), work @ range(len(work)))])


def trial(rng, index):
    return (_constant_service, _slots, _outage, _time_change)[index % 4](rng)
