"""Erlang B with any law, Erlang C, Erlang A and constant patience, against many-digit formulas."""

import mpmath as mp

from benchmarks.audit import draws
from benchmarks.audit.judging import against, cdf, mean

COUNT = 160


def _blocking(offered, servers):
    inverse = mp.mpf(1)
    for n in range(1, servers + 1):
        inverse = 1 + inverse * n / offered
    return 1 / inverse


def _erlang_c(load, free, unit, x):
    waits = 1 / (1 + free * (1 - load))
    yield mean("waiting", 1e-250), waits / (1 - load) * unit
    yield mean("in_queue", 1e-250), waits * load / (1 - load)
    yield cdf("waiting", x * unit), 1 - waits * mp.exp((load - 1) * x)


def _erlang_a(load, free, patience):
    """Palm's sum of the weights from c on is a confluent hypergeometric function."""
    busy = mp.hyp1f1(1, patience + 1, load * patience, maxterms=10**6)
    gone = (1 - (busy - 1) / (load * busy)) * busy / (free + busy)
    yield mean("abandonment", 1e-250), gone
    yield mean("in_queue", 1e-250), gone * load * patience


def _constant_patience(load, free, patience, unit, x):
    """The offered wait has the density exp((load - 1) t) up to the patience, and then decays."""
    gone = mp.exp((load - 1) * patience)
    served = free + (gone - 1) / (load - 1)
    yield mean("abandonment", 1e-15), gone / (served + gone)
    within = min(x, patience)
    yield (
        cdf("waiting", within * unit),
        (free + mp.expm1((load - 1) * within) / (load - 1)) / served,
    )


def trial(rng, index):
    servers, kind = round(draws.between(rng, 2, 3000)), index % 4
    service = draws.law(rng, draws.unit(rng), ["exponential"] if kind else tuple(draws.LAWS))
    load = draws.load(rng) if kind == 1 or rng.random() < 0.6 else draws.between(rng, 1.0001, 30)
    unit, queue = service.mean / servers, {"servers": servers}
    patience, x = draws.between(rng, 1e-3, 1e3), draws.between(rng, 0.01, 1e3)
    with mp.workdps(60):
        rho = mp.mpf(load)
        blocking = _blocking(rho * servers, servers)
        free = 1 / blocking - 1  # The weight of fewer than c present, beside that of c.
        if kind == 0:
            queue["capacity"] = servers
            answers = [(mean("loss", 1e-250), blocking), (mean("sojourn"), service.mean)]
        elif kind == 1:
            answers = list(_erlang_c(rho, free, unit, x))
        elif kind == 2:
            queue["patience"] = {"dist": "exponential", "mean": patience * unit}
            answers = list(_erlang_a(rho, free, mp.mpf(patience)))
        else:
            queue["patience"] = patience * unit
            answers = list(_constant_patience(rho, free, patience, unit, x))
    model = {"arrivals": draws.poisson(load / unit), "service": {"time": service.keys}}
    return against(model | {"queue": queue}, answers)
