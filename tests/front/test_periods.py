"""Tables, frames and charts by period, fresh and saved."""

import math

import pytest

import lindley


def one_place(rate=(1, 1)):
    """M/M/1/1 in its steady state: half are lost, and the others start at once."""
    return lindley.Model(
        arrivals={"kind": "poisson"},
        service={"time": lindley.Exponential(mean=1)},
        queue={"capacity": 1},
        schedule={"period": 1, "rate": rate, "start": "steady"},
        unit="min",
    )


def solved(*measures):
    return lindley.solve(one_place(), at=["30s"], measures=measures or None)


def saved(result, folder):
    result.save(folder / "saved.json")
    return lindley.load_result(folder / "saved.json")


def first_row(result):
    header, row = (line.split() for line in str(result).splitlines()[2:4])
    return dict(zip(header, map(float, row), strict=True))


def test_the_wait_of_the_served_is_not_called_the_service_level():
    assert first_row(solved())["service_level(0.5)"] == 0.5
    row = first_row(solved("waiting", "sojourn"))
    assert "service_level(0.5)" not in row
    assert row["waiting.cdf(0.5)"] == 1
    assert row["sojourn.cdf(0.5)"] == pytest.approx(-math.expm1(-0.5), abs=1e-6)


def test_a_saved_solution_is_printed_and_drawn(tmp_path):
    again = saved(solved(), tmp_path)
    assert first_row(again)["service_level(0.5)"] == 0.5
    assert again.to_frame()["loss"].tolist() == pytest.approx([0.5, 0.5])
    tail, level, *_ = again.plot("sojourn.p99", "service_level(30s)").axes
    assert tail.lines[0].get_ydata() == pytest.approx([math.log(100)] * 3)
    assert level.lines[0].get_ydata() == pytest.approx([0.5] * 3)


def test_a_measure_that_names_its_period_is_saved(tmp_path):
    again = saved(solved("loss in periods[1]", "in_system"), tmp_path)
    assert "loss in periods[1]: mean 0.5" in str(again)


def test_a_saved_run_in_whose_last_period_nobody_came(tmp_path):
    run = lindley.simulate(one_place([1, 1e-12]), at=[0.5], customers=2000, seed=1)
    assert saved(run, tmp_path).to_frame()["service_level P(X <= 0.5)"].isna().tolist() == [0, 1]


def test_a_validation_draws_a_service_level_only_if_it_has_one():
    found = lindley.validate(one_place(), at=[0.5], measures=["waiting"], customers=2000, seed=1)
    titles = [axes.get_title("right") for axes in found.plot().axes]
    assert titles == ["waiting", "servers"]


@pytest.mark.parametrize(
    ("statistic", "cause"), [("loss.p99", "mean only"), ("service_level(1)", "ask for the measure")]
)
def test_a_statistic_that_cannot_be_drawn_is_refused(statistic, cause):
    with pytest.raises(lindley.InputError, match=cause):
        solved("loss", "waiting").plot(statistic)
