"""Verdicts on arrivals that are stiff, switch slowly or come nearly regularly."""

from benchmarks.audit import draws
from benchmarks.audit.verdicts import validated

COUNT, SIMULATES = 100, True


def trial(rng, index):
    law = draws.law(rng, draws.unit(rng), ["exponential", "constant", "gamma"])
    blocks = draws.markovian(rng, rng.uniform(0.2, 0.8) / law.mean, 1 + index % 2)
    return validated(rng, {"arrivals": draws.bmap(blocks), "service": {"time": law.keys}})
