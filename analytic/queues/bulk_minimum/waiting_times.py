"""The wait for a bulk service with a minimum size, which is of phase type.

A customer is followed through its position and the number behind it, as far as they help to make up
the minimum. The positions from the minimum on have matrix-geometric weights for all time, so they
make one finite stage: Ozawa (2006), "Sojourn time distributions in the queue defined by a general
QBD process".
"""

from typing import Any

import numpy as np
from scipy import sparse

from lindley.analytic.chains.absorbing import AbsorbingChain
from lindley.analytic.chains.transient import SparseTransient
from lindley.analytic.numerics.arrays import Array
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.queues.bulk_minimum.chain import BulkChain
from lindley.model.marked import kron
from lindley.model.schema.numbers import Floats


def _kron(first: Any, second: Any) -> Any:
    return sparse.csr_array(sparse.kron(sparse.csr_array(first), sparse.csr_array(second), "csr"))


class _Places:
    """The pairs of a position below the minimum and a number behind.

    If every service reaches all those positions, only the sum of the two matters.
    """

    def __init__(self, chain: BulkChain) -> None:
        least = self._least = chain.least
        self._merged = not chain.bulk[: least - 1].any()
        positions = 1 if self._merged else least - 1
        states = len(chain.up)
        check_entries(
            4 * (least**2 * positions + least * states**2) * states * len(chain.service[0]),
            "the chain of a waiting customer",
        )
        self.count = positions * least
        position, self.behind = np.divmod(np.arange(self.count), least)
        self.position = position + 1

    def index(self, position: Any, behind: Any) -> Array:
        if self._merged:
            position, behind = 1, position + behind - 1
        return np.asarray((position - 1) * self._least + np.minimum(behind, self._least - 1))

    def matrix(self, weights: Any, rows: Array, columns: Array, height: int) -> Any:
        weights, rows, columns = (
            each.ravel() for each in np.broadcast_arrays(weights, rows, columns)
        )
        return sparse.csr_array((weights, (rows, columns)), shape=(height, self.count))


def waiting_chain(chain: BulkChain, arriving: Floats) -> tuple[float, AbsorbingChain]:
    """The rate of those who do not wait, and the others' chain. `arriving` is their part of D1."""
    places, joining = _Places(chain), kron(arriving, np.eye(len(chain.service[0])))
    near = _near(chain, places, arriving, joining)
    at_once = chain.leaves()[0] * (chain.idle[-1] @ arriving).sum()
    return float(at_once), _far(chain, places, joining, near)


def _near(chain: BulkChain, places: _Places, arriving: Floats, joining: Floats) -> AbsorbingChain:
    """The positions below the minimum: first with the server busy, then with it idle."""
    least, count, position, behind = chain.least, places.count, places.position, places.behind
    rows, same = np.arange(count), sparse.eye_array(count)
    enough = position + behind >= least
    one_more = places.matrix(1.0, rows, places.index(position, behind + 1), count)
    # A start takes the customer, or y of those ahead of it.
    taken = poly.at_least(chain.bulk)[position]
    row, y = np.nonzero(np.arange(1, position.max()) < position[:, None])
    nearer = places.index(position[row] - y - 1, behind[row])
    passed = places.matrix(chain.bulk[y + 1], row, nearer, count)
    only, short = sparse.diags_array(1.0 * enough), sparse.diags_array(1.0 - enough)
    moves = sparse.block_array(
        [
            [
                _kron(same, chain.local)
                + _kron(one_more, chain.up)
                + _kron(only @ passed, chain.down),
                _kron(short, chain.ends),
            ],
            [
                _kron(one_more @ only @ passed, chain.D1 @ chain.begins),
                _kron(same, chain.D0) + _kron(one_more @ short, chain.D1),
            ],
        ]
    )
    exit = np.r_[
        np.kron(enough * taken, chain.ends.sum(axis=1)),
        np.kron(one_more @ (enough * taken), chain.D1.sum(axis=1)),
    ]
    busy, idle = np.zeros((count, len(chain.up))), np.zeros((count, len(arriving)))
    last = places.index(np.arange(1, least), 0)
    busy[last] = chain.busy[:-1] @ joining
    busy[last] += np.outer(chain.leaves()[1:], chain.idle[-1] @ arriving @ chain.begins)
    idle[last] = chain.idle[:-1] @ arriving
    return AbsorbingChain.of(np.r_[busy.ravel(), idle.ravel()], moves, exit)


def _far(
    chain: BulkChain, places: _Places, joining: Floats, near: AbsorbingChain
) -> AbsorbingChain:
    """Position `least` + k has the weights busy[-1] R^k Z. The states are Z's entries.

    Its rows are scaled by the stationary vector of the phase, which makes them a transient chain.
    """
    least, states, weights = chain.least, len(chain.up), chain.repeating.weights
    one_more = np.eye(least)[np.minimum(np.arange(1, least + 1), least - 1)]
    between = _kron(np.eye(least), chain.local) + _kron(one_more, chain.up)
    served = np.tensordot(chain.bulk, chain.powers, 1).T * weights / weights[:, None]
    moves = _kron(np.eye(states), between) + _kron(served, _kron(np.eye(least), chain.down))
    ending = np.tile(chain.ends.sum(axis=1), least)
    sums = np.tensordot(poly.at_least(chain.bulk)[1:], chain.powers[:-1], 1)
    transient = SparseTransient(moves, np.kron(chain.repeating.deficit @ sums / weights, ending))

    landed = chain.busy[-1] @ chain.landings / weights
    position, row, behind = np.ogrid[1:least, :states, :least]
    nearer = places.matrix(
        landed[1:, :, None], row * least + behind, places.index(position, behind), states * least
    )
    idle = sparse.csr_array((len(transient.leave), places.count * len(chain.D0)))
    entry, exit = (
        sparse.hstack((_kron(nearer, chain.down), idle), "csr"),
        np.kron(landed[0], ending),
    )
    start = np.zeros((states, least, states))
    start[:, 0] = weights[:, None] * joining
    return near.after(
        start.ravel(), moves, entry, exit, transient.expected(entry.sum(axis=1) + exit)
    )
