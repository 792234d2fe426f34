"""The bundled continuous-time cases, at the promised accuracy."""

import json
from pathlib import Path

import numpy as np
import pytest

from lindley import load
from lindley.analytic.choice import solver_for
from lindley.model.measures import Measure, measures_of

CASES = Path(__file__).parents[3] / "cases"
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "case", ["bmap", "bmap-finite", "map-sm-busy", "mas-gamma", "mas-ph", "md1"]
)
def test_case(case):
    model = load(CASES / f"{case}.toml")
    solver = solver_for(model)
    for name, right in json.loads((CASES / f"{case}.json").read_text())["measures"].items():
        ours = solver.answer(Measure.parse(name))
        if "classes" in right:
            assert list(ours.classes) == right["classes"]
            assert ours.table[:4, :4] == pytest.approx(np.array(right["pmf"]), abs=1e-10)
            continue
        assert ours.mean() == pytest.approx(right["mean"], rel=1e-9)
        for order, moment in enumerate(right.get("moments", ()), start=1):
            assert ours.moment(order) == pytest.approx(moment, rel=1e-9)
        if "pmf" in right:
            assert ours.pmf(range(len(right["pmf"]))) == pytest.approx(right["pmf"], abs=1e-10)
        if "cdf" in right:
            tolerance = 1e-6 if case == "md1" else 1e-9
            assert ours.cdf(right["cdf"]["x"]) == pytest.approx(right["cdf"]["p"], abs=tolerance)

    for measure in filter(solver.offers, measures_of(model)):
        if measure.base == "service_level":
            continue  # No solver knows of it.
        assert not solver.on_request(measure)
        entry = json.loads(json.dumps(solver.answer(measure).to_dict(), allow_nan=False))
        if "pmf" in entry:
            assert np.sum(entry["pmf"]) == pytest.approx(1, abs=2e-12)
    assert solver.residual < 1e-13
    assert solver.truncated_mass < 1e-12
