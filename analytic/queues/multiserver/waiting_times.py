"""The wait in a BMAP/PH/c/N+M queue, which is of phase type.

A customer is followed through those ahead of it and the servers' phases. Where the levels repeat
that chain has no end, and the age of the first in the queue takes its place: Asmussen and Møller
(2001), "Calculation of the steady state waiting time distribution in GI/PH/c and MAP/PH/c queues".
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lindley.analytic.chains.absorbing import AbsorbingChain
from lindley.analytic.chains.transient import SparseTransient, occupation_by_balance
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.queues.multiserver.chain import MultiserverChain
from lindley.model.marked import kron
from lindley.model.schema.numbers import Floats


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The rates at which customers start at once, wait and are served, and abandon."""

    at_once: float
    waiting: AbsorbingChain
    abandoning: float = 0.0


def outcomes(chain: MultiserverChain, seen: Floats) -> Outcomes:
    """`seen[i, phase]` is the rate of the customers in question who have i ahead in their batch."""
    free = convolve(chain.by_phase[: chain.servers, None], seen[:, :, None], chain.servers)
    if chain.repeating:
        return Outcomes(float(free.sum()), _by_age(chain, seen[0]))
    return Outcomes(float(free.sum()), *_by_position(chain, seen))


def _by_age(chain: MultiserverChain, rates: Floats) -> AbsorbingChain:
    """The age on reaching the head of the queue, and then the time until a server is free."""
    repeating, moves, full = chain.repeating, chain.busy[-1].moves, chain.vectors[chain.servers]
    assert repeating
    at_head = AbsorbingChain.of(rates @ full, moves, chain.handovers.sum(axis=1))
    T = kron(np.eye(len(rates)), moves) + chain.G @ chain.up
    entry = chain.G @ kron(rates[:, None], np.eye(len(moves)))
    deficit = repeating.deficit @ chain.down @ chain.up
    times = occupation_by_balance(T, repeating.weights @ chain.up, deficit)
    return at_head.after(full.ravel() @ chain.up, T, entry, yields=times @ entry.sum(axis=1))


def _by_position(chain: MultiserverChain, seen: Floats) -> tuple[AbsorbingChain, float]:
    start, rate = _positions(chain, seen), chain.abandonment_rate
    places, size = start.shape
    nearer = sparse.eye_array(places, k=-1, format="csr")
    leaving = sparse.diags_array(np.arange(places) * rate) @ nearer
    moves = (
        sparse.kron(sparse.eye_array(places), sparse.csr_array(chain.busy[-1].moves), "csr")
        + sparse.kron(nearer, sparse.csr_array(chain.handovers), "csr")
        + sparse.kron(leaving, sparse.eye_array(size), "csr")
    )
    exit = poly.padded(chain.handovers.sum(axis=1), start.size)
    if not rate:
        return AbsorbingChain.of(start.ravel(), moves, exit), 0.0
    transient = SparseTransient(moves, exit + rate)
    abandoning = float(start.ravel() @ transient.expected(np.full(start.size, rate)))
    return AbsorbingChain.of(start.ravel(), moves, exit, transient.expected(exit)), abandoning


def _positions(chain: MultiserverChain, seen: Floats) -> Floats:
    """[number ahead in the queue, servers' state] of those who are let in and must wait."""
    servers = chain.servers
    found = convolve(np.array(chain.vectors[servers:]).transpose(0, 2, 1), seen[:, :, None])[..., 0]
    filled = np.eye(found.shape[1])
    for free in range(1, min(len(seen), servers + 1)):
        # Those ahead in the batch take the free servers.
        filled = chain.busy[servers - free + 1].starts @ filled
        found[: len(seen) - free] += seen[free:] @ chain.vectors[servers - free] @ filled
    found = found[: int(min(chain.capacity - servers, len(found)))]
    return poly.trimmed(found, 1e-22) if len(found) else np.zeros((1, found.shape[1]))
