"""The fundamental matrix and cyclic reduction, against closed forms and exact arithmetic."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lindley.analytic.chains import g_matrix, r_matrix
from lindley.analytic.chains.transient import fundamental_matrix


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(1, 7), st.integers(0, 999), st.sampled_from([0.5, 0.9999]))
def test_rows_may_pass_one_and_zeros_stay_exact(size, seed, radius):
    rng = np.random.default_rng(seed)
    P = rng.random((size, size)) * (rng.random((size, size)) < 0.4) + np.diag(rng.random(size))
    scales = 10 ** rng.uniform(-1, 1, size)
    P *= radius / np.abs(np.linalg.eigvals(P)).max() * scales / scales[:, None]
    with mp.workdps(60):
        exact = np.array(((mp.eye(size) - mp.matrix(P.tolist())) ** -1).tolist(), float)
    exact[exact < 1e-40] = 0
    assert fundamental_matrix(P) == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize("load", [1e-9, 0.5, 1 - 1e-9, 1, 1 + 1e-9, 1e9])
def test_a_birth_and_death_chain_at_any_load(load):
    assert g_matrix([1, -1 - load, load]).matrix[0, 0] == pytest.approx(min(1, 1 / load), rel=1e-13)
    assert r_matrix([load, -1 - load, 1]).matrix[0, 0] == pytest.approx(min(1, load), rel=1e-13)


def test_one_phase_that_drifts_down_and_one_that_drifts_up():
    G = g_matrix([np.diag([0.6, 0.2]), 0.2 * np.eye(2), np.diag([0.2, 0.6])]).matrix
    assert pytest.approx(np.diag([1, 1 / 3])) == G


@pytest.mark.parametrize("load", [0.9, 0.999999, 1])
@pytest.mark.parametrize("switch", [1, 1e-9])
def test_the_steps_do_not_grow_with_the_load(load, switch):
    """MMPP/M/1, against logarithmic reduction (Latouche and Ramaswami) in 80 digits."""
    rates, moves = load * np.array([0.5, 1.5]), switch * np.array([[0, 1], [1, 0]])
    found = g_matrix([np.eye(2), moves - np.diag(1 + switch + rates), np.diag(rates)])
    with mp.workdps(80):
        stay = (mp.diag([1 + mp.mpf(switch) + rate for rate in rates]) - mp.matrix(moves)) ** -1
        G = down = stay
        path = up = stay * mp.diag(rates.tolist())
        for _ in range(100):
            stay = (mp.eye(2) - down * up - up * down) ** -1
            down, up = stay * down**2, stay * up**2
            G, path = G + path * down, path * up
    assert found.matrix == pytest.approx(np.array(G.tolist(), float), rel=1e-12, abs=0)
    assert switch < 1 or found.iterations <= 7


@pytest.mark.parametrize("rise", [1, 2])
def test_a_level_that_stays_within_bounds(rise):
    """The last phase rises and the others fall back to it, so it never reaches the level below."""
    A = np.zeros((rise + 2, rise + 1, rise + 1))
    A[0], A[1, 0, 0], A[-1, -1, 0] = np.eye(rise + 1, k=1), 0.25, 1
    A[0, 0, 1] = 0.75
    assert g_matrix(A).matrix == pytest.approx(np.eye(rise + 1, k=1), abs=1e-14)
