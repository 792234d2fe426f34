"""BMAP/PH/1 with a capacity and stiff, slow or regular arrivals, against the whole chain."""

import numpy as np

from benchmarks.audit import draws
from benchmarks.audit.judging import against, mean, pmf

COUNT = 150


def _levels(blocks, alpha, T, capacity):
    """P(n present, arrival phase). The service phase of an empty system is that of the next."""
    ending = np.outer(-T.sum(axis=1), alpha)
    phases, size = len(blocks[0]), len(blocks[0]) * len(T)
    moves = np.zeros((capacity + 1, size, capacity + 1, size))
    for n in range(capacity + 1):
        for batch, block in enumerate(blocks):
            moves[n, :, min(n + batch, capacity)] += np.kron(block, np.eye(len(T)))
        if n:
            moves[n, :, n] += np.kron(np.eye(phases), T)
            moves[n, :, n - 1] += np.kron(np.eye(phases), ending)
    flat = moves.reshape((capacity + 1) * size, -1)
    np.fill_diagonal(flat, 0)
    return draws.stationary(flat).reshape(capacity + 1, phases, -1).sum(axis=2)


def trial(rng, index):
    speeds = np.array([1, draws.between(rng, 1e-3, 1e3)]) / draws.unit(rng)
    alpha, T = rng.dirichlet([1, 1]), speeds[:, None] * np.array([[-1, rng.random()], [0, -1]])
    service = alpha @ np.linalg.solve(-T, np.ones(2))
    rate = draws.one_of(rng, [draws.load(rng), rng.uniform(1, 3)]) / service
    blocks, capacity = draws.markovian(rng, rate, 1 + index % 3), int(rng.integers(1, 25))
    levels, n = _levels(blocks, alpha, T, capacity), np.arange(capacity + 1)
    flows = [levels @ block.sum(axis=1) for block in blocks[1:]]
    lost = sum(flow @ (n + k - capacity).clip(0) for k, flow in enumerate(flows, start=1))
    served = sum(flow @ np.minimum(k, capacity - n) for k, flow in enumerate(flows, start=1))
    present = levels.sum(axis=1)
    model = {
        "arrivals": draws.bmap(blocks),
        "service": {"time": {"dist": "ph", "alpha": alpha.tolist(), "T": T.tolist()}},
        "queue": {"capacity": capacity},
    }
    answers = [
        (pmf("in_system", 0), present[0]),
        (pmf("in_system", capacity), present[-1]),
        (mean("in_system"), present @ n),
        (mean("loss", absolute=1e-20, relative=1e-6), lost / rate),
        (mean("sojourn"), present @ n / served),
    ]
    return against(model, answers)
