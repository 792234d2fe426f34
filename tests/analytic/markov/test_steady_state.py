"""Steady states of users' chains, against closed forms."""

import math
from collections import namedtuple
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import lindley
from lindley import Chain
from lindley.analytic.markov import limits, probes

pytestmark = pytest.mark.filterwarnings("error::lindley.AccuracyWarning")


def close(right, relative=1e-8):
    return pytest.approx(right, rel=relative, abs=0)


def birth_death(up, down=lambda n: 1, start=0, hidden=False, **measures):
    """With `hidden`, the repetition of the levels cannot be proved."""

    def transitions(n):
        n = int(n) if hidden else n
        yield n + 1, up(n)
        if n:
            yield n - 1, down(n), "served"

    return Chain(start, transitions, measures=measures or {"n": lambda n: n})


def product_form_mean(up, last):
    logs = np.cumsum([0, *(math.log(up(n)) for n in range(last))])
    return np.average(np.arange(last + 1), weights=np.exp(logs - logs.max()))


@pytest.fixture
def low_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_STATES", 3000)
    monkeypatch.setattr(probes, "_MOST_STATES", 1000)


@pytest.mark.parametrize("load", [0.5, 0.999, 0.999999])
def test_levels_cost_the_same_at_any_load(load):
    calls = []
    solution = lindley.solve(birth_death(lambda n: calls.append(0) or load))
    n = solution["n"]
    assert "matrix-geometric" in solution.method
    assert len(calls) < 200
    assert (n.mean(), n.var()) == close((load / (1 - load), load / (1 - load) ** 2))
    assert (n.sf(900), n.pmf(900)) == close((load**901, (1 - load) * load**900))
    assert n.quantile(0.99) == math.ceil(math.log(0.01) / math.log(load)) - 1
    assert solution["flow[served]"].mean() == close(load)


@pytest.mark.parametrize("hidden", [False, True])
def test_measures_of_any_shape(hidden):
    measures = {
        "square": lambda n: n * n,
        "odd": lambda n: n % 2,
        "rare": lambda n: n >= 300,
        "listed": lambda n: n in {901},
        "stock": lambda n: 3 - n,
        "tenth": lambda n: n / 10,
        "nothing": lambda n: 0,
    }
    solution = lindley.solve(birth_death(lambda n: 0.5, hidden=hidden, **measures))
    means = [solution[name].mean() for name in measures]
    assert means == close([3, 1 / 3, 0.5**300, 0.5**902, 2, 0.1, 0])
    stock, tenth = solution["stock"], solution["tenth"]
    assert (stock.pmf(-2), stock.cdf(-60), stock.sf(1)) == close((0.5**6, 0.5**63, 0.75), 1e-6)
    assert stock.quantile(0.01) == -3
    entry = stock.to_dict()
    assert entry["pmf"][3 - entry["first"]] == close(0.5)
    assert (tenth.cdf(0.25), tenth.quantile(0.9)) == close((0.875, 0.3))


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize(("first", "second"), [(60, 130), (700, 1400), (1200, 2500)])
def test_mass_beyond_a_valley(first, second, hidden):
    def up(n):
        return 2 if first <= n < second else 0.5

    found = lindley.solve(birth_death(up, hidden=hidden))["n"].mean()
    assert found == close(product_form_mean(up, second + 200))


def test_one_odd_level_far_out_is_seen():
    def up(n):
        return 1e3 if n == 4321 else 0.999

    assert lindley.solve(birth_death(up))["n"].mean() == close(product_form_mean(up, 50_000))


def test_mass_far_from_the_start():
    n = lindley.solve(birth_death(lambda n: 2000, lambda n: n))["n"]
    assert (n.mean(), n.var()) == close((2000, 2000))
    assert n.cdf(1500) == close(stats.poisson.cdf(1500, 2000), 1e-6)


@pytest.mark.parametrize(
    ("up", "words"),
    [
        (lambda n: 1.01, "unstable"),
        (lambda n: 1, "null recurrent"),
        (lambda n: 0.5 if n < 5000 else 2, "from state 500"),
    ],
)
def test_levels_that_do_not_fall_are_unstable(up, words):
    with pytest.raises(lindley.UnstableError, match=words):
        lindley.solve(birth_death(up))


