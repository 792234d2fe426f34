"""Claims against the exact answer, with own intervals or a tolerance, and over their range."""

import json
import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lindley
from lindley.analytic.exact import Exact

RUN = {"seed": 3, "jobs": 1, "customers": 300_000}
JUDGES = pytest.mark.parametrize("against", ["exact", "simulation"])


def queue(rate, time=None, **keys):
    service = {"time": time or {"dist": "exponential", "mean": 1}}
    return {"arrivals": {"kind": "poisson", "rate": rate}, "service": service, "queue": keys}


def judged(claims, model="mm1", against="exact", **options):
    return lindley.validate(model, claims=claims, against=against, **RUN | options)


def mm1_wait(x):
    return 1 - 0.8 * math.exp(-0.2 * x)


def md1_wait(x, rate):
    """Erlang's series, which cancels far out."""
    terms = range(int(x) + 1)
    return (1 - rate) * sum(
        math.exp(rate * (x - k)) * (rate * (k - x)) ** k / math.factorial(k) for k in terms
    )


LOGNORMAL = queue(0.95, lindley.Lognormal(mu=-1.2, sigma=math.sqrt(2.4)))
LOGNORMAL_WAIT = 0.95 * math.exp(2.4) / (2 * 0.05)


def test_a_refuted_claim_needs_no_long_run_and_is_shown_the_exact_value(folder):
    with warnings.catch_warnings(action="error", category=lindley.AccuracyWarning):
        result = lindley.validate(LOGNORMAL, claims={"waiting": 107}, seed=1, report="r.html")
    assert (result.verdict, result.simulated.customers) == ("disagree", 100_000)
    assert result.failures[0].exact == pytest.approx(LOGNORMAL_WAIT)
    document = result.to_dict()
    assert document["judges"] == ["exact", "simulation"]
    assert document["exact"]["measures"]["waiting"]["mean"] == pytest.approx(LOGNORMAL_WAIT)
    assert "--customers" not in document["command"]
    assert "107 against an exact 104.72018" in repr(result)
    assert "<td>104.72018</td>" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("mean", "verdict"),
    [
        (105, "agree"),
        (104.7, "agree"),
        (104.7202, "agree"),
        (104, "disagree"),
        (104.723, "disagree"),
        ("inf", "disagree"),
    ],
)
def test_a_claim_is_held_to_its_digits(mean, verdict):
    assert judged({"waiting": mean}, LOGNORMAL).verdict == verdict


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0.01, 0.99), st.integers(3, 15), st.sampled_from([1e-6, 1, 1e6]))
def test_a_right_number_is_never_refuted_however_it_is_rounded(load, digits, unit):
    def printed(value):
        return float(f"{value:.{digits}g}")

    mean = unit / (1 - load)
    sojourn = {"moments": [printed(mean), printed(2 * mean**2)]}
    sojourn["quantiles"] = {0.9: printed(mean * math.log(10))}
    model = queue(load / unit, lindley.Exponential(mean=unit))
    assert judged({"sojourn": sojourn}, model).verdict == "agree"


@pytest.mark.parametrize(
    "claims",
    [
        {"in_system": 0.2 * 0.8 ** np.arange(200)},
        {"in_system": lambda n: 0.2 * 0.8**n},
        {"in_system": {"cdf": stats.geom(0.2, loc=-1).cdf}},
        {"waiting": mm1_wait},
        {"service_level": mm1_wait},
        {"waiting": {"sf": {"x": [100], "p": [0.8 * math.exp(-20)]}}},
        {"sojourn": {"laplace": lambda s: 0.2 / (0.2 + s)}},
        {"in_system": {"laplace": lambda s: 0.2 / (1 - 0.8 * math.exp(-s))}},
        {"sojourn": {"quantiles": {0.5: 5 * math.log(2)}}},
    ],
)
def test_each_form_is_confirmed_exactly_and_refuted_for_a_queue_a_hair_away(claims):
    assert judged(claims).verdict == "agree"
    assert judged(claims, queue(0.8002)).verdict == "disagree"


