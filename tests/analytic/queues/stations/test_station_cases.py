"""The reference cases of several servers, patience, minimum bulks and discrete buffers."""

import json
from pathlib import Path

import pytest

import lindley

CASES = Path(__file__).parents[3] / "cases" / "stations"
NAMES = ("bulk-2-5", "erlang-a", "erlang-b", "erlang-c", "fixed-patience", "map-ph-3-10")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", [*NAMES, "map-ph-4", "md-3", "slotted-buffer"])
def test_case(case):
    solution = lindley.solve(CASES / f"{case}.toml")
    for name, right in json.loads((CASES / f"{case}.json").read_text())["measures"].items():
        ours = solution[name]
        assert ours.mean() == pytest.approx(right["mean"], rel=1e-9), name
        if "pmf" in right:
            assert ours.pmf(range(len(right["pmf"]))) == pytest.approx(right["pmf"], abs=1e-10)
        if "cdf" in right:
            assert ours.cdf(right["cdf"]["x"]) == pytest.approx(right["cdf"]["p"], abs=1e-9)
    document = json.loads(json.dumps(solution.to_dict(), allow_nan=False))
    assert document["residual"] < 1e-11
    assert document["truncated_mass"] < 1e-12
