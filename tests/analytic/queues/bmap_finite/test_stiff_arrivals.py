"""A capacity, with bursts so fast that their phase changes cannot be followed one by one."""

import numpy as np
import pytest

import lindley
from lindley.analytic.laws.registry import transform_of
from lindley.analytic.queues.bmap_finite.embedded_chain import FiniteChain
from lindley.analytic.queues.bmap_finite.stiff import DoubledCounts

pytestmark = pytest.mark.filterwarnings("error")

# None ends within a burst, which would make room for the rest of it.
LAWS = [
    1,
    {"dist": "pmf", "values": [0.1, 1, 2**0.5], "p": [0.2, 0.5, 0.3]},
    {"dist": "pmf", "values": np.sqrt(np.arange(1, 21) / 10), "p": np.full(20, 0.05)},
    {"dist": "uniform", "low": 0.5, "high": 1.5},
    {"dist": "gamma", "shape": 1.5, "scale": 0.7},
    {"dist": "gamma", "shape": 100000.5, "scale": 1e-5},
    {"dist": "lognormal", "mu": -0.5, "sigma": 1},
    {"dist": "pareto", "shape": 1.3, "scale": 0.2},
]


def solve(arrivals, time, capacity=12):
    queue = {"capacity": capacity}
    return lindley.solve(lindley.Model(arrivals=arrivals, service={"time": time}, queue=queue))


@pytest.mark.parametrize("time", LAWS)
def test_instant_bursts_are_geometric_batches(time):
    fast = 3e11
    bursts = {"kind": "mmpp", "Q": [[-0.2, 0.2], [fast / 3, -fast / 3]], "rates": [0, fast]}
    batches = {"kind": "poisson", "rate": 0.15, "batch_size": {"dist": "geometric", "p": 0.25}}
    found, right = solve(bursts, time), solve(batches, time)
    assert found["in_system"].pmf(range(13)) == pytest.approx(
        right["in_system"].pmf(range(13)), abs=1e-10
    )
    for measure in ("loss", "waiting", "sojourn"):
        assert found[measure].mean() == pytest.approx(right[measure].mean(), rel=1e-9)
    assert "service_level" not in found.to_dict()["measures"]


@pytest.mark.parametrize("time", [1, {"dist": "lognormal", "mu": -0.5, "sigma": 0.3}])
def test_a_tiny_loss_keeps_its_digits_where_the_fast_phases_change_nothing(time):
    flickering = {"kind": "mmpp", "Q": [[-1e9, 1e9], [1e-3, -1e-3]], "rates": [0.1, 0.1]}
    right = solve({"kind": "poisson", "rate": 0.1}, time)["loss"].mean()
    assert 1e-20 < right < 1e-14
    assert solve(flickering, time)["loss"].mean() == pytest.approx(right, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    "time",
    [
        lindley.Weibull(shape=0.7, scale=2),
        lindley.Pmf(values=[0, 1], p=[0.3, 0.7]),
        lindley.Mixture(p=[0.2, 0.3, 0.5], laws=[0, 0.7, lindley.Gamma(shape=0.1, scale=3)]),
    ],
)
def test_doubling_counts_as_uniformization_does(time):
    cycle = np.eye(6, k=1) - np.eye(6)
    D = 20 * np.array([cycle, 0.7 * np.eye(6, k=-5), 0.3 * np.eye(6, k=-5)])
    law = transform_of(time)
    doubled = FiniteChain(D, law, 15, DoubledCounts(D, 15).in_service(law))
    assert doubled.y == pytest.approx(FiniteChain(D, law, 15).y, abs=1e-11)
