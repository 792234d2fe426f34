"""The linear algebra of stiff chains, against 60 digits."""

import mpmath
import numpy as np
import pytest
from stiff_models import scattered

from lindley.analytic.numerics.elimination import RowSumLU
from lindley.analytic.numerics.exponential_sums import ExponentialSum, doubling_exponentials
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.numerics.sectors import Continued, Sector


@pytest.fixture(params=[1, 3, 6])
def generators(request):
    """In floats, and with rows that sum to 0 in many digits."""
    arrivals = scattered(request.param, 5)
    Q = arrivals["D0"] + arrivals["D1"]
    with mpmath.workdps(60):
        exact = mpmath.matrix(Q.tolist())
        yield Q, exact - mpmath.diag(exact * mpmath.ones(5, 1))


def floats(matrix):
    return np.array(matrix.tolist(), dtype=complex)


def test_elimination_keeps_a_row_sum_that_no_diagonal_holds(generators):
    Q, exact = generators
    s = -1e-14 + 1e-14j
    factors = RowSumLU(Q[None], np.full((1, 5), s))
    inverse = floats((exact + s * mpmath.eye(5)) ** -1)
    assert factors.solve(np.eye(5))[0] == pytest.approx(inverse, rel=1e-12, abs=0)
    assert factors.solve_left(np.eye(5))[0] == pytest.approx(inverse, rel=1e-12, abs=0)


def test_slow_eigenvalues_keep_their_digits(generators):
    Q, exact = generators
    found = np.sort(np.abs(Spectra(Q[None], np.zeros((1, 5))).values[0]))
    right = sorted(float(abs(value)) for value in mpmath.eig(exact, right=False))
    assert found[1:] == pytest.approx(right[1:], rel=1e-10, abs=0)


def test_each_entry_of_an_exponential_keeps_its_digits(generators):
    Q, exact = generators
    found = next(doubling_exponentials(Q, np.array([0.7])))[0]
    assert found == pytest.approx(floats(mpmath.expm(exact * 0.7)).real, rel=1e-11, abs=1e-140)


def test_a_sum_of_exponentials_stands_for_an_exponential_law(generators):
    Q, exact = generators
    sector = Sector.around(5, 1e-6, 3 * np.abs(Q).max() + 1)
    rule = ExponentialSum(lambda s: 1 / (1 + s[:, None]), sector, 80, np.zeros(0))
    right = floats((mpmath.eye(5) - exact) ** -1 - mpmath.eye(5)).real
    assert rule.at(Q)[0] == pytest.approx(right, rel=1e-10, abs=0)


def test_a_transform_is_continued_over_values_that_are_wrong():
    sector = Sector.around(30, 1e-3, 1e4)

    def transform(s):
        return np.c_[np.exp(-s), 1 / (1 + 50 * s)]

    def spoilt(s):
        return transform(s) + (np.abs(np.angle(s)) < 1)[:, None]

    s = np.outer(np.geomspace(2e-3, 5e3, 30), np.exp(1j * np.array([0, -0.6, 1.2, 1.5]))).ravel()
    assert Continued(spoilt, sector)(s) == pytest.approx(transform(s), abs=1e-13)
