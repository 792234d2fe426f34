"""Kim, Chae and Lee's relations, on a queue with two servers that no solver here covers."""

import numpy as np
import pytest
from continuous_models import BMAP, Solved, exponential

from lindley.analytic.queues import epoch_relations as epochs
from lindley.model.errors import InputError

D = np.array(BMAP["D"])


def chain(capacity, servers=2, rate=0.7):
    """y, and the rates of departures, batches and customers by the level they leave or find."""
    Q, served = (
        np.zeros((capacity + 1, 2, capacity + 1, 2)),
        rate * np.minimum(range(capacity + 1), servers),
    )
    for n in range(capacity + 1):
        for size, block in enumerate(D):
            Q[n, :, min(n + size, capacity)] += block
        Q[n, :, n] -= served[n] * np.eye(2)
        Q[n, :, n - 1] += served[n] * np.eye(2)
    Q = Q.reshape(2 * capacity + 2, -1)
    Q[:, 0] = 1
    y = np.linalg.solve(Q.T, np.eye(len(Q))[0]).reshape(-1, 2)
    customers = np.zeros((capacity + 3, 2))
    for size in (1, 2, 3):
        for ahead in range(size):
            customers[ahead : ahead + capacity + 1] += y @ D[size]
    return y, (served[:, None] * y)[1:], y @ D[1:].sum(axis=0), customers


def test_unlimited_room():
    y, departures, batches, customers = (each[:20] / each.sum() for each in chain(150))
    assert epochs.departure_from_random(y, D) == pytest.approx(departures, abs=1e-12)
    assert epochs.random_from_departure(departures, D) == pytest.approx(y, abs=1e-12)
    assert epochs.batch_arrival_from_random(y, D) == pytest.approx(batches, abs=1e-12)
    assert epochs.arrival_from_random(y, D) == pytest.approx(customers, abs=1e-12)


@pytest.mark.parametrize("capacity", [1, 2, 6])
def test_corollary_1(capacity):
    y, departures, _, customers = chain(capacity)
    x, throughput = departures / departures.sum(), departures.sum()
    assert epochs.departure_from_random(y, D, capacity=capacity) == pytest.approx(x)
    assert epochs.random_from_departure(
        x, D, capacity=capacity, throughput=throughput
    ) == pytest.approx(y)
    assert epochs.arrival_from_random(y, D, capacity=capacity) == pytest.approx(
        customers / customers.sum()
    )


@pytest.mark.parametrize("capacity", [None, 6])
def test_a_solution_has_the_vectors(capacity):
    matrices = Solved(BMAP, exponential(1.5), capacity=capacity).solver.matrices
    names = "y", "x", "y_batch_arrival", "y_arrival"
    for name, right in zip(names, chain(capacity or 150, 1, 1.5), strict=True):
        assert matrices[name][:6] == pytest.approx(right[:6] / right.sum(), abs=1e-11)
        assert matrices[name].sum() == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: epochs.arrival_from_random([[1.0]], D), "one row of 2"),
        (lambda: epochs.arrival_from_random([[0.7, 0.7]], D), "at most 1"),
        (lambda: epochs.arrival_from_random([[0.5, np.nan]], D), "finite"),
        (lambda: epochs.arrival_from_random([[0.5], [0.1, 0.2]], D), "rows of one length"),
        (lambda: epochs.arrival_from_random([0.5], [[[-1]], [[-1]]]), "negative rate"),
        (lambda: epochs.arrival_from_random([0.5], [[[-1]], [[2]]]), "sum to 0"),
        (lambda: epochs.arrival_from_random([0.5], [[-1], [1]]), "square matrices"),
        (lambda: epochs.arrival_from_random([0.5], [[[0]], [[0]]]), "has arrivals"),
        (lambda: epochs.departure_from_random([[0.5, 0.5]], D, capacity=3), "needs 4"),
        (lambda: epochs.departure_from_random([[1, 0]], D), "cannot come from"),
        (lambda: epochs.random_from_departure([[0.5, 0.5]], D, capacity=1), "together"),
        (
            lambda: epochs.random_from_departure([[0.5, 0.5]], D, capacity=1, throughput=9),
            "at most",
        ),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
