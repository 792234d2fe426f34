"""GI/M/1 with stiff, nearly regular and other renewal arrivals, against its root."""

import mpmath as mp

from benchmarks.audit import draws
from benchmarks.audit.judging import against, cdf, mean, pmf

COUNT = 120
KINDS = ["erlang", "rare exponential", "gamma", "constant", "uniform", "rare constant"]


def _root(gaps, rate):
    """σ = A*(μ (1 - σ)), by bisection."""
    low, high = mp.mpf(0), 1 - mp.mpf(10) ** -20
    for _ in range(90):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if gaps.transform(rate * (1 - middle)) > middle else (low, middle)
        )
    return low


def trial(rng, index):
    gaps, load = draws.law(rng, draws.unit(rng), [KINDS[index % len(KINDS)]]), draws.load(rng)
    rate = 1 / (load * gaps.mean)
    with mp.workdps(60):
        root = _root(gaps, rate)
        decay = rate * (1 - root)
        answers = [
            (mean("sojourn"), 1 / decay),
            (mean("waiting", absolute=1e-13 / rate), root / decay),
            (cdf("waiting", 1 / decay), 1 - root / mp.e),
            (pmf("in_system@arrival", 0), 1 - root),
            (pmf("in_system", 1), load * (1 - root)),
        ]
    model = {
        "arrivals": {"kind": "renewal", "interarrival": gaps.keys},
        "service": {"time": {"dist": "exponential", "rate": rate}},
    }
    return against(model, answers)
