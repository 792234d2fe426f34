"""Schedules by replications, against closed forms, the shared cases and the steady state."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from engine_runs import exponential, poisson
from scipy import stats

import lindley
from lindley.model.errors import InputError

CASES = Path(__file__).parents[2] / "cases" / "schedules"
SURE = 0.9999
ONE = {"seed": 1, "jobs": 1}


def model(schedule, arrivals=None, service=None, **more):
    service = service or {"time": exponential(1)}
    return lindley.Model(
        arrivals=arrivals or {"kind": "poisson"}, service=service, schedule=schedule, **more
    )


def assert_covers(estimate, value, *at, within=0.1):
    low, high = estimate.ci(*at, level=SURE)
    assert low <= value <= high
    assert high - low <= 2 * within * value


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.toml")))
def test_cases(name):
    claims = json.loads((CASES / f"{name}.json").read_text())
    options = {"against": "simulation", "customers": 200_000} | ONE
    result = lindley.validate(CASES / f"{name}.toml", claims=claims, **options)
    assert not result.failures
    assert sum(check.verdict == "agree" for check in result.checks) > len(result.checks) / 2


def test_servers_without_end_hold_a_poisson_number_under_any_law():
    """Eick, Massey and Whitt, "The physics of the Mt/G/infinity queue" (1993)."""
    schedule = {"period": 1, "rate": [4, 0, 8], "servers": 1000}
    run = lindley.simulate(model(schedule, service={"time": 1.5}), customers=300_000, **ONE)
    for period, present, work in zip(run.periods, (4, 2, 8), (4, 0.5, 8), strict=True):
        assert_covers(period["in_system@end"], present)
        assert_covers(
            period["in_system@end"], stats.poisson(present).pmf(present), "pmf", present, within=0.2
        )
        assert_covers(period["workload@end"], work)
    assert_covers(run.periods[0]["workload"], 4 * (1.5 / 2 - 1 / 6))
    assert "waiting" not in run.periods[1]
    assert run["sojourn"].quantile(0.5) == pytest.approx(1.5)


STEADY = ["mm1", "bmap", "bulk", "vacations", "switch-buffer", "appointments"]


@pytest.mark.parametrize("name", STEADY)
def test_a_constant_schedule_that_starts_steady_is_the_steady_state(name):
    exact = lindley.solve(name)
    schedule = {"period": 7, "periods": 2, "start": "steady"}
    scheduled = lindley.Model(**lindley.load(name).to_dict(), schedule=schedule)
    run = lindley.simulate(scheduled, customers=round(1500 * 14 * scheduled.arrival_rate), **ONE)
    for measure in {"waiting", "in_system", "in_queue", "workload"} & {*exact} & {*run}:
        assert_covers(run.periods[0][measure], exact[measure].mean(), within=0.5)


def test_a_bernoulli_stream_varies_by_slots():
    arrivals, schedule = {"kind": "bernoulli", "p": 0.1}, {"period": 2, "rate": [1, 0.25, 0]}
    slotted = model(schedule, arrivals, {"time": 1}, time="discrete")
    run = lindley.simulate(slotted, customers=4000, **ONE)
    assert [run.periods[k]["in_system"].mean() for k in (0, 2)] == [1, 0]
    assert_covers(run.periods[1]["workload"], 0.25, within=0.2)


@pytest.mark.filterwarnings("ignore::lindley.AccuracyWarning")
def test_clearing_time():
    """Nobody waits once 4 of the 5 have gone: so many busy periods. Overloaded, (1/2)^4 do."""
    options = {"measures": ["clearing_time"], "customers": 10_000} | ONE
    calm = lindley.simulate(model({"period": 2, "rate": [0.5], "start": 5}), **options)
    assert_covers(calm["clearing_time"], 4 / (1 - 0.5))
    options["customers"] = 4000
    heavy = lindley.simulate(model({"period": 2, "rate": [2], "start": 3}), **options)
    assert heavy["clearing_time"].mean() == math.inf
    assert_covers(heavy["clearing_time"], 1 - 0.5**2, "sf", 1e6, within=0.15)


def test_a_trace_is_replayed_exactly(tmp_path):
    (log := tmp_path / "log.csv").write_text("at,work\n0,0.3\n0.1,0.3\n1.2,0.1\n")
    trace = {"kind": "trace", "file": log, "timestamp": "at", "spread": False}
    run = lindley.simulate(
        model({"period": 1, "speed": [0.5, 1]}, trace, {"time": {"column": "work"}}), **ONE
    )
    first, second = run.periods
    assert (first["waiting"].quantile(0.9), first["waiting"].ci()) == (0.5, None)
    assert first["workload@end"].mean() == pytest.approx(0.1)
    assert second["in_system"].mean() == pytest.approx(0.2)


def test_an_event_that_was_never_seen_keeps_a_bound_above_its_probability():
    rare = model({"period": 1, "rate": [1], "servers": 1, "speed": 1e-9}, queue={"capacity": 9})
    end = lindley.simulate(rare, customers=2000, **ONE)["in_system@end"]
    assert end.sf(8) == 0 < stats.poisson(1).sf(8) < end.ci("sf", 8)[1] < 0.01


def test_many_periods_keep_their_means_and_their_points():
    long = model({"period": 1, "periods": 400, "rate": 0.5, "start": "steady"})
    run = lindley.simulate(long, measures=["sojourn"], at=[1.234], customers=200_000, **ONE)
    assert_covers(run["sojourn"], 2, within=0.05)
    tails = [each["sojourn"].sf(1.234) for each in run.periods]
    assert np.mean(tails) == pytest.approx(math.exp(-0.617), abs=0.015)


def test_neither_engine_nor_checkpoint_changes_a_result(tmp_path):
    day = model({"period": 3, "rate": [1, 3], "servers": [2, 1]})

    def table(**options):
        return lindley.simulate(day, customers=4000, **ONE, **options).to_frame()

    assert table(checkpoint=tmp_path).equals(table(engine="simpy"))
    assert table(checkpoint=tmp_path).equals(table())


def test_a_run_goes_on_to_its_precision():
    wait = lindley.simulate(model({"period": 9, "rate": [1, 2]}), precision=0.005, **ONE)["waiting"]
    assert 0.003 < np.ptp(wait.ci()) / 2 / wait.mean() <= 0.005


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"customers": 100}, "320 replications"),
        ({"customers": 9000, "warm_up": 3}, "raise warm_up"),
    ],
)
def test_a_short_run_says_so(options, why):
    with pytest.warns(lindley.AccuracyWarning, match=why):
        lindley.simulate(model({"period": 5, "rate": [0.9], "start": "steady"}), **options, **ONE)


def test_a_claim_may_be_a_value_for_each_period():
    schedule = {"period": 1, "rate": [4, 0, 8], "servers": 1000}
    infinite = model(schedule, service={"time": 1.5})
    options = {"against": "simulation", "customers": 100_000} | ONE
    assert (
        lindley.validate(infinite, claims={"in_system@end": [4, 2, 8]}, **options).verdict
        == "agree"
    )
    wrong = lindley.validate(infinite, claims={"in_system@end": [4, 2.2, None]}, **options)
    assert [check.measure for check in wrong.failures] == ["in_system@end in periods[1]"]


def test_the_solver_and_the_identities_are_judged_in_every_period():
    cycle = model({"period": 2, "rate": [0.2, 1], "start": "periodic"})
    result = lindley.validate(cycle, customers=30_000, **ONE)
    assert result.verdict == "agree"
    assert "waiting in periods[1]" in {check.measure for check in result.checks}
    assert sum(check.law and check.verdict == "agree" for check in result.checks) == 4
    document = result.to_dict()
    assert len(document["analytic"]["periods"]) == len(document["simulated"]["periods"]) == 2


def test_a_sweep_takes_a_schedule():
    base = model({"period": 1, "periods": 2, "servers": 1000}, poisson(1), {"time": 5})
    options = {"measures": ["in_system@end in periods[0]"], "customers": 20_000} | ONE
    swept = lindley.sweep(base, {"schedule.rate": [1, 3]}, **options)
    assert swept.to_frame()["in_system@end in periods[0] simulated"].tolist() == pytest.approx(
        [1, 3], rel=0.04
    )


def test_far_tails_are_refused():
    with pytest.raises(InputError, match="steady state"):
        lindley.simulate(model({"period": 1, "rate": [1]}), tail=1e-9)


def test_a_phase_that_few_replications_meet_is_warned_of():
    bursts = {"kind": "mmpp", "Q": [[-1e-5, 1e-5], [0.1, -0.1]], "rates": [0.5, 50]}
    with pytest.warns(lindley.AccuracyWarning, match="rare phase"):
        lindley.simulate(model({"period": 4, "periods": 2}, bursts), customers=2000, **ONE)


def test_arrivals_that_keep_time_start_steady_in_any_phase():
    """In D/D/1 at a load of a half, somebody is present half of the time."""
    model = lindley.Model(
        arrivals={"kind": "renewal", "interarrival": 2},
        service={"time": 1},
        schedule={"period": [1.5, 1], "start": "steady"},
    )
    result = lindley.simulate(model, measures=["in_system"], customers=1000, seed=1, jobs=1)
    assert result.settled
    for period in result.periods:
        low, high = period["in_system"].ci(level=0.999)
        assert low < 0.5 < high
