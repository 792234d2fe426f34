"""Samplers against SciPy, arrival streams against their matrices, and common random numbers."""

import json
from itertools import pairwise

import numpy as np
import pytest
from engine_runs import CASES, assert_mean, case, exponential, markovian, poisson, run
from scipy import stats
from scipy.linalg import expm

from lindley.model.definition import Model
from lindley.model.laws import law
from lindley.sim.laws.registry import sampler
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.sampling.variates import Variates
from lindley.sim.streams.start import draw_start

SEEDS = Seeds(np.random.SeedSequence(1))
T = np.array([[-3, 2, 0], [0.5, -1, 0.25], [0, 0, -2]])


def phase_type_cdf(x):
    grid = np.linspace(0, 40, 4001)
    return 1 - np.interp(x, grid, expm(T * grid[:, None, None]).sum(axis=2) @ [0.6, 0.4, 0])


CONTINUOUS = [
    (exponential(2), stats.expon(scale=2).cdf),
    ({"dist": "erlang", "k": 1, "rate": 2}, stats.expon(scale=0.5).cdf),
    ({"dist": "erlang", "k": 50_000, "rate": 2}, stats.gamma(50_000, scale=0.5).cdf),
    ({"dist": "gamma", "shape": 2.5, "scale": 3}, stats.gamma(2.5, scale=3).cdf),
    ({"dist": "gamma", "shape": 0.1, "scale": 3}, stats.gamma(0.1, scale=3).cdf),
    ({"dist": "uniform", "low": 1, "high": 4}, stats.uniform(1, 3).cdf),
    ({"dist": "lognormal", "mu": 0.3, "sigma": 1.2}, stats.lognorm(1.2, scale=np.exp(0.3)).cdf),
    ({"dist": "weibull", "shape": 0.7, "scale": 2}, stats.weibull_min(0.7, scale=2).cdf),
    ({"dist": "pareto", "shape": 2.5, "scale": 2}, stats.pareto(2.5, scale=2).cdf),
    (
        {"dist": "hyperexponential", "p": [0.9, 0.1], "rates": [2, 0.1]},
        lambda x: 1 - 0.9 * np.exp(-2 * x) - 0.1 * np.exp(-0.1 * x),
    ),
    ({"dist": "ph", "alpha": [0.6, 0.4, 0], "T": T}, phase_type_cdf),
    ({"dist": "ph", "alpha": [1], "T": [[-4]]}, stats.expon(scale=0.25).cdf),
    (stats.beta(2, 5), stats.beta(2, 5).cdf),
]


def two_stages(p):
    return {"dist": "ph", "alpha": [1, 0], "T": [[1 - p, p], [0, 1 - p]]}, stats.nbinom(2, p, 2).cdf


WHOLE = [
    ({"dist": "geometric", "p": 0.3}, stats.geom(0.3).cdf),
    (
        {"dist": "pmf", "values": [7, 1, 3, 2], "p": [0.2, 0.5, 0.3, 0]},
        stats.rv_discrete(values=([1, 3, 7], [0.5, 0.3, 0.2])).cdf,
    ),
    two_stages(0.4),
    two_stages(0.001),
    (stats.poisson(3, 1), stats.poisson(3, 1).cdf),
]


@pytest.mark.parametrize(("given", "cdf"), CONTINUOUS)
def test_continuous_laws(given, cdf):
    assert stats.kstest(sampler(law(given), SEEDS)(100_000), cdf).pvalue > 1e-3


