"""Right numbers agree, wrong ones do not, and a short run says that it cannot tell."""

import json
from dataclasses import replace
from functools import partial
from math import exp
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lindley
from benchmarks.calibration import trials
from lindley.validation import engine_check as engine_check

CASES = sorted(Path(__file__).parents[1].glob("cases/*.toml"))
RUN = {"seed": 1, "customers": 400_000, "against": "simulation"}
MM1 = lindley.load("mm1").to_dict()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_each_case_agrees_with_the_solver_and_with_its_own_answers(case):
    customers = 3_000_000 if case.stem in ("he-6.2", "md1") else 300_000
    solved = lindley.validate(case, seed=1, customers=customers)
    assert solved.verdict == "agree", solved
    answers = case.with_suffix(".json")
    assert {check.measure for check in solved.checks} >= set(
        json.loads(answers.read_text())["measures"]
    )
    claimed = lindley.validate(case, claims=answers, seed=2, customers=customers)
    assert claimed.verdict == "agree", claimed


@pytest.mark.parametrize("fault", trials.FAULTS)
def test_planted_faults_are_caught(fault):
    assert trials.fault(fault, 300_000, seed=1)["caught"]


def test_lifo_has_the_mean_of_fifo_and_another_distribution():
    lifo = MM1 | {"queue": {"discipline": "lifo"}}
    result = lindley.validate(
        lifo, claims={"waiting": lindley.solve("mm1")["waiting"]}, **RUN | {"customers": 60_000}
    )
    assert {check.statistic for check in result.failures} == {"cdf"}


@pytest.mark.parametrize(("mean", "verdict"), [(4.0, "agree"), (4.04, "disagree")])
def test_default_settings_see_one_percent(mean, verdict):
    result = lindley.validate("mm1", claims={"waiting": mean}, seed=1, against="simulation")
    assert result.verdict == verdict
    assert result.detectable["mean"] < 0.01


@pytest.mark.parametrize(
    "claims",
    [
        {"in_system": 0.2 * 0.8 ** np.arange(200)},
        {"in_system": lambda n: 0.2 * 0.8**n},
        {"in_system": stats.geom(0.2, loc=-1)},
        {"sojourn": stats.expon(scale=5)},
        {"waiting": lambda x: 1 - 0.8 * exp(-0.2 * x)},
        {"waiting": {"sf": {"x": [0, 1.2345], "p": [0.8, 0.8 * exp(-0.2469)]}}},
        {"sojourn": {"laplace": lambda s: 0.2 / (0.2 + s)}},
        {"in_system": {"laplace": lambda s: 0.2 / (1 - 0.8 * exp(-s))}},
        {"sojourn": {"quantiles": {"0.5": 5 * np.log(2)}, "moments": [5, 50]}},
        {"Measures": {"Waiting": {"Mean": "8/2"}}, "load": 0.8},
    ],
)
def test_each_form_of_claim_passes_when_right_and_fails_for_another_queue(claims):
    assert lindley.validate("mm1", claims=claims, **RUN).verdict == "agree"
    other = MM1 | {"arrivals": {"kind": "poisson", "rate": 0.76}}
    assert lindley.validate(other, claims=claims, **RUN).verdict == "disagree"


def test_a_failure_says_where_and_by_how_much():
    pmf = 0.2 * 0.8 ** np.arange(12)
    pmf[[5, 6]] += 0.005, -0.005
    result = lindley.validate("mm1", claims={"in_system": pmf, "waiting": 4.0}, **RUN)
    cells = {check.at: check.difference for check in result.failures if check.statistic == "pmf"}
    assert cells == pytest.approx({5: 0.005, 6: -0.005}, abs=0.001)
    assert "in_system, P(X = 5)" in repr(result)


def test_a_table_cut_to_four_digits_is_not_held_to_more():
    printed = [0.4861, 0.3340, 0.1025, 0.0431, 0.0186, 0.0083, 0.0038, 0.0017]  # He, Table 6.1
    assert lindley.validate("he-6.1", claims={"workload": printed}, **RUN).verdict == "agree"


def test_a_joint_table_may_list_its_classes_in_any_order():
    case = next(case for case in CASES if case.stem == "mas-gamma")
    table = np.array(
        json.loads(case.with_suffix(".json").read_text())["measures"]["joint_in_system"]["pmf"]
    )
    for classes, verdict in ((["b", "a"], "agree"), (["a", "b"], "disagree")):
        claims = {"joint_in_system": {"classes": classes, "pmf": table.T}}
        assert lindley.validate(case, claims=claims, **RUN).verdict == verdict


def test_a_tail_that_was_never_seen_is_bounded_but_not_confirmed():
    def verdict(p):
        return lindley.validate(
            "mm1", claims={"waiting": {"sf": {"x": [100], "p": [p]}}}, **RUN
        ).verdict

    assert (verdict(0.8 * exp(-20)), verdict(0.01)) == ("inconclusive", "disagree")


