"""BMAP(t)/PH/c(t)/N+M with every start and end of a shift, against lists of its customers."""

import numpy as np

from benchmarks.audit import draws
from benchmarks.audit.customer_lists import CustomerLists
from benchmarks.audit.judging import against, cdf, mean, pmf

COUNT = 48


def drawn(rng, index):
    """A model, and its brute force."""
    start, interrupt = [0, 2, "steady", "periodic"][index % 4], bool(index // 4 % 2)
    alpha, T = rng.dirichlet([1, 1]), rng.uniform(1, 2.5, (2, 1)) * [[-1, 0.6], [0.1, -1]]
    if index % 3 == 0:
        alpha, T = np.ones(1), -np.ones((1, 1))
    capacity = 3 if len(T) > 1 else 5
    blocks = list(rng.uniform(0.1, 0.6, (2 + index % 2, 2, 2)))
    np.fill_diagonal(blocks[0], 0)
    phases = draws.stationary(sum(blocks) * (1 - np.eye(2)))
    blocks[0] -= np.diag(sum(blocks).sum(axis=1))
    own_rate = sum(size * (phases @ block).sum() for size, block in enumerate(blocks))
    impatience = float(rng.choice([0, 0.7]))
    lengths, factors = rng.uniform(0.2, 1, 4), rng.choice([0, 0.5, 1, 2], 4)
    servers, speeds = rng.integers(0, 4, 4), rng.choice([0, 0.5, 1, 1.5], 4)
    factors[1], servers[-1], speeds[-1] = 1.5, max(servers[-1], 1), 1.5
    model = {
        "arrivals": draws.bmap(blocks),
        "service": {"time": {"dist": "ph", "alpha": alpha.tolist(), "T": T.tolist()}},
        "queue": {"capacity": capacity}
        | ({"patience": {"dist": "exponential", "rate": impatience}} if impatience else {}),
        "schedule": {
            "period": lengths.tolist(),
            "rate": (own_rate * factors).tolist(),
            "servers": servers.tolist(),
            "speed": speeds.tolist(),
            "start": start,
            "shift_end": "interrupt" if interrupt else "finish",
        },
    }
    periods = list(zip(lengths, factors, servers.tolist(), speeds, strict=True))
    lists = CustomerLists(
        blocks, phases, (alpha, T), capacity, impatience, periods, start, interrupt
    )
    return model, lists


def trial(rng, index):
    model, lists = drawn(rng, index)
    x, answers = rng.uniform(0.1, 2), []
    for k in range(4):
        average, end = lists.number(k, ("waiting", "paused"))
        answers += [
            (pmf(f"in_queue in periods[{k}]", 1), average[1]),
            (mean(f"in_queue@end in periods[{k}]"), end @ np.arange(len(end))),
        ]
    answers.append((cdf("service_level in periods[1]", x), lists.served(1, "waiting", x)[0]))
    for until in ("waiting", "sojourn"):
        share, total = lists.served(1, until)
        if share > 1e-5:
            answers += [
                (mean(f"{until} in periods[1]"), total / share),
                (cdf(f"{until} in periods[1]", x), lists.served(1, until, x)[0] / share),
            ]
    return against(model, answers)