@pytest.mark.parametrize(("factor", "verdict"), [(1, "agree"), (1.2, "disagree")])
def test_a_loss_too_rare_to_simulate_is_judged(factor, verdict):
    loss = factor * 0.5**31 / (1 - 0.5**31)
    assert judged({"loss": loss}, queue(0.5, capacity=30), None).verdict == verdict


@pytest.mark.parametrize(("swap", "verdict"), [(False, "agree"), (True, "disagree")])
def test_a_joint_function_is_judged_exactly(swap, verdict):
    streams = [lindley.Poisson(rate=0.2, class_="a"), lindley.Poisson(rate=0.3, class_="b")]
    model = lindley.Model(arrivals=streams, service={"time": lindley.Exponential(mean=1)})
    claim = {"pmf": lambda a, b: 0.5 * math.comb(a + b, a) * 0.2**a * 0.3**b}
    claim["classes"] = ["b", "a"] if swap else ["a", "b"]
    assert judged({"joint_in_system": claim}, model).verdict == verdict


def test_a_printed_table_may_be_cut_to_so_many_decimals_or_digits():
    printed = [0.4861, 0.3340, 0.1025, 0.0431, 0.0186, 0.0083, 0.0038, 0.0017]  # He, Table 6.1
    assert judged({"workload": printed}, "he-6.1").verdict == "agree"
    assert judged({"workload": [*printed[:-1], 0.0019]}, "he-6.1").verdict == "disagree"
    cut = [float(f"{p:.9e}"[:5] + f"{p:.9e}"[-4:]) for p in 0.2 * 0.8 ** np.arange(60)]
    assert judged({"in_system": cut}).verdict == "agree"


def test_a_solver_that_warns_refutes_nothing(monkeypatch):
    def off(exact, measure):
        warnings.warn("it did not converge", lindley.AccuracyWarning, stacklevel=1)
        return lindley.model.distribution.MeanOnly("waiting", 4.5)

    monkeypatch.setattr(Exact, "answer", off)
    assert judged({"waiting": 4}).verdict == "inconclusive"
    both = judged({"waiting": 4}, against=None)
    assert both.verdict == "agree"
    assert "the solver warns that it did not converge" in repr(both)


def test_what_the_solver_lacks_is_left_to_the_simulation():
    with pytest.raises(lindley.NoMethodError):
        judged({"waiting": 1}, "mg3")
    assert judged({"in_service": 1}, "mg3", None).to_dict()["judges"] == ["simulation"]
    sharing = queue(0.5, 1, discipline="ps")
    claims = {"sojourn": {"mean": 2, "cdf": {"x": [1.5], "p": [0.1]}}}
    assert judged(claims, sharing).verdict == "inconclusive"
    assert [check.statistic for check in judged(claims, sharing, None).failures] == ["cdf"]


def test_the_exact_answer_alone_runs_nothing_and_is_saved_and_reported(command):
    Path("c.json").write_text(json.dumps({"waiting": 4.05}))
    line = "validate mm1 --claims c.json --against exact"
    refuted = command(f"{line} --json --output v.json")
    assert (refuted.exit_code, refuted.document["simulated"]) == (1, None)
    assert lindley.load_result("v.json").failures[0].exact == pytest.approx(4)
    assert command("report v.json v.html").exit_code == 0
    assert command(f"{line} --tolerance 0.02").exit_code == 0
    assert command(f"{line} --tolerance 2").exit_code == 2


@JUDGES
@pytest.mark.parametrize(
    ("mean", "ci", "verdict"),
    [
        (4.1, [3.9, 4.3], "agree"),
        (4.22, {"mean": [4.02, 4.42]}, "agree"),  # One 95% interval in twenty misses.
        (4.1, {"low": 3.9, "high": 4.3}, "agree"),
        (4.5, [4.4, 4.6], "disagree"),
        (6, [1, 11], "inconclusive"),
        (6, {"mean": None}, "inconclusive"),
    ],
)
def test_a_claim_with_an_interval_is_an_estimate(against, mean, ci, verdict):
    assert judged({"waiting": {"mean": mean, "ci": ci}}, against=against).verdict == verdict


