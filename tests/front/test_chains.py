"""A user's chain through every public function."""

import base64
import json
import math
import re

import numpy as np
import pandas as pd
import pytest
from small_chains import by_period, queue

import lindley
from lindley.analytic.markov.exact import ExactChain
from lindley.model.errors import NoMethodError

RUN = {"customers": 600_000, "seed": 1, "jobs": 1}
RATES = [0.5, 3, 1]
MEANS, ENDS = by_period(RATES, 2, 5)
DAY = queue(room=5, schedule={"period": 2, "rate": RATES})
MIXED = {"n": lambda n: n, "signed": lambda n: n - 1, "third": lambda n: n / 3}


@pytest.fixture(scope="module")
def day():
    return lindley.validate(DAY, **RUN)


@pytest.fixture
def no_solver(monkeypatch):
    def refuse(*_):
        raise NoMethodError("too many states")

    monkeypatch.setattr(ExactChain, "_compute", refuse)


def test_the_two_sides_agree_and_say_what_they_share(folder):
    chain = queue(measures=MIXED, time_to={"three": lambda n: n == 3})
    result = lindley.validate(chain, report="r.html", **RUN)
    assert (result.verdict, "same transition function" in result.summary) == ("agree", True)
    assert {check.measure for check in result.checks} == {*MIXED, "flow[served]", "time_to[three]"}
    assert result["signed"][0].verdict == "agree"  # Its mean is 0.
    assert "load" not in repr(result)
    result.save("r.json")
    saved = lindley.load_result("r.json")
    assert repr(saved) == repr(result)
    assert saved.analytic["signed"].pmf([-2, -1, 0]) == pytest.approx([0, 0.5, 0.25])
    assert saved.analytic["signed"].quantile([0.3, 0.9]).tolist() == [-1, 2]
    assert saved.simulated["signed"].ci("pmf", -1) == result.simulated["signed"].ci("pmf", -1)
    assert saved.analytic["time_to[three]"].mean() == pytest.approx(2 + 6 + 14)
    lindley.report("r.json", "again.html")
    assert (folder / "again.html").read_text() == (folder / "r.html").read_text()
    line = saved.plot("signed").axes[0].lines[-1]
    assert line.get_xydata()[0] == pytest.approx([-1, 0.5])


def test_a_fault_in_the_solver_is_caught_in_the_period_where_it_is(monkeypatch):
    honest = ExactChain.answer
    monkeypatch.setattr(ExactChain, "answer", lambda s, m, p=None: honest(s, m, 1 if p == 2 else p))
    result = lindley.validate(DAY, measures=["n"], **RUN)
    assert {check.measure for check in result.failures} == {"n in periods[2]"}


def test_a_result_by_period(day, folder):
    solution = day.analytic
    assert day.verdict == "agree"
    assert [(p.start, p.end) for p in solution.periods] == [(0, 2), (2, 4), (4, 6)]
    assert solution.periods[1]["n@end"].pmf(range(6)) == pytest.approx(ENDS[1])
    assert solution.to_frame()["n"].tolist() == pytest.approx(MEANS)
    assert re.search(rf"^1 +2 +4 +{MEANS[1]:.6g} ", repr(solution), re.MULTILINE)
    for side in (solution, day.simulated):
        side.save("side.json")
        periods = json.loads((folder / "side.json").read_text())["periods"]
        assert [list(period) for period in periods] == [["start", "end", "measures"]] * 3
        saved = lindley.load_result("side.json")
        assert repr(saved) == repr(side)
        pd.testing.assert_frame_equal(saved.to_frame(), side.to_frame())
    with pytest.raises(KeyError, match="periods are 0 to 2"):
        solution["n in periods[3]"]


def test_the_charts_by_period_show_the_means_against_time(day, folder):
    axes, frame = day.plot("n").axes[0], day.simulated.to_frame()
    simulated, exact = axes.lines
    assert exact.get_xydata() == pytest.approx(np.array([[0, 2, 4, 6], [*MEANS, MEANS[-1]]]).T)
    assert simulated.get_ydata()[:3].tolist() == frame["n"].tolist()
    band = set(axes.collections[0].get_paths()[0].vertices[:, 1])
    assert band == {*frame["n low"], *frame["n high"]}
    at_end = day.analytic.plot("n@end").axes[0].lines[0].get_xydata()
    assert at_end == pytest.approx(np.array([[2, 4, 6], np.array(ENDS) @ np.arange(6)]).T)
    day.report("day.html")
    section = (folder / "day.html").read_text().split('id="periods"')[1]
    picture = base64.b64decode(re.search(r"base64,([^\"]+)", section)[1]).decode()
    assert (">time<" in picture, f"<td>{MEANS[1]:.6g}</td>" in section) == (True, True)


@pytest.mark.parametrize("against", ["exact", "simulation"])
def test_a_claim_for_each_period(day, against):
    options = RUN | {"against": against}
    for claims in ({"n": MEANS}, {"periods": [{"n": mean} for mean in MEANS]}):
        lindley.assert_agrees(DAY, claims, **options)
    wrong = lindley.validate(DAY, claims={"n": [None, MEANS[1] * 1.05, MEANS[2]]}, **options)
    assert [check.measure for check in wrong.failures] == ["n in periods[1]"]
    assert wrong.plot().axes[0].lines[-1].get_ydata()[1] == MEANS[1] * 1.05
    with pytest.raises(lindley.InputError, match="2 values, but there are 3 periods"):
        lindley.validate(DAY, claims={"n": MEANS[:2]}, **options)


