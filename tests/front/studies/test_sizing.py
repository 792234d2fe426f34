"""`size`, against Erlang's and Pollaczek and Khinchine's formulas, and a replay by hand."""

import heapq
import math
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import lindley
from lindley.model.statistic import Statistic, Target
from lindley.studies.search import Candidates, cheapest

CALLS = {
    "arrivals": {"kind": "poisson", "rate": 10 / 3},
    "service": {"time": {"dist": "exponential", "mean": 3}},
}
# Random order has the mean wait of FIFO, and no formula here.
SHUFFLED = CALLS | {"queue": {"discipline": "random"}}


def erlang_c(servers, offered):
    blocked = 1.0
    for n in range(1, servers + 1):
        blocked = offered * blocked / (n + offered * blocked)
    return blocked / (1 - offered / servers * (1 - blocked))


def mean_wait(servers):
    return erlang_c(servers, 10) * 3 / (servers - 10)


def test_fourteen_agents_answer_four_calls_in_five_in_time():
    found = lindley.size(CALLS, "queue.servers", "service_level(0.33) >= 80%")
    assert (found.value, found.by) == (14, "exact")
    levels = found.to_frame().set_index("queue.servers")["service_level(0.33)"]
    for c in (13, 14, 15):
        assert levels[c] == pytest.approx(1 - erlang_c(c, 10) * math.exp(-(c - 10) / 3 * 0.33))


@pytest.mark.parametrize(
    ("vary", "targets", "ends", "value"),
    [
        ("queue.capacity", ["loss.mean <= 1e-9"], None, 86),
        ("queue.capacity", ["loss <= 0.0236", "waiting.mean <= 2.8"], None, 10),
        ("queue.capacity", ["loss <= 0.0236", "waiting.mean <= 2"], None, None),
        ("queue.capacity", ["service_level(3) >= 0.768"], None, 3),
        ("load", ["waiting.mean <= 9"], None, 0.9),
        ("load", ["sojourn.p99 <= 10"], None, 1 - math.log(100) / 10),
        ("load", ["sojourn.mean <= 0.9"], None, None),
        ("load", ["waiting.mean <= 9"], (0.1, 0.5), 0.5),
        ("service.time.rate", ["sojourn.sf(10) <= 1e-9"], (0.1, 20), 0.8 + math.log(1e9) / 10),
        ("arrivals.rate", ["in_system.mean < 3"], (0, 5), 0.75),
        ("arrivals.rate", ["in_system.mean < 3"], (0, 500), 0.75),
        ("arrivals.rate", ["in_system.mean < 3"], (-50, 500), 0.75),
        ("queue.servers", ["sojourn.mean <= 0.9"], None, None),
        ("queue.servers", ["waiting.mean <= 4"], None, 1),
    ],
)
def test_the_edge_in_mm1(vary, targets, ends, value):
    found = lindley.size("mm1", vary, targets, range=ends)
    assert found.value == (value and pytest.approx(value, rel=1e-6))
    assert (found.by, found.status) == ("exact", "met" if value else "unmet")


def test_a_quantile_that_stays_level_for_long_does_not_end_the_search():
    small = lindley.load("mm1", set={"queue.capacity": 2})
    load = lindley.size(small, "load", "in_system.p99.9 <= 1").value
    assert load**2 / (1 + load + load**2) == pytest.approx(1e-3, rel=1e-5)


def test_idle_servers_on_vacation_do_not_make_the_search_endless():
    two = lindley.load("vacations", set={"queue.servers": 2})
    for key, last in (("load", 0.01), ("servers", 65)):
        found = lindley.size(two, key, "sojourn <= 1e-4", seed=1, customers=2000, jobs=1)
        assert (found.value, last in [row["value"] for row in found.rows]) == (None, True)


def test_a_loss_system_grows_as_a_whole():
    found = lindley.size(CALLS | {"queue": {"servers": 3, "capacity": 3}}, "servers", "loss <= 1%")
    assert (found.value, found.by) == (18, "exact")  # Erlang's table, at 10 erlangs.
    assert "capacity is kept equal" in found.summary
    room = CALLS | {"queue": {"servers": 3, "capacity": 5}}
    assert "allows no more" in lindley.size(room, "servers", "loss <= 1%").summary


def test_what_only_rounding_or_a_short_log_meets_is_doubted():
    with pytest.warns(lindley.AccuracyWarning, match="only by rounding"):
        lindley.size(CALLS, "servers", "service_level(1) >= 100%")
    log = lindley.load(pd.DataFrame({"t": [0, 1, 2]}), timestamp="t", service=2)
    with pytest.warns(lindley.AccuracyWarning, match="3 rows cannot show odds of 1e-09"):
        assert lindley.size(log, "servers", "waiting.sf(0) <= 1e-9").value == 2


def test_a_log_with_random_service_is_replayed_until_it_tells():
    pairs = pd.DataFrame({"t": np.repeat(np.arange(50) * 100.0, 2)})
    log = lindley.load(
        pairs, timestamp="t", service={"dist": "exponential", "mean": 1}, spread=False
    )
    # One server makes every other customer wait a whole service: 0.5 on average.
    few = lindley.size(log, "servers", "waiting <= 0.51", seed=1, max_customers=3200)
    many = lindley.size(log, "servers", "waiting <= 0.51", seed=1, jobs=1)
    assert (few.status, many.status, many.value) == ("undecided", "met", 1)


