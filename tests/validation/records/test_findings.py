"""Each planted fault is named, with its rows; right simulators have no finding."""

import json

import numpy as np
import pandas as pd
import pytest
from judged_records import found, judged, queue, table

import lindley
from benchmarks.calibration.record_cases import FAULTS, RIGHT, WRITINGS

pytestmark = pytest.mark.filterwarnings("ignore::lindley.AccuracyWarning")

STATISTICAL = ("-law", "-rate", "-mix", "-size", "-correlation")


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_leads_the_verdict(name):
    rule, case = FAULTS[name]
    rows = 60_000 if rule.endswith(STATISTICAL) else 6000
    result = judged(case.model, case.records(rows, 0), measures=["sojourn"])
    assert (result.verdict, result.findings[0].rule) == ("disagree", rule)
    assert result.summary.startswith(result.findings[0].message)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(RIGHT)))
def test_a_right_simulator_has_no_finding(seed, name):
    write = list(WRITINGS.values())[seed % len(WRITINGS)]
    result = judged(RIGHT[name].model, write(RIGHT[name], 20_000, seed))
    assert (result.findings, result.failures) == ((), [])


def with_pauses(after, count=3000):
    """M/M/1, whose server pauses before these of the customers who have to wait."""
    rng, rows, free, waiting, paused = np.random.default_rng(0), [], 0.0, 0, []
    for row, now in enumerate(rng.exponential(2, count).cumsum(), start=1):
        waiting += free > now
        if pause := free > now and waiting in after:
            paused.append(row)
        start = max(now, free) + 0.25 * pause
        rows.append((now, start, free := start + rng.exponential()))
    return table(*rows), paused


@pytest.mark.parametrize("unit", [1e-9, 1, 3.7e8])
def test_the_rows_are_counted_in_any_unit_of_time(unit):
    records, paused = with_pauses(range(400, 990, 10))
    model = queue({"time": {"dist": "exponential", "mean": unit}})
    model["arrivals"]["rate"] /= unit
    assert found(judged(model, records * unit)) == [("idle-server", 59, paused[0])]


def test_the_row_is_that_of_the_users_file(command):
    records, (paused,) = with_pauses([700])
    records[::-1].to_csv("r.csv", index=False)
    result = command("validate mm1 --set arrivals.rate=0.5 --records r.csv --json --report r.html")
    row = len(records) + 1 - paused
    message = f"A server was idle while a customer waited, once, at row {row:,} (line {row + 1:,})."
    entry = {"rule": "idle-server", "rows": 1, "first_row": row, "message": message}
    assert (result.exit_code, result.document["findings"]) == (1, [entry])
    assert result.document["summary"] == message
    assert row in [each["row"] for each in result.document["records"]["time_lines"][0]["customers"]]


UNIFORM = {"dist": "uniform", "low": 1, "high": 2.5}


@pytest.mark.parametrize(
    ("model", "rows", "expected"),
    [
        (queue(), [(0, 0, 2), (1, 3, 4), (5, 5, 6)], ("idle-server", 1, 2)),
        (queue(), [(0, 0, 2), (1, 1, 4), (5, 5, 6)], ("too-many-servers", 1, 2)),
        (queue(), [(0, 0, 3), (1, 4, 5), (2, 3, 4)], ("service-order", 1, 3)),
        (queue(discipline="lifo"), [(0, 0, 3), (1, 3, 4), (2, 4, 5)], ("service-order", 1, 2)),
        (queue(capacity=2), [(0, 0, 3), (1, 3, 4), (2, 4, 5)], ("capacity", 1, 3)),
        (queue(), [(0, 0, 3), (1, None, None), (7, 7, 8)], ("never-served", 1, 2)),
        (queue(), [(0, 0, 1), (2, 2, None), (7, 7, 8), (8, 8, 9)], ("never-served", 1, 2)),
        (queue({"time": UNIFORM}), [(0.01, 0.01, 2), (3, 3, 6.5)], ("service-law", 1, 2)),
        (queue(patience=UNIFORM), [(0.01, 0.01, 9), (1, 9, 10)], ("patience-law", 1, 2)),
        (queue(patience=UNIFORM), [(0.01, 0.01, 9), (1, None, 1.5)], ("patience-law", 1, 2)),
        (queue({"time": 1, "bulk": 2}), [(0.01, 0.01, 1.01)] * 3, ("bulk-size", 1, 1)),
        (queue(vacation=2), [(0.01, 1, 2), (3, 5.5, 6), (7, 8, 9)], ("idle-server", 1, 2)),
    ],
)
def test_one_impossible_row_is_proof_at_any_length(model, rows, expected, folder):
    result = judged(model, table(*rows), report="r.html")
    assert (result.verdict, found(result)) == ("disagree", [expected])


