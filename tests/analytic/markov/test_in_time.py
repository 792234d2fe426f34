"""Passage times and periods of users' chains, against closed forms and dense matrices."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import lindley
from lindley import Chain
from lindley.analytic.markov import limits, passage
from lindley.analytic.markov.exact import ExactChain

pytestmark = pytest.mark.filterwarnings("error::lindley.AccuracyWarning")


def close(right, relative=1e-8):
    return pytest.approx(right, rel=relative, abs=0)


def walk(n, up, down):
    yield n + 1, up
    yield n - 1, down * (n > 0)


def answer(chain, name, period=None):
    return ExactChain(chain).answer(chain.find_measure(name), period)


def time_to(condition, start, transitions, time="continuous", schedule=None, **parameters):
    keys = {"parameters": parameters, "time": time, "schedule": schedule}
    return answer(Chain(start, transitions, time_to={"t": condition}, **keys), "time_to[t]")


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_huge_time_to_overflow(time):
    found = time_to(lambda n: n >= 50, 0, walk, time, up=0.25, down=0.5)
    mean = 8 * (2**50 - 1) - 200
    assert (found.mean(), found.moment(2)) == close((mean, 2 * mean**2))
    assert (found.median(), found.sf(30 * mean)) == close((mean * math.log(2), math.exp(-30)), 1e-6)
    assert found.cdf(1e11) == close(-math.expm1(-1e11 / mean), 1e-6)
    assert found.to_dict()["cdf"]["p"][-1] == pytest.approx(0.999, abs=1e-3)


@pytest.mark.parametrize("dense_limit", [limits.MAX_DENSE_STATES, 0])
def test_overflow_with_a_fast_phase_that_changes_nothing(dense_limit, monkeypatch):
    def transitions(state):
        n, side = state
        yield from [((n + 1, side), 0.5), ((n - 1, side), n > 0), ((n, 1 - side), fast)]

    fast = 1e8 if dense_limit else 10
    monkeypatch.setattr(limits, "MAX_DENSE_STATES", dense_limit)
    found, mean = time_to(lambda s: s[0] >= 48, (0, 0), transitions), 4 * (2**48 - 1) - 96
    assert (found.mean(), found.sf(2 * mean)) == close((mean, math.exp(-2)), 1e-7)


def test_both_tails_of_a_sum_of_stages():
    found = time_to(lambda n: n >= 40, 0, walk, up=2, down=0)
    erlang = stats.gamma(40, scale=0.5)
    assert found.cdf([0.1, 20]) == close(erlang.cdf([0.1, 20]))
    assert (found.sf(150), found.quantile(0.9)) == close((erlang.sf(150), erlang.ppf(0.9)))
    steps = time_to(lambda n: n >= 4, 0, walk, "discrete", up=0.25, down=0)
    law = stats.nbinom(4, 0.25, loc=4)
    assert [steps.moment(k) for k in (1, 2, 3)] == close([law.moment(k) for k in (1, 2, 3)])
    assert steps.to_dict()["pmf"][:60] == close(law.pmf(np.arange(60)))


def test_a_busy_period_goes_through_infinitely_many_states():
    found = time_to(lambda n: n == 0, 1, walk, up=0.9, down=1)
    assert (found.mean(), found.moment(2)) == close((10, 2000))


def test_a_long_stay_beyond_a_valley_counts():
    def transitions(n):
        yield from [(n + 1, 2 if 100 <= n < 205 else 0.5), (n - 1, 1)]

    ratios = [2 if 100 <= n < 205 else 0.5 for n in range(1, 400)]
    assert time_to(lambda n: n == 0, 1, transitions).mean() == close(1 + np.cumprod(ratios).sum())


def test_a_condition_that_holds_at_the_start():
    assert time_to(lambda n: n < 3, 0, walk, up=1, down=1).to_dict()["moments"] == [0, 0, 0]
    found = time_to(lambda n: n >= 1, {0: 0.25, 1: 0.75}, walk, up=2, down=1)
    assert (found.mean(), found.cdf(0), found.sf(1)) == close((0.125, 0.75, math.exp(-2) / 4))
    assert found.median() == 0


def test_a_condition_that_may_never_hold():
    def transitions(state):
        return [("won", 1), ("lost", 3)] if state == "playing" else []

    found = time_to(lambda state: state == "won", "playing", transitions)
    assert (found.never, found.cdf(1)) == close((0.75, -math.expm1(-4) / 4))
    assert found.quantile([0.125, 0.25, 0.5]) == close([math.log(2) / 4, math.inf, math.inf])
    assert found.to_dict()["mean"] == "inf"
    assert time_to(lambda state: False, "playing", transitions).to_dict()["never"] == 1


def test_a_chain_that_runs_away(monkeypatch):
    monkeypatch.setattr(passage, "_LOST_FOR_GOOD", 2000)
    with pytest.warns(lindley.AccuracyWarning, match="taken to mean never"):
        found = time_to(lambda n: n == 0, 3, walk, up=2, down=1)
    assert (found.mean(), found.cdf(1e6)) == close((math.inf, 1 / 8))
    monkeypatch.setattr(limits, "MAX_STATES", 3000)
    with pytest.raises(lindley.NoMethodError, match="did not settle"):
        time_to(lambda n: n == 0, 3, walk, up=1, down=1)


def test_a_passage_time_alone_does_not_wait_for_a_steady_state():
    calls = []
    chain = Chain(1, lambda n: calls.append(n) or [(n + 1, n)], time_to={"t": lambda n: n >= 3})
    assert lindley.solve(chain).to_dict()["measures"]["time_to[t]"]["mean"] == close(1.5)
    assert len(calls) < 2000


def test_a_passage_follows_the_schedule():
    schedule = {"period": [1, 2, 1], "up": [0.5, 0, 2]}
    found = time_to(lambda n: n >= 1, 0, walk, schedule=schedule, down=0)
    left = math.exp(-0.5)
    assert found.sf([0.5, 2, 10]) == close([math.exp(-0.25), left, left * math.exp(-14)])
    assert found.mean() == close(2 * (1 - left) + 2.5 * left)
    assert found.moment(2) == close(8 * (1 - 1.5 * left) + left * (8 + 3.5))
    steps = time_to(lambda n: n >= 1, 0, walk, "discrete", {"period": 2, "up": [0.5, 1]}, down=0)
    assert steps.to_dict()["pmf"] == close([0, 0.5, 0.25, 0.25])
    assert steps.moment(2) == close(0.5 + 1 + 2.25)


def test_an_unstable_chain_has_periods():
    schedule = {"period": 2, "periods": 2}
    chain = Chain(1, lambda n: [(n + 1, n, "birth")], measures={"n": int}, schedule=schedule)
    assert answer(chain, "n@end", 1).mean() == close(math.exp(4))
    assert answer(chain, "flow[birth]", 0).mean() == close(math.expm1(2) / 2)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([1, 7, 5001]))
def test_periods_of_random_chains(seed, discrete, length):
    rng, size = np.random.default_rng(seed), 5
    rates = rng.random((2, size, size)) * (rng.random((2, size, size)) < 0.5) / size
    chain = Chain(
        0,
        lambda n, which: [(m, rate, "move") for m, rate in enumerate(rates[which, n])],
        measures={"n": int},
        time="discrete" if discrete else "continuous",
        schedule={"period": length, "which": [0, 1, 0]},
    )
    exact, now = ExactChain(chain), np.eye(size)[0]
    for period, own in enumerate(rates[[0, 1, 0]]):
        # The upper right block of the power, or of the exponential, is the integral.
        joined = np.zeros((2 * size, 2 * size))
        joined[:size] = np.hstack((own - np.diag(own.sum(axis=1)), np.eye(size)))
        if discrete:
            moved = np.linalg.matrix_power(joined + np.eye(2 * size), length)
        else:
            moved = linalg.expm(joined * length)
        now, spent = np.split(now @ moved[:size], 2)
        for name, right in (("n", spent / length), ("n@end", now)):
            found = exact.answer(chain.find_measure(name), period).pmf(np.arange(size))
            assert found == pytest.approx(right, abs=1e-9)


@pytest.mark.parametrize(("length", "switching"), [(2, 1e7), (1e6, 1)])
def test_a_stiff_period_of_many_states(length, switching):
    """M/M/∞ beside a switch that does not touch it."""

    def transitions(state):
        n, on = state
        return [((n + 1, on), 800), ((n - 1, on), n), ((n, not on), switching * (1 + 2 * on))]

    measures = {"n": lambda state: state[0], "on": lambda state: state[1]}
    chain = Chain((0, False), transitions, measures=measures, schedule={"period": [length]})
    solution, last = lindley.solve(chain), -800 * math.expm1(-length)
    assert solution["n"].mean() == close(800 - last / length)
    assert solution["on@end"].mean() == close(0.25)
    assert solution["n@end"].cdf([680, 810]) == close(stats.poisson.cdf([680, 810], last), 1e-9)
    with pytest.warns(lindley.AccuracyWarning, match="fewer than 6 digits"):
        solution["n@end"].cdf(450)
