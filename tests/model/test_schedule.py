"""A model's schedule and unit: what they mean, and what is refused."""

import pickle

import pytest

import lindley
from lindley.model.measures import find_measure, measures_of
from lindley.model.units import in_unit
from lindley.model.writing import write_model

DAY = {
    "unit": "min",
    "arrivals": {"kind": "poisson"},
    "service": {"time": {"dist": "exponential", "mean": 4}},
    "schedule": {"period": 30, "rate": [1, 2.5, 4], "servers": [6, 12, 18]},
}
SLOTS = {"time": "discrete", "arrivals": {"kind": "bernoulli", "p": 0.1}, "service.time": 2}
SLOTS |= {"schedule.rate": 0.2}


def day(changes=None):
    return lindley.load(DAY, set=changes)


def test_periods_have_their_times_and_values():
    model = day({"schedule.period": [0.1, 0.1, "6s"], "schedule.volume": [1, 2, 0]})
    assert [each.end for each in model.periods] == [0.1, 0.2, 0.3]
    assert [each.values for each in model.periods] == [(10, 6, 1), (20, 12, 1), (0, 18, 1)]
    assert model.load == pytest.approx(3 * 4 / 3.6)


def test_a_year_of_quarter_hours_is_allowed():
    assert len(day({"schedule": {"period": 15, "periods": 35_136, "rate": 1}}).periods) == 35_136


def test_it_survives_a_file_and_a_pickle(tmp_path):
    (tmp_path / "day.csv").write_text("hour,calls\n8,30\n9,0\n10,120\n", encoding="utf-8")
    model = day({"schedule.volume": {"file": str(tmp_path / "day.csv"), "column": "calls"}})
    assert [each.rate for each in model.periods] == [1, 0, 4]
    write_model(model, tmp_path / "day.toml")
    assert lindley.load(tmp_path / "day.toml") == model == pickle.loads(pickle.dumps(model))
    assert model.to_dict()["arrivals"] == {"kind": "poisson"}


def test_the_load_is_set_through_the_schedule():
    assert day({"load": 0.5}).schedule.rate == pytest.approx((0.6, 1.5, 2.4))


def test_a_trace_gets_as_many_periods_as_cover_it():
    import pandas as pd

    log = pd.DataFrame({"t": [0, 4, 10], "work": [1, 2, 4]})
    model = lindley.load(log, timestamp="t", service="work", set={"schedule.period": 5})
    assert [model.load_in(each) for each in model.periods] == pytest.approx([0.6, 0, 0.8])


def test_its_measures():
    model = day({"schedule.rate": [1, 0, 4]})
    assert "in_queue@end" in map(str, measures_of(model))
    assert "clearing_time" not in map(str, measures_of(model))
    assert find_measure(model, "waiting in periods[2]").period == 2
    for name in ("waiting in periods[1]", "in_queue in periods[3]", "clearing_time in periods[0]"):
        with pytest.raises(lindley.InputError, match="period"):
            find_measure(model, name)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"schedule.servers": [6, 12]}, "schedule.servers: has 2 values, but schedule.rate has 3"),
        ({"schedule.periods": 4}, "schedule.rate: has 3 values, but schedule.periods is 4"),
        ({"schedule.rate": [1, -2, 4]}, r"schedule.rate\[1\]: is -2"),
        ({"schedule.servers": [6, 1.5, 2]}, r"schedule.servers\[1\]: is 1.5"),
        ({"schedule.period": 0}, "schedule.period: is 0"),
        ({"schedule": {"period": 1, "rate": 1}}, "schedule.periods: missing"),
        ({"schedule": {"period": 1, "rate": 1, "periods": 100_001}}, "schedule.periods.*100,000"),
        ({"schedule": {"period": 1, "rate": [1], "volume": [1]}}, "volume.*schedule.rate"),
        ({"schedule": None}, "arrivals.rate: missing"),
        ({"schedule.start": "stedy"}, "schedule.start.*'steady'"),
        ({"schedule.servers": [6, 12, 0]}, r"schedule.servers\[2\].*for ever"),
        ({"schedule.speed": [1, 1, 0]}, r"schedule.speed\[2\].*for ever"),
        ({"schedule.start": "periodic", "schedule.speed": 0.5}, "schedule.start.*on average"),
        ({"schedule.start": "steady", "schedule.servers[0]": 4}, "schedule.start.*first period"),
        ({"queue.discipline": "lifo", "schedule.servers[2]": 4}, "schedule.rate.*for ever"),
        ({"queue.capacity": 17}, r"schedule.servers\[2\].*queue.capacity"),
        ({"queue.capacity": 18, "schedule.start": 19}, "schedule.start.*queue.capacity"),
        ({"unit": None, "schedule.period": "30min"}, "schedule.period.*has none"),
        (SLOTS | {"schedule.rate": 2}, "schedule.rate.*arrivals.p"),
        (SLOTS | {"schedule.speed": 0.5}, "schedule.speed.*discrete"),
        (SLOTS | {"schedule.period": 1.5}, "schedule.period.*discrete"),
        (SLOTS | {"arrivals": {"kind": "renewal", "interarrival": 3}}, "schedule.rate.*kind"),
    ],
)
def test_a_mistake_names_its_keys(changes, words):
    with pytest.raises(lindley.InputError, match=words):
        day(changes)


def test_a_closed_last_period_is_allowed_if_all_who_wait_give_up():
    assert day({"schedule.servers[2]": 0, "queue.patience": 2}).periods[-1].servers == 0


def test_points_may_be_written_with_units():
    document = lindley.solve(DAY, measures=["service_level"], at=["30s", 2]).to_dict()
    assert document["periods"][0]["measures"]["service_level"]["cdf"]["x"] == [0.5, 2]


def test_times_with_units():
    assert (in_unit("20s", "min"), in_unit("1e3", "s"), in_unit("2 h", "s")) == (1 / 3, "1e3", 7200)
    with pytest.raises(lindley.InputError, match="slot"):
        in_unit("20s", "slot")
