"""Stiff, slow and regular arrivals under priorities and LIFO, against FIFO order.

With one service law, no order changes the number present or the mean sojourn. With preemption
that needs an exponential law.
"""

from benchmarks.audit import draws
from benchmarks.audit.judging import alike, cdf, mean, pmf

COUNT = 45
KINDS = ["constant", "gamma", "erlang", "uniform", "lognormal", "rare exponential"]


def trial(rng, index):
    discipline = ["priority", "preemptive", "lifo"][index % 3]
    kinds = ["exponential"] if discipline == "preemptive" or index < 3 else KINDS
    law = draws.law(rng, draws.unit(rng), kinds)
    D0, D1 = draws.markovian(rng, draws.load(rng) / law.mean)
    first = D1 * rng.uniform(0.05, 0.95, (len(D1), 1))
    marks = {"a": first.tolist(), "b": (D1 - first).tolist()}
    fifo = {
        "arrivals": {"kind": "mmap", "D0": D0.tolist(), "D": marks},
        "service": {"time": law.keys},
    }
    queue = {"discipline": discipline} | ({} if discipline == "lifo" else {"priority": ["a", "b"]})
    readings = [mean("sojourn"), mean("in_system"), *(pmf("in_system", n) for n in (0, 1, 5))]
    readings += [] if discipline == "preemptive" else [cdf("waiting", 0)]
    return alike(fifo, fifo | {"queue": queue}, readings)
