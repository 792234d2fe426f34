"""Quantiles at levels that the distribution function meets exactly, against closed forms."""

import math
import warnings

import numpy as np
import pytest
from continuous_models import MAP, exponential, law, poisson
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lindley
from lindley.analytic.distributions.continuous import Tabulated

pytestmark = pytest.mark.filterwarnings("error::lindley.AccuracyWarning")
UNITS = [1.0, 3e-7, 7e5]


def solved(arrivals, time, measure="sojourn", **queue):
    return lindley.solve(lindley.Model(arrivals=arrivals, service={"time": time}, queue=queue))[
        measure
    ]


def regular(gap):
    return {"kind": "renewal", "interarrival": gap}


def gapped(usual, rare, unit=1.0):
    return law("mixture", p=[1 - rare, rare], laws=[usual, 60 * unit])


def uniform(unit=1.0):
    return law("uniform", low=unit, high=2 * unit)


def never_waiting(unit):
    """Queues of different solvers in which the sojourn is the service time."""
    bursts = {"kind": "map"} | {key: np.array(MAP[key]) / unit for key in ("D0", "D1")}
    return {
        "regular": (regular(100 * unit), {}),
        "no room": (bursts, {"capacity": 1}),
        "loss system": (poisson(1 / unit), {"servers": 3, "capacity": 3}),
    }


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("rare", [0.5, 0.01, 1e-6])
@pytest.mark.parametrize("name", never_waiting(1))
def test_a_plateau_gives_its_left_end(name, rare, unit):
    arrivals, queue = never_waiting(unit)[name]
    sojourn = solved(arrivals, gapped(uniform(unit), rare, unit), **queue)
    assert sojourn.quantile(1 - rare) == pytest.approx(2 * unit, rel=1e-9)
    assert sojourn.isf(rare) == pytest.approx(2 * unit, rel=1e-9)
    assert sojourn.isf(rare * 0.99) == pytest.approx(60 * unit, rel=1e-9)
    assert sojourn.quantile((1 - rare) / 2) == pytest.approx(1.5 * unit, rel=1e-7)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("name", never_waiting(1))
def test_the_top_of_each_jump_gives_its_atom(name, unit):
    arrivals, queue = never_waiting(unit)[name]
    values = unit * np.array([1, math.pi, math.pi + 1e-4, 17, 60])
    time = law("pmf", values=values, p=[0.1, 0.2, 0.6, 0.099999, 1e-6])
    found = solved(arrivals, time, **queue).quantile([0.1, 0.3, 0.9, 0.999999, 0.9999995])
    assert found == pytest.approx(values, rel=1e-11)


@pytest.mark.parametrize("name", never_waiting(1))
def test_an_empty_bin_of_a_histogram(name):
    arrivals, queue = never_waiting(1)[name]
    time = stats.rv_histogram(([9, 0, 1], [1, 2, 5, 6]), density=False)()
    # Inversion does not know a histogram's inner corners, and says that it is rough there.
    warnings.filterwarnings("ignore", ".*did not converge")
    assert solved(arrivals, time, **queue).quantile(0.9) == pytest.approx(2, rel=1e-9)


@pytest.mark.parametrize("name", never_waiting(1))
def test_a_tail_that_only_nears_the_level_warns(name):
    arrivals, queue = never_waiting(100)[name]
    peaks = [law("gamma", shape=100, scale=mean / 100) for mean in (1, 5)]
    time = law("mixture", p=[0.99, 0.01], laws=peaks)
    with pytest.warns(lindley.AccuracyWarning, match="only known to lie between"):
        solved(arrivals, time, **queue).quantile(0.99)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("load", [0.1, 0.5, 0.01])
def test_the_atom_of_those_who_do_not_wait(load, unit):
    for time in (unit, exponential(1 / unit), law("uniform", low=0, high=2 * unit)):
        assert solved(poisson(load / unit), time, "waiting").quantile(1 - load) == 0
    assert solved(poisson(load / unit), unit).quantile(1 - load) == unit


@pytest.mark.parametrize("queue", [{}, {"discipline": "lifo"}, {"discipline": "ps"}])
@pytest.mark.parametrize("load", [0.5, 0.1])
def test_every_step_of_a_geometric_queue_length(load, queue):
    present, n = solved(poisson(load), exponential(1), "in_system", **queue), np.arange(10)
    assert present.quantile(1 - load ** (n + 1.0)).tolist() == n.tolist()
    assert present.isf(load ** (n + 1.0)).tolist() == n.tolist()
    assert present.isf(0.999 * load ** (n + 1.0)).tolist() == (n + 1).tolist()


def test_every_step_of_a_matrix_geometric_queue_length():
    # In M/M/2 at load 1/2, P(N > n) = (2/3) / 2^n.
    present, n = solved(poisson(1), exponential(1), "in_system", servers=2), np.arange(35)
    assert present.quantile(1 - 2 / 3 / 2.0**n).tolist() == n.tolist()
    assert present.isf(2 / 3 / 2.0**n).tolist() == n.tolist()


def test_discrete_time():
    time = law("pmf", values=[2, 7, 30], p=[0.9, 0.099999, 1e-6])
    model = lindley.Model(time="discrete", arrivals=regular(50), service={"time": time})
    assert lindley.solve(model)["sojourn"].quantile([0.9, 0.999999]).tolist() == [2, 7]
    # Geo/Geo/1, whose sojourn is geometric with the ratio (1 - 0.6) / (1 - 0.2).
    arrivals, service = {"kind": "bernoulli", "p": 0.2}, {"time": law("geometric", p=0.6)}
    sojourn = lindley.solve(lindley.Model(time="discrete", arrivals=arrivals, service=service))
    n = np.arange(1, 45)
    assert sojourn["sojourn"].quantile(1 - 0.5**n).tolist() == n.tolist()


def test_classes_in_a_loss_system():
    model = lindley.Model(
        arrivals=[poisson(0.9, "short"), poisson(0.1, "long")],
        service={"classes": {"short": gapped(uniform(), 0.01), "long": 100}},
        queue={"servers": 2, "capacity": 2},
    )
    solution = lindley.solve(model)
    assert solution["sojourn[short]"].quantile(0.99) == pytest.approx(2)
    assert solution["sojourn"].quantile([0.891, 0.9]) == pytest.approx([2, 60])


def test_sizing_sees_the_left_end():
    model = lindley.Model(arrivals=regular(100), service={"time": gapped(uniform(), 0.01)})
    found = lindley.size(model, "load", "sojourn.p99 <= 3", range=(0.01, 0.03))
    assert found.value == 0.03


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 9), min_size=2, max_size=40).filter(any))
def test_a_table_against_whole_number_arithmetic(counts):
    below, total = np.cumsum(counts), sum(counts)
    ranks = np.arange(1, total)
    with warnings.catch_warnings(action="error"):
        found = Tabulated(np.array(counts, float)).quantile(ranks / total)
    assert found.tolist() == below.searchsorted(ranks).tolist()
