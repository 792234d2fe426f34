"""A simulator with shifts on trial: right ones pass, and each planted fault is named."""

import pandas as pd
import pytest

import lindley
from benchmarks.calibration import shift_simulator
from lindley.model.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::lindley.AccuracyWarning")


def judged(model, rows, **options):
    return lindley.validate(model, records=rows, measures=["in_system"], seed=1, jobs=1, **options)


@pytest.mark.parametrize("shift_end", ["finish", "interrupt"])
def test_a_right_simulator_agrees_also_when_rounded(shift_end):
    rows = shift_simulator.records(shift_end, 1000, seed=1).round(4)
    result = judged(shift_simulator.model(shift_end), rows)
    assert (result.verdict, result.findings) == ("agree", ())
    assert any(check.measure == "in_system in periods[2]" for check in result.checks)


@pytest.mark.parametrize("fault", shift_simulator.FAULTS)
def test_a_fault_is_named(fault):
    shift_end, rule = shift_simulator.FAULTS[fault]
    days = 1000 if "%" in fault or fault in ("interrupts", "ignores the speed") else 20
    rows = shift_simulator.records(shift_end, days, seed=100_000, fault=fault)
    result = judged(shift_simulator.model(shift_end), rows)
    assert (result.verdict, result.findings[0].rule) == ("disagree", rule)


GAMMA = {"time": {"dist": "gamma", "shape": 1.5, "scale": 1}}
SHIFTS = {"period": 4, "rate": [1, 2, 0.2], "servers": [2, 3, 2], "speed": [1, 0, 2]}
SLOTTED = {"time": "discrete", "arrivals": {"kind": "bernoulli", "p": 0.5}}


@pytest.mark.parametrize(
    "keys",
    [
        {"schedule": SHIFTS | {"start": 3}, "queue": {"capacity": 6}},
        {"schedule": SHIFTS | {"start": "periodic", "shift_end": "interrupt"}},
        {"schedule": SHIFTS | {"start": "steady"}, "queue": {"patience": 2, "discipline": "lifo"}},
        SLOTTED
        | {"service": {"time": {"dist": "geometric", "p": 0.3}}}
        | {"schedule": {"period": 5, "servers": [3, 1, 2], "shift_end": "interrupt"}},
    ],
)
def test_our_own_records_agree(keys):
    model = lindley.Model(**{"arrivals": {"kind": "poisson"}, "service": GAMMA} | keys)
    rows = lindley.records(model, customers=20_000, seed=3)
    assert rows["replication"].max() > 1000
    result = judged(model, rows)
    assert (result.verdict, result.findings) == ("agree", ())


def test_a_few_days_can_show_a_fault_but_not_agreement():
    result = judged(shift_simulator.model("finish"), shift_simulator.records("finish", 5, seed=1))
    assert result.verdict == "inconclusive"
    assert "320 replications" in result.summary


def test_a_run_that_was_cut_off_is_refused():
    rows = pd.DataFrame({"arrival": [0, 1, 2], "start": [0, 1, 2], "departure": [1, 2, None]})
    with pytest.raises(InputError, match="has not left"):
        judged(shift_simulator.model("finish"), rows)


BRIEF = lindley.Model(
    arrivals={"kind": "poisson"}, service=GAMMA, schedule={"period": 1, "rate": [0.5, 1]}
)
TIMES = ("arrival", "start", "departure")


@pytest.mark.parametrize("number", [lambda n: 7 + 10 * n, lambda n: n.astype(float)])
def test_replications_without_rows_show_in_any_even_numbering(number):
    rows = lindley.records(BRIEF, customers=3000, seed=1)
    assert rows["replication"].nunique() < 0.9 * rows["replication"].max()
    assert judged(BRIEF, rows.assign(replication=number(rows["replication"]))).findings == ()


@pytest.mark.parametrize(
    ("slip", "hint"),
    [
        (lambda rows: rows.drop(columns="replication"), "several replications"),
        (lambda rows: rows.assign(**{t: rows[t] + 99 * rows.replication for t in TIMES}), "from 0"),
        (lambda rows: rows.assign(replication="day " + rows.replication.astype(str)), "a gap"),
    ],
)
def test_a_slip_in_writing_the_records_is_pointed_out(slip, hint):
    assert hint in judged(BRIEF, slip(lindley.records(BRIEF, customers=3000, seed=1))).summary


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_the_arrivals_of_each_class_and_period_are_counted(time):
    def model(share, rate):
        kind, key = ("bernoulli", "p") if time == "discrete" else ("poisson", "rate")
        return lindley.Model(
            time=time,
            arrivals=[
                {"kind": kind, key: share, "class": "a"},
                {"kind": kind, key: 1 - share, "class": "b"},
            ],
            service={"time": {"dist": "geometric", "p": 0.8}},
            schedule={"period": 5, "rate": rate, "start": 1},
        )

    def findings(*keys):
        rows = lindley.records(model(*keys), customers=3000, seed=1)
        result = judged(model(0.5, [0.3, 0.8]), rows, customers=3000)
        return [finding.rule for finding in result.findings]

    assert findings(0.5, [0.3, 0.8]) == []
    assert findings(0.3, [0.3, 0.8]) == ["class-mix"]
    assert findings(0.5, [0.5, 0.6]) == ["arrival-rate"]
