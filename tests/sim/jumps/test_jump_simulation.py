"""The simulation of chains against closed forms. Intervals are at 99.9%, and must also be short."""

import math
import pickle
import warnings

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from small_chains import by_period, queue

import lindley
from lindley.sim.collectors.tally import Sums
from lindley.sim.jumps.counting import value_sums
from lindley.sim.jumps.long_run import LongReplication
from lindley.sim.jumps.table import JumpTables


def run(chain, jumps=1_000_000, **options):
    with warnings.catch_warnings(action="error"):
        return lindley.simulate(chain, customers=jumps, seed=1, jobs=1, **options)


def doubted(chain, match, **options):
    with pytest.warns(lindley.AccuracyWarning, match=match):
        return lindley.simulate(chain, seed=1, jobs=1, **options)


def holds(estimate, truth, *statistic, within=0.08):
    low, high = estimate.ci(*statistic, level=0.999)
    return low <= truth <= high and high - low <= 2 * within * abs(truth)


def test_measures_and_flows_in_the_long_run():
    measures = {"n": lambda n: n, "signed": lambda n: n - 2, "half": lambda n: n / 2}
    result = run(queue(0.8, room=4, measures=measures | {"full": lambda n, room: n == room}))
    p = 0.8 ** np.arange(5) / sum(0.8 ** np.arange(5))
    mean = p @ np.arange(5)
    assert holds(result["n"], mean)
    assert holds(result["n"], p[3], "pmf", 3)
    assert holds(result["signed"], mean - 2)
    assert holds(result["signed"], p[1], "pmf", -1)
    assert (result["signed"].quantile(0.1), result["signed"].cdf(-3)) == (-2, 0)
    assert holds(result["half"], p[:2].sum(), "cdf", 0.7)
    assert (result["half"].integer, result["half"].median()) == (False, 0.5)
    assert holds(result["full"], p[4], "pmf", 1)
    assert holds(result["flow[lost]"], 0.8 * p[4])  # It stays in its state.
    assert holds(result["flow[served]"], 1 - p[0])


def test_a_long_row_is_drawn_from_in_the_right_proportions():
    def transitions(state):
        yield from ((k, k) for k in range(1, 41) if state == 0)
        yield 0, 820.0 * (state > 0)

    found = run(lindley.Chain(0, transitions, measures={"k": lambda k: k}))["k"]
    assert all(holds(found, k / 1640, "pmf", k, within=0.2) for k in range(1, 41))


def test_discrete_time_counts_the_steps_that_stay():
    def transitions(on):
        yield (not on), 0.1 if on else 0.3
        yield on, 0.2 * on, "tick"

    options = {"measures": {"on": int}, "time_to": {"on": bool}, "time": "discrete"}
    result = run(lindley.Chain(False, transitions, **options), 100_000)
    assert holds(result["on"], 0.75)
    assert holds(result["flow[tick]"], 0.15)
    assert all(holds(result["time_to[on]"], 0.3 * 0.7 ** (k - 1), "pmf", k) for k in (1, 2, 3))
    assert result["time_to[on]"].pmf(0) == 0
    steps = run(lindley.Chain(False, transitions, schedule={"period": 2, "periods": 2}, **options))
    on = 0.75 * (1 - 0.6 ** np.arange(5))
    assert holds(steps.periods[1]["on"], on[2:4].mean())
    assert holds(steps.periods[1]["on@end"], on[4])
    assert holds(steps.periods[0]["flow[tick]"], 0.2 * on[:2].mean())


def test_periods_follow_their_own_parameters():
    rates = [0.5, 3, 0]
    result = run(queue(room=5, schedule={"period": 2, "rate": rates}))
    means, ends = by_period(rates, 2, 5)
    for period, mean, end in zip(result.periods, means, ends, strict=True):
        assert holds(period["n"], mean)
        assert holds(period["n@end"], end[2], "pmf", 2)
    assert holds(result["n"], np.mean(means))
    assert holds(result["n@end"], ends[-1] @ np.arange(6))
    assert result.periods[2]["flow[lost]"].mean() == 0 < result.periods[1]["flow[lost]"].mean()