@JUDGES
def test_a_simulation_is_a_claim_with_its_own_errors(against):
    run = lindley.simulate("mas-ph", **RUN | {"seed": 8})
    assert not judged(run.to_dict(), "mas-ph", against).failures
    assert judged({"waiting": run["waiting"]}, "mas-ph", against).verdict == "agree"
    assert judged({"waiting": run["sojourn"]}, "mas-ph", against).verdict == "disagree"


@JUDGES
@pytest.mark.parametrize(
    ("claim", "tolerance", "verdict"),
    [
        (4.3, 0.08, "agree"),
        (4.3, 0.02, "disagree"),
        (5.5, 0.4, "agree"),
        (lambda x: 1 - 0.8 * math.exp(-0.22 * x), 0.06, "agree"),
        (lambda x: 1 - 0.8 * math.exp(-0.22 * x), 0.01, "disagree"),
    ],
)
def test_a_tolerance_admits_an_approximation(against, claim, tolerance, verdict):
    assert judged({"waiting": claim}, against=against, tolerance=tolerance).verdict == verdict


def test_the_assertion_takes_both_options():
    lindley.assert_agrees("mm1", {"waiting": 4.05}, against="exact", tolerance=0.02)
    with pytest.raises(AssertionError, match="give it a tolerance"):
        lindley.assert_agrees("mm1", {"waiting": 4.000123}, against="exact")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"against": "exakt"}, "did you mean 'exact'"),
        ({"claims": None}, "none are given"),
        ({"tolerance": -0.1}, "tolerance"),
        ({"tail": [1e-6]}, "need the simulation"),
        ({"claims": {"waiting": {"mean": 4, "ci": [5, 6]}}}, "waiting.ci.mean: .*between"),
        ({"claims": {"waiting": {"mean": 4, "ci": [0.1]}}}, r"\[low, high\]"),
        ({"claims": {"waiting": {"mean": 4, "ci": {"meen": [3, 5]}}}}, "did you mean 'mean'"),
    ],
)
def test_bad_terms_are_refused(options, message):
    with pytest.raises(lindley.InputError, match=message):
        judged(**{"claims": {"waiting": 4}} | options)


MD1 = queue(0.3, 1)
WRONG_CURVES = {
    "in a gap": (MD1, "sojourn", lambda x: md1_wait(x - 1, 0.3) if x >= 1 else 0.7 * x),
    "a jump too soon": (MD1, "sojourn", lambda x: md1_wait(max(x - 1, 0), 0.3) * (x >= 0.999)),
    "noise that cancels": (queue(0.8, 1), "waiting", lambda x: md1_wait(x, 0.8)),
    "faint noise": ("mm1", "waiting", lambda x: mm1_wait(x) + 1e-4 * math.sin(1e9 * x) * (x < 9)),
    "flat for a while": ("mm1", "waiting", lambda x: mm1_wait(3 if 3 < x < 4.5 else x)),
    "falls far out": ("mm1", "waiting", lambda x: mm1_wait(x) if x < 2000 else 0.5),
    "over 1 far out": ("mm1", "waiting", lambda x: mm1_wait(x) + 1e-8 * x),
    "never reaches 1": ("mm1", "waiting", lambda x: 0.9999 * mm1_wait(x)),
    "an sf that rises": ("mm1", "waiting", {"sf": lambda x: 1 - mm1_wait(x) + 0.1 * (x > 500)}),
    "a far cell": ("mm1", "in_system", lambda n: 0.2 * 0.8**n + 0.3 * (n == 150)),
    "cells that cancel": (
        "mm1",
        "in_system",
        [0.2 * 0.8**n + (n == 90) - (n == 91) for n in range(99)],
    ),
    "a table that falls": (
        "mm1",
        "waiting",
        {"cdf": {"x": [0, 60, 70], "p": [0.2, 0.999995, 0.99998]}},
    ),
    "a transform at large s": ("mm1", "sojourn", {"laplace": lambda s: 0.2 / (0.2 + min(s, 2))}),
}


