"""What lies beyond a truncation: valleys, runaways, costly states, and states that are made up."""

import math
import random
import sys

import numpy as np
import pytest
from scipy import special

import lindley
from lindley import Chain
from lindley.analytic.markov import limits, passage, steady_state

pytestmark = pytest.mark.filterwarnings("error")


def close(right, relative=1e-8):
    return pytest.approx(right, rel=relative, abs=0)


def birth_death(up, down=lambda n: 1, label=lambda n: None):
    return lambda n: [(n + 1, up(n), label(n)), *([(n - 1, down(n))] if n else [])]


def mean(transitions, start=0, measure=lambda n: n):
    return lindley.solve(Chain(start, transitions, measures={"x": measure}))["x"].mean()


def product_form_mean(up, down, last):
    logs = np.cumsum([0, *(math.log(up(n) / down(n + 1)) for n in range(last))])
    return np.average(np.arange(last + 1), weights=np.exp(logs - logs.max()))


def from_a_table(n):
    try:
        return ([0.9] * 150 + [3] * 5)[n]
    except Exception:
        return 0.9


@pytest.mark.parametrize(
    ("up", "down"),
    [
        (from_a_table, lambda n: 1),
        (lambda n: 3 if isinstance(n, int) and 150 < n < 155 else 0.9, lambda n: 1),
        (lambda n: 1e3 if 2100 <= n <= 2200 else 0.9, lambda n: 1 + 1 / math.sqrt(n)),
        (lambda n: 1e200 if n == 1500 else 5, lambda n: min(n, 6) + n % 2 / 10),
    ],
)
def test_a_far_change_of_rules_is_found(up, down):
    assert mean(birth_death(up, down)) == close(product_form_mean(up, down, 4000))


def test_a_far_change_along_the_diagonal_is_found():
    def up(n):
        return 1e3 if 3000 <= n < 3100 else 0.9

    def transitions(state):
        a, b = state
        assert 0 <= a - b <= 1
        yield ((a + 1, b) if a == b else (a, b + 1)), up(a + b)
        yield ((a, b - 1) if a == b else (a - 1, b)), a > 0

    assert mean(transitions, (0, 0), sum) == close(product_form_mean(up, lambda n: 1, 4000))


def test_a_change_too_far_to_follow_is_told():
    with pytest.warns(lindley.AccuracyWarning, match="state 1000000000, it does not drift back"):
        mean(birth_death(lambda n: 0.5 if n < 10**9 else 2, lambda n: 1 + n % 2))


def by_twos(n):
    left = n
    while left != 0:
        left -= 2
    return [(n + 2, 0.5), (n - 2, n > 0)]


def counts_the_free_places(n):
    free = 0
    while n + free != 3000:
        free += 1
    return [(n + 1, 0.5 * (free > 0)), (n - 1, n > 0)]


def exits(n):
    if n > 3000:
        sys.exit("impossible")
    return [(n + 1, 0.5 * (int(n) < 3000)), (n - 1, n > 0)]


def overflows(n):
    return [(n + 1, 0.5 + 0 / (1 + np.exp(n))), (n - 1, n > 0)]


@pytest.mark.parametrize(
    ("transitions", "right"),
    [(by_twos, 2), (counts_the_free_places, 1), (exits, 1), (overflows, 1)],
)
def test_made_up_states_do_no_harm(transitions, right):
    debugger = sys.gettrace()
    assert mean(transitions) == close(right)
    assert sys.gettrace() is debugger


def test_unsigned_levels():
    def transitions(n):
        return [(n + np.uint16(1), 0.5), *([(n - np.uint16(1), 1 + n % 1)] if n else [])]

    assert mean(transitions, np.uint16(0)) == close(1)


def retrials(state):
    busy, orbit = state
    yield ((1, orbit + 1) if busy else (1, orbit)), 1.001
    yield ((0, orbit), 1) if busy else ((1, orbit - 1), orbit)


def tandem(state):
    a, b = state
    return [((a + 1, b), 1.2), ((a - 1, b + 1), 2 * (a > 0)), ((a, b - 1), b > 0)]


def shortest_queue(state):
    a, b = state
    return [((a + (a <= b), b + (a > b)), 2.2), ((a - 1, b), a > 0), ((a, b - 1), b > 0)]


@pytest.fixture
def early_doubts(monkeypatch):
    monkeypatch.setattr(steady_state, "LEAST_STATES", 1000)
    monkeypatch.setattr(passage, "LEAST_STATES", 1000)
    monkeypatch.setattr(limits, "MAX_STATES", 50_000)


@pytest.mark.parametrize("transitions", [retrials, tandem, shortest_queue])
def test_a_runaway_is_refused_early(transitions, early_doubts):
    with pytest.raises(lindley.NoMethodError, match=r": \d,\d+ states were explored.*not drift"):
        mean(transitions, (0, 0), sum)


