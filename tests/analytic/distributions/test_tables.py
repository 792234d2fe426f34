"""A table too long to print stops, and says what it leaves out."""

import pytest
from continuous_models import exponential, poisson

import lindley
from lindley.analytic.distributions.tables import CUT_TABLE

LOAD = 0.99999
LONG = {
    "discrete": {"time": "discrete", "arrivals": {"kind": "bernoulli", "p": LOAD / 2},
                 "service": {"time": {"dist": "geometric", "p": 0.5}}},
    "inverted": {"arrivals": poisson(LOAD), "service": {"time": 1}},
    "matrix-geometric": {"arrivals": poisson(2 * LOAD), "service": {"time": exponential(1)},
                         "queue": {"servers": 2}},
}  # fmt: skip


@pytest.mark.parametrize("name", LONG)
def test_a_long_table_stops_and_reloads(name, tmp_path):
    solution = lindley.solve(lindley.Model(**LONG[name]), measures=["in_system"])
    with pytest.warns(lindley.AccuracyWarning, match="the table stops"):
        solution.save(tmp_path / "saved.json")
    saved = lindley.load_result(tmp_path / "saved.json")
    entry = saved.to_dict()["measures"]["in_system"]
    assert len(entry["pmf"]) <= CUT_TABLE + 1
    assert sum(entry["pmf"]) + entry["truncated_mass"] == pytest.approx(1, abs=1e-9)
    assert saved.truncated_mass == pytest.approx(entry["truncated_mass"], abs=1e-9)
    assert saved["in_system"].sf(1000) == pytest.approx(solution["in_system"].sf(1000), abs=1e-9)
    assert saved["in_system"].quantile(0.99) == solution["in_system"].quantile(0.99) > CUT_TABLE
    with pytest.raises(lindley.InputError, match="does not hold"):
        saved["in_system"].sf(2 * CUT_TABLE)


def test_a_service_of_a_hundred_thousand_slots():
    arrivals = {"kind": "bernoulli", "p": 8e-6}
    model = lindley.Model(time="discrete", arrivals=arrivals, service={"time": 100_000})
    assert lindley.solve(model)["waiting"].mean() == pytest.approx(199_998, rel=1e-11)