@JUDGES
@pytest.mark.parametrize("name", WRONG_CURVES)
def test_a_curve_is_held_to_its_whole_range(name, against):
    model, measure, claim = WRONG_CURVES[name]
    assert judged({measure: claim}, model, against).verdict == "disagree"


@JUDGES
def test_a_scipy_law_may_not_pass_its_negative_values_off_as_the_atom_at_0(against):
    law = stats.expon(loc=5 * math.log(0.8), scale=5)
    (failure,) = judged({"waiting": {"cdf": law.cdf}}, against=against).failures
    assert failure.analytic == pytest.approx(0.2)
    assert "never negative" in str(failure)


@JUDGES
def test_a_right_series_is_not_blamed_for_rounding_errors_after_it_has_ended(against):
    result = judged({"sojourn": lambda x: md1_wait(x - 1, 0.3) if x >= 1 else 0}, MD1, against)
    assert result.verdict == "agree"
    assert "rounding errors take over" in repr(result)


def test_an_error_of_the_stated_size_is_seen_wherever_it_lies():
    def with_a_step(start, size):
        """It keeps its value from `start`, until it is too low by `size`."""
        held = mm1_wait(start)
        return lambda x: held if x >= start and mm1_wait(x) - held < size else mm1_wait(x)

    right = judged({"waiting": mm1_wait}, against="simulation")
    assert "anywhere in the claimed distribution" in right.summary
    size = right.detectable["probability"]
    assert size < 1 - mm1_wait(13.3)  # So that each step below reaches that size.
    for start in (0, 0.37, 1.9, 4.4, 8.1, 13.3):
        assert judged({"waiting": with_a_step(start, size)}, against="simulation").failures


def geometric(ratio, share=1):
    return lambda n: share * (1 - ratio) * ratio**n


def md1_sojourn_transform(service):
    return {"laplace": lambda s: s / (2 * s - 1 + math.exp(-s)) * math.exp(-service * s)}


ALL_BUSY = 1 / (1 + 0.9 * sum(math.factorial(10) / math.factorial(n) for n in range(10)))
"""Erlang's formula for 10 servers and an offered load of 1: about 1e-7."""
FAINT_ERRORS = {
    "cells that lack 0.5%": (queue(0.9999), "in_system", lambda e: geometric(0.9999, 1 - e / 200)),
    "cells of 0": (queue(1 - 5e-7), "in_system", lambda e: geometric(1 - 5e-7, 1 - e)),
    "a long count": (
        queue(0.99999),
        "in_system",
        lambda e: {"cdf": lambda n: 1 - 0.99999 ** (n + 1) * (n < 150_000 or not e)},
    ),
    "a rare wait": (
        queue(1, servers=10),
        "waiting",
        lambda e: {"sf": lambda x: (1 + e) * ALL_BUSY * math.exp(-9 * x)},
    ),
    "a transform with a jump": (
        queue(0.5, 1),
        "sojourn",
        lambda e: md1_sojourn_transform(1 + 1e-4 * e),
    ),
    "a far quantile": (
        "mm1",
        "sojourn",
        lambda e: {"quantiles": {1 - 1e-9: round(5 * math.log(1e9) + e, 1)}},
    ),
}


@pytest.mark.parametrize("name", FAINT_ERRORS)
def test_an_error_cannot_hide_in_small_probabilities(name):
    model, measure, claim = FAINT_ERRORS[name]
    verdicts = [judged({measure: claim(error)}, model).verdict for error in (0, 1)]
    assert verdicts == ["agree", "disagree"]


@JUDGES
@pytest.mark.parametrize(("load", "decimals"), [(0.95, 3), (0.995, 3), (0.995, 4)])
def test_a_printed_table_of_small_probabilities_is_not_refuted(load, decimals, against):
    table = [round(geometric(load)(n), decimals) for n in range(1000)]
    with warnings.catch_warnings(action="ignore", category=lindley.AccuracyWarning):
        assert not judged({"in_system": table}, queue(load), against).failures


