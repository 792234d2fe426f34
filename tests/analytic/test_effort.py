"""Long work is made short, refused at once, or announced; and nothing unread is computed."""

import re
import subprocess
import sys
import time

import numpy as np
import pytest
from continuous_models import MAP, exponential, law, poisson
from scipy import optimize, special

import lindley
from lindley.analytic import effort, heartbeat
from lindley.analytic.chains.level_dependent import LevelChain
from lindley.analytic.distributions.deferred import Deferred
from lindley.analytic.distributions.exponential_wait import ExponentialWait
from lindley.analytic.exact import Exact
from lindley.analytic.queues import discrete_finite
from lindley.analytic.queues.gi_g_1 import solver as gi_g_1
from lindley.analytic.queues.mas.solver import MasSolver
from lindley.model.measures import Measure

pytestmark = pytest.mark.filterwarnings("error::lindley.AccuracyWarning")


def never(*_, **__):
    raise AssertionError("this need not be computed")


def buffer(capacity, load, **more):
    return lindley.load("switch-buffer", set={**more, "queue.capacity": capacity, "load": load})


def renewal(interarrival):
    arrivals = {"kind": "renewal", "interarrival": interarrival}
    return lindley.Model(arrivals=arrivals, service={"time": 1})


def test_an_overloaded_buffer_of_ten_million_loses_the_excess():
    huge, small = (lindley.solve(buffer(capacity, 1.2)) for capacity in (10**7, 1000))
    assert huge.to_dict()["measures"]["loss"]["mean"] == pytest.approx(1 / 6, rel=1e-12)
    service = buffer(1000, 1.2).service.time.mean()
    for name, each in (("in_queue@arrival", 1), ("sojourn", service)):
        more = huge[name].mean() - small[name].mean()
        assert more == pytest.approx(each * (10**7 - 1000), abs=1e-6)


def test_a_buffer_solved_from_its_top_is_the_whole_buffer(monkeypatch):
    model = buffer(2100, 1.5, **{"service.time": law("pmf", values=[1, 3], p=[0.6, 0.4])})
    whole = lindley.solve(model)
    monkeypatch.setattr(discrete_finite, "_TRIAL_CAPACITIES", (8, 512))
    top, x = lindley.solve(model), np.arange(5000)
    assert not top.matrices["y"][:1500].any()
    for name in ("workload", "sojourn", "in_system", "in_queue@arrival", "in_queue@departure"):
        assert top[name].sf(x) == pytest.approx(whole[name].sf(x), abs=1e-12), name


@pytest.mark.parametrize("load", [0.99999, 1])
def test_a_buffer_with_too_many_levels_is_refused_before_any_is_built(load, monkeypatch):
    monkeypatch.setattr(LevelChain, "raise_to", never)
    with pytest.raises(lindley.NoMethodError, match="the limit is 400,000"):
        lindley.solve(buffer(10**7, load))


def test_large_batches_near_load_one_are_refused_before_a_level_is_built(monkeypatch):
    monkeypatch.setattr(LevelChain, "raise_to", never)
    arrivals = poisson(0.019999) | {"batch_size": 100}
    model = {"arrivals": arrivals, "service": {"time": exponential(1)}, "queue": {"servers": 2}}
    with pytest.raises(lindley.NoMethodError, match="the limit is 400,000"):
        lindley.solve(model)


def test_a_huge_buffer_that_never_fills_is_solved():
    assert lindley.solve(buffer(10**7, 0.9))["in_service"].mean() == pytest.approx(0.9)
    clockwork = {"time": "discrete", "arrivals": {"kind": "bernoulli", "p": 1}}
    model = clockwork | {"service": {"time": 1}, "queue": {"capacity": 10**7}}
    assert lindley.solve(model)["waiting"].mean() == 0


def test_the_mean_of_gamma_d_1_needs_low_frequencies_only(monkeypatch):
    monkeypatch.setattr(gi_g_1, "waits", never)
    wait = lindley.solve(renewal(law("gamma", shape=0.5, scale=2 / 0.9)))["waiting"]
    assert wait.mean() == pytest.approx(9.273292987533548, rel=1e-12)  # Spitzer's sum.


def test_its_quantiles_need_no_more_and_a_point_at_its_corner_gets_the_rest(monkeypatch):
    monkeypatch.setattr(gi_g_1.GiG1Solver, "_thorough", never)
    wait = lindley.solve(renewal(law("gamma", shape=0.5, scale=2 / 0.9)))["waiting"]
    # Far out the tail falls at the root of a(theta) exp(theta) = 1.
    theta = optimize.brentq(lambda x: x - np.log1p(2 * x / 0.9) / 2, 0.01, 1)
    assert np.diff(wait.quantile([0.9, 0.99])) == pytest.approx(np.log(10) / theta, rel=1e-9)
    with pytest.raises(AssertionError, match="need not be computed"):
        wait.sf(1.0001)