@pytest.mark.parametrize(
    "up",
    [
        lambda n: 1,
        lambda n: (n + 1) / (n + 2),  # Null recurrent.
        lambda n: ((n + 1) / (n + 2)) ** 2,  # Its mean is infinite.
        lambda n: 0.5 + n / 400,
        lambda n: 0.1 + n / 5000,  # The valley is deeper than 1e-1000.
        lambda n: 0.5 if n < 300 else 1,
    ],
)
def test_no_number_without_a_steady_state(up, low_limits):
    with pytest.raises(lindley.NoMethodError, match=r"[\d,]+ states"):
        lindley.solve(birth_death(up, hidden=True))


def test_an_infinite_mean_is_refused():
    with pytest.raises(lindley.NoMethodError, match="may be infinite"):
        lindley.solve(birth_death(lambda n: 0.5, wild=lambda n: 2.0**n), measures=["wild"])


def test_slotted_aloha_only_seems_stable(low_limits):
    def transitions(n, new=0.1, retry=0.01):
        none, one = (1 - retry) ** n, n * retry * (1 - retry) ** (n - 1)
        yield n - 1, (1 - new) * one
        yield n + 1, new * (1 - none)
        yield n + 2, new**2 / 2

    with pytest.raises(lindley.NoMethodError):
        lindley.solve(Chain(0, transitions, time="discrete", measures={"n": int}))


def test_the_start_decides_between_closed_classes():
    def transitions(n):
        yield from {0: [(1, 1), (3, 1)], 1: [(2, 1)], 2: [(1, 3)], 3: []}[n]

    assert lindley.solve(Chain(1, transitions, measures={"n": int}))["n"].mean() == close(1.25)
    for start in (0, {1: 0.5, 3: 0.5}):
        with pytest.raises(lindley.NoMethodError, match="several closed classes"):
            lindley.solve(Chain(start, transitions, measures={"n": int}))


@pytest.mark.parametrize("kind", [int, lambda n: n])
def test_infinite_classes_and_a_rare_way_out(kind, low_limits):
    def transitions(state, leak):
        mode, n = state[0], kind(state[1])
        yield (mode, n + 1), (0.5, 0.75)[mode]
        yield (mode, n - 1), n > 0
        yield (1, n), leak * (mode == 0)

    keys = {"measures": {"n": lambda state: state[1]}}
    leaky = Chain((0, 0), transitions, parameters={"leak": 1e-20}, **keys)
    assert lindley.solve(leaky)["n"].mean() == close(3)
    parted = Chain({(0, 0): 1 - 1e-6, (1, 0): 1e-6}, transitions, parameters={"leak": 0}, **keys)
    with pytest.raises(lindley.NoMethodError, match="closed classes"):
        lindley.solve(parted)


def test_a_crash_beyond_a_valley_holds_the_long_run():
    def transitions(n):
        if n != "down":
            yield (n + 1 if n < 400 else "down"), 0.5
            yield n - 1, min(n, 1)

    chain = Chain(0, transitions, measures={"down": lambda n: n == "down"})
    assert lindley.solve(chain)["down"].mean() == 1


def test_a_slow_state_far_out_is_seen():
    """From 150, a stall that lasts long enough to take half of the time."""

    def transitions(state):
        n, stalled = int(state[0]), state[1]
        if stalled:
            yield (n, False), 0.5**151
        else:
            yield from [((n + 1, False), 0.5), ((n - 1, False), n > 0), ((n, True), n == 150)]

    chain = Chain((0, False), transitions, measures={"stalled": lambda state: state[1]})
    assert lindley.solve(chain)["stalled"].mean() == close(0.5)


def test_a_periodic_chain_and_flows_that_stay():
    def transitions(n):
        yield (n + 1) % 3, 1 if n else 0.5
        yield n, 0.25 * (n == 0), "idle"

    solution = lindley.solve(Chain(0, transitions, time="discrete", measures={"n": int}))
    assert solution["n"].pmf([0, 1, 2]) == close([0.5, 0.25, 0.25])
    assert solution["flow[idle]"].mean() == close(0.125)
    ring = Chain(0, lambda n: {1 - n: 1}, time="discrete", measures={"n": int})
    assert lindley.solve(ring)["n"].mean() == 0.5


Pair = namedtuple("Pair", "mode n")


@dataclass(frozen=True)
class Record:
    mode: str
    n: int


@pytest.mark.parametrize("kind", [Pair, Record])
def test_levels_within_named_states(kind):
    """M/M/1 that waits for 150 before it starts: states below are also entered from above."""

    def transitions(state):
        yield kind("on" if state.n >= 149 else state.mode, state.n + 1), 0.99
        if state.mode == "on":
            yield kind("on" if state.n > 1 else "off", state.n - 1), 1

    solution = lindley.solve(Chain(kind("off", 0), transitions, measures={"n": lambda s: s.n}))
    assert "matrix-geometric" in solution.method
    assert solution["n"].mean() == close(99 + 149 / 2)


