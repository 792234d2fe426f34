"""The methods that every distribution derives from its tail."""

import math

import numpy as np
import pytest
from scipy import stats

import lindley


def test_quantiles_under_scipys_names():
    solution = lindley.solve("mm1")
    sojourn, present, levels = stats.expon(scale=5), stats.geom(0.2, loc=-1), [0.7, 0.01, 1e-7]
    assert solution["sojourn"].isf(levels) == pytest.approx(sojourn.isf(levels), rel=1e-7)
    assert solution["sojourn"].ppf(0.9) == pytest.approx(sojourn.ppf(0.9), rel=1e-8)
    assert solution["sojourn"].median() == pytest.approx(5 * math.log(2), rel=1e-8)
    assert solution["in_system"].isf(levels).tolist() == present.isf(levels).tolist()
    assert solution["in_system"].isf(np.full((2, 1), 0.5)).shape == (2, 1)


def test_isf_reaches_where_one_minus_p_is_one():
    wait = lindley.solve("mm1")["waiting"]
    assert wait.isf(1e-30) == pytest.approx(5 * math.log(0.8e30), rel=1e-7)


def test_isf_starts_from_an_atom_at_zero():
    wait = lindley.solve(lindley.load("mm1", set={"load": 1e-5}))["waiting"]
    assert wait.isf([2e-5, 1e-6]) == pytest.approx([0, math.log(10) / (1 - 1e-5)], rel=1e-6)


@pytest.mark.parametrize("p", [0, 1, math.nan])
def test_isf_refuses_what_is_no_tail_probability(p):
    with pytest.raises(lindley.InputError, match="between 0 and 1"):
        lindley.solve("mm1")["waiting"].isf(p)


def test_isf_says_where_a_saved_table_or_a_run_ends(tmp_path):
    lindley.solve("mm1", measures=["in_system", "waiting"]).save(tmp_path / "mm1.json")
    saved = lindley.load_result(tmp_path / "mm1.json")
    assert saved["in_system"].isf(1e-6) == stats.geom(0.2, loc=-1).isf(1e-6)
    for name, p in (("in_system", 1e-15), ("waiting", 1e-6)):
        with pytest.raises(lindley.InputError, match=f"tail as far as {p:g}"):
            saved[name].isf(p)
    run = lindley.simulate("md1", measures=["waiting"], customers=400_000, seed=1, jobs=1)
    with pytest.warns(lindley.AccuracyWarning, match="cannot show a tail of 1e-09"):
        run["waiting"].isf(1e-9)
