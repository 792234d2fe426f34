"""Run control: seeds, engines, workers, warm-up, stopping and heavy tails."""

import json
import tracemalloc

import numpy as np
import pytest

import lindley
from lindley.sim.experiments.steady_state.replication import Replication

EXPONENTIAL = {"dist": "exponential", "mean": 1}


def poisson(rate, time=EXPONENTIAL, **queue):
    return {
        "arrivals": {"kind": "poisson", "rate": rate},
        "service": {"time": time},
        "queue": queue,
    }


def measures(*arguments, **options):
    return lindley.simulate(*arguments, **options).to_dict()["measures"]


@pytest.mark.parametrize("name", ["bulk", "he-6.3", "bmap-finite"])
def test_the_engine_does_not_change_a_result(name):
    options = {"seed": 5, "customers": 12_000}
    compiled = measures(name, engine="compiled", **options)
    assert compiled == measures(name, engine="simpy", **options)
    assert compiled != measures(name, **options | {"seed": 6})


def test_without_a_seed_one_is_drawn_that_repeats_the_run():
    first = lindley.simulate("mm1", customers=30_001)
    assert first.customers == 30_001
    assert str(first.seed) in repr(first)
    assert lindley.simulate("mm1", customers=30_001, seed=first.seed).to_dict() == first.to_dict()


def test_a_run_goes_on_to_its_precision_and_no_further():
    waiting = lindley.simulate("mm1", measures=["waiting"], precision=0.0005, seed=1)["waiting"]
    low, high = waiting.ci()
    assert 0.0002 < (high - low) / 2 / waiting.mean() <= 0.0005


def test_a_run_that_reaches_its_cap_says_so():
    with pytest.warns(lindley.AccuracyWarning, match="cap of 300,000"):
        run = lindley.simulate("mm1", precision=0.0001, max_customers=300_000, seed=1)
    assert run.customers <= 300_000


def test_heavier_traffic_gets_a_longer_warm_up():
    light, heavy = (
        lindley.simulate(poisson(load), measures=["waiting"], customers=1_000_000, seed=1).to_dict()
        for load in (0.5, 0.95)
    )
    # The relaxation time of M/M/1 is load / (1 - sqrt(load))² customers: 1,500 at 0.95.
    assert light["warm_up"] < 1500 < 3 * 1500 < heavy["warm_up"]


def test_a_buffer_that_fills_slowly_is_left_to_fill():
    run = lindley.simulate(poisson(1.2, capacity=1000), customers=1_000_000, seed=1)
    # The free places are geometric with ratio 1 / 1.2.
    assert run["in_system"].mean() == pytest.approx(995, abs=0.5)
    low, high = run["loss"].ci(level=0.999)
    assert low < 1 / 6 < high


RARE_PHASE = {"kind": "mmpp", "Q": [[-1e-8, 1e-8], [1e-4, -1e-4]], "rates": [0.5, 3.0]}
RARE_GIANT = {"dist": "hyperexponential", "p": [1 - 1e-6, 1e-6], "rates": [1, 1e-5]}


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (poisson(0.999), "forgets its state slowly"),
        ({"arrivals": RARE_PHASE, "service": {"time": EXPONENTIAL}}, "a phase is rare"),
        (poisson(0.5, RARE_GIANT), "rare long draws"),
    ],
)
def test_what_a_short_run_cannot_see_makes_it_inconclusive(model, cause):
    with pytest.warns(lindley.AccuracyWarning, match=cause):
        # A mean wait of 1 is what the run shows of the last two, and far from true.
        result = lindley.validate(
            model, claims={"waiting": 1.0}, against="simulation", customers=100_000, seed=1
        )
    assert result.verdict == "inconclusive"


def test_an_infinite_variance_leaves_the_mean_without_an_interval():
    run = lindley.simulate("heavy-tail", customers=100_000, seed=1)
    entry = run.to_dict()["measures"]["waiting"]
    assert entry["ci"]["mean"] is None
    assert "variance infinite" in entry["note"]
    assert all(low < high for low, high in entry["ci"]["cdf"])
    assert run["busy_period"].ci()  # Its variance is finite, since the service time's is.
    json.dumps(run.to_dict(), allow_nan=False)


def test_an_atom_is_counted_whole_and_is_a_quantile():
    sojourn = lindley.simulate(poisson(0.3, 0.7), customers=200_000, seed=1)["sojourn"]
    assert sojourn.cdf(0.699999) == 0
    assert sojourn.cdf(0.7) == pytest.approx(1 - 0.21, abs=0.005)
    assert sojourn.quantile(0.5) == 0.7


def test_a_point_that_is_asked_for_is_counted_exactly():
    model = poisson(0.3, {"dist": "uniform", "low": 1.2341, "high": 1.2342})
    sojourn = lindley.simulate(model, at=[1.23415], customers=200_000, seed=1)["sojourn"]
    assert sojourn.cdf(1.23415) == pytest.approx((1 - 0.3 * 1.23415) / 2, abs=0.005)


def test_memory_does_not_grow_with_the_run():
    model = lindley.load("mas-gamma")
    measures = tuple(lindley.model.measures.measures_of(model))
    peaks = []
    for customers in (1000, 100_000, 1_000_000):
        tracemalloc.start()
        Replication(model, measures, (), "compiled", 1, 0, 100, customers)()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_a_measure_that_never_occurs_has_no_numbers():
    always_busy = {"arrivals": {"kind": "renewal", "interarrival": 1}, "service": {"time": 3}}
    run = lindley.simulate(always_busy | {"queue": {"capacity": 2}}, customers=9600, seed=1)
    assert np.isnan(run["idle_age"].mean())
    assert run.to_dict()["measures"]["busy_period"] == {"mean": None, "note": "never observed"}
    assert run["loss"].mean() == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({"customers": 0.5}, "customers"),
        ({"seed": -1}, "seed"),
        ({"precision": 2}, "precision"),
        ({"jobs": 0}, "jobs"),
        ({"engine": "simpi"}, "did you mean 'simpy'"),
        ({"measures": ["wating"]}, "did you mean 'waiting'"),
        ({"at": [float("nan")]}, "at"),
    ],
)
def test_bad_options_are_named(options, place):
    with pytest.raises(lindley.InputError, match=place):
        lindley.simulate("mm1", **options)
