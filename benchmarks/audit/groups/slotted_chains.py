"""Discrete time with periodic, slow and batch arrivals, against the chain of the workload."""

import numpy as np

from benchmarks.audit import draws
from benchmarks.audit.judging import against, mean, pmf

COUNT = 120


def stream(rng, index, batches):
    """D0, D1 and D2, in which about this share of the slots bring somebody."""
    phases = int(rng.integers(2, 5))
    moves = rng.dirichlet(np.ones(phases), phases)
    if index % 3 == 1:
        moves = np.roll(np.eye(phases), 1, axis=1)
    elif index % 3 == 2:
        moves = np.eye(phases) + draws.between(rng, 1e-7, 0.1) * (moves - np.eye(phases))
    chances = batches * rng.uniform(0.2, 1, (phases, 1))
    return [(1 - chances) * moves, 0.75 * chances * moves, 0.25 * chances * moves]


def _found_work(blocks, service, most):
    """P(work found, phase), where a slot brings work and then does one unit of it."""
    phases = len(blocks[0])
    moves, work = np.zeros((most + 1, phases, most + 1, phases)), np.ones(1)
    for block in blocks:
        for added in np.flatnonzero(work):
            for found in range(most + 1):
                moves[found, :, min(max(found + added - 1, 0), most)] += work[added] * block
        work = np.convolve(work, service)
    return draws.stationary(moves.reshape((most + 1) * phases, -1)).reshape(-1, phases)


def trial(rng, index):
    service = np.r_[0, rng.dirichlet(np.ones(rng.integers(1, 5)))]
    slots = service @ np.arange(len(service))
    blocks = stream(rng, index, draws.load(rng, most=0.7) / (1.25 * slots))
    found = _found_work(blocks, service, 300)
    assert found[-20:].sum() < 1e-13
    single, double = (found @ block.sum(axis=1) for block in blocks[1:])
    waits = np.convolve(double, service)[: len(found)] + single + double
    waits /= waits.sum()
    model = {
        "time": "discrete",
        "arrivals": draws.bmap(blocks),
        "service": {"time": draws.table(range(1, len(service)), service[1:].tolist()).keys},
    }
    wait, rate = waits @ np.arange(len(waits)), (single + 2 * double).sum()
    answers = [(pmf("waiting", n), waits[n]) for n in (0, 1, 7)]
    answers += [(mean("waiting"), wait), (mean("in_system"), rate * (wait + slots))]
    return against(model, answers)