@pytest.mark.parametrize(
    "rows",
    [
        [(0, 0, 2)],
        [(0, None, None)],
        [(0, 5, 6), (1, 6, 8)],  # The first waits for somebody from before the cut.
        [(0, 0, 0.1 + 0.2), (0.1, 0.3, 0.4), (0.2, 0.1 * 4, 0.5)],
        [(0, 0, 2), (1, 2, 3), (2, 3, None), (2.5, None, None)],
    ],
)
def test_a_few_possible_rows_are_inconclusive(rows, folder):
    assert judged(queue(), table(*rows), report="r.html").verdict == "inconclusive"


def test_what_cannot_be_shown_is_said_to_be_unchecked():
    def breakdowns(station):
        while True:
            yield station.env.timeout(station.rng.exponential(20))
            station.servers[0].pause()
            yield station.env.timeout(1)
            station.servers[0].resume()

    model = queue(discipline=lambda line: line[len(line) // 2], processes=[breakdowns])
    result = judged(model, lindley.records(model, customers=8000, seed=2), customers=30_000)
    outcomes = {rule["rule"]: rule["outcome"] for rule in result.to_dict()["records"]["rules"]}
    assert outcomes["idle-server"] == outcomes["service-order"] == "not checked"
    assert (outcomes["too-many-servers"], result.findings, result.failures) == ("kept", (), [])
    assert "not checked (queue.discipline is a function)" in repr(result)


def test_without_a_formula_both_errors_are_counted(folder):
    case = RIGHT["M/G/3"]
    records = case.records(60_000, 1)
    short, long = (judged(case.model, records, customers=n) for n in (60_000, 2_000_000))
    assert (long.verdict, long.to_dict()["against"]) == ("agree", "simulation")
    widths = [np.ptp(result["waiting"][0].ci) for result in (short, long)]
    # Errors add in squares, and a check's interval is wider than a 95% one.
    own = np.ptp(short.to_dict()["analytic"]["measures"]["waiting"]["ci"]["mean"])
    assert widths[0] ** 2 > widths[1] ** 2 + own**2
    long.save("saved.json")
    assert repr(lindley.load_result("saved.json")) == repr(long)


def test_an_output_can_fail_where_no_rule_is_broken():
    """Shortest first, for a plug-in that takes the first: no row can show that."""
    model = queue(discipline=lambda line: line[0])
    shortest = queue(discipline=lambda line: min(line, key=lambda customer: customer.work))
    result = judged(model, lindley.records(shortest, customers=30_000, seed=2), customers=60_000)
    assert (result.verdict, result.findings) == ("disagree", ())


def test_claims_are_judged_beside_the_mechanics():
    case = RIGHT["M/M/1"]
    right, wrong = case.records(50_000, 1), case.but(order="lifo").records(50_000, 1)
    assert judged(case.model, right, claims={"waiting": 0.7 / 0.3}).verdict == "agree"
    assert judged(case.model, right, claims={"waiting": 4}).verdict == "disagree"
    assert (
        judged(case.model, wrong, claims={"waiting": 0.7 / 0.3}).findings[0].rule == "service-order"
    )


def test_replications_without_their_column_are_pointed_out():
    records = WRITINGS["four replications"](RIGHT["M/M/1"], 8000, 1).drop(columns="replication")
    messages = {each.rule: each.message for each in judged(RIGHT["M/M/1"].model, records).findings}
    assert "starts again 3 times" in messages["too-many-servers"]


def test_many_short_replications_bias_no_input():
    case, runs = RIGHT["M/M/4"], []
    for k in range(300):
        run = case.records(100, k)
        runs.append(run[run["departure"] < 20].assign(replication=k))
    result = judged(case.model, pd.concat(runs))
    assert (result.verdict, result.findings) == ("inconclusive", ())


def test_a_simulator_without_patience_is_told_so():
    case = RIGHT["M/G/5 with patience"]
    model = case.model | {"arrivals": {"kind": "poisson", "rate": 4.0}}
    records = case.but(patience=None, gaps=lambda rng, n: rng.exponential(0.25, n)).records(
        30_000, 1
    )
    assert judged(model, records).findings[0].rule == "patience-law"


def test_epoch_nanoseconds_keep_their_digits(folder):
    """Services of 100 ns, at a time whose floats are 256 ns apart."""
    model = queue({"time": {"dist": "exponential", "mean": 100}})
    model["arrivals"]["rate"] /= 100
    for pauses in ([], [700]):
        records, paused = with_pauses(pauses, 30_000)
        stamped = (100 * records).round().astype("int64") + 1_700_000_000_123_456_789
        stamped.to_csv("r.csv", index=False)
        for source in (stamped, "r.csv"):
            result = judged(model, source)
            assert found(result) == [("idle-server", 1, row) for row in paused]
            assert result.verdict == ("disagree" if paused else "agree")


@pytest.fixture
def replay(folder):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"t": rng.exponential(0.7, 3000).cumsum(), "s": rng.exponential(1, 3000)})
    (log.round(2) + np.array([5000, 0.01])).to_csv("log.csv", index=False, float_format="%.2f")
    arrivals = {"kind": "trace", "file": "log.csv", "timestamp": "t"}
    return {"arrivals": arrivals, "service": {"time": {"column": "s"}}, "queue": {"servers": 2}}


