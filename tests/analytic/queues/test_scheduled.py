"""BMAP(t)/PH/c(t)/N+M against published cases, brute force, closed forms and the steady state."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lindley
from benchmarks.audit.groups.schedules import drawn
from lindley.analytic.exact import Exact
from lindley.analytic.table import FORMULAS
from lindley.model.measures import Measure

CASES = Path(__file__).parents[2] / "cases" / "schedules"
(ROW,) = (row for row in FORMULAS if row.kendall == "BMAP(t)/PH/c(t)/N+M")
MARKOVIAN = ["backlog", "bursty-link", "call-centre", "clinic", "interrupted", "outage", "spike"]
EXPONENTIAL = {"dist": "exponential", "rate": 1}


def close(expected, within=1e-9):
    return pytest.approx(expected, rel=within, abs=within)


def station(queue=None, time=EXPONENTIAL, arrivals=None, **schedule):
    arrivals = arrivals or {"kind": "poisson"}
    return lindley.Model(arrivals=arrivals, service={"time": time}, queue=queue, schedule=schedule)


@pytest.mark.parametrize("name", MARKOVIAN)
def test_the_published_cases(name):
    solution = lindley.solve(CASES / f"{name}.toml")
    case = json.loads((CASES / f"{name}.json").read_text(encoding="utf-8"))
    for found, known in zip([solution, *solution.periods], [case, *case["periods"]], strict=True):
        assert ("waiting" in found) == ("waiting" in known["measures"])
        for measure, entry in known["measures"].items():
            if "mean" in entry:
                assert found[measure].mean() == close(entry["mean"])
            if "pmf" in entry:
                assert found[measure].pmf(range(len(entry["pmf"]))) == close(entry["pmf"])
            if "cdf" in entry:
                assert found[measure].cdf(entry["cdf"]["x"]) == close(entry["cdf"]["p"])
    assert solution.truncated_mass < 1e-13


@pytest.mark.parametrize("index", [0, 1, 2, 3, 4, 5, 6, 7])
def test_every_start_and_shift_end_against_lists_of_customers(index):
    model, lists = drawn(np.random.default_rng(index), index)
    periods = lindley.solve(model).periods
    for k, period in enumerate(periods):
        average, end = lists.number(k, ("waiting", "paused"))
        assert period["in_queue"].pmf(range(len(average))) == close(average)
        assert period["in_queue@end"].pmf(range(len(end))) == close(end)
    until = ("waiting", "sojourn")[index % 3 > 0]
    share, total = lists.served(1, until)
    assert periods[1]["service_level"].mean() == close(share)
    assert periods[1][until].mean() == close(total / share)
    assert periods[1][until].cdf(0.9) == close(lists.served(1, until, 0.9)[0] / share)


@pytest.mark.parametrize("shift_end", ["finish", "interrupt"])
def test_the_moments_of_a_time_are_those_of_its_distribution(shift_end):
    time, queue = {"dist": "erlang", "k": 2, "mean": 1}, {"capacity": 3, "patience": EXPONENTIAL}
    schedule = {"period": 1, "rate": [2, 0, 1], "servers": [2, 1, 2], "speed": [1, 0, 2]}
    sojourn = lindley.solve(station(queue, time, shift_end=shift_end, **schedule))["sojourn"]
    # The tail has kinks at whole times only.
    edges = np.array([0, 1, 2, 3, 6, 12])
    nodes, weights = np.polynomial.legendre.leggauss(12)
    x = edges[:-1, None] + np.outer(np.diff(edges), nodes + 1) / 2
    tail = sojourn.sf(x) * np.outer(np.diff(edges), weights) / 2
    for order in (1, 2, 3, 4):
        assert sojourn.moment(order) == close((order * x ** (order - 1) * tail).sum(), 1e-7)


def _held_steady(name):
    return lindley.load(name, set={"schedule": {"period": 2, "periods": 2, "start": "steady"}})


def _applies(name):
    try:
        return not lindley.load(name).schedule and ROW.applies(_held_steady(name))
    except lindley.InputError:  # A log, which has no steady state.
        return False


@pytest.mark.parametrize("name", list(filter(_applies, lindley.examples())))
def test_a_constant_schedule_that_starts_steady_is_the_steady_state(name):
    steady, last = lindley.solve(name), lindley.solve(_held_steady(name)).periods[-1]
    shared = [measure for measure in last if measure in steady]
    assert {"waiting", "sojourn", "in_system"} <= set(shared)
    for measure in shared:
        assert last[measure].mean() == close(steady[measure].mean(), 1e-8)
    for measure in ("waiting", "in_system"):
        x = steady[measure].mean()
        assert last[measure].cdf(x) == close(steady[measure].cdf(x), 1e-8)


def test_a_document_has_every_period_with_its_distributions():
    document = lindley.solve(station(period=3, rate=[0.5, 0.5], start="steady")).to_dict()
    assert [(each["start"], each["end"]) for each in document["periods"]] == [(0, 3), (3, 6)]
    measures = document["periods"][1]["measures"]
    assert measures["sojourn"]["moments"] == close([2, 8, 48])
    assert measures["sojourn"]["quantiles"]["0.99"] == close(2 * math.log(100))
    assert measures["workload@end"]["quantiles"]["0.9"] == close(2 * math.log(5))
    assert not document["warnings"]


def test_with_servers_for_all_the_number_is_poisson():
    solution = lindley.solve(
        station(period=[1, 2, 1], rate=[30, 5, 0], servers=200, speed=[1, 0, 1])
    )
    known = stats.poisson(30 * -math.expm1(-1) + 10)
    assert solution.periods[1]["in_system@end"].pmf(range(60)) == close(known.pmf(range(60)))
    assert solution["waiting"].mean() == 0


@pytest.mark.parametrize("rate", [3, 300])
def test_a_steady_start_has_only_the_states_that_matter_of_very_many_servers(rate):
    number = lindley.solve(station(period=[1], rate=rate, servers=10**6, start="steady"))
    assert number["in_system"].pmf(range(400)) == close(stats.poisson(rate).pmf(range(400)))


def test_an_outage_is_waited_out():
    model = station(period=[10, 1], rate=[1e-12, 0], servers=[0, 1])
    waiting = lindley.solve(model).periods[0]["waiting"]
    assert waiting.cdf([2.5, 10]) == close([0.25, 1], 1e-6)
    assert waiting.mean() == close(5, 1e-6)


@pytest.mark.parametrize("speed", [0, 1e-9])
def test_every_moment_grows_through_a_period_in_which_nothing_moves(speed):
    model = station(period=[10, 5, 1], rate=[1e-12, 0, 0], servers=[0, 0, 1], speed=[1, speed, 1])
    waiting = lindley.solve(model)["waiting"]
    orders = (1, 2, 3, 4)
    known = [stats.uniform(5, 10).moment(order) for order in orders]
    assert [waiting.moment(order) for order in orders] == close(known)


def test_a_big_backlog_drains_at_the_spare_rate():
    solution = lindley.solve(station(period=300, rate=[0.5, 0.5], start=3000))
    assert solution["in_system@end"].mean() == close(2700)
    assert solution["in_system@end"].var() == close(900, 1e-7)
    assert solution.periods[0]["waiting"].mean() == close(2925)


def test_the_clearing_time_counts_from_the_last_change():
    backlog = lindley.solve(station(period=5, rate=[0.7, 0.7], start=12))["clearing_time"]
    assert backlog.mean() == close(11 / 0.3)
    released = lindley.solve(station(period=5, rate=0, servers=[0, 2, 2], start=7))
    assert released["clearing_time"].cdf(2) == close(stats.erlang(5, scale=0.5).cdf(2))


def test_a_periodic_clearing_time_goes_on_through_the_cycle():
    # Whoever is there as the last period shuts the station waits until the next cycle opens it.
    model = station({"capacity": 1}, period=[1, 2], rate=[1, 0], servers=[0, 1], start="periodic")
    shutting = {"schedule.servers": [1, 0, 0], "schedule.rate": [0, 1, 0]}
    shutting["schedule.period"] = [40, 1, 3]
    assert lindley.solve(model)["clearing_time"].mean() == 0
    time = lindley.solve(lindley.load(model, set=shutting))["clearing_time"]
    assert time.sf([0, 2.9, 3]) == close([-math.expm1(-1)] * 2 + [0])
    assert time.mean() == close(-3 * math.expm1(-1))


def test_stiff_rates_and_a_long_period():
    time = {"dist": "hyperexponential", "p": [0.5, 0.5], "rates": [1e5, 1]}
    model = station({"capacity": 8}, time, period=[1e4], rate=1, start="steady")
    steady = lindley.solve(lindley.load(model, set={"schedule": None, "arrivals.rate": 1}))
    solution = lindley.solve(model)
    assert solution["waiting"].mean() == close(steady["waiting"].mean(), 1e-8)
    assert solution["waiting"].cdf([1e-5, 2]) == close(steady["waiting"].cdf([1e-5, 2]), 1e-8)


def test_a_very_long_period_comes_to_its_steady_state():
    last = lindley.solve(station(period=1e13, rate=[0.5, 0.8])).periods[1]
    assert (last["in_system@end"].mean(), last["waiting"].mean()) == close((4, 4))
    assert last["waiting"].sf(5) == close(0.8 / math.e)


def test_a_cycle_that_forgets_little_is_solved_by_its_equations():
    solution = lindley.solve(station(period=1, rate=[0.8, 0.8], start="periodic"))
    assert solution["in_system"].pmf(range(5)) == close(0.2 * 0.8 ** np.arange(5))
    assert solution["in_system"].mean() == close(4)


@pytest.mark.parametrize(("length", "rates"), [(1e-9, [1.5, 0.1]), (0.1, [0.92, 0.92])])
def test_a_cycle_that_forgets_next_to_nothing_is_the_queue_of_its_mean_rate(length, rates):
    number = lindley.solve(station(period=length, rate=rates, start="periodic"))["in_system"]
    load = np.mean(rates)
    assert number.pmf(range(5)) == close((1 - load) * load ** np.arange(5), 1e-8)
    assert number.mean() == close(load / (1 - load), 1e-8)


def test_a_renewal_stream_starts_a_whole_gap_before_its_first_arrival():
    gaps = {"kind": "renewal", "interarrival": {"dist": "erlang", "k": 3, "rate": 2}}
    solution = lindley.solve(station(arrivals=gaps, period=1, speed=[0, 1]))
    assert solution.periods[0]["in_system@end"].pmf(0) == close(stats.poisson(2).cdf(2))


def test_nobody_waits_in_a_period_of_which_nobody_is_served():
    model = station({"capacity": 1}, period=1, rate=1, speed=[0, 1], start=1)
    first = lindley.solve(model).periods[0]
    assert "waiting" not in first
    assert (first["loss"].mean(), first["service_level"](5)) == (1, 0)


def test_another_roster_shares_the_periods_before_it_differs():
    day = lindley.load(CASES / "call-centre.toml")
    other = lindley.load(day, set={"schedule.servers[2]": 15})
    first, level = Exact(day), Measure("service_level", period=2)
    before = first.answer(level)(0.5)
    second = Exact(other, after=first)
    assert second.answer(level)(0.5) == close(Exact(other).answer(level)(0.5), 1e-13)
    assert second.answer(level)(0.5) < before
    solved = second.solver._timeline.solved
    assert (len(solved), solved[1]) == (3, first.solver._timeline.solved[1])


def test_too_many_orders_of_interruption_are_refused_at_once():
    time = {"dist": "erlang", "k": 3, "mean": 1}
    model = station(time=time, period=9, rate=20, servers=[30, 2], shift_end="interrupt")
    with pytest.raises(lindley.NoMethodError, match="600,000 states"):
        lindley.solve(model)


def test_another_law_is_refused_with_its_cause():
    with pytest.raises(lindley.NoMethodError, match="phase-type service times"):
        lindley.solve(station(time=1.5, period=1, rate=[1, 2], servers=2))