def test_a_whole_solution_or_its_file_is_a_claim(day, folder):
    day.analytic.save("day.json")
    for claims in (day.analytic, "day.json"):
        lindley.assert_agrees(DAY, claims, against="exact")
        other = DAY.with_parameters({"rate": [0.5, 3, 1.1]})
        assert lindley.validate(other, claims=claims, against="exact").verdict == "disagree"


def test_a_chain_is_the_claim_about_a_queue():
    measures = {"in_system": lambda n: n, "loss": lambda n: n == 4, "own": lambda n: n * n}
    model = lindley.load("mm1", set={"queue.capacity": 4})
    options = RUN | {"against": "simulation"}
    right = lindley.assert_agrees(
        model, lindley.solve(queue(0.8, room=4, measures=measures)), **options
    )
    assert "no measure of that name: own, flow[lost]" in repr(right)
    wrong = lindley.solve(queue(0.8, room=5, measures=measures))
    assert lindley.validate(model, claims=wrong, **options).verdict == "disagree"
    with pytest.raises(lindley.InputError, match="none of the queue's"):
        lindley.validate(model, claims=lindley.solve(queue()), **options)


def test_a_valley_that_the_run_cannot_cross_is_no_disagreement():
    def wells(n):
        yield n + 1, (1 if n % 60 >= 30 else 0.25) * (n < 60)
        yield n - 1, (0.25 if n > 30 else 1) * (n > 0)

    with pytest.warns(lindley.AccuracyWarning, match="does not come back"):
        result = lindley.validate(lindley.Chain(0, wells, measures={"n": int}), **RUN)
    assert (result.verdict, round(result.analytic["n"].mean())) == ("inconclusive", 30)


def test_an_unstable_chain_is_an_error_but_has_its_passage_times():
    for function in (lindley.solve, lindley.validate):
        with pytest.raises((lindley.UnstableError, NoMethodError)):
            function(queue(2))
    with pytest.warns(lindley.AccuracyWarning, match="n is left out"):
        result = lindley.validate(queue(2, time_to={"two": lambda n: n == 2}), **RUN)
    assert (result.verdict, list(result.analytic)) == ("agree", ["time_to[two]"])


def test_a_passage_out_of_the_run_s_reach_leaves_the_other_checks_their_power():
    chain = queue(time_to={"overflow": lambda n: n == 50})
    with pytest.warns(lindley.AccuracyWarning, match="cut short"):
        result = lindley.validate(chain, max_customers=2_000_000, seed=1, jobs=1)
    assert (result.verdict, result["n"][0].detectable < 0.05) == ("agree", True)
    assert result["time_to[overflow]"][0].verdict == "inconclusive"


def test_a_sweep_of_a_parameter(folder):
    rows = lindley.sweep(queue(), {"rate": [0.2, 0.5, 2]}, measures=["n", "n.sf(1)"], **RUN)
    frame = rows.to_frame()
    assert frame["status"].tolist() == ["solved", "solved", "unstable"]
    assert frame["n exact"][:2].tolist() == pytest.approx([0.25, 1])
    assert frame["n.sf(1) simulated"][:2].tolist() == pytest.approx([0.04, 0.25], rel=0.03)
    rows.save("rows.json")
    assert repr(lindley.load_result("rows.json")) == repr(rows)
    with pytest.raises(lindley.InputError, match="did you mean 'rate'"):
        lindley.sweep(queue(), {"rat": [1]})


def test_sizing_by_a_real_and_by_a_whole_parameter():
    found = lindley.size(queue(), "rate", "n.mean <= 3", range=(0.1, 2))
    assert (found.value, found.by) == (pytest.approx(0.75, rel=1e-6), "exact")
    assert "is the greatest value that meets" in found.summary
    # M/M/1/N at load 1/2 loses 1 / (2 ** (N + 1) - 1) of its arrivals.
    assert lindley.size(queue(room=1), "room", "flow[lost] <= 5e-7", range=(1, 50)).value == 19


def test_without_an_exact_answer_the_simulation_serves(no_solver):
    found = lindley.size(queue(room=1), "room", "flow[lost] <= 0.005", range=(1, 9), **RUN)
    assert (found.value, found.by, found.status) == (6, "simulation", "met")
    assert lindley.sweep(queue(), {"rate": [0.5]}, **RUN).rows[0]["status"] == "no formula"
    assert lindley.validate(queue(), **RUN).verdict == "inconclusive"
    lindley.assert_agrees(queue(), {"n": lambda n: 0.5 ** (n + 1), "flow[served]": 0.5}, **RUN)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lindley.simulate(queue(), tail=[1e-9]), "tail: is for a queue"),
        (lambda: lindley.simulate(queue(), engine="simpy"), "not in SimPy"),
        (lambda: lindley.simulate(DAY, warm_up=5), "warm_up: a schedule"),
        (lambda: lindley.records(queue()), "not a chain"),
        (lambda: lindley.solve(queue(), measures=["m"]), "no such measure"),
        (lambda: lindley.size(queue(), "rate", "n <= 1"), "needs a range"),
        (lambda: lindley.validate(queue(measures=MIXED), claims={"signed": [1.0]}), "its cdf"),
    ],
)
def test_what_makes_no_sense_for_a_chain_is_refused(call, message):
    with pytest.raises(lindley.InputError, match=message):
        call()


def test_a_result_of_a_chain_has_no_load():
    solution = lindley.solve(queue())
    assert (math.isnan(solution.load), solution.to_dict()["load"], solution.periods) == (
        True,
        None,
        (),
    )