def test_states_without_numbers():
    def transitions(line):
        yield from [(line + "a", 0.02), (line + "b", 0.01), (line[1:], bool(line))]

    assert lindley.solve(Chain("", transitions, measures={"n": len}))["n"].mean() == close(3 / 97)


def test_a_walk_that_is_open_on_both_sides():
    def transitions(n):
        yield n + 1, 0.9 if n >= 0 else 1
        yield n - 1, 0.5 if n <= 0 else 1

    n = lindley.solve(Chain(0, transitions, measures={"n": lambda n: n}))["n"]
    assert (n.mean(), n.pmf(-40)) == close(((90 - 2) / 11, 0.5**40 / 11), 1e-7)


def test_a_plane_with_a_far_capacity():
    def transitions(state):
        a, b = state
        yield from [((a + 1, b), 0.7 * (a + b < 900)), ((a - 1, b + 1), a > 0)]
        yield (a, b - 1), 1.4 * (b > 0), "left"

    solution = lindley.solve(Chain((0, 0), transitions, measures={"n": sum}))
    assert solution["n"].mean() == close(0.7 / 0.3 + 1)
    assert solution.truncated_mass < 1e-10


def test_a_peak_away_from_both_axes():
    """The rates make the chain reversible, with these logarithms of its weights."""

    def log_weight(a, b):
        return -0.7 * (a + b) + 4.5 * np.clip(np.minimum(a, b) - 35, 0, 16)

    def transitions(state):
        a, b = state
        for target in ((a + 1, b), (a, b + 1)):
            yield target, math.exp(log_weight(*target) - log_weight(a, b))
        yield from [((a - 1, b), a > 0), ((a, b - 1), b > 0)]

    a, b = np.mgrid[:150, :150]
    found = lindley.solve(Chain((0, 0), transitions, measures={"n": sum}))["n"].mean()
    assert found == close(np.average(a + b, weights=np.exp(log_weight(a, b))))


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize(
    ("move", "words"),
    [
        ((8, -0.1), "is negative"),
        ((8, math.nan), "not finite"),
        ((8, math.inf), "not finite"),
        ((8, "0.1"), "not a number"),
        ((8, 1j), "not a number"),
        (([8], 0.1), "not hashable"),
        ((8, 0.1, 3), "label must be text"),
        ((8, 0.1, "a", "b"), "a transition is"),
        (8, "a transition is"),
    ],
)
def test_a_bad_transition_is_named(move, words, time):
    def transitions(n):
        yield max(n - 1, 0), 0.5, "down"
        yield move if n == 7 else (n + 1, 0.25)

    with pytest.raises(lindley.InputError, match=f"in state 7, transition 2, .*{words}"):
        lindley.solve(Chain(0, transitions, measures={"n": int}, time=time))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"transitions": lambda n: [(n + 1, 1 / (n - 7) ** 2)]}, "state 7.*ZeroDivisionError"),
        ({"transitions": lambda n: [(n + 1, 1)] if n < 7 else None}, "state 7.*returned None"),
        ({"transitions": lambda n: [(n + 1, 0.4 + n / 10)], "time": "discrete"}, "state 7.*1.1"),
        ({"measures": {"m": lambda n: 1 / (n - 2)}}, "measures.m: in state 2.*ZeroDivision"),
        ({"measures": {"m": str}}, "measures.m: in state 0.*not a finite number"),
        ({"time_to": {"t": lambda n: None}}, "time_to.t: in state 0.*true or false"),
        ({"parameters": {"rate": 1}}, "transitions: cannot be called.*rate"),
        ({"start": [0]}, "start: a state must be hashable"),
        ({"start": {0: 0.5}}, "start: the probabilities add up to 0.5"),
        ({"schedule": {"period": [1, 2], "periods": 3}}, "schedule.period: has 2 values"),
        ({"schedule": {"period": 1.5, "periods": 3}, "time": "discrete"}, "whole number of steps"),
    ],
)
def test_other_bad_input_is_named(keys, words):
    usual = {"start": 0, "transitions": lambda n: [((n + 1) % 5, 1)], "measures": {"n": int}}
    with pytest.raises(lindley.InputError, match=words):
        lindley.solve(Chain(**usual | keys)).to_dict()
