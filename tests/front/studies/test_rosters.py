"""Rosters, against a chain that is written out here."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import expm

import lindley
from lindley import InputError
from lindley.studies.rosters.search import Bounds, least_roster
from lindley.studies.rosters.tried_rosters import _window

RATES, LENGTH, GIVES_UP, TOP = [1, 5, 9, 3, 0, 2], 2.0, 0.5, 70
MOST, WAITING = 12, 18
KEY, TARGET, BOUND = "schedule.servers", "in_queue.mean <= 0.4", 0.4


def desk(time=None, **schedule):
    return lindley.Model(
        arrivals={"kind": "poisson"},
        service={"time": time or lindley.Exponential(mean=1)},
        queue={"patience": lindley.Exponential(rate=GIVES_UP)},
        schedule={"period": LENGTH, "rate": RATES} | schedule,
        unit="h",
    )


def generator(rate, servers):
    """States are (in service, waiting). Nobody is interrupted when servers go."""
    states = [(busy, 0) for busy in range(MOST + 1)]
    states += [(busy, n) for busy in range(MOST + 1) for n in range(1, WAITING + 1)]
    index = {state: place for place, state in enumerate(states)}

    def settled(busy, waiting):
        starting = max(min(servers - busy, waiting), 0)
        return index[busy + starting, min(waiting - starting, WAITING)]

    Q, change = np.zeros((2, len(states), len(states)))
    for place, (busy, waiting) in enumerate(states):
        change[place, settled(busy, waiting)] = 1
        moves = [(0, 1, rate), (-1, 0, busy), (0, -1, waiting * GIVES_UP)]
        for more_busy, more_waiting, speed in moves:
            if speed:
                Q[place, settled(busy + more_busy, waiting + more_waiting)] += speed
                Q[place, place] -= speed
    return Q, change, np.array([waiting for _, waiting in states])


def mean_queues(roster):
    """Each period's time average, by Van Loan's block exponential."""
    p, found = None, []
    for rate, servers in zip(RATES, roster, strict=True):
        Q, change, waiting = generator(rate, servers)
        p = (np.eye(len(Q))[0] if p is None else p) @ change
        block = np.zeros((len(Q) + 1,) * 2)
        block[:-1, :-1], block[:-1, -1] = Q, waiting
        *p, total = np.append(p, 0) @ expm(block * LENGTH)
        found.append(total / LENGTH)
    return np.array(found)


def erlang_a_queue(rate, servers):
    n = np.arange(1, TOP)
    deaths = np.minimum(n, servers) + GIVES_UP * np.maximum(n - servers, 0)
    p = np.append(1, np.cumprod(rate / deaths))
    return p @ np.maximum(np.arange(TOP) - servers, 0) / p.sum()


@pytest.fixture(scope="module")
def exact():
    return lindley.size(desk(), KEY, TARGET)


def test_every_period_meets_the_target(exact):
    assert (exact.by, exact.status) == ("exact", "met")
    queues = mean_queues(exact.value)
    assert queues.max() <= BOUND
    assert exact.to_frame()["in_queue"].tolist() == pytest.approx(queues, abs=1e-5)
    assert exact.server_time == LENGTH * sum(exact.value)


def test_no_period_can_lose_a_server(exact):
    for period in np.flatnonzero(exact.value):
        assert mean_queues(exact.value - np.eye(len(RATES), dtype=int)[period]).max() > BOUND


def test_beside_it_stands_the_roster_of_steady_states_and_where_that_misses(exact):
    steady = [
        next(c for c in range(1, 30) if erlang_a_queue(rate, c) <= BOUND) if rate else 0
        for rate in RATES
    ]
    assert exact.steady_state["value"] == steady != exact.value
    assert exact.steady_state["misses"] == np.flatnonzero(mean_queues(steady) > BOUND).tolist()


def test_it_is_saved_printed_and_drawn(exact, tmp_path):
    exact.save(tmp_path / "roster.json")
    again = lindley.load_result(tmp_path / "roster.json")
    assert (again.value, repr(again)) == (exact.value, repr(exact))
    assert f"{LENGTH * sum(exact.value):g} server-hours" in again.summary
    servers, queue = ({c.get_label(): c.get_ydata() for c in a.lines} for a in again.plot().axes)
    assert servers["roster"][:-1].tolist() == exact.value
    assert queue["roster"][:-1] == pytest.approx(mean_queues(exact.value), abs=1e-5)
    assert list(queue["target"]) == [BOUND, BOUND]


def test_a_simulated_roster_is_on_the_safe_side(exact):
    draws = lindley.Sampler(draw=lambda rng, size: rng.exponential(1, size), expected=1)
    found = lindley.size(desk(draws), KEY, TARGET, customers=60_000, seed=1)
    assert (found.by, found.status) == ("simulation", "met")
    assert mean_queues(found.value).max() <= BOUND
    assert sum(found.value) <= sum(exact.value) + 1 + len(found.to_dict()["undecided"])


def test_a_log_is_replayed(folder):
    """Three come at once, then nobody, then one. Nobody may wait for longer than one service."""
    (folder / "log.csv").write_text("at,work\n0,4\n0.25,4\n0.5,4\n25,4\n")
    model = lindley.Model(
        arrivals={"kind": "trace", "file": "log.csv", "timestamp": "at"},
        service={"time": {"column": "work"}},
        schedule={"period": 10},
    )
    with pytest.warns(lindley.AccuracyWarning, match="cannot show odds of 0.01") as caught:
        found = lindley.size(model, KEY, "waiting.p99 <= 4")
    assert len(caught) == 1
    assert (found.value, found.by) == ([2, 0, 1], "replay")


def test_a_range_bounds_every_period():
    assert min(lindley.size(desk(), KEY, TARGET, range=(4, 30)).value) == 4
    short = lindley.size(desk(), KEY, TARGET, range=(0, 6))
    assert (short.value, short.status) == (None, "unmet")
    missed = [row["status"] == "fails" for row in short.periods]
    assert missed == (mean_queues([6] * len(RATES)) > BOUND).tolist()


def test_no_roster_shortens_a_service(command):
    result = command("size day --vary schedule.servers --target", "sojourn.mean <= 5")
    assert result.exit_code == 1
    assert "No roster meets" in result.output


def test_an_outage_that_takes_every_server_needs_one_for_each_arrival():
    """Nobody leaves, so the arrival at t starts at once if fewer came before than are servers."""
    schedule = {"period": [50, 1, 1], "rate": [1, 1, 0], "speed": [0, 0, 1]}
    model = lindley.load(desk(**schedule), set={"queue.patience": None, "service.time.mean": 0.01})
    found = lindley.size(model, KEY, "service_level(0) in periods[1] >= 0.5")
    times = np.linspace(50, 51, 101)
    assert found.value[1] == next(
        c for c in range(99) if stats.poisson.cdf(c - 1, times).mean() >= 0.5
    )


@pytest.mark.parametrize("target", ["waiting <= 0", "waiting.sf(0) <= 1e-15"])
def test_what_only_rounding_meets_is_doubted_once(target):
    with pytest.warns(lindley.AccuracyWarning, match="only by rounding") as caught:
        lindley.size(desk(rate=[0.1, 0.2]), KEY, target)
    assert len(caught) == 1


@pytest.mark.parametrize(("time", "by"), [(None, "exact"), (1, "simulation")])
def test_a_quiet_desk_keeps_a_server_for_its_wait_to_exist(time, by):
    found = lindley.size(desk(time, rate=[0.3]), KEY, "waiting <= 1", seed=1, customers=5000)
    assert (found.value, found.by, found.to_dict()["undecided"]) == ([1], by, [])


def test_a_window_has_the_later_servers_on_which_its_waits_depend():
    servers = list(range(1, 41))
    model = desk(rate=1, servers=servers, start="periodic")
    first, part = _window(model, 38, 39)
    assert [each.servers for each in part.periods] == servers[first:] + servers[:4]


def test_the_wrong_key_for_the_servers_is_named():
    with pytest.raises(InputError, match=r"no \[schedule\]"):
        lindley.size("mm1", KEY, TARGET)
    with pytest.raises(InputError, match=r"gives way to schedule\.servers"):
        lindley.size("day", "queue.servers", TARGET)


class Backlog:
    """Each period must do its work, and the share `kept` of what the one before left undone."""

    def __init__(self, work, kept):
        self.work, self.kept = work, kept

    def margins(self, roster):
        left, found = 0, []
        for work, servers in zip(self.work, roster, strict=True):
            left = max(self.kept * left + work - servers, 0)
            found.append(3.5 - left if work else None)
        return found

    def failing(self, roster):
        return [period for period, m in enumerate(self.margins(roster)) if m is not None and m <= 0]

    def holds_near(self, roster, period):
        return period not in self.failing(roster)

    def ample(self):
        return 200


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 120), min_size=1, max_size=12), st.floats(0, 1), st.integers(1, 150))
def test_the_search_ends_at_a_roster_that_cannot_lose_a_server(work, kept, first):
    trials = Backlog(work, kept)
    roster = least_roster(trials, (first,) * len(work), Bounds(0, 1000, 150))
    assert not trials.failing(roster)
    for period in np.flatnonzero(roster):
        assert trials.failing(roster - np.eye(len(work), dtype=int)[period])