def test_what_arrivals_find_in_erlang_120_d_1_needs_no_phases(monkeypatch):
    monkeypatch.setattr("lindley.analytic.queues.gi_g_1.renewal.MasSolver", never)
    solution, n = lindley.solve(renewal(law("erlang", k=120, mean=1 / 0.97))), np.arange(1, 2000)
    empty = np.exp(-(special.gammainc(120 * n, 120 * 0.97 * n) / n).sum())  # Spitzer's sum.
    found, queued = solution["in_system@arrival"], solution["in_queue@arrival"]
    assert found.pmf(0) == pytest.approx(empty, abs=1e-10)
    assert queued.sf([0, 1]) == pytest.approx(found.sf([1, 2]), abs=1e-10)


@pytest.mark.parametrize("name", ["in_system", "waiting"])
def test_a_distribution_over_the_limit_is_refused_with_it(name, monkeypatch):
    monkeypatch.setattr(effort, "LIMIT", 1e-4)
    solution = lindley.solve({"arrivals": MAP, "service": {"time": 1}})
    with pytest.raises(lindley.NoMethodError, match=rf"{name} would take .* limit is 1e\+05"):
        solution[name].sf(2)


@pytest.fixture
def eager(monkeypatch, caplog):
    """Make a call into the solvers last until it is told of, or for so many seconds."""
    monkeypatch.setattr(heartbeat, "_FIRST_LINE", 0.05)

    def prolong(owner, name, seconds=20):
        right = getattr(owner, name)

        def slow(*arguments, **options):
            deadline = time.monotonic() + seconds
            while not caplog.messages and time.monotonic() < deadline:
                sum(range(10_000))
            return right(*arguments, **options)

        monkeypatch.setattr(owner, name, slow)

    return prolong


def test_a_long_solve_says_what_it_is_solving(eager, caplog):
    solution = lindley.solve("mm1")
    eager(MasSolver, "answer")
    solution["workload"]
    assert re.fullmatch(r"Solving for \d+ s so far, now workload\.", caplog.messages[0])


@pytest.mark.parametrize("method", ["sf", "cdf", "pmf", "quantile", "isf"])
def test_a_long_reading_of_an_answer_is_told_of(method, eager, caplog):
    answer = lindley.solve("mm1")["in_system"]
    eager(type(answer), "_sf")
    getattr(answer, method)(1 if method == "pmf" else 0.5)
    assert caplog.messages[0].startswith("Solving for")


def test_a_run_that_is_to_show_no_progress_shows_none_of_its_solver(eager, caplog):
    eager(MasSolver, "answer", seconds=0.4)
    lindley.validate("mm1", claims={"waiting": 4}, against="exact", progress=False)
    assert not caplog.messages


def test_erlang_c_keeps_the_digits_of_a_queue_that_is_all_but_never_there():
    model = {"arrivals": poisson(1), "service": {"time": exponential(1)}, "queue": {"servers": 50}}
    solution, all_busy = lindley.solve(model), np.exp(-1) / special.factorial(50) / 0.98
    assert solution["in_queue"].mean() == pytest.approx(all_busy / 49, rel=1e-12, abs=0)
    assert solution.to_dict()["warnings"] == []


def test_one_mean_does_not_list_the_default_measures(monkeypatch):
    monkeypatch.setattr(Exact, "default_measures", never)
    assert lindley.solve("mm1")["waiting"].mean() == pytest.approx(4)


def test_a_distribution_is_held_to_the_mean_that_was_given_before_it():
    deferred = Deferred(Measure("waiting"), 0.50001, 1.0, lambda: ExponentialWait(0.5, 1.0))
    assert deferred.mean() == 0.50001
    with pytest.warns(lindley.AccuracyWarning, match="its distribution gives 0.5"):
        deferred.sf(1)


@pytest.mark.parametrize(
    ("name", "unused"),
    [("erlang-c", "scipy.linalg scipy.special scipy.optimize"), ("mas-gamma", ""), ("he-6.3", "")],
)
def test_an_exact_answer_imports_neither_numba_nor_an_engine(name, unused):
    command = [sys.executable, "-X", "importtime", "-m", "lindley", "solve", name]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "lindley.analytic.exact" in imported
    assert not imported & {"numba", "simpy", "lindley.sim.engines", *unused.split()}
