"""Another simulator's records, judged against the exact answer."""

import numpy as np
import pandas as pd
import pytest

import lindley


def own_simulator(count=200_000, service_mean=1.0, seed=1):
    """M/M/1 by Lindley's recursion, in closed form."""
    rng = np.random.default_rng(seed)
    arrival, work = rng.exponential(1 / 0.8, count).cumsum(), rng.exponential(service_mean, count)
    done = work.cumsum()
    departure = done + np.maximum.accumulate(arrival - (done - work))
    start = np.maximum(arrival, np.append(0, departure[:-1]))
    return pd.DataFrame({"arrival": arrival, "start": start, "departure": departure})


def test_a_right_simulator_agrees_and_a_slow_one_does_not():
    result = lindley.validate("mm1", records=own_simulator(), seed=1)
    assert (result.verdict, result.simulated.engine) == ("agree", "records")
    assert (
        lindley.validate("mm1", records=own_simulator(service_mean=1.04), seed=1).verdict
        == "disagree"
    )


def test_a_few_records_are_inconclusive():
    with pytest.warns(lindley.AccuracyWarning, match="too few"):
        assert (
            lindley.validate("mm1", records=own_simulator(1000), seed=1).verdict == "inconclusive"
        )


def test_rounded_and_shuffled_records_of_an_atom_agree(tmp_path):
    model = {"arrivals": {"kind": "poisson", "rate": 0.5}, "service": {"time": 0.7}}
    frame = lindley.records(model, customers=30_000, seed=3).sample(frac=1, random_state=1)
    (frame[["arrival", "start", "departure"]] + 1.7e9).to_csv(
        tmp_path / "r.csv", float_format="%.3f", index=False
    )
    assert lindley.validate(model, records=tmp_path / "r.csv", seed=1).verdict == "agree"


@pytest.mark.parametrize("name", ["he-6.3", "bulk", "bmap-finite", "mas-gamma"])
def test_our_own_records_agree_class_by_class(name):
    frame = lindley.records(name, customers=400_000, seed=2)
    result = lindley.validate(name, records=frame, seed=1)
    assert result.verdict == "agree", result
    if name == "mas-gamma":
        swapped = frame.assign(**{"class": frame["class"].map({"a": "b", "b": "a"})})
        assert lindley.validate(name, records=swapped, seed=1).verdict == "disagree"


def test_a_claim_that_the_records_cannot_show_is_an_error():
    frame = lindley.records("mas-gamma", customers=1000, seed=2).drop(columns="class")
    with pytest.raises(lindley.InputError, match="lack a class column"):
        lindley.validate("mas-gamma", records=frame, claims={"waiting[a]": 3.3})


def test_a_table_of_probabilities_allows_for_rounded_records():
    x = np.array([0, 0.5, 1, 2])
    claims = {"waiting": {"cdf": {"x": x, "p": 1 - 0.8 * np.exp(-0.2 * x)}}}
    result = lindley.validate("mm1", records=own_simulator().round(0), claims=claims, seed=1)
    assert not [check for check in result.failures if not check.law]


def test_records_of_another_queue_disagree_although_no_formula_applies():
    result = lindley.validate("call-centre", records=own_simulator(20_000), seed=1)
    assert (result.verdict, result.findings[0].rule) == ("disagree", "idle-server")


def test_records_in_single_precision_agree():
    assert (
        lindley.validate("mm1", records=own_simulator().astype("float32"), seed=1).verdict
        == "agree"
    )
