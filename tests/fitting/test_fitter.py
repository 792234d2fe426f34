"""Whole fits of made logs. They are scored by `solve`, and by a replay that is not the fit's."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import lindley
from benchmarks import made_logs
from benchmarks.fit_scores import factors, with_law, with_own_service

pytestmark = pytest.mark.filterwarnings("ignore::lindley.Notice")
EXPONENTIAL = {"dist": "exponential", "mean": 0.3}


def made(shape, rows=4000):
    return made_logs.SHAPES[shape](np.random.default_rng(5), rows)


def replaying(times, service=EXPONENTIAL, changes=None, **columns):
    frame = pd.DataFrame({"time": times, **columns})
    classes = "kind" if "kind" in columns else None
    return lindley.load(frame, timestamp="time", service=service, class_column=classes, set=changes)


def short_at_the_peak(rows=20_000):
    rng = np.random.default_rng(1)
    peak = (rng.random(rows) < 0.02).cumsum() % 2
    return rng.exponential(2 - 1.6 * peak).cumsum(), rng.gamma(2, 1.1 - 0.8 * peak)


def rate_of(times):
    return (len(times) - 1) / np.ptp(times)


def test_a_bursty_log_is_matched_at_loads_and_laws_that_the_fit_did_not_use():
    times = 7 * made("long_range")
    fit = lindley.fit(replaying(times), phases=13)
    arrivals = fit.model.to_dict()["arrivals"]
    assert fit.phases <= 13
    assert fit.model.arrival_rate == pytest.approx(rate_of(times), rel=1e-12)
    assert fit.model.service.time == lindley.Exponential(mean=0.3)
    typical, worst = factors(with_law(arrivals, times, pooled=1_000_000))
    assert (typical < 1.1, worst < 1.25) == (True, True)
    assert factors(with_law(arrivals, times, "exponential", [0.6], 4, 400_000))[1] < 1.35
    # What the fit says of itself is true.
    said = fit.waits[0]
    assert (said["fit"]["typical"], said["fit"]["worst"]) == pytest.approx(
        (typical, worst), abs=0.03
    )
    assert said["poisson"]["mean"][5] == pytest.approx(1, rel=1e-4)
    assert said["range"][0] <= 0.3 < 0.85 <= said["range"][1]


def test_a_poisson_log_gets_one_phase():
    times = made("poisson", 50_000)
    fit = lindley.fit(replaying(times))
    assert fit.model.to_dict()["arrivals"] == {
        "kind": "poisson",
        "rate": pytest.approx(rate_of(times)),
    }
    assert (fit.warnings, fit.halves["typical"] < 1.1) == ([], True)
    assert fit.to_dict()["burstiness"]["fit"] == pytest.approx(np.ones(40))


def test_a_regular_log_gets_erlang_stages():
    times = np.random.default_rng(1).gamma(4, 1, 20_000).cumsum()
    fit = lindley.fit(replaying(times), phases=8)
    assert 4 <= fit.phases <= 8
    described = fit.to_dict()
    assert described["interarrival"]["scv"]["fit"] == pytest.approx(1 / 4, rel=0.1)
    # The counts of a renewal process have the variation of its interarrival times.
    assert described["burstiness"]["fit"][25] == pytest.approx(1 / 4, rel=0.2)
    law = described["interarrival"]
    assert law["fit"] == pytest.approx(stats.gamma.sf(law["x"], 4, scale=1 / 4), abs=0.03)


def test_batches_on_a_coarse_clock_keep_their_size():
    counts = np.random.default_rng(4).poisson(8 * np.exp(0.3 * np.sin(np.arange(1500) / 40)))
    times = np.repeat(np.arange(1500.0), counts)
    model = lindley.fit(replaying(times), phases=13).model
    D = np.array(model.to_dict()["arrivals"]["D"])
    flows = linalg.null_space(D.sum(axis=0).T)[:, 0] @ D[1:].sum(axis=2).T
    assert np.average(np.arange(1, len(D)), weights=flows) == pytest.approx(8.2, rel=0.1)
    # At these loads a wait is mostly behind the customer's own batch.
    ratios = with_law(model.to_dict()["arrivals"], times, loads=[0.3, 0.5], pooled=500_000)
    assert factors(ratios)[1] < 1.25


def test_arrivals_fitted_beside_a_dependent_column_suit_other_service_times():
    rng = np.random.default_rng(6)
    times = np.sort(rng.uniform(0, 10_000, 20_000))
    times = times[rng.random(len(times)) < 0.15 + 0.85 * (times / 2500 % 1)]
    work = rng.gamma(2, 0.5, len(times)) * (1 - 0.7 * (times / 2500 % 1))
    model = lindley.fit(replaying(times, "work", work=work), phases=13).model
    typical, worst = factors(with_law(model.to_dict()["arrivals"], times, pooled=500_000))
    assert (typical < 1.1, worst < 1.25) == (True, True)
    typical, worst = factors(with_own_service(model, times, work))
    assert (typical < 1.2, worst < 1.6) == (True, True)


def test_service_that_depends_on_the_traffic_gets_laws_by_phase(folder):
    times, service = short_at_the_peak()
    fit = lindley.fit(replaying(times, "work", work=service), phases=4, to="fitted.toml")
    assert fit.model.service.by_transition
    assert fit.model.load == pytest.approx(rate_of(times) * service.mean(), rel=1e-10)
    typical, worst = factors(with_own_service(fit.model, times, service))
    assert (typical < 1.2, worst < 1.6) == (True, True)
    assert fit.waits[1]["fit"]["worst"] == pytest.approx(worst, abs=0.03)
    assert lindley.load("fitted.toml", set={"load": 0.5}).service == fit.model.service
    # This log overloads its server, and no number is given for that.
    assert any("unstable" in each for each in fit.warnings)
    with pytest.raises(lindley.UnstableError):
        lindley.solve(fit.model)


@pytest.mark.parametrize("column", [True, False], ids=["column", "laws"])
def test_classes_in_tied_stamps_keep_their_rates_and_means(folder, column):
    rng, times = np.random.default_rng(2), np.floor(made("poisson", 2500) / 2)
    kind = rng.choice(["get", "put", "früh"], len(times), p=[0.7, 0.29, 0.01])
    work = rng.exponential(np.where(kind == "put", 0.4, 0.1))
    laws = {"get": 0.1, "put": EXPONENTIAL, "früh": 1}
    changes = {"queue.discipline": "priority", "queue.priority": list(laws)}
    changes |= {} if column else {"service": {"classes": laws}}
    log = replaying(times, "work", changes, work=work, kind=kind)
    model = lindley.fit(log, phases=2, to="fitted.toml").model
    assert (model.classes, model.queue, model.largest_batch) == (
        log.classes,
        log.queue,
        np.unique(times, return_counts=True)[1].max(),
    )
    assert column or model.service == log.service
    for name in laws:
        runs = [(rate, run) for rate, runs in model.flows for run in runs if run.name == name]
        rate = sum(rate for rate, _ in runs)
        assert rate == pytest.approx(rate_of(times) * np.mean(kind == name), rel=1e-10)
        mean = sum(each * run.law.mean() for each, run in runs) / rate
        assert not column or mean == pytest.approx(work[kind == name].mean(), rel=1e-10)
    assert lindley.load("fitted.toml").load == pytest.approx(log.load, rel=1e-10)


def test_several_servers_get_one_law_that_solve_takes():
    times, work = short_at_the_peak()
    log = replaying(times, "work", {"queue.servers": 3}, work=2 * work)
    fit = lindley.fit(log, phases=2)
    assert any("stand for the work" in each for each in fit.warnings)
    replayed = lindley.simulate(log, measures=["waiting"], jobs=1)["waiting"].mean()
    # The bound on a factor with the log's own service times.
    assert 1 / 1.6 < lindley.solve(fit.model)["waiting"].mean() / replayed < 1.6


def test_independent_service_times_get_one_law():
    times, work = made("poisson", 50_000), np.random.default_rng(3).gamma(2, 0.3, 50_000)
    law = lindley.fit(replaying(times, "work", work=work), phases=1).model.service.time
    assert (law.dist, law.k, law.mean()) == ("erlang", 2, pytest.approx(work.mean()))


@pytest.mark.parametrize(
    "law",
    [stats.lognorm(1), stats.gamma(5), stats.uniform(), stats.weibull_min(0.6), stats.expon()],
)
def test_a_column_alone_gets_a_phase_type_law_with_the_same_waits(law):
    times = law.ppf((np.arange(1000) + 0.5) / 1000)
    model = lindley.fit(times, phases=8).model
    assert model.service.time.dist in ("ph", "erlang", "exponential")
    assert model.service.time.dist == "exponential" or law.dist.name != "expon"
    assert model.service.time.mean() == pytest.approx(times.mean(), rel=1e-10)
    # Pollaczek and Khinchine, at load 0.5.
    expected = np.mean(times**2) / (2 * times.mean())
    assert lindley.solve(model)["waiting"].mean() == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: replaying(np.arange(9.0)), "too short"),
        (lambda: replaying(np.zeros(100)), "too short"),
        (lambda: replaying(np.arange(50), 1, {"time": "discrete"}), "continuous time"),
        (lambda: replaying(np.arange(50), "work", work=np.zeros(50)), "only 0"),
        (lambda: replaying(np.r_[np.zeros(20_001), 1:20]), "share one stamp"),
        (lambda: replaying(np.arange(50), kind=["a+b", "c"] * 25), '"a.b" holds a'),
        (lambda: "mm1", "nothing to fit"),
        (lambda: [0, 0, 0], "all 0"),
        (lambda: [1, -1], "service.time"),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, words):
    with pytest.raises(lindley.InputError, match=words):
        lindley.fit(model())


def test_a_key_that_the_fitter_has_not_met_is_refused():
    class FailingQueue(lindley.Queue):
        failures: float | None = None

    model = lindley.Model(
        arrivals={"kind": "poisson", "rate": 0.1},
        service={"time": {"dist": "pmf", "values": [1, 2], "p": [0.5, 0.5]}},
        queue=FailingQueue.given({"failures": 0.1}),
    )
    with pytest.raises(lindley.InputError, match=r"a fit cannot allow .* queue\.failures is set"):
        lindley.fit(model)
