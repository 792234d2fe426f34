"""The linear solvers, against dense algebra and product forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import lindley
from lindley.analytic.markov import limits
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.linear.frontal import FrontalElimination, Fronts
from lindley.analytic.markov.linear.iterative import Iteration
from lindley.analytic.markov.linear.plain import PlainElimination
from lindley.analytic.markov.linear.superlu import SuperLU

SOLVERS = {
    "frontal": lambda graph, leave: FrontalElimination(graph, leave, Fronts.of(graph)),
    "iteration": lambda graph, leave: Iteration(graph, leave, otherwise=None),
    "plain": lambda graph, leave: PlainElimination(graph, leave, 1e7),
    "superlu": SuperLU,
}


def independent_queues(size, loads, speeds):
    """Their generator, and its stationary vector."""
    Q, p = sparse.csr_array((1, 1)), np.ones(1)
    for load, speed in zip(loads, speeds, strict=True):
        own = speed * sparse.diags_array([load, 1.0], offsets=[1, -1], shape=(size, size))
        Q = sparse.kronsum(own - sparse.diags_array(own.sum(axis=1)), Q)
        p = np.kron(p, load ** np.arange(size))
    return Q, p / p.sum()


@pytest.mark.parametrize("name", SOLVERS)
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 90), st.floats(0.2, 6), st.booleans())
def test_random_systems(name, seed, size, degree, hub):
    rng = np.random.default_rng(seed)
    moves = rng.random((size, size)) * (rng.random((size, size)) < degree / size)
    moves[:, 0] += hub
    graph, (leave, given) = Graph.of(moves), 0.01 + rng.random((2, size))
    times = np.linalg.inv(np.diag(moves.sum(axis=1) + leave) - moves)
    solver = SOLVERS[name](graph, leave)
    assert solver.expected(given) == pytest.approx(times @ given, rel=1e-9)
    assert solver.occupation(given) == pytest.approx(given @ times, rel=1e-9)


@pytest.mark.parametrize(
    ("size", "loads", "speeds"),
    [
        (9, [0.5, 2.0], [1, 1]),
        (70, [0.1, 3.0], [1, 1e8]),
        (21, [0.5, 0.01, 40.0], [1e-4, 1, 1e4]),
        (5000, [2.0**-0.1], [1]),
    ],
)
def test_every_entry_of_a_sparse_chain_keeps_its_digits(size, loads, speeds):
    Q, right = independent_queues(size, loads, speeds)
    assert lindley.chains.stationary_vector(Q) == pytest.approx(right, rel=1e-10, abs=0)


def test_iteration_takes_what_is_too_large_to_eliminate(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FACTOR_ENTRIES", 1000)
    Q, right = independent_queues(6, [0.1, 0.2, 0.3, 0.4, 0.5], [1] * 5)
    assert lindley.chains.stationary_vector(Q) == pytest.approx(right, rel=1e-8, abs=0)
    with pytest.raises(lindley.NoMethodError, match=r"4,899 states.*did not converge"):
        lindley.chains.stationary_vector(independent_queues(70, [0.5, 0.5], [1, 1e12])[0])


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, sparse.lil_array])
def test_sparse_blocks(kind):
    found = lindley.chains.stationary_vector(kind([[0.5, 0.5], [0.125, 0.875]]))
    assert found == pytest.approx([0.2, 0.8])
    down, local, up, boundary = (kind([[rate]]) for rate in (1, -1.9, 0.9, -0.9))
    queue = lindley.chains.qbd_stationary(down, local, up, boundary=boundary)
    assert queue.mean_level == pytest.approx(9)
    assert lindley.chains.r_matrix([up, local, down]).matrix[0, 0] == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[0.5, 0.5, 0]], "it must be 1×1"),
        ([[0.5, 0.4], [1, 0]], "row 0 sums to 0.9"),
        ([[1.5, -0.5], [1, 0]], "negative entry in row 0, column 1"),
        ([[np.nan, 1], [1, 0]], "NaN"),
        ([[1, 0], [0, 1]], "2 closed classes"),
    ],
)
def test_bad_sparse_matrices(matrix, words):
    with pytest.raises(lindley.InputError, match=words):
        lindley.chains.stationary_vector(sparse.csr_array(matrix))
