"""Each feature of the queue against a textbook formula."""

import math

import numpy as np
import pytest
from engine_runs import assert_mean, exponential, markovian, poisson, run
from scipy.optimize import brentq

from lindley.model.definition import Model
from lindley.sim.records import ABANDONED, LOST

N = 60_000


def birth_and_death(rate, leaving, top):
    weights = np.cumprod([1.0] + [rate / leaving(n) for n in range(1, top + 1)])
    return weights / weights.sum()


def test_erlang_b():
    records = run(markovian(4, servers=5, capacity=5), 10 * N, "compiled")
    assert_mean(records.outcome == LOST, birth_and_death(4, lambda n: n, 5)[-1], 0.02)


@pytest.mark.parametrize("discipline", ["fifo", "lifo", "random"])
def test_erlang_c_whatever_the_order(discipline):
    records = run(markovian(2, servers=3, discipline=discipline), N)
    assert_mean(records.wait > 0, 4 / 9)
    assert_mean(records.wait, 4 / 9, 0.2)


@pytest.mark.parametrize(("discipline", "factor"), [("lifo", 2), ("random", 4 / 3)])
def test_the_order_sets_the_second_moment(discipline, factor):
    # FIFO's is 4 at load 1/2; LIFO multiplies it by 1/(1-ρ), and random order by 1/(1-ρ/2).
    assert_mean(run(markovian(0.5, discipline=discipline), 3 * N).wait ** 2, 4 * factor, 0.2)


def test_erlang_a_in_overload():
    p = birth_and_death(3, lambda n: min(n, 2) + 0.5 * max(n - 2, 0), 200)
    records = run(markovian(3, servers=2, patience=exponential(2)), N)
    assert_mean(records.outcome == ABANDONED, 0.5 * p[2:] @ np.arange(199) / 3, 0.05)


def two_classes(discipline):
    return Model(
        arrivals=[poisson(0.3, "low"), poisson(0.2, "high")],
        service={"classes": {"low": 1, "high": exponential(1.5)}},
        queue={"discipline": discipline, "priority": ["high", "low"]},
    )


def test_cobham():
    records, residual = run(two_classes("priority"), 3 * N), (0.3 + 0.2 * 4.5) / 2
    assert_mean(records.wait[records.cls == 1], residual / 0.7)
    assert_mean(records.wait[records.cls == 0], residual / (0.7 * 0.4))


def test_preemptive_resume():
    records = run(two_classes("preemptive"), 2 * N)
    assert_mean(records.sojourn[records.cls == 1], 1.5 / 0.7)
    assert_mean(records.sojourn[records.cls == 0], 1 / 0.7 + 0.6 / (0.7 * 0.4))
    spells = records.interruptions
    assert not spells.cls.any()
    away = (records.departure - records.start - records.work).sum()
    assert (spells.end - spells.begin).sum() == pytest.approx(away)


def test_the_top_class_of_several_servers_sees_erlang_c():
    model = Model(
        arrivals=[poisson(1, "high"), poisson(0.6, "low")],
        service={"time": exponential(1)},
        queue={"servers": 2, "discipline": "preemptive", "priority": ["high", "low"]},
    )
    records = run(model, N)
    assert_mean(records.wait[records.cls == 0] > 0, 1 / 3)


def test_processor_sharing_depends_on_the_mean_alone():
    service = {"time": {"dist": "pmf", "values": [0.5, 3], "p": [0.8, 0.2]}}
    records = run(Model(arrivals=poisson(0.6), service=service, queue={"discipline": "ps"}), N)
    for work in (0.5, 3):
        assert_mean(records.sojourn[records.work == work], work / 0.4)
    shared = Model(arrivals=poisson(2), service=service, queue={"discipline": "ps", "servers": 3})
    assert_mean(run(shared, N).sojourn, 1 + 4 / 9)


def test_vacations_add_a_residual_vacation():
    vacation = {"dist": "uniform", "low": 0, "high": 3}
    assert_mean(run(markovian(0.5, vacation=vacation), N).wait, 1 + 1)


def test_slotted_vacations():
    # One-slot services never queue, and an arrival waits 0, 1 or 2 slots for the server.
    model = Model(
        time="discrete",
        arrivals={"kind": "bernoulli", "p": 0.3},
        service={"time": 1},
        queue={"vacation": 3},
    )
    assert_mean(run(model, N // 4).wait, 1, 0.05)


def test_bailey_bulk_service():
    r = brentq(lambda r: r**4 - 3 * r + 2, 0, 0.99)
    model = Model(arrivals=poisson(2), service={"time": exponential(1), "bulk": 3})
    idle = (1 - r) / (2 + 1 - r)
    assert_mean(run(model, 20 * N, "compiled").wait, (1 - idle) * r / (1 - r) / 2, 0.05)


def test_bailey_with_a_server_that_never_waits():
    # Empty services are vacations, and the queue is geometric.
    r = brentq(lambda r: r**4 - 3 * r + 2, 0, 0.99)
    service = {"time": exponential(1), "bulk": 3}
    model = Model(arrivals=poisson(2), service=service, queue={"vacation": exponential(1)})
    assert_mean(run(model, 2 * N).wait, r / (1 - r) / 2, 0.15)


def test_lingering_with_servers_to_spare():
    # A batch is its first customer, who waits 2, and a Poisson number who wait 1 on average.
    service = {"time": 0.1, "bulk": 100, "min_bulk": 100, "linger": 2}
    assert_mean(run(Model(arrivals=poisson(1.5), service=service), N).wait, (2 + 3) / 4, 0.02)


def test_a_minimum_bulk_with_servers_to_spare():
    service = {"time": 1, "bulk": 4, "min_bulk": 4}
    model = Model(arrivals=poisson(2), service=service, queue={"servers": 50})
    assert_mean(run(model, N // 4).wait, 1.5 / 2, 0.05)


def test_gi_m_1_with_a_renewal_law_that_has_no_phases():
    sigma = brentq(lambda s: math.exp(-1.5 * (1 - s)) - s, 0, 0.99)
    model = Model(
        arrivals={"kind": "renewal", "interarrival": 1.5}, service={"time": exponential(1)}
    )
    assert_mean(run(model, 10 * N, "compiled").wait, sigma / (1 - sigma), 0.04)


@pytest.mark.parametrize("discipline", ["lifo", "random", "ps"])
def test_overload_with_a_capacity(discipline):
    records = run(markovian(1.5, capacity=12, discipline=discipline), N // 2)
    assert_mean(records.outcome == LOST, birth_and_death(1.5, lambda n: 1, 12)[-1])
