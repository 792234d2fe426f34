"""The chain solvers against closed forms and dense solutions of truncated chains."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lindley import chains
from lindley.model.errors import AccuracyWarning, InputError, UnstableError

SEEDS = st.integers(0, 10**6)
quick = settings(derandomize=True, deadline=None, max_examples=20)


def blocks_with_mean_jump(rng, phases, count, jump, stickiness=0.0):
    """Every row of Σ k A[k] sums to `jump`."""
    A = rng.random((count, phases, phases)) ** 4 + stickiness * np.eye(phases)
    A[1:] *= (jump / (np.arange(count) @ A.sum(axis=2)))[:, None]
    A[0] *= ((1 - A[1:].sum(axis=(0, 2))) / A[0].sum(axis=1))[:, None]
    return A


def rows_summing_to(rng, sums, columns):
    block = rng.random((len(sums), columns))
    return block * (sums / block.sum(axis=1))[:, None]


def dense_stationary(P):
    system = (P - np.diag(P.sum(axis=1))).T
    system[0] = 1
    return np.linalg.solve(system, np.eye(len(P))[0])


def test_gth_keeps_tiny_probabilities_accurate():
    n, ratio = 40, 1e-6
    Q = ratio * np.eye(n, k=1) + np.eye(n, k=-1)
    found = chains.stationary_vector(Q - np.diag(Q.sum(axis=1)))
    np.testing.assert_allclose(found, (1 - ratio) * ratio ** np.arange(n), rtol=1e-13)


def test_transient_states_get_nothing_and_two_closed_classes_are_named():
    assert chains.stationary_vector([[0, 1, 0], [0, 0, 1], [0, 1, 0]]).tolist() == [0, 0.5, 0.5]
    with pytest.raises(InputError, match=r"2 closed classes"):
        chains.stationary_vector(np.eye(2))


@quick
@given(SEEDS, st.integers(1, 4), st.integers(4, 6), st.sampled_from([0.5, 1.3]))
def test_g_and_r_are_the_limits_of_the_plain_iterations(seed, phases, count, jump):
    A = blocks_with_mean_jump(np.random.default_rng(seed), phases, count, jump)
    if A.min() < 0:
        A = np.abs(A) / np.abs(A).sum(axis=(0, 2))[:, None]
    G = R = np.zeros((phases, phases))
    for _ in range(500):
        G = sum(a @ np.linalg.matrix_power(G, k) for k, a in enumerate(A))
        R = sum(np.linalg.matrix_power(R, k) @ a for k, a in enumerate(A))
    np.testing.assert_allclose(chains.g_matrix(A).matrix, G, atol=1e-9)
    np.testing.assert_allclose(chains.r_matrix(A).matrix, R, atol=1e-9)


@pytest.mark.parametrize(("phases", "count"), [(3, 3), (5, 8), (45, 6)])
@pytest.mark.parametrize("stickiness", [0, 1e4])
def test_heavy_traffic_keeps_its_accuracy(phases, count, stickiness):
    A = blocks_with_mean_jump(np.random.default_rng(1), phases, count, 0.9999, stickiness)
    found = chains.mg1_stationary(A, A, tolerance=0.9)
    assert found.residual < 1e-14
    assert found.boundary.sum() == pytest.approx(1e-4, rel=1e-8)


def test_a_periodic_chain_and_one_with_two_closed_classes():
    swap = np.array([[0, 1], [1, 0]])
    found = chains.g_matrix([0.7 * swap, 0 * swap, 0.3 * swap, 0 * swap])
    np.testing.assert_allclose(found.matrix, swap, atol=1e-14)
    found = chains.g_matrix([np.diag([0.7, 0.2]), 0 * swap, np.diag([0.3, 0.8])])
    np.testing.assert_allclose(found.matrix, np.diag([1, 0.25]), atol=1e-14)


@quick
@given(SEEDS, st.integers(1, 3), st.integers(1, 3))
def test_mg1_type_with_its_own_boundary(seed, m, m0):
    rng, top = np.random.default_rng(seed), 150
    A = blocks_with_mean_jump(rng, m, 4, 0.6)
    first = rows_summing_to(rng, np.ones(m0), m0 + 5 * m)
    down = rows_summing_to(rng, A[0].sum(axis=1), m0)
    P = np.zeros((m0 + (top + 4) * m,) * 2)
    P[:m0, : m0 + 5 * m] = first
    P[m0 : m0 + m, : m0 + 3 * m] = np.hstack([down, *A[1:]])
    for at in range(m0 + m, m0 + top * m, m):
        P[at : at + m, at - m : at + 3 * m] = np.hstack(A)
    expected = dense_stationary(P[: m0 + top * m, : m0 + top * m])
    found = chains.mg1_stationary(A, [first[:, :m0], *np.hsplit(first[:, m0:], 5)], down=down)
    assert_matches(found, expected, m0, m)


@quick
@given(SEEDS, st.integers(1, 3), st.integers(1, 3))
def test_gim1_type_with_its_own_boundary(seed, m, m0):
    rng, top = np.random.default_rng(seed), 150
    A = blocks_with_mean_jump(rng, m, 4, 0.9)[::-1].copy()
    first = rows_summing_to(rng, np.ones(m0), m0 + m)
    falls = [rows_summing_to(rng, A[k + 1 :].sum(axis=(0, 2)), m0) for k in (1, 2)]
    P = np.zeros((m0 + (top + 1) * m,) * 2)
    P[:m0, : m0 + m] = first
    for level in range(1, top + 1):
        at = m0 + (level - 1) * m
        P[at : at + m, :m0] = falls[level - 1] if level < 3 else 0
        for k in range(min(level + 1, 4)):
            P[at : at + m, at + (1 - k) * m : at + (2 - k) * m] = A[k]
    expected = dense_stationary(P[:-m, :-m])
    found = chains.gim1_stationary(A, [first[:, :m0], *falls], up=first[:, m0:])
    assert_matches(found, expected, m0, m)


def assert_matches(found, expected, m0, m):
    levels = expected[m0:].reshape(-1, m)
    np.testing.assert_allclose(found.boundary, expected[:m0], atol=1e-11)
    np.testing.assert_allclose(found.levels, levels[: len(found.levels)], atol=1e-11)
    np.testing.assert_allclose(found.above, levels.sum(axis=0), atol=1e-11)
    assert found.mean_level == pytest.approx(np.arange(1, len(levels) + 1) @ levels.sum(axis=1))
    assert found.level_pmf.sum() + found.truncated_mass == pytest.approx(1, abs=1e-13)


def test_mm1_as_a_qbd_of_rates():
    load = 0.9999
    found = chains.qbd_stationary(1, -1 - load, load, boundary=-load)
    assert found.mean_level == pytest.approx(load / (1 - load), rel=1e-10)
    assert found.level_pmf[1000] == pytest.approx((1 - load) * load**1000, rel=1e-10)
    assert found.truncated_mass == pytest.approx(load ** (len(found.levels) + 1), rel=1e-8)


def test_a_short_list_of_levels_says_what_it_left_out():
    with pytest.warns(AccuracyWarning, match="leave out"):
        found = chains.mg1_stationary([2, -3, 1], [-1, 1], max_levels=3)
    assert found.truncated_mass == pytest.approx(0.5**4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: chains.g_matrix([0.5, 0.2, 0.2]), "A: row 0 sums to 0.9"),
        (lambda: chains.g_matrix([0.5, np.eye(2)]), r"A\[1\]: is 2×2; it must be 1×1"),
        (lambda: chains.r_matrix([1.2, 0, -0.2]), r"A\[2\]: has a negative entry"),
        (lambda: chains.g_matrix([np.nan, 1]), "NaN"),
        (lambda: chains.g_matrix(3), "not a list"),
        (lambda: chains.stationary_vector("abc"), "not a matrix"),
        (lambda: chains.mg1_stationary([0.6, 0, 0.4], [np.eye(2), 0]), "down: must be given"),
        (lambda: chains.qbd_stationary(2, -3, 1, boundary=-2), "boundary with boundary_up"),
        (lambda: chains.qbd_stationary(2, -3, 1, boundary=-1, tolerance=0), "tolerance"),
    ],
)
def test_bad_blocks_are_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_unstable_chain_is_refused():
    with pytest.raises(UnstableError, match="drifts"):
        chains.qbd_stationary(1, -3, 2, boundary=-2)
