"""Verdicts where a run sees hundreds of huge inputs, and only a handful of two that overlap."""

import math

from benchmarks.audit import draws
from benchmarks.audit.verdicts import poisson_queue, validated

COUNT, SIMULATES = 100, True


def trial(rng, index):
    customers, load = draws.between(rng, 1e6, 4e6), rng.uniform(0.1, 0.5)
    seen, overlapping = draws.between(rng, 100, 600), draws.between(rng, 0.3, 5)
    chance = seen / customers
    huge = math.ceil(min(overlapping / (seen * chance * load), 400))
    p = [1 - chance, chance]
    table, usual = draws.table([1, huge], p), draws.table([1], [1])
    model, further = poisson_queue(table, load), ["age"]
    match index % 5:
        case 1:
            model["queue"] = {"capacity": math.ceil(1.2 * load * huge) + 2}
        case 2:
            model = poisson_queue(usual, load)
            model["arrivals"] = draws.poisson(load / table.mean, batch_size=table.keys)
            further = ["waiting[behind=1]"]
        case 3:
            model = poisson_queue(usual, load, vacation=table.keys)
            further = []
        case 4:
            model = poisson_queue(draws.hyperexponential(p, [1, huge]), load / 2, servers=2)
            further = []
    return validated(rng, model, customers, further)
