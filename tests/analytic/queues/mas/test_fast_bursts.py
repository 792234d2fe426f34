"""Bursts far faster than a service whose law has atoms or corners. No warning is allowed."""

import math

import numpy as np
import pytest
from scipy import special

import lindley
from lindley.analytic.queues.mas import lattice

pytestmark = pytest.mark.filterwarnings("error")


def solve(arrivals, time):
    return lindley.solve(lindley.Model(arrivals=arrivals, service={"time": time}))


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_fast_phases_that_change_nothing_leave_erlangs_formula(unit):
    Q = np.array([[-1e9, 1e9], [0.1, -0.1]]) / unit
    found = solve({"kind": "mmpp", "Q": Q, "rates": [0.7 / unit] * 2}, unit)
    for x in (0, 0.5, 1, 2.999, 3, 6.2):
        terms = (
            (0.7 * (k - x)) ** k / math.factorial(k) * math.exp(0.7 * (x - k))
            for k in range(int(x) + 1)
        )
        right = 0.3 * sum(terms)
        assert found["waiting"].cdf(x * unit) == pytest.approx(right, abs=1e-9)
        assert found["sojourn"].cdf((x + 1) * unit) == pytest.approx(right, abs=1e-9)
    assert found["sojourn"].quantile(0.2) == unit


@pytest.mark.parametrize(
    "time",
    [
        1,
        {"dist": "pmf", "values": [0, 0.5, 2], "p": [0.1, 0.6, 0.3]},
        {"dist": "pmf", "values": [1, 2**0.5], "p": [0.9, 0.1]},
        {"dist": "uniform", "low": 0.5, "high": 1.5},
    ],
)
def test_instant_bursts_are_geometric_batches(time):
    fast = 3e10
    bursts = {"kind": "mmpp", "Q": [[-0.2, 0.2], [fast / 3, -fast / 3]], "rates": [0, fast]}
    batches = {"kind": "poisson", "rate": 0.15, "batch_size": {"dist": "geometric", "p": 0.25}}
    found, right, x = solve(bursts, time), solve(batches, time), [0, 0.5, 1, 1.999, 2, 7.3]
    for measure in ("waiting", "sojourn", "workload", "age"):
        assert found[measure].cdf(x) == pytest.approx(right[measure].cdf(x), abs=1e-6)


def test_the_lattice_agrees_with_the_fourier_series_within_a_rise(monkeypatch):
    D = [[[-0.3, 0.1], [30, -130]], [[0.1, 0], [0, 70]], [[0.05, 0.05], [10, 20]]]
    time, x = {"dist": "pmf", "values": [0.2, 0.5], "p": [0.7, 0.3]}, [0.195, 0.398, 3.3]
    right = solve({"kind": "bmap", "D": D}, time)["waiting"]
    monkeypatch.setattr(lattice, "_FAST", 0)
    found = solve({"kind": "bmap", "D": D}, time)["waiting"]
    assert type(found) is not type(right)
    assert found.cdf(x) == pytest.approx(right.cdf(x), abs=1e-6)
    assert found.sf(25) == pytest.approx(right.sf(25), rel=1e-4, abs=0)


@pytest.mark.parametrize("fast", [1e7, 1e10, 1e12])
def test_fast_phases_that_change_nothing_leave_borels_busy_period(fast):
    Q = [[-fast, fast], [0.3, -0.3]]
    busy = solve({"kind": "mmpp", "Q": Q, "rates": [0.5, 0.5]}, 1)["busy_period"]
    assert (busy.moment(2), busy.moment(3)) == pytest.approx((8, 64), rel=1e-8)
    assert busy.cdf(2) == pytest.approx(math.exp(-0.5) + math.exp(-1) / 2, abs=1e-8)


def test_a_constant_service_after_a_short_wait():
    arrivals = {"kind": "renewal", "interarrival": {"dist": "erlang", "k": 80, "mean": 1.4}}
    sojourn = solve(arrivals, 1)["sojourn"]
    # Spitzer's identity: log P(W = 0) = -Σ P(n services outlast n interarrival times) / n.
    n = np.arange(1, 30)
    no_wait = math.exp(-(special.gammainc(80 * n, 80 * n / 1.4) / n).sum())
    assert sojourn.cdf([0.999, 1, 1 + 1e-9]) == pytest.approx([0, no_wait, no_wait], abs=1e-8)
