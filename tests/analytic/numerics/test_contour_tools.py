"""Cauchy integrals, interpolation and extrapolation against closed forms."""

import numpy as np
import pytest

from lindley.analytic.numerics.cauchy_integral import CauchyIntegral, sampled
from lindley.analytic.numerics.extrapolation import limit
from lindley.analytic.numerics.interpolation import along_contour


def test_a_cauchy_integral_is_right_at_any_distance():
    pole = 0.3 + 1e-4j
    samples = sampled(lambda t: 1e-4 / (t - pole), np.linspace(0, 1, 38), 1e-11, 1000)
    z = np.add.outer([-0.01, 0.2999, 0.5, 0.77, 30], [1e-12j, -1e-3j, 2j]).ravel()
    right = 1e-4 * (np.log(z) - np.log(z - 1) + np.log(1 - pole) - np.log(-pole)) / (z - pole)
    assert CauchyIntegral(samples)(z) == pytest.approx(right, abs=1e-12)


def test_sampling_stops_at_its_budget():
    assert sampled(lambda t: np.exp(1e6j * t), np.array([0.0, 1]), 1e-11, 100) is None


@pytest.mark.parametrize(
    ("function", "saves"), [(lambda s: (1 + s) ** -0.5, True), (lambda s: np.exp(-9 * s), False)]
)
def test_interpolation_saves_points_only_where_it_is_exact(function, saves):
    s, asked = 0.45 + 0.1j * (np.arange(320) + 0.5), []
    values = along_contour(lambda points: asked.extend(points) or function(points), s)
    assert values == pytest.approx(function(s), abs=1e-13)
    assert (len(asked) < 100) == saves


def test_a_plateau_is_not_taken_for_the_limit():
    k = np.arange(80.0)
    assert limit(3 + 0.9**k - 0.7**k, np.full(80, 1e-15))[0] == pytest.approx(3, abs=1e-11)
    value, error = limit(3 + 0.1**k + 1e-6 * (k > 50), np.full(80, 1e-15))
    assert abs(value - 3.000001) <= error < 1e-12
