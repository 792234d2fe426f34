"""Poisson classes under both kinds of priority, against Cobham's means and Miller's moments."""

import math

from benchmarks.audit import draws
from benchmarks.audit.judging import against, cdf, mean, moment

COUNT = 60
KINDS = [kind for kind in draws.LAWS if kind != "long table"]


def _answers(names, rates, laws, preemptive):
    def work(order, count):
        return sum(rate * law.moment(order) for rate, law in zip(rates, laws[:count], strict=False))

    for rank, (name, rate, law) in enumerate(zip(names, rates, laws, strict=True)):
        seen = rank + 1 if preemptive else len(laws)
        free, left = 1 - work(1, rank), 1 - work(1, rank + 1)
        wait = work(2, seen) / (2 * free * left)
        sojourn = wait + law.mean / (free if preemptive else 1)
        yield mean(f"waiting[{name}]"), wait
        yield mean(f"sojourn[{name}]"), sojourn
        yield mean(f"in_system[{name}]", absolute=1e-13), rate * sojourn
        yield cdf(f"waiting[{name}]", 0), 1 - work(1, seen)
        square = math.inf
        if work(3, seen) < math.inf:
            square = work(3, seen) / (3 * free**2 * left)
            square += wait / free * (work(2, rank + 1) / left + work(2, rank) / free)
        yield moment(f"waiting[{name}]", 2), square


def trial(rng, index):
    names, unit = ["a", "b", "c"][: int(rng.integers(2, 4))], draws.unit(rng)
    kinds = ["gamma"] if index < 3 else KINDS
    laws = [draws.law(rng, unit * draws.between(rng, 0.03, 30), kinds) for _ in names]
    shares = [draws.between(rng, 1e-3, 1) for _ in names]
    load = draws.load(rng) / sum(shares)
    rates = [load * share / law.mean for share, law in zip(shares, laws, strict=True)]
    model = {
        "arrivals": [draws.poisson(r, **{"class": n}) for r, n in zip(rates, names, strict=True)],
        "service": {"classes": {name: law.keys for name, law in zip(names, laws, strict=True)}},
        "queue": {"discipline": ["priority", "preemptive"][index % 2], "priority": names},
    }
    return against(model, _answers(names, rates, laws, index % 2))
