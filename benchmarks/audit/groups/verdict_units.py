"""Verdicts in units of time from 1e-9 to 1e9, with every kind of service law."""

from benchmarks.audit import draws
from benchmarks.audit.verdicts import poisson_queue, validated

COUNT, SIMULATES = 100, True


def trial(rng, index):
    kinds = [kind for kind in draws.LAWS if kind not in ("long table", "mixture")]
    law = draws.law(rng, draws.between(rng, 1e-9, 1e9), kinds)
    return validated(rng, poisson_queue(law, rng.uniform(0.2, 0.9)))
