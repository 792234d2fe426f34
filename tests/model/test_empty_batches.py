"""Batches that may be empty, against closed forms and a recursion that keeps the empty ones."""

import pickle

import numpy as np
import pytest
from scipy import stats

import lindley
from lindley import InputError, Model
from lindley.sim.laws.registry import log_moment

POISSON = {"dist": "scipy", "name": "poisson", "mu": 0.8}
COIN = {"dist": "pmf", "values": [0, 2], "p": [0.75, 0.25]}
EXPONENTIAL = {"dist": "exponential", "mean": 1}


def slots(size, gap=1, service=1, time="discrete"):
    arrivals = {"kind": "renewal", "interarrival": gap, "batch_size": size}
    return Model(time=time, arrivals=arrivals, service={"time": service})


@pytest.mark.filterwarnings("ignore:a law's tail beyond")
@pytest.mark.parametrize(
    ("size", "count"),
    [
        (POISSON, stats.poisson(0.8)),
        (COIN, stats.rv_discrete(values=([0, 2], [0.75, 0.25]))),
        (stats.binom(4, 0.2), stats.binom(4, 0.2)),
        (stats.geom(0.6, loc=-1), stats.geom(0.6, loc=-1)),
        (stats.nbinom(0.5, 0.5), stats.nbinom(0.5, 0.5)),
        (stats.zipf(6, loc=-1), stats.zipf(6, loc=-1)),
        (stats.zipf(9, loc=-1), stats.zipf(9, loc=-1)),
        (
            {"dist": "mixture", "p": [0.5, 0.3, 0.2], "laws": [0, COIN, 3]},
            stats.rv_discrete(values=([0, 2, 3], [0.725, 0.075, 0.2])),
        ),
    ],
)
def test_a_count_in_each_slot(size, count):
    """With services of one slot, the mean wait is E[A(A - 1)] / (2 E[A] (1 - E[A]))."""
    mean = count.mean()
    wait = (count.var() + mean**2 - mean) / (2 * mean * (1 - mean))
    model = slots(size)
    assert model.load == pytest.approx(mean, rel=1e-9)
    assert lindley.solve(model)["waiting"].mean() == pytest.approx(wait, rel=1e-6)
    drawn = lindley.records(model, customers=4000, seed=1, engine="simpy")["arrival"]
    assert drawn.max() == pytest.approx(4000 / mean, rel=0.15)


def test_poisson_and_bernoulli_streams_are_thinned():
    pairs = Model(arrivals=lindley.Poisson(rate=1, batch_size=COIN), service={"time": EXPONENTIAL})
    # M^X/M/1 with pairs at load 0.5: (load + E[X(X - 1)] / (2 E[X])) / (1 - load).
    assert lindley.solve(pairs)["waiting"].mean() == pytest.approx(2)
    arrivals = lindley.Bernoulli(p=1, batch_size=POISSON)
    counts = Model(time="discrete", arrivals=arrivals, service={"time": 1})
    assert lindley.solve(counts)["waiting"].mean() == pytest.approx(2)


@pytest.mark.parametrize(
    ("time", "gap", "mean", "variance"),
    [
        ("discrete", 3, 3, 0),
        ("discrete", {"dist": "pmf", "values": [1, 4], "p": [0.5, 0.5]}, 2.5, 2.25),
        ("continuous", 0.7, 0.7, 0),
        (
            "continuous",
            {"dist": "pmf", "values": [0, 0.3, 1.5], "p": [0.2, 0.4, 0.4]},
            0.72,
            0.4176,
        ),
        ("continuous", {"dist": "erlang", "k": 2, "mean": 2}, 2, 2),
        ("continuous", {"dist": "uniform", "low": 1, "high": 4}, 2.5, 0.75),
        ("discrete", stats.poisson(2, loc=1), 3, 2),
    ],
)
def test_the_gap_between_batches_is_a_geometric_sum(time, gap, mean, variance):
    law = slots(COIN, gap, time=time).arrivals[0].interarrival
    # The number of terms has mean 4 and variance 12.
    assert law.mean() == pytest.approx(4 * mean, rel=1e-12)
    second = 4 * variance + (12 + 16) * mean**2
    assert np.exp(log_moment(law, 2)) == pytest.approx(second, rel=1e-9)


def test_it_is_saved_and_changed_as_written():
    model = Model(**slots(POISSON).to_dict() | {"service": {"classes": {"cell": 1}}})
    written = {"kind": "renewal", "class": "cell", "batch_size": POISSON}
    for each in (model, pickle.loads(pickle.dumps(model))):
        keys = each.to_dict()
        assert keys["arrivals"] == written | {"interarrival": {"dist": "deterministic", "value": 1}}
        assert Model(**keys) == each
    assert lindley.load(model, set={"arrivals.batch_size.mu": 0.5}).load == pytest.approx(0.5)
    assert lindley.load(model, set={"load": 0.4}).to_dict()["arrivals"]["batch_size"] == POISSON


@pytest.mark.parametrize(
    ("keys", "place", "advice"),
    [
        ({"size": 0}, "arrivals.batch_size", "always zero"),
        ({"size": 1, "gap": COIN}, "arrivals.interarrival", "in one slot are a batch"),
        ({"size": COIN, "service": COIN}, "service.time", "continuous"),
    ],
)
def test_advice_keeps_the_model(keys, place, advice):
    with pytest.raises(InputError, match=advice) as caught:
        slots(**keys)
    assert caught.value.place == place


def test_any_interarrival_law_is_simulated():
    """GI/M/1 by its root, with the transform h / (2 - h) of the gaps between customers."""
    half = {"dist": "pmf", "values": [0, 1], "p": [0.5, 0.5]}
    model = slots(half, {"dist": "gamma", "shape": 2.5, "scale": 0.4}, EXPONENTIAL, "continuous")
    root = 0.0
    for _ in range(200):
        h = (1 + 0.4 * (1 - root)) ** -2.5
        root = h / (2 - h)
    run = lindley.simulate(model, measures=["waiting"], customers=200_000, seed=1, jobs=1)
    low, high = run["waiting"].ci(level=0.999)
    assert low < root / (1 - root) < high < 1.1 * low
    with pytest.raises(lindley.NoMethodError, match="may be empty"):
        lindley.solve(model)["waiting"].mean()


def test_a_rare_batch_on_a_fine_clock():
    model = slots(stats.poisson(1e-6), 0.001, 100, "continuous")
    gaps = np.diff(lindley.records(model, customers=2000, seed=1, engine="simpy")["arrival"])
    assert (model.load, gaps.mean()) == pytest.approx((0.1, 1000), rel=0.1)


def test_a_models_stream_is_reused_as_written():
    (stream,) = slots(POISSON).arrivals
    assert Model(arrivals=stream, service={"time": 1}).load == pytest.approx(0.8)
    slower = stream.model_copy(update={"interarrival": 2})
    assert Model(time="discrete", arrivals=slower, service={"time": 1}).load == pytest.approx(0.4)