@pytest.mark.parametrize(("given", "cdf"), WHOLE)
def test_laws_on_whole_numbers(given, cdf):
    values = sampler(law(given), SEEDS)(50_000)
    low, high = cdf(values - 1), cdf(values)
    assert (high > low).all()
    spread = np.random.default_rng(0).uniform(low, high)
    assert stats.kstest(spread, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("given", [given for given, _ in CONTINUOUS + WHOLE])
def test_values_do_not_depend_on_how_they_are_asked_for(given):
    draw = sampler(law(given), SEEDS)
    in_parts = np.concatenate([draw(n) for n in (1, 0, 700, 3, 2296)])
    np.testing.assert_array_equal(in_parts, sampler(law(given), SEEDS)(3000))


def test_variates_are_numpys_own():
    uniforms = SEEDS.generator().random(100_000)
    np.testing.assert_array_equal(Variates(SEEDS).uniform(100_000), uniforms)
    exponentials = Variates(SEEDS).exponential(100_000)
    np.testing.assert_allclose(exponentials, -np.log1p(-uniforms), rtol=1e-15)


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.toml")))
def test_cases_have_their_known_means(name):
    model = case(name)
    records = run(model, 2_000_000 if model.load > 0.85 else 500_000, "compiled")
    found = {"waiting": records.wait, "sojourn": records.sojourn}
    found["in_system"] = records.sojourn * model.arrival_rate  # Little's law
    for index, cls in enumerate(model.classes if records.cls is not None else ()):
        own = records.cls == index
        found[f"waiting[{cls}]"], found[f"sojourn[{cls}]"] = records.wait[own], records.sojourn[own]
    if model.service.kernel:
        found["batch_sojourn"] = records.sojourn
    if model.queue.capacity:
        found = {"in_system": found["in_system"], "loss": ~records.served}
    known = json.loads((CASES / f"{name}.json").read_text())["measures"]
    if "busy_period" in known:
        opens = np.flatnonzero(records.wait == 0)
        found["busy_period"] = records.departure[opens[1:] - 1] - records.arrival[opens[:-1]]
    assert found.keys() & known.keys()
    for measure in found.keys() & known.keys():
        assert_mean(found[measure], known[measure]["mean"], 0.15)


def test_a_change_of_rate_or_scale_keeps_the_random_numbers():
    before, after = (run(markovian(*keys), 3000, "compiled") for keys in ((0.5, 1), (0.25, 3)))
    np.testing.assert_allclose(after.arrival, 2 * before.arrival)
    np.testing.assert_allclose(after.work, 3 * before.work)


def test_one_stream_is_untouched_by_a_change_to_another():
    def second_stream(rate):
        laws = {"a": exponential(rate), "b": {"dist": "gamma", "shape": 0.5, "scale": 1}}
        arrivals = [
            poisson(rate, "a"),
            poisson(0.2, "b", batch_size={"dist": "geometric", "p": 0.5}),
        ]
        records = run(Model(arrivals=arrivals, service={"classes": laws}), 6000, "compiled")
        return [column[records.cls == 1][:1500] for column in (records.arrival, records.work)]

    np.testing.assert_array_equal(second_stream(0.1), second_stream(0.7))


def test_streams_of_one_slot_make_one_batch_in_their_order():
    arrivals = [
        {"kind": "renewal", "interarrival": 4, "class": "a", "batch_size": 2},
        {"kind": "renewal", "interarrival": 6, "class": "b"},
    ]
    records = run(Model(time="discrete", arrivals=arrivals, service={"time": 1}), 9, "compiled")
    assert records.arrival[:9].tolist() == [1, 1, 1, 5, 5, 7, 9, 9, 13]
    assert records.cls[:9].tolist() == [0, 0, 1, 0, 0, 1, 0, 0, 0]
    assert records.behind[:9].tolist() == [2, 1, 0, 1, 0, 0, 1, 0, 2]


def test_service_laws_by_transition():
    arrivals = {"kind": "map", "D0": [[-1, 0], [0, -2]], "D1": [[0.5, 0.5], [2, 0]]}
    model = Model(arrivals=arrivals, service={"classes": {"a": [[0.1, 0.2], [0.3, 1]]}})
    work = run(model, 3000, "compiled").work
    assert set(pairwise(work)) == {
        (0.1, 0.1), (0.1, 0.2), (0.2, 0.3), (0.3, 0.1), (0.3, 0.2)
    }  # fmt: skip


def starts(model):
    return [draw_start(model, SEEDS[n]) for n in range(400)]


def test_slow_phases_start_in_their_long_run_law():
    arrivals = {"kind": "mmpp", "Q": [[-3e-6, 3e-6], [1e-6, -1e-6]], "rates": [0.1, 0.5]}
    service = {"switch": [[0.999, 0.001], [0.004, 0.996]], "states": [1, 2]}
    drawn = starts(Model(arrivals=arrivals, service=service))
    assert stats.binomtest(sum(start.phases[0] for start in drawn), 400, 0.75).pvalue > 1e-3
    assert stats.binomtest(sum(start.service_state for start in drawn), 400, 0.2).pvalue > 1e-3


def test_a_reducible_joint_chain_stays_in_the_class_of_its_first_phases():
    # He's (3.10): each arrival flips both the phase and the state.
    arrivals = {"kind": "mmap", "D0": [[0.6, 0], [0, 0.5]], "D": {"a": [[0, 0.4], [0.5, 0]]}}
    for service in (
        {"kernel": {"a": [[[0, 1], [1, 0]]]}},
        {"switch": [[0, 1], [1, 0]], "states": [1, 2]},
    ):
        drawn = starts(Model(time="discrete", arrivals=arrivals, service=service))
        assert {(*start.phases, start.service_state) for start in drawn} == {(0, 0), (1, 1)}


def test_periodic_streams_stay_in_step():
    stream = {"kind": "map", "D0": [[0, 0.8], [1, 0]], "D1": [[0, 0.2], [0, 0]]}
    model = Model(time="discrete", arrivals=[stream, stream], service={"time": 1})
    for seed in range(8):
        assert (run(model, 100, "compiled", seed).arrival % 2 == 1).all()
