"""Power series against closed forms."""

import numpy as np
import pytest

from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.numerics.series.counting import renewals
from lindley.analytic.numerics.series.geometric import Series


@pytest.mark.parametrize("shape", [lambda n: 0.99**n, lambda n: np.exp(-(((n - 900) / 650) ** 2))])
def test_a_long_convolution_keeps_its_small_terms(shape):
    a, b = np.tile(shape(np.arange(6000.0)), (2, 1)).T, 0.98 ** np.arange(9000.0)
    exact = np.convolve(a[:, 0], b)[:5000]
    found = convolve(np.tile(a[:, :, None], 2), np.tile(b[:, None, None], (2, 2)), 5000)
    np.testing.assert_allclose(found[:, 0, 0], 2 * exact, rtol=1e-9)


@pytest.mark.parametrize("length", [50, 4000])
def test_renewals_within_a_geometric_time_are_geometric(length):
    decay, interarrival = 0.002, np.array([0, 0.2, 0, 0.8])
    times = Series(-np.expm1(-decay) * np.exp(-decay * np.arange(length))[:, None, None], decay)
    ratio = interarrival @ np.exp(-decay * np.arange(4))
    found = renewals(times, interarrival).terms(3000)[:, 0, 0]
    np.testing.assert_allclose(found, (1 - ratio) * ratio ** np.arange(3000), rtol=1e-10)


def test_a_long_factor_is_convolved_in_parts():
    rng = np.random.default_rng(0)
    long, short = rng.random((200_000, 1, 1)), rng.random((3000, 1, 1))
    for product in (convolve(long, short), convolve(short, long)):
        for n in (0, 2999, 62_536, 62_537, 199_999, 202_998):
            lags = np.arange(max(0, n - 199_999), min(n, 2999) + 1)
            assert product[n] == pytest.approx(short[lags, 0, 0] @ long[n - lags, 0, 0], rel=1e-8)