def test_records_of_a_replay(replay):
    log = pd.read_csv("log.csv")
    shop = RIGHT["M/M/4"].but(servers=2).simulator
    records = shop(log["t"].to_numpy(), log["s"].to_numpy(), np.zeros(len(log), int), 0)
    result = judged(replay, records, report="r.html")
    assert (result.verdict, result.to_dict()["against"]) == ("agree", "simulation")
    part = judged(replay, records[700:2000].round(2))
    assert (part.verdict, part.findings) == ("inconclusive", ())
    idle = np.flatnonzero(records["departure"].cummax() < records["arrival"].shift(-1) - 0.3)[50]
    records.loc[idle, "departure"] += 0.1
    assert found(judged(replay, records)) == [("service-law", 1, idle + 1)]
    assert ("trace", 1, idle + 1) in found(judged(replay, records.drop(idle)))


def test_a_replay_with_drawn_service_times(replay):
    model = replay | {"service": {"time": {"dist": "exponential", "mean": 1}}}
    assert judged(model, lindley.records(model, seed=5)).failures == []
    slow = lindley.records(lindley.load(model, set={"service.time.mean": 1.2}), seed=5)
    assert judged(model, slow).findings[0].rule == "service-law"


def test_findings_are_saved_and_reported_again(folder):
    result = judged(queue(), with_pauses([700])[0], report="first.html")
    result.save("saved.json")
    assert lindley.load_result("saved.json").findings == result.findings
    lindley.report("saved.json", "second.html")
    page = (folder / "second.html").read_text(encoding="utf-8")
    assert page == (folder / "first.html").read_text(encoding="utf-8")
    assert f"around row {result.findings[0].first_row}" in page
    json.dumps(result.to_dict(), allow_nan=False)