@pytest.mark.parametrize(("factor", "verdict"), [(1, "agree"), (1.2, "disagree")])
def test_importance_sampling_judges_a_far_tail(factor, verdict):
    claims = {"waiting": {"sf": {"x": [100], "p": [factor * 0.8 * exp(-20)]}}}
    assert lindley.validate("mm1", claims=claims, tail=[1e-6], **RUN).verdict == verdict


def test_the_solvers_far_tail_is_compared_for_each_class():
    result = lindley.validate("he-6.3", measures=["waiting", "waiting[2]"], tail=[1e-9], **RUN)
    far = [check for check in result.checks if check.statistic == "tail"]
    assert [(check.measure, check.verdict) for check in far] == [
        ("waiting", "agree"),
        ("waiting[2]", "agree"),
    ]
    assert 1e-10 < far[0].simulated < 1e-8


def test_a_heavy_tail_is_judged_by_its_distribution():
    result = lindley.validate("heavy-tail", measures=["waiting"], **RUN)
    mean = result["waiting"][0]
    assert (result.verdict, mean.verdict, mean.ci) == ("agree", "inconclusive", None)
    assert lindley.validate("heavy-tail", claims={"waiting": 2.0}, **RUN).verdict == "inconclusive"


def test_a_short_run_is_inconclusive():
    with pytest.warns(lindley.AccuracyWarning, match="too short"):
        assert lindley.validate("mm1", customers=300, seed=1).verdict == "inconclusive"


def test_a_queue_without_chance_agrees_exactly():
    clockwork = {"arrivals": {"kind": "renewal", "interarrival": 3}, "service": {"time": 2}}
    assert lindley.validate(clockwork | {"time": "discrete"}, seed=1).verdict == "agree"


def test_without_a_formula_the_laws_are_checked():
    result = lindley.validate("mg3", seed=1, customers=20_000)
    assert result.verdict == "laws-only"
    assert {"Little's law", "utilization law"} < {check.statistic for check in result.checks}
    assert "queue.servers is 3" in result.to_dict()["no_method"]


def test_the_laws_catch_a_sampler_with_another_mean():
    law = lindley.Sampler(draw=lambda rng, n: rng.exponential(1.05, n), expected=1.0)
    result = lindley.validate(MM1 | {"service": {"time": law}}, **RUN)
    assert [check.statistic for check in result.failures] == ["utilization law"]


def test_a_compiled_engine_that_strays_stops_the_validation(monkeypatch):
    honest = engine_check.record_blocks

    def straying(model, seed, engine):
        for block in honest(model, seed, engine):
            block.departure[7] = np.nextafter(
                block.departure[7], 0 if engine == "compiled" else block.departure[7]
            )
            yield replace(block)

    monkeypatch.setattr(engine_check, "record_blocks", straying)
    with pytest.raises(engine_check.EngineMismatchError, match="`departure` from customer 7"):
        lindley.validate("mm1", **RUN)


def test_the_assertion_helper_passes_only_on_agreement():
    assert lindley.assert_agrees("mm1", {"waiting": 4}, customers=400_000).verdict == "agree"
    with pytest.raises(AssertionError, match=r"waiting, mean: 5 against an exact 4"):
        lindley.assert_agrees("mm1", {"waiting": 5}, customers=400_000)
    with pytest.raises(AssertionError, match="inconclusive"), pytest.warns(lindley.AccuracyWarning):
        lindley.assert_agrees("mm1", {"waiting": 4}, customers=100, against="simulation")


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ({"waiting[voice]": 1}, "no such measure"),
        ({"loss": 0}, "no such measure"),
        ({}, "claims no measure"),
        ({"measures": {"waiting": {}}}, "claims nothing"),
        ({"waiting": {"meen": 4}}, "did you mean 'mean'"),
        ({"waiting": {"pmf": [0.2]}}, "continuous"),
        ({"waiting": [0.2, 0.5]}, "points `at`"),
        ({"waiting": float("nan")}, "waiting.mean"),
        ({"waiting": {"cdf": {"x": [1, 2], "p": [0.3]}}}, "2 values of x but 1 of p"),
        ({"waiting": lambda x: None}, "one real number"),
        ({"measures": {"waiting": 4}, "sojourn": 5}, "belongs inside"),
    ],
)
def test_a_malformed_claim_is_an_error_and_never_a_pass(claims, message):
    with pytest.raises(lindley.InputError, match=message):
        lindley.validate("mm1", claims=claims, seed=1, customers=20_000)


WORDS = st.sampled_from(
    ["mean", "moments", "quantiles", "pmf", "cdf", "x", "p", "classes", "0.5", "a"]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.dictionaries(st.sampled_from(["waiting", "in_system", "joint_in_queue", "load"]), VALUES))