@pytest.mark.parametrize(
    ("transitions", "start", "right"),
    [
        (birth_death(lambda n: 3000, lambda n: n), 0, 3000),
        (birth_death(lambda n: (2 + n % 1) * (n != 3000)), 0, 2999),
        (lambda n: [(n + 1, 0.5), (n - 1, bool(int(n)))], 3000, 1),
    ],
)
def test_a_long_way_is_no_runaway(transitions, start, right, early_doubts):
    assert mean(transitions, start) == close(right)


def test_a_fair_walk_is_refused_early_unless_it_has_a_far_goal(early_doubts):
    def time_to(*goals):
        chain = Chain(1, lambda n: [(n + 1, 1), (n - 1, 1)], time_to={"t": lambda n: n in goals})
        return lindley.solve(chain)["time_to[t]"].mean()

    with pytest.raises(lindley.NoMethodError, match="not drift back"):
        time_to(0)
    assert time_to(0, 40_001) == close(20_000)


def test_a_backlog_that_floods_the_next_station_is_no_runaway(early_doubts):
    def transitions(state):
        a, b = state
        return [((a - 1, b + 1), 50 * (a > 0)), ((a, b + 1), 0.5), ((a, b - 1), b > 0)]

    assert mean(transitions, (200, 0), sum) == close(1)


def test_a_measure_that_grows_almost_as_fast_as_the_probabilities_fall():
    assert mean(birth_death(lambda n: 0.5), measure=lambda n: 1.9**n) == close(10)


def test_steep_measures_are_not_asked_for_where_they_cannot_matter():
    poisson = birth_death(lambda n: 0.1, lambda n: n)
    assert mean(poisson, measure=lambda n: 40**n) == close(math.exp(0.1 * 39))
    chain = Chain(0, birth_death(lambda n: 0.01), measures={"x": lambda n: 10**n})
    assert lindley.solve(chain)["x"].pmf([3, 10]) == close([0, 0.0099])


def test_a_power_tail():
    found = mean(birth_death(lambda n: 1, lambda n: (1 + 1 / n) ** 5))
    assert found == close(special.zeta(4) / special.zeta(5) - 1)


def test_an_infinite_moment_of_a_passage_is_doubted():
    """The time has a tail of t^-3."""
    transitions = birth_death(lambda n: 1, lambda n: (1 + 1 / n) ** 5)
    found = lindley.solve(Chain(1, transitions, time_to={"t": lambda n: n == 0}))["time_to[t]"]
    assert found.mean() == close(special.zeta(5) - 1)
    with pytest.warns(lindley.AccuracyWarning, match="moment 3 .* or be infinite"):
        found.moment(3)


def test_a_penalty_beyond_the_truncation():
    def transitions(state):
        a, b = state
        return [((a + 1, b), 0.5), ((a, b + 1), 0.5), ((a - 1, b), a > 0), ((a, b - 1), b > 0)]

    found = mean(transitions, (0, 0), lambda state: 1 + 1e12 * (state[0] >= 56))
    assert found == close(1 + 1e12 * 0.5**56)


@pytest.mark.parametrize("keys", [{}, {"time_to": {"three": lambda n: n == 3}}])
def test_a_far_label_is_among_the_defaults(keys):
    transitions = birth_death(lambda n: 0.5, label=lambda n: "far" if int(n) >= 800 else None)
    solution = lindley.solve(Chain(0, transitions, **keys))
    assert "flow[far]" in list(solution)
    assert solution["flow[far]"].mean() == close(0.5**801, 1e-6)


def test_a_far_label_in_a_schedule():
    transitions = birth_death(lambda n: 1, lambda n: 0, lambda n: "far" if n == 99 else None)
    chain = Chain(0, transitions, schedule={"period": 1, "periods": 1})
    found = lindley.solve(chain, measures=["flow[far]"])["flow[far]"].mean()
    assert found == close(special.gammainc(100, 1), 1e-6)


def test_a_function_need_not_go_on_past_the_goal():
    chain = Chain(0, lambda n: [(n + 1, [1, 2][n])], time_to={"end": lambda n: n == 2})
    assert lindley.solve(chain)["time_to[end]"].mean() == close(1.5)
    assert lindley.validate(chain, claims={"time_to[end]": 1.5}, against="exact").verdict == "agree"


@pytest.mark.parametrize("run", [lindley.solve, lindley.simulate])
@pytest.mark.parametrize(
    "transitions", [lambda n: [(1, random.random())], lambda n: [(object(), 1)]]
)
def test_transitions_that_differ_from_call_to_call(run, transitions):
    with pytest.raises(lindley.InputError, match="in state 0, two calls gave different"):
        run(Chain(0, transitions, measures={"one": lambda n: 1}))
