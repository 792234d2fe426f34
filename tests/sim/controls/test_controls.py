"""Martingale control variates have mean 0, sharpen the mean wait, and hide no fault."""

from dataclasses import replace

import numpy as np
import pytest

import lindley
from benchmarks.calibration import simulator_faults
from lindley.api.changes import varied
from lindley.model.measures import Measure
from lindley.sim.collectors.tally import ControlSums
from lindley.sim.controls.fitting import explained_waits
from lindley.sim.estimators.intervals import Replications
from lindley.sim.experiments.steady_state.replication import Replication

EXPONENTIAL = {"dist": "exponential", "mean": 1}
GEOMETRIC = {"dist": "geometric", "p": 0.6}
MMPP = {"kind": "mmpp", "Q": [[-0.1, 0.1], [0.2, -0.2]], "rates": [0.1, 0.6]}
SLOTTED = {"kind": "mmpp", "Q": [[0.9, 0.1], [0.2, 0.8]], "rates": [0.1, 0.3]}
SIX_PHASES = {
    "kind": "mmpp",
    "Q": np.roll(np.eye(6), 1, axis=1) - np.eye(6),
    "rates": [0.1, 1.2, 0.4, 0.9, 0, 0.6],
}


def queue(arrivals=0.7, service=None, **keys):
    if isinstance(arrivals, float):
        arrivals = {"kind": "poisson", "rate": arrivals}
    service = service or {"time": EXPONENTIAL}
    time = keys.pop("time", "continuous")
    return lindley.Model(arrivals=arrivals, service=service, queue=keys, time=time)


def two_streams(first, second):
    return [first | {"class": "a"}, second | {"class": "b"}]


BY_CLASS = {"classes": {"a": EXPONENTIAL, "b": 2}}
BUNDLED = ("mas-gamma", "he-6.3", "bulk", "slotted-semi-markov", "map-sm-busy", "bmap-finite")
MODELS = {name: lindley.load(name) for name in BUNDLED} | {
    "many phases": queue(SIX_PHASES),
    "two streams": queue(two_streams(MMPP, MMPP | {"rates": [0.2, 0.05]}), BY_CLASS),
    "two streams in slots": queue(
        two_streams(SLOTTED, {"kind": "bernoulli", "p": 0.2, "batch_size": GEOMETRIC}),
        {"classes": {"a": GEOMETRIC, "b": 1}},
        time="discrete",
    ),
    "a renewal stream among others": queue(
        two_streams(MMPP, {"kind": "renewal", "interarrival": 7}), BY_CLASS
    ),
    "laws by transition": queue(MMPP, {"classes": {"customer": [[EXPONENTIAL, 1], [1, 2]]}}),
    "uniform interarrival times": queue(
        {"kind": "renewal", "interarrival": {"dist": "uniform", "low": 0, "high": 3}}
    ),
    "priorities": queue(
        two_streams(MMPP, {"kind": "poisson", "rate": 0.2}),
        BY_CLASS,
        discipline="preemptive",
        priority=["b", "a"],
        capacity=6,
    ),
    "patience": queue(3.0, servers=3, patience=EXPONENTIAL),
    "vacations": queue(vacation=EXPONENTIAL),
    "bulk with states and losses": queue(
        {"kind": "poisson", "rate": 1.5, "batch_size": GEOMETRIC},
        {"switch": [[0.8, 0.2], [0.4, 0.6]], "states": [EXPONENTIAL, 2], "bulk": GEOMETRIC},
        servers=2,
        capacity=9,
        patience=3,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_control_has_mean_zero(name):
    replication = Replication(MODELS[name], (Measure("waiting"),), (), "compiled", 1, 0, 500, 8000)
    totals = np.array([replace(replication, index=k)().controls.totals[:-2] for k in range(40)])
    errors = totals.std(axis=0, ddof=1) / np.sqrt(len(totals))
    assert (errors > 1e-3).sum() >= 10
    # Student's ratio passes 5 once in 80,000, and the controls are far from independent.
    assert (np.abs(totals.mean(axis=0)) < 5 * errors + 1e-6).all()


@pytest.mark.parametrize("name", ["mm1", "mas-gamma", "he-6.3", "bulk"])
def test_default_settings_see_a_thousandth_of_the_mean_wait(name):
    model = varied(lindley.load(name), "load", 0.8)
    result = lindley.validate(model, measures=["waiting"], seed=1, jobs=1)
    mean = result["waiting"][0]
    assert (result.verdict, result.detectable["mean"] < 0.001) == ("agree", True)
    assert 0.999 * mean.analytic < mean.ci[0] < mean.ci[1] < 1.001 * mean.analytic
    assert result.simulated.customers < 20_000_000


@pytest.mark.parametrize(("mean", "verdict"), [(1.5, "agree"), (1.5015, "disagree")])
def test_a_printed_mean_is_held_to_a_thousandth(mean, verdict):
    result = lindley.validate(
        queue(0.6), claims={"waiting": mean}, against="simulation", seed=1, jobs=1
    )
    assert (result.verdict, result.detectable["mean"] < 0.001) == (verdict, True)


def test_several_servers_gain_too():
    run = lindley.simulate(queue(3.2, servers=4), customers=1_000_000, seed=1, jobs=1)
    low, high = run["waiting"].ci(level=0.999)
    assert low < 0.745541 < high < 1.015 * low  # Erlang's C; a plain run has about ±4%.


@pytest.mark.parametrize("fault", simulator_faults.FAULTS)
def test_a_fault_in_a_sampler_or_an_engine_is_caught(fault):
    failed = {check.measure for check in simulator_faults.validated(fault, seed=1).failures}
    assert ("inputs" if "services" in fault or "arrivals" in fault else "waiting") in failed


def test_no_replication_is_fitted_on_itself():
    """With as many controls as batches, a fit in sample would explain the noise."""
    batches = np.random.default_rng(1).normal(size=(36, 2, 62)) * 100
    batches[:, :, -2] = 1
    sums = [ControlSums(each.sum(axis=0), each.T @ each, np.empty(0)) for each in batches]
    assert abs(np.corrcoef(explained_waits(sums), batches[:, :, -1].sum(axis=1))[0, 1]) < 0.5


def test_weights_stay_positive_and_meet_the_control():
    control = np.append(np.random.default_rng(1).normal(0.25, 0.5, 31), 3.0)[:, None]
    assert (control[-1] - control.mean()) * control.mean() > control.var()  # Regression fails.
    weights = Replications(32, control).weights
    assert weights.min() > 0
    assert (weights.sum(), *(weights @ control)) == pytest.approx((1, 0), abs=1e-12)
    assert Replications(32, control + 5).controls == 0