def test_any_table_is_a_claim_or_a_clear_error(table):
    from lindley.validation.claims import claimable_in, parse_claims

    try:
        claims = parse_claims(table, partial(claimable_in, lindley.load("mas-ph")))
    except lindley.InputError:
        return
    assert json.loads(json.dumps(claims.to_dict(), allow_nan=False))[
        "measures"
    ].keys() == table.keys() - {"load"}


def queue(arrivals, time, **more):
    arrivals = arrivals if isinstance(arrivals, dict) else {"kind": "poisson", "rate": arrivals}
    return {"arrivals": arrivals, "service": {"time": time}, **more}


EVERY_SLOT = {"arrivals": {"kind": "bernoulli", "p": 1}, "time": "discrete"}
AWKWARD = {
    "services lost in the clock": queue(0.5, lindley.Gamma(shape=0.2, scale=5)),
    "a clock far beyond the services": queue(1e-4, 0.1),
    "a period that the window cuts": EVERY_SLOT | {"service": {"time": 3, "bulk": 4}},
    "a quantile on a tie": {
        "time": "discrete",
        "arrivals": {"kind": "renewal", "interarrival": 3, "batch_size": 5},
        "service": {"time": 4, "bulk": 7},
    },
    "a long cycle": {
        "time": "discrete",
        "arrivals": {"kind": "bernoulli", "p": 0.9},
        "service": {"time": 300, "bulk": 400},
    },
    "a wait too rare to be seen": queue(
        {
            "kind": "renewal",
            "interarrival": lindley.Pmf(values=[2, 7, 9], p=[2e-7, 0.5, 0.5 - 2e-7]),
        },
        lindley.Pmf(values=[2, 3], p=[0.5, 0.5]),
    )
    | {"time": "discrete"},
    "a server that never rests": queue(5, lindley.Exponential(mean=1), queue={"capacity": 50}),
    "all the mass in a cell": queue(0.8, 50, queue={"capacity": 20}),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_model_gets_no_false_alarm(name):
    result = lindley.validate(AWKWARD[name], **RUN)
    assert result.verdict == "agree", result


def test_many_servers_are_left_to_fill():
    model = queue(900, lindley.Exponential(mean=1), queue={"servers": 1000})
    result = lindley.validate(model, claims={"in_service": 900}, **RUN)
    assert (result.verdict, result.detectable["mean"] < 0.02) == ("agree", True)


def test_services_of_no_length_leave_the_workload_alone():
    sharing = queue(0.5, lindley.Pmf(values=[0, 1.5], p=[0.5, 0.5]), queue={"discipline": "ps"})
    result = lindley.validate(sharing, claims={"workload": 0.45}, **RUN | {"customers": 100_000})
    assert (result.verdict, result.detectable["mean"] < 0.06) == ("agree", True)


@pytest.mark.parametrize(("mean", "verdict"), [(1e6, "inconclusive"), (0.1, "disagree")])
def test_an_easy_probability_does_not_carry_a_mean_without_an_interval(mean, verdict):
    claims = {"waiting": {"mean": mean, "cdf": {"x": [0], "p": [0.5]}}}
    heavy = queue(0.5, lindley.Pareto(shape=3.5, scale=5 / 7))
    assert lindley.validate(heavy, claims=claims, **RUN).verdict == verdict


@pytest.mark.parametrize(
    "claims", [{"loss": 1e-9}, {"waiting": {"mean": 1, "sf": {"x": [60], "p": [1e-7]}}}]
)
def test_what_is_too_rare_to_see_is_not_confirmed(claims):
    roomy = queue(0.5, lindley.Exponential(mean=1), queue={"capacity": 40})
    assert lindley.validate(roomy, claims=claims, **RUN).verdict == "inconclusive"


@pytest.mark.parametrize(("mean", "verdict"), [(0.75, "agree"), (0.76, "disagree")])
def test_a_claim_about_an_exact_replay_is_held_to_it(folder, mean, verdict):
    Path("log.csv").write_text("t,s\n0,2\n1,2\n2,2\n9,1\n")
    replay = queue({"kind": "trace", "file": "log.csv", "timestamp": "t"}, {"column": "s"})
    claims = {"waiting": {"mean": mean, "cdf": {"x": [1], "p": [0.75]}, "quantiles": {0.9: 2}}}
    assert lindley.validate(replay, claims=claims).verdict == verdict


def test_a_printed_table_may_reach_one():
    x = np.array([10, 20, 30, 40])
    table = {"x": x, "p": (1 - 0.8 * np.exp(-0.2 * x)).round(3)}
    assert lindley.assert_agrees("mm1", {"waiting": {"cdf": table}}).checks[3].analytic == 1


def test_a_class_that_is_hardly_seen_is_not_judged():
    streams = [lindley.Poisson(rate=0.5, class_="a"), lindley.Poisson(rate=1e-4, class_="b")]
    model = lindley.Model(arrivals=streams, service={"classes": {"a": 1, "b": 100}})
    result = lindley.validate(model, measures=["in_queue[b]"], **RUN)
    assert result.verdict == "inconclusive"
    assert "about 80 customers of its class" in result.summary