def test_a_passage_from_a_random_start():
    def births(n):
        yield n + 1, 2

    chain = lindley.Chain({0: 0.75, 3: 0.25}, births, time_to={"three": lambda n: n >= 3})
    time = run(chain, 300_000)["time_to[three]"]
    assert holds(time, 0.75 * 1.5)
    assert holds(time, 0.25, "cdf", 0)
    assert holds(time, 0.75 * stats.gamma(3, scale=0.5).sf(2.345), "sf", 2.345)
    assert holds(time, stats.gamma(3, scale=0.5).isf(0.1 / 0.75), "quantile", 0.9)


def test_a_passage_follows_the_schedule_and_then_its_last_period():
    def transitions(done, rate):
        yield True, rate

    schedule = {"period": [1, 2, 1], "rate": [1, 0, 0.5]}
    chain = lindley.Chain(False, transitions, time_to={"done": bool}, schedule=schedule)
    time = run(chain, 100_000)["time_to[done]"]
    assert holds(time, 1 - 1 / math.e + (2 + 2) / math.e)
    assert holds(time, math.exp(-1 - 0.5 * 3), "sf", 6)


def test_a_passage_that_may_never_end():
    def ruin(n):
        yield from ((n + step, 1) for step in (-1, 1) if 0 < n < 4)

    time = run(lindley.Chain(1, ruin, time_to={"rich": lambda n: n == 4}), 200_000)["time_to[rich]"]
    assert (time.mean(), time.ci(), time.median()) == (math.inf, None, math.inf)
    assert holds(time, 0.75, "sf", 1e9)


def test_a_passage_that_is_cut_short_says_what_is_known():
    chain = queue(2, start=1, measures={}, time_to={"empty": lambda n: n == 0})
    time = doubted(chain, "cut short", max_customers=2**23)["time_to[empty]"]
    assert math.isnan(time.mean())
    assert math.isnan(time.quantile(0.9))
    assert time.ci() is None
    assert holds(time, 0.5, "cdf", 100, within=0.2)  # It empties with probability 1/2.
    assert time.ci("cdf", 1e9)[1] == 1


@pytest.mark.parametrize("rate", [1.01, 1.0])
def test_a_chain_that_drifts_has_no_interval_even_for_a_bounded_measure(rate):
    chain = queue(rate, measures={"busy": lambda n: n > 0})
    result = doubted(chain, "drifts away", max_customers=1_000_000)
    assert not result.settled
    assert result["busy"].ci() is result["busy"].ci("pmf", 1) is result["flow[served]"].ci() is None


def test_closed_classes_give_no_interval():
    def transitions(state):
        yield from [("left", 1), ("right", 1)] * (state == "middle")

    chain = lindley.Chain("middle", transitions, measures={"left": lambda state: state == "left"})
    assert doubted(chain, "closed classes", customers=100_000)["left"].ci() is None


def test_a_slow_transition_counts_by_the_time_that_follows_it():
    def chain(repair):
        def transitions(state):
            up, phase = state
            yield (up, 1 - phase), 1
            yield (not up, phase), 1e-9 if up else repair

        return lindley.Chain((True, 0), transitions, measures={"up": lambda state: state[0]})

    assert (
        doubted(chain(1e-9), r"from \(True, \d\) to \(False", customers=100_000)["up"].ci() is None
    )
    low, high = run(chain(1e-4), 100_000)["up"].ci()
    assert 0.99 < low <= 1 - 1e-5 <= high


def test_a_cycle_and_an_absorbing_state_are_steady():
    def cycle(n):
        yield (n + 1) % 7, 1 + n

    stays = 1 / np.arange(1, 8)
    found = run(lindley.Chain(0, cycle, measures={"n": int}), 1_000_003)["n"]
    assert holds(found, stays @ np.arange(7) / stays.sum(), within=1e-3)
    assert run(queue(0, start=20), 100_000)["n"].pmf(0) == 1


def test_a_misspelt_label_is_no_flow_of_zero():
    doubted(queue(), "did you mean 'served'", customers=100_000, measures=["flow[servd]"])
    with pytest.raises(KeyError, match=r"flow\[served"):
        run(queue(), 100_000)["flow[servd]"]


@pytest.mark.parametrize(
    ("item", "message"),
    [((0, -1), "rate is negative"), (([1], 1), "not hashable"), (3, "a transition is")],
)
def test_bad_input_names_the_state_and_the_transition(item, message):
    def transitions(n):
        yield n + 1, 1
        yield item if n == 7 else (0, 0.1)

    with pytest.raises(lindley.InputError, match=f"in state 7, transition 2.*{message}"):
        run(lindley.Chain(0, transitions, measures={"n": int}))


