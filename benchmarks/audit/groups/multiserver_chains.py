"""BMAP/H2/c/N with stiff rates, with and without patience, against the whole chain."""

import numpy as np
from scipy import stats

from benchmarks.audit import draws
from benchmarks.audit.judging import against, mean, pmf

COUNT = 120


def _levels(blocks, p, rates, servers, capacity, theta):
    """P(n present, arrival phase). A state also has the number of services of the first kind."""
    phases = len(blocks[0])
    pairs = [(n, k) for n in range(capacity + 1) for k in range(min(n, servers) + 1)]
    moves = np.zeros((len(pairs), phases, len(pairs), phases))

    def lead(row, n, first, starts, block):
        for more in range(starts + 1):
            moves[row, :, pairs.index((n, first + more))] += (
                stats.binom.pmf(more, starts, p) * block
            )

    for row, (n, k) in enumerate(pairs):
        busy, same = min(n, servers), np.eye(phases)
        for batch, block in enumerate(blocks):
            lead(row, min(n + batch, capacity), k, min(n + batch, servers) - busy, block)
        for first, rate in ((k - 1, k * rates[0]), (k, (busy - k) * rates[1])):
            if rate:
                lead(row, n - 1, first, int(n > servers), rate * same)
        if n > servers:
            lead(row, n - 1, k, 0, (n - servers) * theta * same)
    flat = moves.reshape(len(pairs) * phases, -1)
    np.fill_diagonal(flat, 0)
    shares, levels = draws.stationary(flat).reshape(-1, phases), np.zeros((capacity + 1, phases))
    for (n, _), share in zip(pairs, shares, strict=True):
        levels[n] += share
    return levels


def trial(rng, index):
    p, servers = draws.between(rng, 1e-6, 0.5), int(rng.integers(2, 5))
    means = draws.unit(rng) * np.array([draws.between(rng, 2, 1 / p), 1])
    service, capacity = means @ [p, 1 - p], servers + int(rng.integers(1, 10))
    rate = servers * draws.one_of(rng, [draws.load(rng), rng.uniform(1, 3)]) / service
    theta = index % 2 * draws.between(rng, 1e-4, 1e4) / service
    blocks = draws.markovian(rng, rate, 1 + index % 3)
    levels, n = _levels(blocks, p, 1 / means, servers, capacity, theta), np.arange(capacity + 1)
    lost = sum(
        levels @ blocks[k].sum(axis=1) @ (n + k - capacity).clip(0) for k in range(1, len(blocks))
    )
    present = levels.sum(axis=1)
    queued, served = present @ (n - servers).clip(0), present @ n.clip(max=servers) / service
    queue = {"servers": servers, "capacity": capacity}
    answers = [(pmf("in_system", k), present[k]) for k in (0, servers, capacity)]
    answers += [(mean("in_queue", 1e-100), queued), (mean("loss", 1e-100), lost / rate)]
    if theta:
        queue["patience"] = {"dist": "exponential", "rate": theta}
        answers.append((mean("abandonment", 1e-100), theta * queued / rate))
    else:
        answers.append((mean("waiting", 1e-100), queued / served))
    time = draws.hyperexponential([p, 1 - p], means.tolist()).keys
    return against(
        {"arrivals": draws.bmap(blocks), "service": {"time": time}, "queue": queue}, answers
    )
