"""Importance sampling against closed forms, the known cases and plain simulation."""

import json
import math

import numpy as np
import pytest
from engine_runs import CASES, assert_mean, case, exponential, markovian, poisson, run
from scipy import integrate, stats
from scipy.optimize import brentq

from lindley import solve
from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.sim.experiments.steady_state.rare_events import importance_sampling as rare
from lindley.sim.experiments.steady_state.rare_events.importance_sampling import (
    estimate_tail,
    level_for,
)

SEED = np.random.SeedSequence(1)


def tail(model, name, points, precision=0.02, seed=SEED):
    return estimate_tail(model, Measure.parse(name), points, seed, precision)


def assert_tail(model, name, points, exact):
    found = tail(model, name, points)
    assert found.reached
    assert (1.96 * found.standard_error <= 0.02 * found.p).all()
    assert (np.abs(found.p - exact) <= 4 * found.standard_error + 1e-9 * found.p).all()


@pytest.mark.parametrize("load", [0.1, 0.9])
def test_mm1_down_to_one_in_a_billion_and_beyond(load):
    x = np.array([21, 0, 3, 60]) / (1 - load)
    for name, factor in (("waiting", load), ("sojourn", 1)):
        assert_tail(markovian(load), name, x, factor * np.exp(-(1 - load) * x))


def test_geometric_batches_of_exponentials():
    arrivals = poisson(0.2, batch_size={"dist": "geometric", "p": 0.4})
    model = Model(arrivals=arrivals, service={"time": exponential(1)})
    # A batch's work is exponential, and so is a customer's own with that of those ahead of it.
    assert_tail(model, "sojourn", [5, 100], np.exp(-0.2 * np.array([5, 100])))


@pytest.mark.parametrize(
    ("given", "frozen"),
    [
        ({"dist": "uniform", "low": 0.5, "high": 1.5}, stats.uniform(0.5, 1)),
        ({"dist": "weibull", "shape": 1.5, "scale": 1}, stats.weibull_min(1.5)),
        (stats.gamma(2, scale=0.5), stats.gamma(2, scale=0.5)),
    ],
)
def test_cramer_and_lundberg(given, frozen):
    x = np.linspace(frozen.support()[0], min(frozen.support()[1], 60), 20_001)
    weights = frozen.pdf(x)

    def moment(theta, order):
        return integrate.simpson(weights * x**order * np.exp(theta * x), x=x)

    theta = brentq(lambda theta: 0.7 * (moment(theta, 0) - 1) - theta, 0.1, 1.2)
    constant = (1 - 0.7 * frozen.mean()) / (0.7 * moment(theta, 1) - 1)
    model = Model(arrivals=poisson(0.7), service={"time": given})
    assert_tail(model, "waiting", [20 / theta], constant * math.exp(-20))


@pytest.mark.parametrize("name", ["he-6.3", "mas-gamma", "mas-ph", "md1"])
def test_known_cases(name):
    known = json.loads((CASES / f"{name}.json").read_text())["measures"]
    checked = 0
    for measure, answer in known.items():
        if Measure.parse(measure).base in ("waiting", "sojourn"):
            if "pmf" in answer:
                x, below = [0, 2, 11], np.cumsum(answer["pmf"])[[0, 2, 11]]
            elif "cdf" in answer:
                x, below = answer["cdf"]["x"], np.array(answer["cdf"]["p"])
            else:
                continue
            assert_tail(case(name), measure, x, 1 - below)
            checked += 1
    assert checked


def test_semi_markov_service_in_slots_against_the_solver():
    model, x = case("slotted-semi-markov"), [0, 2, 11, 40]
    assert_tail(model, "waiting", x, solve(model)["waiting"].sf(x))


def test_batches_of_semi_markov_services_against_plain_simulation():
    size = {"dist": "ph", "alpha": [0.5, 0.5], "T": [[0, 0.6], [0, 0.2]]}
    states = [0.4, {"dist": "hyperexponential", "p": [0.5, 0.5], "rates": [2, 0.5]}]
    model = Model(
        arrivals=[poisson(0.2, "a", batch_size=size), poisson(0.3, "b", batch_size=2)],
        service={"switch": [[0.9, 0.1], [0.3, 0.7]], "states": states},
    )
    records = run(model, 600_000, "compiled")
    assert_mean(records.sojourn[records.cls == 0] > 4, tail(model, "sojourn[a]", [4], 0.004).p[0])


def test_standard_errors_are_honest(monkeypatch):
    monkeypatch.setattr(rare, "_LEAST_STEPS", 0)
    model, exact = markovian(0.5), 0.5 * math.exp(-10)
    found = [
        tail(model, "waiting", [20], 0.1, seed) for seed in np.random.SeedSequence(2).spawn(40)
    ]
    scores = [(each.p[0] - exact) / each.standard_error[0] for each in found]
    assert stats.kstest(scores, "norm").pvalue > 1e-3


def test_a_precision_beyond_the_cap_is_reported(monkeypatch):
    monkeypatch.setattr(rare, "MOST_STEPS", 1_000_000)
    assert not tail(markovian(0.5), "waiting", [20], 1e-5).reached
    with pytest.raises(InputError, match="too far"):
        tail(markovian(0.5), "waiting", [1e6])


def test_level_for():
    x = level_for(markovian(0.8), Measure("waiting"), 1e-9, SEED)
    assert 0.8 * math.exp(-0.2 * x) == pytest.approx(1e-9, rel=0.2, abs=0)
    assert level_for(markovian(0.1), Measure("waiting"), 0.5, SEED) == 0


def served_by(time):
    return Model(arrivals=poisson(0.3), service={"time": time})


@pytest.mark.parametrize(
    ("model", "name", "message"),
    [
        (served_by({"dist": "pareto", "shape": 3, "scale": 1}), "waiting", "light-tailed"),
        (served_by({"dist": "weibull", "shape": 0.9, "scale": 1}), "waiting", "light-tailed"),
        (served_by(stats.lognorm(0.5)), "waiting", "light-tailed"),
        (markovian(0.5, discipline="lifo"), "waiting", "queue.discipline"),
        (
            Model(time="discrete", arrivals={"kind": "bernoulli", "p": 0.5}, service={"time": 1}),
            "waiting",
            "bounded",
        ),
    ],
)
def test_refusals(model, name, message):
    with pytest.raises(InputError, match=message):
        tail(model, name, [1])