def test_a_chain_that_explodes_in_a_period_is_refused():
    def births(n):
        yield n + 1, n * n

    chain = lindley.Chain(1, births, measures={"n": int}, schedule={"period": 50, "periods": 1})
    with pytest.raises(lindley.InputError, match="may explode"):
        lindley.simulate(chain, max_customers=100_000, seed=1)


def test_a_replication_does_not_depend_on_what_its_process_knows(monkeypatch):
    chain = queue(0.9, measures={"root": math.sqrt})
    measures = tuple(chain.measure_names())

    def root(tables):
        sums = LongReplication(tables, measures, 5, 0, 100, 20_000)().measures["root"]
        return [sums.weight, *sums.powers, *sums.cells]

    alone, used = root(JumpTables(chain)), JumpTables(chain)
    LongReplication(used, measures, 6, 0, 0, 20_000)()
    assert root(used) == alone == root(pickle.loads(cloudpickle.dumps(used)))
    monkeypatch.setattr("lindley.sim.jumps.walks.MOST_STATES", 8)
    monkeypatch.setattr("lindley.sim.jumps.walks._MOST_SEEN", 4)
    assert root(used) == pytest.approx(alone, rel=1e-9)


def test_forgetting_states_changes_no_path(monkeypatch):
    chain = queue(schedule={"period": 5, "rate": [3, 2]}, time_to={"far": lambda n: n > 15})
    remembered = run(chain, 40_000)
    monkeypatch.setattr("lindley.sim.jumps.walks.MOST_STATES", 12)
    forgotten = run(chain, 40_000)
    for name in ("n", "n@end", "time_to[far]"):
        assert forgotten[name].mean() == pytest.approx(remembered[name].mean(), rel=1e-12)


def test_a_chain_that_never_meets_a_state_twice_has_intervals(monkeypatch):
    def shifts(bits):
        yield from (((2 * bits + bit) % 2**60, 1) for bit in (0, 1))

    monkeypatch.setattr("lindley.sim.jumps.walks.MOST_STATES", 5000)
    monkeypatch.setattr("lindley.sim.jumps.pilots._FIRST_LENGTH", 1024)
    chain = lindley.Chain(2**59, shifts, measures={"odd": lambda n: n % 2})
    assert holds(run(chain, 10_000)["odd"], 0.5)


def test_an_interrupted_run_resumes_with_the_same_result(folder, monkeypatch):
    honest, calls = LongReplication.__call__, []

    def counted(replication):
        calls.append(replication)
        if len(calls) == 20:
            raise KeyboardInterrupt
        return honest(replication)

    monkeypatch.setattr(LongReplication, "__call__", counted)
    chain = queue()
    with pytest.raises(KeyboardInterrupt):
        run(chain, 100_000, checkpoint="kept")
    resumed = run(chain, 100_000, checkpoint="kept").to_dict()
    assert len(calls) == 33
    assert resumed == run(chain, 100_000).to_dict()
    assert run(queue(0.6), 100_000, checkpoint="kept")["n"].mean() > 1.2


def test_a_cluster_gives_the_local_result():
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    chain = queue(time_to={"three": lambda n: n == 3})
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.Client(n_workers=1, threads_per_worker=2, protocol="tcp", **local) as client:
        found = lindley.simulate(chain, customers=100_000, seed=1, scheduler=client)
    assert found.to_dict() == run(chain, 100_000).to_dict()


def test_a_run_goes_on_to_its_precision():
    found = lindley.simulate(queue(), precision=0.002, seed=1, jobs=1)["n"]
    assert np.ptp(found.ci()) / 2 <= 0.002 * found.mean()
    assert holds(found, 1, within=0.005)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.lists(st.sampled_from([-2, 0, 0.5, 3, math.inf]), max_size=6), min_size=1))
def test_sums_of_values_merge_as_their_samples_do(samples):
    merged = Sums.merged([value_sums(np.array(s, float), np.ones(len(s)), 1) for s in samples])
    pooled, points = np.concatenate(samples), np.array([-3, -2, 0.2, 0.5, 3, 9])
    assert merged.above(points).tolist() == [(pooled > x).sum() for x in points]
