"""The reference cases of priorities, vacations, LIFO, sharing and renewal arrivals."""

import json
from pathlib import Path

import pytest

import lindley

CASES = Path(__file__).parents[3] / "cases" / "stations"
NAMES = ("priority-two", "priority-gamma", "preemptive-two", "vacation", "lifo", "sharing")
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("case", [*NAMES, "dm1", "gamma-gamma"])
def test_case(case):
    solution = lindley.solve(CASES / f"{case}.toml")
    for name, right in json.loads((CASES / f"{case}.json").read_text())["measures"].items():
        ours = solution[name]
        for order, moment in enumerate(right.get("moments", [right["mean"]]), start=1):
            assert ours.moment(order) == pytest.approx(moment, rel=1e-9), name
        if "pmf" in right:
            assert ours.pmf(range(len(right["pmf"]))) == pytest.approx(right["pmf"], abs=1e-10)
        if "cdf" in right:
            assert ours.cdf(right["cdf"]["x"]) == pytest.approx(right["cdf"]["p"], abs=1e-9)
    document = json.loads(json.dumps(solution.to_dict(), allow_nan=False))
    assert document["residual"] < 1e-11
    assert document["truncated_mass"] < 1e-11


def test_a_mean_alone_is_given_everywhere_and_says_so(command):
    path = CASES / "sharing.toml"
    solution = lindley.solve(path)
    solution.save("sharing.json")
    for result in (solution, lindley.load_result("sharing.json")):
        assert result["sojourn"].mean() == pytest.approx(1 / 0.3)
        assert result.to_frame().loc["sojourn"].dropna().to_dict() == {
            "mean": pytest.approx(1 / 0.3)
        }
        assert "sojourn: only the mean has a formula" in repr(result)
        for method, arguments in {"cdf": [1], "quantile": [0.5], "std": [], "moment": [2]}.items():
            with pytest.raises(lindley.NoMethodError, match="sojourn: only the mean"):
                getattr(result["sojourn"], method)(*arguments)
    assert set(command("solve --json", path).document["measures"]["sojourn"]) == {"mean", "note"}

    run = {"customers": 100_000, "seed": 1, "jobs": 1}
    for claims in (None, {"sojourn": solution["sojourn"]}):
        checks = lindley.validate(path, claims=claims, measures=["sojourn"], **run)["sojourn"]
        assert [(check.statistic, check.verdict) for check in checks] == [("mean", "agree")]
