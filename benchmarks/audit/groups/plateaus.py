"""Quantiles at the top of a jump or on a plateau, where the sojourn is a service time with gaps."""

import numpy as np

from benchmarks.audit import draws
from benchmarks.audit.judging import Reading, against

COUNT = 120


def trial(rng, index):
    unit, count, discrete = draws.unit(rng), int(rng.integers(2, 6)), index % 4 == 3
    ends = np.cumsum([draws.between(rng, 0.02, 20) for _ in range(2 * count)])
    lows, highs = (np.ceil(50 * ends) if discrete else unit * ends).reshape(-1, 2).T
    atoms = discrete | (rng.random(count) < 0.5)
    parts = [
        draws.constant(high) if atom else draws.uniform(low, high)
        for low, high, atom in zip(lows.tolist(), highs.tolist(), atoms, strict=True)
    ]
    # Round levels, such as a user asks for: 0.9 or 0.9995.
    tails = np.sort(rng.choice([0.9, 0.5, 0.25, 0.1, 0.05, 0.01, 5e-4, 1e-6], count - 1, False))
    tails = tails[::-1].tolist()
    service = draws.mixture((-np.diff([1, *tails, 0])).tolist(), parts)
    rate, longest = draws.load(rng) / service.mean, float(highs[-1])
    model = [
        {"arrivals": {"kind": "renewal", "interarrival": 2 * longest}},
        {"arrivals": draws.bmap(draws.markovian(rng, rate)), "queue": {"capacity": 1}},
        {"arrivals": draws.poisson(rate), "queue": {"servers": 4, "capacity": 4}},
        {"arrivals": {"kind": "renewal", "interarrival": longest + 1}, "time": "discrete"},
    ][index % 4]
    answers = [
        (Reading("sojourn", method, (level,), 1e-9, 0), high)
        for tail, high in zip(tails, highs, strict=False)
        for method, level in (("quantile", 1 - tail), ("isf", tail))
    ]
    return against(model | {"service": {"time": service.keys}}, answers)
