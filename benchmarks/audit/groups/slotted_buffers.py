"""Discrete buffers with slow, periodic and batch arrivals, against the chain of every slot."""

import numpy as np

from benchmarks.audit import draws
from benchmarks.audit.groups.slotted_chains import stream
from benchmarks.audit.judging import against, mean, pmf

COUNT = 100


def _slots(blocks, service, capacity):
    """P(n present, slots left, phase) at the end of a slot, and the rate of those let in."""
    states = [(0, 0)] + [(n, r) for n in range(1, capacity + 1) for r in range(1, len(service))]
    phases = len(blocks[0])
    moves = np.zeros((len(states), phases, len(states), phases))
    for row, (n, r) in enumerate(states):
        for size, block in enumerate(blocks):
            after = min(n - (r == 1) + size, capacity)
            lengths = {r - 1: 1} if r > 1 else dict(enumerate(service)) if after else {0: 1}
            for left, p in lengths.items():
                if p:
                    moves[row, :, states.index((after, left))] += p * block
    shares = (
        draws.stationary(moves.reshape(len(states) * phases, -1)).reshape(-1, phases).sum(axis=1)
    )
    admitted = sum(share for (_, r), share in zip(states, shares, strict=True) if r == 1)
    return np.bincount([n for n, _ in states], shares), admitted


def trial(rng, index):
    service = np.r_[0, rng.dirichlet(np.ones(rng.integers(1, 6)))]
    slots, capacity = service @ np.arange(len(service)), int(rng.integers(1, 15))
    load = draws.one_of(rng, [draws.load(rng), rng.uniform(1, 3)])
    blocks = stream(rng, index, min(load / (1.25 * slots), 0.99))
    present, admitted = _slots(blocks, service, capacity)
    rate = draws.stationary(sum(blocks)) @ (blocks[1] + 2 * blocks[2]).sum(axis=1)
    model = {
        "time": "discrete",
        "arrivals": draws.bmap(blocks),
        "service": {"time": draws.table(range(1, len(service)), service[1:].tolist()).keys},
        "queue": {"capacity": capacity},
    }
    number = present @ np.arange(capacity + 1)
    answers = [(pmf("in_system", n), present[n]) for n in (0, capacity)]
    answers += [(mean("in_system"), number), (mean("sojourn"), number / admitted)]
    return against(model, [*answers, (mean("loss", 1e-13), 1 - admitted / rate)])