@pytest.mark.parametrize(
    ("empty", "verdict"), [(0.2, "agree"), (0.21, "inconclusive"), (0.6, "disagree")]
)
def test_the_interval_of_a_mean_does_not_excuse_every_other_number(empty, verdict):
    claim = {"mean": 4.05, "ci": [3.9, 4.2], "pmf": [empty]}
    assert judged({"in_system": claim}, against=None).verdict == verdict


def test_claims_that_release_0_2_took_are_still_taken():
    def cdf(x):
        assert x < 60
        return 1 - math.exp(-x / 5)

    assert judged({"sojourn": cdf}, against=None, customers=20_000).verdict == "agree"
    with pytest.warns(lindley.Notice, match="waiting.ci: is ignored"):
        assert judged({"waiting": {"mean": 4, "ci": "95%"}}).verdict == "agree"


@pytest.mark.parametrize(
    ("model", "claims"),
    [
        ("mm1", {"waiting": mm1_wait, "in_system": geometric(0.81)}),
        ("mm1", {"sojourn": {"laplace": lambda s: 1 / (1 + 5 * s)}}),
        ("mas-ph", {"joint_in_system": [[0.5, 1e-9], [0.1, 0.1]]}),
    ],
)
def test_every_check_beside_a_run_has_its_estimate_and_interval(model, claims):
    checks = judged(claims, model, against=None).to_dict()["checks"]
    assert any("exact" in check for check in checks)
    assert all(check["ci"][0] <= check["simulated"] <= check["ci"][1] for check in checks)


def test_an_error_of_the_stated_size_is_outside_even_the_long_side_of_a_skewed_interval():
    model, wait = queue(0.3, lindley.Lognormal(mu=0, sigma=1)), 0.3 * math.exp(2) / 2
    wait /= 1 - 0.3 * math.exp(0.5)
    (check,) = judged({"waiting": wait}, model, "simulation")["waiting"]
    above, below = check.ci[1] - check.simulated, check.simulated - check.ci[0]
    assert above > 1.1 * below
    # The interval reaches some 3.3 standard errors, and a power of 95% takes 1.645 more.
    assert check.detectable > 1.3 * above


def test_a_pmf_that_lacks_more_than_a_run_can_see_is_remarked_on():
    result = judged({"in_system": geometric(0.8, 0.999)}, against="simulation")
    assert "sums to only 0.999" in repr(result)


def test_a_point_at_which_several_checks_fail_is_printed_once():
    result = judged({"in_system": stats.geom(0.5, loc=-1)}, queue(0.52), against=None)
    assert sum(check.what == "P(X <= 0)" for check in result.failures) > 1
    assert repr(result).count("fails: in_system, P(X <= 0)") == 1


def test_a_curve_is_not_confirmed_by_a_run_that_could_hide_a_large_error():
    """Rare long services leave a short run one narrow interval, and the claim errs beside it."""
    time = lindley.Hyperexponential(p=[0.9991, 0.0009], rates=[747, 4.36])
    model = lindley.Model(arrivals=lindley.Poisson(rate=468), service={"time": time})
    true = lindley.solve(model)["sojourn"]
    start, end = true.quantile([0.35, 0.45])
    claims = {"sojourn": {"cdf": lambda x: true.cdf(start if start < x < end else x)}}
    for seed in (1305425117, 1, 2):
        run = {"customers": 235_000, "seed": seed, "jobs": 1}
        result = lindley.validate(model, claims=claims, against="simulation", **run)
        assert result.verdict != "agree"


def test_a_curve_is_followed_as_far_as_it_reaches_itself():
    """One service in two million is so long that it makes 1.5% of the waits, and none is seen."""
    time = lindley.Hyperexponential(p=[1 - 5.7e-7, 5.7e-7], rates=[1, 1.4e-5])
    model = lindley.Model(arrivals=lindley.Poisson(rate=0.36), service={"time": time})
    true = lindley.solve(model)["waiting"]
    beyond = 20 * true.isf(1e-3)
    claims = {"waiting": {"cdf": lambda x: true.cdf(x) if x < beyond else 0.5}}
    result = lindley.validate(model, claims=claims, against="simulation", customers=50_000, seed=1)
    assert any(check.malformed and check.at >= beyond for check in result.failures)
