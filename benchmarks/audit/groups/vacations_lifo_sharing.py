"""M/G/1 with vacations, LIFO order or sharing, against the closed forms of each."""

import math

from benchmarks.audit import draws
from benchmarks.audit.judging import against, cdf, mean, moment, pmf

COUNT = 120


def trial(rng, index):
    unit, load = draws.unit(rng), draws.load(rng)
    law = draws.law(rng, unit, ["gamma"] if index < 3 else list(draws.LAWS))
    rate, idle = load / law.mean, 1 - load
    wait, third = rate * law.moment(2) / (2 * idle), law.moment(3)
    square = 2 * wait**2 + rate * third / (3 * idle) if third < math.inf else math.inf
    if index % 3 == 0:
        away = draws.law(rng, unit * draws.between(rng, 0.01, 100))
        queue, rest = {"vacation": away.keys}, away.moment(2) / (2 * away.mean)
        square += 2 * wait * rest + away.moment(3) / (3 * away.mean)
        answers = [(mean("in_queue"), rate * (wait + rest)), (moment("waiting", 2), square)]
        if away.transform:
            answers += [(pmf("in_system", 0), idle * (1 - away.transform(rate)) / rate / away.mean)]
    elif index % 3 == 1:
        queue = {"discipline": "lifo"}
        answers = [(mean("waiting"), wait), (moment("waiting", 2), square / idle)]
        answers += [(cdf("waiting", 0), idle)]
    else:
        queue = {"discipline": "ps"}
        answers = [(mean("sojourn"), law.mean / idle), (pmf("in_system", 3), idle * load**3)]
    model = {"arrivals": draws.poisson(rate), "service": {"time": law.keys}, "queue": queue}
    return against(model, answers)
