"""Traces, samples and records, in tables as people write them."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from lindley import load
from lindley.model.definition import Model
from lindley.model.errors import InputError, Notice
from lindley.model.laws import Pmf, law
from lindley.validation.records.reading.table import read_records

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def table(tmp_path):
    def write(content):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def replay(table):
    def build(content, service=1, time="continuous", **keys):
        if "interarrival" not in keys:
            keys.setdefault("timestamp", "t")
        arrivals = {"kind": "trace", "file": table(content), **keys}
        return Model(time=time, arrivals=arrivals, service={"time": service})

    return build


def test_a_trace_is_sorted_stably_and_gives_the_load(replay):
    log = "t,who,work\n14,b,1\n10,a,0\n12,c,3\n12,a,2\n18,a,4\n"
    model = replay(log, {"column": "work", "scale": 2}, class_column="who")
    rows = model.trace
    assert (rows.times.tolist(), rows.service.tolist()) == ([0, 2, 2, 4, 8], [0, 6, 4, 2, 8])
    assert (model.classes, rows.classes.tolist()) == (("a", "c", "b"), [0, 1, 0, 2, 0])
    assert [rate for rate, _ in model.flows] == pytest.approx([0.3, 0.1, 0.1])
    assert (model.load, model.largest_batch, model.service_laws) == (pytest.approx(2), 1, ())


def test_a_trace_travels_with_its_model(tmp_path, table, monkeypatch):
    log = table("gap,who\n,a\n2,b\n0,a\n")
    (tmp_path / "m.toml").write_text(
        'arrivals = { kind = "trace", file = "log.csv", interarrival = "gap", class_column = 2 }\n'
        "service.classes = { a = 1, b = 4 }"
    )
    monkeypatch.chdir(tmp_path.parent)
    model = load(f"{tmp_path.name}/m.toml")
    assert (model.trace.times.tolist(), model.load) == ([0, 2, 2], pytest.approx(2))
    monkeypatch.chdir(tmp_path.parent.parent)
    assert Model(**json.loads(json.dumps(model.to_dict()))) == model
    log.unlink()
    assert pickle.loads(pickle.dumps(model)).trace.times.tolist() == [0, 2, 2]


@pytest.mark.parametrize(
    "content",
    [
        "t,w\r\n0.5,1\r\n\r\n1500.75,2\r\n,\r\n",
        "Export of t\n\nT ; W\n0,5 ; 1\n1.500,75 ; 2\n",
        "sep=;\nw;t;\n1;0,5;\n2;1\u00a0500,75;\n",
        "t\tw\n0.5\t1\n1500.75\t2".encode("utf-16"),
        "# t  w\n 5e-1  1\n 1500.75  2\n",
        't|note|w\n0.5|"two\nlines"|1\n1,500.75||2\n',
        '"t","w"\n"0,5","1"\n"1500,75","2"\n',
        "t,w,кто\n0.5,1,я\n1500.75,2,ты\n".encode("cp1251"),
    ],
)
def test_a_layout_gives_the_same_rows(replay, content):
    rows = replay(content, {"column": "w"}).trace
    assert (rows.times.tolist(), rows.service.tolist()) == ([0, 1500.25], [1, 2])


DAY = 86_400


@pytest.mark.parametrize(
    ("first", "second", "gap"),
    [
        ("1700000000.123456789", "1700000000.123456791", 2e-9),
        ("1700000000123456789", "1700000000123456791", 2),
        ("2023-11-16 18:17:03.9799600", "2023-11-16T18:17:04.000000001", 0.020040001),
        ("2024-03-31T01:59:00+01:00", "2024-03-31T03:01:00+02:00", 120),
        ("2024-03-31T00:59:00Z", "2024-03-31 03:01:00 CEST", 120),
        ("2024-01-31 10:00:00,250", "2024-01-31 10:00:01,5", 1.25),
        ("31/01/2024 23:59", "01/02/2024 00:01", 120),
        ("1/31/24 11:59:00 PM", "2/1/24 12:01:00 AM", 120),
        ("01/02/2024 10:00:00", "01/02/2024 10:00:07", 7),
        ("01.02.2024", "02.02.2024", DAY),
        ("2024/02/28", "2024-03-01 00:00", 2 * DAY),
        ("2024年2月28日 10:00", "2024年2月29日 10:00", DAY),
        ("Jan 31, 2024 1:00 pm", "1st February 2024 13:00:00", DAY),
        ("[31/Jan/2024:10:00:00 +0100]", "Wed, 31 Jan 2024 09:00:05 GMT", 5),
        ("Sun Dec 31 23:59:59 2023", "Mon Jan  1 00:00:01 2024", 2),
        ("20240131T100000Z", "20240131T100100Z", 60),
        ("20240131235959", "20240201000001", 2),
        ("9:00:00", "10:00:00.5", 3600.5),
        ("1500-01-01 00:00:00", "2300-01-01 00:00:00", 2 * 146_097 * DAY),
    ],
)
def test_stamps_keep_their_precision_in_any_spelling(replay, first, second, gap):
    assert replay(f't,w\n"{second}",1\n"{first}",1\n', scale=1).trace.times.tolist() == [0, gap]


def test_a_key_settles_what_is_ambiguous(replay):
    dates, numbers = "t\n01/02/2024\n02/02/2024\n", 't,w\n0,1\n"1,250",1\n'
    assert replay(dates, day_first=True).trace.times[1] == DAY
    assert replay(dates, day_first=False).trace.times[1] == 31 * DAY
    assert replay(numbers, decimal=",").trace.times[1] == 1.25
    assert replay(numbers, decimal=".").trace.times[1] == 1250
    log = "t,кто\n1,голос\n".encode("cp1251")
    assert replay(log, class_column="кто", encoding="cp1251").classes == ("голос",)


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        ("t\n01/02/2024\n02/02/2024\n", {}, "line 2.*day_first"),
        ('t,w\n0,1\n"1,250",1\n', {}, "line 3.*decimal"),
        ("t;w\n5;1\n1.250;1\n", {}, "line 3.*decimal"),
        ("t;w\n0.5;1\n0,75;1\n", {}, "line 3.*decimal mark"),
        ("0,5\n1,25\n", {"timestamp": 1}, "one number or two"),
        ("t\n2024-01-31 10:00:00Z\n2024-01-31 11:00:00\n", {}, "line 3.*time zone"),
        ("t\n2024-01-31 10:00:00\n2024-02-30 11:00:00\n", {}, "line 3.*not a date"),
        ("t\n2024-01-31 10:00:00\nnow\n", {}, "line 3.*not a date"),
        ("t\n24/01/30 10:00\n24/01/31 10:00\n", {}, "year may be first"),
        ("t\n23:59:00\n00:01:00\n", {}, "line 3.*midnight"),
        ("t,w\n1,1\n\n,2\n", {}, "line 4, column t: an empty cell"),
        ("t,w\n1,1\nnan,2\n", {}, "line 3.*finite"),
        ("t,w\n1,1\n2,5,1\n", {}, "line 3: has 3 fields"),
        ('t,w\n1,"a\n2,b\n3,c\n', {}, "line 2.*quotes"),
        ("id,t\na,1\nTotal,1\n", {}, "line 3: is a summary"),
        ("t,t\n1,1\n", {}, "2 columns named"),
        ("tt,w\n1,1\n", {}, "did you mean 'tt'"),
        ("t,w\n", {}, "no rows"),
        ("NaN\n1\n2\n", {"timestamp": 1}, "line 1"),
        ("3\n1\n2\n", {"timestamp": None}, "stamps, the times between them"),
        ("t\n1\n-1\n", {"interarrival": "t"}, "line 3.*negative"),
        ("t,w\n1,-1\n", {"service": {"column": "w"}}, "line 2, column w.*negative"),
        ("t,c\n1,a\n2,\n", {"class_column": "c"}, "line 3, column c.*empty"),
        ("t\n1\n2.5\n", {"time": "discrete"}, "line 3.*whole number"),
        ("t,w\n1,0\n", {"time": "discrete", "service": {"column": "w"}}, "line 2.*no slots"),
        ("t\n" + "1" * 2_000_000, {}, "limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_table_is_named(replay, content, keys, cause):
    with pytest.raises(InputError, match=rf"^arrivals\.file: .*log\.csv: .*{cause}"):
        replay(content, **keys)


def test_scale_makes_whole_slots(replay):
    model = replay("t,w\n0.1,30\n0.4,70\n", {"column": "w", "scale": 0.1}, "discrete", scale=10)
    assert (model.trace.times.tolist(), model.trace.service.tolist()) == ([0, 3], [3, 7])


def test_a_single_column_needs_no_header(replay):
    assert replay("1\n2\n4\n", interarrival=1).trace.times.tolist() == [0, 2, 6]
    assert replay("2024-01-31 10:00\n2024-01-31 10:01\n", timestamp=None).trace.times[1] == 60
    for name in ("t", None):
        with pytest.warns(Notice, match="only column|first column rises"):
            assert replay("1\n2\n4\n", timestamp=name).trace.times.tolist() == [0, 1, 3]


def test_guesses_are_announced(replay):
    with pytest.warns(Notice, match="serial dates"):
        replay("t\n45232.75\n45232.875\n")
    with pytest.warns(Notice, match="line 3"):
        replay('t\n1\n""\n2\n')


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("id,ms\na,25\nb,5\nc,25\nd,25\n", {"column": "ms", "scale": 0.1}),
        ("2.5\n0.5\n2.5\n2.5\n", {}),
        ("2.5,\n0.5,\n2.5,\n2.5,\n", {}),
        ("seconds\n2,5\n0,5\n2,5\n2,5\n", {}),
    ],
)
def test_an_empirical_law_is_a_table_of_its_values(table, content, keys):
    read = law({"dist": "empirical", "file": table(content), **keys})
    assert read == Pmf(values=[0.5, 2.5], p=[0.25, 0.75])


RECORDS = pd.DataFrame(
    {
        "arrival": [0.0, 1, 2],
        "start": [0, np.nan, 2.5],
        "departure": [2.5, 1, 4],
        "class": np.array(["a", "b", "a"], object),
    }
)
CIW = ["arrival_date", "service_start_date", "exit_date", "customer_class"]


@pytest.mark.parametrize("names", [list(RECORDS), CIW, ["Arrival Time", "START", "End", "Class"]])
@pytest.mark.parametrize("clock", ["numbers", "dates", "durations"])
def test_records_from_a_frame_or_a_file(tmp_path, names, clock):
    frame = RECORDS.copy()
    for name in list(RECORDS)[:3] if clock != "numbers" else ():
        frame[name] = pd.to_timedelta(frame[name], unit="s")
        if clock == "dates":
            frame[name] += pd.Timestamp("2024-03-31 01:59:58", tz="Europe/Paris")
    frame = frame.set_axis(names, axis=1)[::-1]
    pd.testing.assert_frame_equal(read_records(frame), RECORDS)
    if clock != "durations":
        frame.to_csv(tmp_path / "r.csv", sep=";", decimal=",")
        pd.testing.assert_frame_equal(read_records(tmp_path / "r.csv"), RECORDS)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2,1,3", "starts service before it arrives"),
        ("1,3,2", "departs before its service starts"),
        ("2,,1", "departs before it arrives"),
        ("1,2,", "no departure"),
        (",2,3", "no arrival"),
        ("1,soon,3", "not a number"),
    ],
)
def test_a_bad_record_is_named_by_its_row(table, row, cause):
    path = table(f"arrival,start,departure\n0,0,1\n{row}\n")
    with pytest.raises(InputError, match=f"log.csv: line 3.*{cause}"):
        read_records(path)
    with pytest.raises(InputError, match=f"row 1.*{cause}"):
        read_records(pd.read_csv(path))
