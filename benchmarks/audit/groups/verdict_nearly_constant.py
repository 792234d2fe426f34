"""Verdicts where the service times, the interarrival times or both hardly vary."""

from benchmarks.audit import draws
from benchmarks.audit.verdicts import poisson_queue, validated

COUNT, SIMULATES = 100, True


def _nearly(rng, mean):
    spread, chance = draws.between(rng, 1e-6, 0.3), draws.between(rng, 1e-8, 1e-2)
    other = mean * rng.uniform(0.2, 5)
    laws = [
        draws.gamma(round(draws.between(rng, 30, 1e4)), mean),
        draws.uniform(mean * (1 - spread), mean * (1 + spread)),
        draws.table([mean, other], [1 - chance, chance]),
    ]
    return draws.one_of(rng, laws)


def trial(rng, index):
    unit, load = draws.unit(rng), rng.uniform(0.3, 0.9)
    model = poisson_queue(_nearly(rng, unit) if index % 4 < 3 else draws.gamma(1, unit), load)
    if index % 4 > 1:
        model["arrivals"] = {"kind": "renewal", "interarrival": _nearly(rng, unit / load).keys}
    return validated(rng, model)
