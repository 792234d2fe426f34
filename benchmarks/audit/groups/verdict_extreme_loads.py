"""Verdicts at loads from 0.001 to 0.9999, and in finite systems at loads up to 100."""

from benchmarks.audit import draws
from benchmarks.audit.verdicts import poisson_queue, validated

COUNT, SIMULATES = 100, True


def trial(rng, index):
    law, queue = draws.law(rng, 1.0, ["exponential", "constant", "erlang"]), {}
    load = draws.between(rng, 0.001, 0.05) if index % 2 else 1 - draws.between(rng, 1e-4, 0.1)
    if index % 3 == 2:
        queue = {"capacity": int(rng.integers(1, 60))}
        load = draws.one_of(rng, [load, draws.between(rng, 1, 100)])
    elif index % 12 < 2:
        law, queue = draws.gamma(1, 1), {"servers": int(rng.integers(2, 40))}
    return validated(rng, poisson_queue(law, load, **queue))