def test_a_key_that_takes_whole_numbers_only():
    erlang = lindley.load("mm1", set={"service.time": {"dist": "erlang", "k": 1, "mean": 1}})
    assert lindley.size(erlang, "service.time.k", "waiting <= 2.3", range=(1, 40)).value == 7


def test_a_log_is_replayed():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"ts": rng.random(2000) * 100, "work": rng.pareto(3, 2000)}).sort_values(
        "ts"
    )

    def p99(servers):
        free, waits = [0.0] * servers, []
        for time, work in log.to_numpy():
            waits.append(max(free[0] - time, 0))
            heapq.heapreplace(free, time + waits[-1] + work)
        return np.quantile(waits, 0.99, method="inverted_cdf")

    with pytest.warns(lindley.Notice, match="stamps are taken"):
        found = lindley.size(lindley.load(log, service="work"), "servers", "waiting.p99 <= 0.1")
    assert (found.value, found.by) == (next(c for c in range(1, 99) if p99(c) <= 0.1), "replay")


def test_simulation_decides_what_it_can_and_says_what_it_cannot(command, folder):
    clear = f"waiting.mean <= {math.sqrt(mean_wait(13) * mean_wait(14))}"
    found = lindley.size(SHUFFLED, "queue.servers", clear, seed=1, customers=300_000)
    assert (found.value, found.by, found.status) == (14, "simulation", "met")
    changes = "--set queue.discipline=random --set arrivals.rate=10/3 --set service.time.mean=3"
    line = f"size mm1 {changes} --vary queue.servers --seed 1 --max-customers 300000 --target"
    result = command(line, f"waiting.mean <= {mean_wait(14)}")
    assert (result.exit_code, "cannot tell whether queue.servers = 14" in result.stdout) == (
        3,
        True,
    )


def test_a_loss_too_small_to_see_is_not_called_met():
    model = lindley.load(
        "mm1",
        set={
            "queue.discipline": "random",
            "service.time": {"dist": "uniform", "low": 0, "high": 4},
            "queue.servers": 2,
        },
    )
    found = lindley.size(model, "queue.capacity", "loss <= 1e-12", seed=1, customers=100_000)
    assert found.status == "undecided"


def test_the_command_saves_plots_and_repeats(command, folder):
    line = "size mm1 --vary queue.capacity --json --output s.json --plot s.png --target"
    document = command(line, "loss.mean <= 1e-9").document
    assert (document["key"], document["value"], document["by"]) == ("queue.capacity", 86, "exact")
    assert {85, 86, 87} <= {row["value"] for row in document["rows"]}
    assert lindley.load_result("s.json").to_dict() == document
    assert command("size --json", *shlex.split(document["command"])[2:]).document == document
    assert (folder / "s.png").stat().st_size
    assert command("size mm1 --vary load --target", "sojourn <= 0.5").exit_code == 1


@pytest.mark.parametrize(
    ("vary", "target", "words"),
    [
        ("load", "waiting.mean", "not a target"),
        ("load", "__import__('os').getpid() <= 1", "not a statistic"),
        ("load", "service_level >= 0.8", "within what wait"),
        ("load", "waiting.p100 <= 1", "percentile"),
        ("load", "waiting.cdf(2) >= 80", "80%"),
        ("load --range 2,3", "wating <= 1", "did you mean 'waiting'"),
        ("load", "wating <= 1", "did you mean 'waiting'"),
        ("queue.capacity", "loss.p99 <= 1", "a mean only"),
        ("arrivals.rate", "waiting <= 1", "needs a range"),
        ("arrivals.rat --range 1,2", "waiting <= 1", "did you mean 'rate'"),
        ("load --range 1", "waiting <= 1", "least and the greatest"),
    ],
)
def test_a_mistake_is_named(command, vary, target, words):
    result = command(f"size mm1 --vary {vary} --target", target)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize(
    "text",
    ["waiting.p99.9", "sojourn[a.b (c)].p50", "in_system@arrival.pmf(3)", "service_level[x](20)"],
)
def test_a_statistic_is_written_as_it_is_read(text):
    assert str(Statistic.parse(text)) == text
    assert str(Target.parse(f"{text}≥0.5")) == f"{text} >= 0.5"


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 5000), st.integers(0, 3000), st.integers(0, 12))
@example(first=3, width=0, start=0)
@example(first=6144, width=0, start=0)
def test_the_search_finds_the_first_of_any_window(first, width, start):
    candidates = Candidates([2**n for n in range(14)], start, whole=True)
    assert (
        cheapest(lambda n: min(n - first + 0.5, first + width - n + 0.5) / 400, candidates, 0)
        == first
    )


def test_a_sweep_takes_the_same_statistics(command, folder):
    line = "sweep mm1 --vary load=0.3,0.5 --seed 1 --customers 200000 --csv s.csv --plot s.png"
    names = {"sojourn.p99": 2 * math.log(100), "waiting.sf(2)": 0.5 / math.e}
    names["service_level(2)"] = 1 - 0.5 / math.e
    assert command(line, *(f"--measure={name}" for name in names)).exit_code == 0
    row = pd.read_csv("s.csv").iloc[1]
    for name, value in names.items():
        assert row[f"{name} exact"] == pytest.approx(value)
        assert row[f"{name} simulated"] == pytest.approx(
            value, abs=row[f"{name} high"] - row[f"{name} low"]
        )
