"""The bundled discrete cases, and the three tables that He printed."""

import json
from pathlib import Path

import numpy as np
import pytest

from lindley import load
from lindley.analytic.choice import solver_for
from lindley.model.measures import Measure

pytestmark = pytest.mark.filterwarnings("error")

CASES = Path(__file__).parents[3] / "cases"
# In units of 1e-4, from n = 0. The paper cuts its figures off, except that it rounds one:
# P(w_1 = 7) of Table 6.1 is 0.000591 by the truncated chain of he-6.1.json, and printed as 0.0006.
HE_TABLES = {
    "he-6.1": {
        "workload": [4861, 3340, 1025, 431, 186, 83, 38, 17],
        "batch_waiting": [8125, 1063, 451, 196, 88, 40, 18, 8],
        "batch_waiting[1]": [8557, 849, 338, 140, 62, 28, 12, 6],
        "batch_waiting[2]": [8006, 1122, 482, 211, 95, 43, 20, 9],
        "batch_sojourn": [0, 6695, 1895, 792, 338, 151, 68, 31],
        "batch_sojourn[1]": [0, 5134, 2563, 1228, 575, 267, 123, 57],
        "batch_sojourn[2]": [0, 7125, 1711, 671, 272, 119, 53, 24],
    },
    "he-6.2": {
        "batch_waiting": [1585, 348, 286, 263, 250, 240, 231, 222],
        "batch_waiting[1]": [1852, 404, 294, 262, 246, 235, 224, 215],
        "batch_waiting[2]": [1864, 414, 294, 261, 245, 234, 224, 214],
        "batch_waiting[3]": [1333, 293, 278, 264, 254, 245, 237, 229],
        "batch_waiting[4]": [1427, 308, 280, 264, 253, 244, 235, 227],
        "batch_waiting[5]": [1177, 268, 273, 263, 255, 247, 240, 232],
    },
    "he-6.3": {
        "batch_waiting[1]": [4422, 1051, 804, 643, 522, 428, 352, 292],
        "batch_waiting[2]": [5176, 915, 682, 548, 448, 369, 306, 254],
        "batch_waiting[1+2]": [2914, 1322, 1048, 833, 670, 544, 446, 367],
        "waiting[1]": [3819, 1159, 902, 719, 581, 474, 390, 322],
        "waiting[2]": [2070, 1415, 1168, 955, 773, 626, 510, 417],
    },
}


@pytest.mark.parametrize("case", [*HE_TABLES, "slotted-semi-markov", "bulk", "bulk-age"])
def test_case(case):
    solver = solver_for(load(CASES / f"{case}.toml"))
    for name, expected in json.loads((CASES / f"{case}.json").read_text())["measures"].items():
        found = solver.answer(Measure.parse(name))
        assert found.mean() == pytest.approx(expected["mean"], rel=1e-8), name
        places = np.arange(len(expected["pmf"]))
        np.testing.assert_allclose(found.pmf(places), expected["pmf"], 0, 1e-9, err_msg=name)
        assert abs(1 - sum(found.to_dict()["pmf"])) < 1e-12
    assert solver.residual < 1e-14
    assert 0 < solver.truncated_mass < 1e-12


@pytest.mark.parametrize("case", HE_TABLES)
def test_hes_tables_digit_for_digit(case):
    solver = solver_for(load(CASES / f"{case}.toml"))
    for name, printed in HE_TABLES[case].items():
        found = solver.answer(Measure.parse(name)).pmf(np.arange(8))
        digits = np.floor(found * 1e4)
        if (case, name) == ("he-6.1", "batch_waiting[1]"):
            digits[7] = round(found[7] * 1e4)
        assert digits.tolist() == printed, name
