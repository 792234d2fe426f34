"""Variances that are tiny beside the square of the mean, against closed forms."""

import math

import numpy as np
import pytest
from continuous_models import MAP, exponential, law, poisson
from scipy import special

import lindley

pytestmark = pytest.mark.filterwarnings("error::lindley.AccuracyWarning")
UNITS = [1.0, 3e-7, 7e5]


def solved(arrivals, time, measure="sojourn", **queue):
    model = lindley.Model(arrivals=arrivals, service={"time": time}, queue=queue)
    return lindley.solve(model, measures=[measure])[measure]


def close(value, rel=1e-8):
    return pytest.approx(value, rel=rel, abs=0)


def narrow_laws(unit):
    """Each with its variance."""
    u, width = unit, unit * 2.0**-20
    return {
        "constant": (u, 0),
        "gamma": (law("gamma", shape=1e12, scale=u / 1e12), u**2 / 1e12),
        "uniform": (law("uniform", low=u, high=u + width), width**2 / 12),
        "table": (law("pmf", values=[u, u + width], p=[0.5, 0.5]), width**2 / 4),
        "lognormal": (law("lognormal", mu=math.log(u), sigma=1e-5), u**2 * 1e-10),
        "weibull": (law("weibull", shape=1e5, scale=u), u**2 * 1.644891036e-10),
        "normal": (law("truncated_normal", mu=u, sigma=u * 1e-5), u**2 * 1e-10),
    }


@pytest.mark.parametrize("unit", UNITS)
def test_the_wait_of_callers_who_all_but_give_up(unit):
    # The wait is the patience less an exponential time of the rate 200 - 100.
    queue = {"servers": 100, "patience": 600 * unit}
    wait = solved(poisson(200 / unit), exponential(1 / unit), "waiting", **queue)
    assert wait.var() == close(1e-4 * unit**2)
    assert wait.std() == close(1e-2 * unit)
    sojourn = solved(poisson(200 / unit), exponential(1 / unit), **queue)
    assert sojourn.var() == close(1.0001 * unit**2)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("name", narrow_laws(1))
def test_a_sojourn_that_is_a_narrow_service(name, unit):
    time, variance = narrow_laws(unit)[name]
    assert solved(poisson(1 / unit), time, servers=2, capacity=2).var() == close(variance)


@pytest.mark.parametrize("name", ["constant", "gamma", "uniform", "table"])
def test_other_solvers_in_which_nobody_waits(name):
    time, variance = narrow_laws(1)[name]
    assert solved(MAP, time, capacity=1).var() == close(variance)
    if name != "gamma":
        assert solved({"kind": "renewal", "interarrival": 3}, time).var() == close(variance)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("queue", [{}, {"capacity": 50}])
def test_a_light_load_on_a_nearly_constant_service(queue, unit):
    load, shape = 1e-6, 1e8
    second, third = (special.poch(shape, k) / shape**k for k in (2, 3))
    wait = load * second / 2 / (1 - load)
    variance = wait**2 + load * third / 3 / (1 - load) + 1 / shape
    time = law("gamma", shape=shape, scale=unit / shape)
    assert solved(poisson(load / unit), time, **queue).var() == close(variance * unit**2)


@pytest.mark.parametrize("queue", [{}, {"discipline": "priority", "priority": ["a", "b"]}])
def test_classes_with_nearly_the_same_constant_service(queue):
    rate, times = 1e-9, np.array([1, 1 + 2.0**-13])
    model = lindley.Model(
        arrivals=[poisson(rate / 2, "a"), poisson(rate / 2, "b")],
        service={"classes": dict(zip("ab", times.tolist(), strict=True))},
        queue=queue,
    )
    variance = rate * (times**3).mean() / 3 + times.var()
    assert lindley.solve(model)["sojourn"].var() == close(variance, rel=1e-6)


@pytest.mark.parametrize("servers", [1, 3])
def test_a_long_queue_that_is_nearly_always_full(servers):
    # The free places are geometric.
    present = solved(poisson(1e4 * servers), exponential(1), "in_system", servers=servers,
                     capacity=3000)  # fmt: skip
    assert present.var() == close(1e-4 / (1 - 1e-4) ** 2)


def test_a_full_queue_of_nearly_constant_services():
    # An arrival gets in an exponential time after a service has begun, and waits for 199 of them.
    wait = solved(poisson(50), law("gamma", shape=1e7, scale=1e-7), "waiting", capacity=200)
    assert wait.var() == close(199e-7 + 1 / 50**2)


def test_a_million_servers():
    busy = solved(poisson(9e5), exponential(1), "in_system", servers=1_000_000)
    assert busy.var() == close(9e5, rel=1e-11)


def test_discrete_time():
    time = law("pmf", values=[20_000, 20_001], p=[1 - 1e-6, 1e-6])
    arrivals = {"kind": "renewal", "interarrival": 30_000}
    model = lindley.Model(time="discrete", arrivals=arrivals, service={"time": time})
    assert lindley.solve(model)["sojourn"].var() == close(1e-6 * (1 - 1e-6))


def test_geometric_tails_and_chains():
    arrivals, service = {"kind": "bernoulli", "p": 0.2}, {"time": law("geometric", p=0.6)}
    slotted = lindley.solve(lindley.Model(time="discrete", arrivals=arrivals, service=service))
    assert slotted["sojourn"].var() == close(2)
    # M/M/2 at load 1/2: P(N = n) = (2/3) / 2^n from 1, and a third wait, at the rate 1.
    as_map = {"kind": "map", "D0": [[-2, 1], [1, -2]], "D1": np.eye(2)}
    for arrivals in (poisson(1), as_map):
        assert solved(arrivals, exponential(1), "in_system", servers=2).var() == close(20 / 9)
        assert solved(arrivals, exponential(1), "waiting", servers=2).var() == close(5 / 9)


def test_what_cannot_be_had_warns():
    busy_period = solved(poisson(1e-11), 1, "busy_period")
    with pytest.warns(lindley.AccuracyWarning, match="the variance"):
        busy_period.var()


def test_a_saved_result_says_that_its_moments_lose_the_variance(tmp_path):
    time = law("uniform", low=1, high=1 + 1e-6)
    model = lindley.Model(
        arrivals=poisson(1), service={"time": time}, queue={"servers": 2, "capacity": 2}
    )
    lindley.solve(model, measures=["sojourn"]).save(tmp_path / "saved.json")
    with pytest.warns(lindley.AccuracyWarning, match="the saved moments"):
        lindley.load_result(tmp_path / "saved.json")["sojourn"].var()
