"""The share of all arrivals who start within x, from the solver to a saved result."""

import math

import pytest

import lindley

# M/M/1/2 at load 1: a third find nobody, a third wait for one service, and a third are lost.
MODEL = {
    "arrivals": [{"kind": "poisson", "rate": 0.5, "class": name} for name in "ab"],
    "service": {"time": {"dist": "exponential", "rate": 1}},
    "queue": {"capacity": 2},
}
RIGHT = (2 - math.exp(-0.5)) / 3
RUN = {"seed": 1, "customers": 100_000, "jobs": 1}


def test_the_exact_level_counts_the_lost():
    solution = lindley.solve(MODEL, at=[0.5])
    for level in (solution["service_level"], solution["service_level[a]"]):
        assert [level(0.5), level.cdf(0.5), 1 - level.sf(0.5)] == pytest.approx([RIGHT] * 3)
        assert [level(-1), level(math.inf), level.mean()] == pytest.approx([0, 2 / 3, 2 / 3])
    assert solution.to_frame()["P(X <= 0.5)"]["service_level"] == pytest.approx(RIGHT)
    assert "waiting, sojourn: of the served customers only" in repr(solution)


def test_without_losses_it_is_the_cdf_of_the_wait():
    solution = lindley.solve("mm1")
    assert "service_level" not in solution
    assert solution["service_level"](3) == pytest.approx(1 - 0.8 * math.exp(-0.6))


def test_the_simulated_level_has_intervals_and_is_saved(folder):
    run = lindley.simulate(MODEL, at=[0.5], **RUN)
    low, high = run["service_level[b]"].ci("cdf", 0.5, level=0.9999)
    assert low < RIGHT < high < low + 0.03
    assert run["service_level"](math.inf) == pytest.approx(1 - run["loss"].mean())
    run.save("run.json")
    saved = lindley.load_result("run.json")["service_level"]
    assert saved(0.5) == pytest.approx(run["service_level"](0.5))
    assert saved.ci("cdf", 0.5) == pytest.approx(run["service_level"].ci("cdf", 0.5))
    with pytest.raises(lindley.InputError, match="does not hold"):
        saved(0.6)


@pytest.mark.parametrize(("claimed", "verdict"), [(RIGHT, "agree"), (1.5 * RIGHT, "disagree")])
def test_a_claim_that_forgets_the_lost_is_caught(claimed, verdict):
    claims = {"service_level": {"cdf": {"x": [0.5], "p": [claimed]}}}
    assert lindley.validate(MODEL, claims=claims, **RUN).verdict == verdict


def test_validation_judges_the_level_on_request():
    result = lindley.validate("mm1", measures=["service_level"], **RUN)
    assert {check.statistic for check in result["service_level"]} == {"mean", "cdf"}
    assert not result.failures


def test_the_curves_level_off_at_the_share_never_served(folder):
    result = lindley.validate(MODEL, measures=["waiting", "service_level"], **RUN)
    curve = result.to_dict()["curves"]["service_level"]
    assert [curve["exact"][-1], curve["simulated"][-1]] == pytest.approx([1 / 3] * 2, abs=0.01)
    assert result.analytic.plot("service_level").axes
    result.report("report.html")
    assert "waiting: of the served customers only" in (folder / "report.html").read_text("utf-8")
