"""Logs as their servers and tools write them. Each right value is worked out by hand."""

import bz2
import decimal
import gzip
import io
import json
import lzma
import pickle
import tarfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lindley
from lindley.files.limits import Limit

LOGS = Path(__file__).parents[1] / "cases/logs"
CSV = b"t,work\n0,2\n1,1\n5,1\n"
pytestmark = pytest.mark.filterwarnings("ignore:.*(stamps are|since 1970):lindley.Notice")


def rows(source, **keys):
    trace = lindley.load(source, **keys).trace
    return trace.times.tolist(), None if trace.service is None else trace.service.tolist()


def written(folder, content, name="log"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def zipped(content, *more):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("logs/a.csv", "__MACOSX/logs/._a.csv", *more):
            archive.writestr(name, content)
    return packed.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]


@pytest.mark.parametrize(
    ("name", "flags", "wait"),
    [
        ("access.log", "--service 1", 0.8),
        ("u_ex.log", "--service time-taken --service-scale 0.001", 0.5),
        ("trace.jsonl", "--scale 0.001 --service tokens --service-scale 0.02", 0.5),
        ("calls.txt", "--timestamp date,entry --service ser_time", 10),
        ("calls.txt", "--service ser_time", 10),
    ],
)
def test_a_log_stands_in_the_place_of_a_model(command, name, flags, wait):
    document = command(f"simulate --json --seed 1 {flags}", LOGS / name).document
    assert document["measures"]["waiting"]["mean"] == pytest.approx(wait, rel=1e-12)
    assert command(document["command"].removeprefix("lindley") + " --json").document == document


@pytest.mark.parametrize("pack", PACKERS)
def test_any_text_may_be_compressed(folder, pack):
    assert rows(written(folder, pack(CSV)), timestamp="t", service="work") == ([0, 1, 5], [2, 1, 1])
    model = pack(lindley.examples("mm1").encode())
    assert lindley.load(written(folder, model, "m.toml.z")).load == 0.8


@pytest.mark.parametrize("pack", PACKERS)
def test_limits_hold_after_unpacking_and_damage_is_named(folder, monkeypatch, pack):
    whole = pack(CSV + b"".join(b"%d,1\n" % n for n in range(5, 3000)) + b"4000,1\n" * 50_000)
    with pytest.raises(lindley.InputError, match="cannot be unpacked"):
        rows(written(folder, whole[:-30]), timestamp="t", service="work")
    monkeypatch.setattr("lindley.files.limits.TABLE_BYTES", Limit(10**5, "bytes", ""))
    with pytest.raises(lindley.InputError, match="unpacks to over the limit of 100,000"):
        rows(written(folder, whole), timestamp="t", service="work")


def test_archives_of_several_files_are_refused(folder):
    with pytest.raises(lindley.InputError, match="holds 2 files"):
        rows(written(folder, zipped(CSV, "b.csv")), service=1)
    with tarfile.open("log.tgz", "w:gz") as archive:
        archive.add(written(folder, CSV))
    with pytest.raises(lindley.InputError, match="tar archive"):
        rows("log.tgz", service=1)


@pytest.mark.parametrize(
    ("before", "after", "scale"),
    [
        ("::1 - -", " {s}", 1),
        ("www.example.org:443 192.0.2.1 - jo smith", ' "-" "A \\"b\\"; c, 1.5 [x]" {us}', 1e-6),
        ("192.0.2.1 - -", ' "-" "curl/8.1" "192.0.2.7, 192.0.2.8" {s} 0.001 .', 1),
        ("192.0.2.1 - -", ' "-" "x" uct="0.001" rt={s} urt="0.002, 0.003"', 1),
        ("192.0.2.1 - -", ' "-" "x" "{s}"', 1),
        ("192.0.2.1 - -", ' "-" "x" 431 {s:.3f} [web-80] [] 10.0.0.1:80 512 0.010 200 ab12', 1),
        ("192.0.2.1 - -", ' "-" "x" "2.75" {s:.3f}', 1),
        ("192.0.2.1 - -", ' "-" "x" 41 "web@docker" "http://10.0.0.1:80" {us}us', 1),
        ("192.0.2.1 - -", ' "-" "x" 7 RT={s}', 1),
    ],
)
@pytest.mark.filterwarnings("ignore:.*read as seconds:lindley.Notice")
def test_access_logs_with_a_request_time(folder, before, after, scale):
    lines = [
        f'{before} [01/Mar/2024:{time}] "{request}" 200 -' + after.format(s=s, us=round(s * 1e6))
        for time, request, s in (
            ("09:00:00 +0000", "GET /a?b=1;c HTTP/1.1", 0.25),
            ("10:00:02 +0100", "\\x16\\x03", 1.5),
            ("09:00:01 +0000", "", 0.5),
        )
    ]
    log = written(folder, "\r\n\r\n".join(lines))
    times, work = rows(log, service="request_time", service_scale=scale)
    assert (times, work) == ([0, 1, 2], pytest.approx([0.25, 0.5, 1.5]))
    assert lindley.load(log, service=1, class_column="status").classes == ("200",)
    with pytest.raises(lindley.InputError, match=r"line 4.*lacks the fields"):
        rows(written(folder, "\n".join([*lines, lines[0][:20]])), service=1)


def test_a_w3c_log_may_name_its_fields_anew(folder):
    text = (
        "#Version: 1.0\n#Fields: date time cs-uri time-taken\n2024-03-01 23:59:59 /a 250\n"
        '#Date: x\n#Fields: time-taken date time agent\n500 2024-03-02 00:00:01 "a b"\n'
    )
    assert rows(written(folder, text), service="time-taken", service_scale=1e-3) == (
        [0, 2],
        [0.25, 0.5],
    )
    with pytest.warns(lindley.Notice, match="milliseconds"):
        rows("log", service="time-taken")
    with pytest.raises(lindley.InputError, match=r"line 7.*has 2 fields"):
        rows(written(folder, text + "1 2024-03-02\n"), service=1)


def test_json_lines_with_nested_fields_keep_their_digits(folder):
    lines = [
        {"at": {"ns": 1_700_000_000_000_000_001 + n}, "use": [{"tokens": 3 + n}], "k": n > 0}
        for n in range(2)
    ]
    log = written(folder, "\n\n".join(map(json.dumps, lines)))
    keys = {"timestamp": "at.ns", "service": "use.0.tokens", "class_column": "k"}
    assert rows(log, **keys) == ([0, 1], [3, 4])
    with pytest.raises(lindley.InputError, match=r"did you mean 'use.0.tokens'"):
        rows(log, timestamp="at.ns", service="tokens")
    for last, cause in (
        ('{"at": 5, "use": "xy", "k": 1}', "empty cell"),
        ('{"at": {', "not one JSON"),
    ):
        with pytest.raises(lindley.InputError, match=f"line 2.*{cause}"):
            rows(written(folder, f"{json.dumps(lines[0])}\n{last}"), **keys)


def test_a_separator_inside_quotes_is_text(folder):
    text = '0 "a;b,c|d" 2\n1 "e;f,g|h" 1\n'
    assert rows(written(folder, text), timestamp=1, service={"column": 3}) == ([0, 1], [2, 1])
    text = "t:work\n0:2\n1:1\n"
    assert rows(written(folder, text), timestamp="t", service="work", separator=":")[1] == [2, 1]


@pytest.mark.parametrize("form", ["frame", "indexed", "parquet", "python_calamine", "openpyxl"])
def test_tables_with_types(folder, monkeypatch, form):
    when = pd.to_datetime(
        ["2024-03-01 09:00:00.5", "2024-03-01 09:00:00.75", "2024-03-02 00:00:00.0"]
    )
    frame = pd.DataFrame({"when": when, "work": np.float32([0.5, 2, 1]), "kind": [7, 8, 7]})
    source = frame.set_index("when").tz_localize("CET") if form == "indexed" else frame
    if form == "parquet":
        pytest.importorskip("pyarrow")
        frame.to_parquet(source := "log.bin")
    elif form not in ("frame", "indexed"):
        pytest.importorskip(form)
        monkeypatch.setattr("lindley.files.tables.frames.find_spec", lambda name: name == form)
        frame.to_excel(source := "log.xlsx", index=False, startrow=2, startcol=1)
    model = lindley.load(source, service="work", class_column="kind")
    frame["work"] = 9
    model = lindley.load(pickle.loads(pickle.dumps(model)), set={"queue.servers": 2})
    assert model.trace.times.tolist() == [0, 0.25, 15 * 3600 - 0.5]
    assert (model.trace.service.tolist(), model.classes) == ([0.5, 2, 1], ("7", "8"))
    assert json.dumps(lindley.simulate(model).to_dict())


def test_frames_with_other_rows_are_other_models():
    one, other = (pd.DataFrame({"ts": [0, gap]}) for gap in (1, 2))
    assert lindley.load(one, service=0.5) != lindley.load(other, service=0.5)


def test_a_log_that_stamps_the_end(folder):
    log = written(folder, "t,work,ms\n0.3,0.1,300\n0.4,0.2,200\n1,0.5,1000\n")
    assert rows(log, timestamp="t", service="work", stamped="end") == ([0, 0, 0.3], [0.1, 0.2, 0.5])
    keys = {"timestamp": "t", "service": 1, "stamped": "end"}
    assert rows(log, duration="ms", duration_scale=0.001, **keys)[0] == [0, 0, 0.2]
    with pytest.raises(lindley.InputError, match="how long each request took"):
        rows(log, **keys)


def test_coarse_stamps_are_noticed_and_spreading_them_restores_poisson_waits():
    arrivals = np.random.default_rng(1).exponential(1 / 50, 100_000).cumsum()
    frame = pd.DataFrame({"ts": np.floor(arrivals)})
    with pytest.warns(lindley.Notice, match="multiples of 1,.*98%.*longer.*spread"):
        tied = lindley.load(frame, service=0.01)
    with warnings.catch_warnings(action="error"):
        spread, _ = (lindley.load(frame, service=0.01, spread=flag) for flag in (True, False))
    waits = [
        lindley.simulate(each, measures=["waiting"])["waiting"].mean() for each in (tied, spread)
    ]
    assert waits == pytest.approx([0.25, 0.005], rel=0.05)  # Half a batch ahead, and M/D/1.


def test_a_date_that_is_read_as_a_number_is_noticed():
    with pytest.warns(lindley.Notice, match="looks like a date"):
        rows(LOGS / "calls.txt", timestamp="date", service="ser_time")


@pytest.mark.parametrize(
    "days", [("990131", "990201"), ("20240131", "20240201"), ("31/01/2024", "1/2/2024")]
)
def test_a_date_and_a_time_in_two_columns(folder, days):
    log = written(folder, "d,t\n{},23:59:59.5\n{},0:00:01\n".format(*days))
    assert rows(log, timestamp=["d", "t"], service=1)[0] == [0, 1.5]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulate log.csv", "its columns are t, work"),
        ("simulate log.csv --service 1", "say which to use"),
        ("simulate log.csv --timestamp t --service wrk", "did you mean 'work'"),
        ("simulate log.csv --timestamp t --service 1 --service-scale 2", "names none"),
        ("solve mm1 --service 1", "this is a model"),
    ],
)
def test_the_flags_of_a_log_are_checked(command, folder, line, words):
    written(folder, CSV, "log.csv")
    result = command(line)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr


def test_a_matrix_file_needs_no_extension(folder):
    (folder / "D0").write_text("-3 1\n1 -2\n")
    with (folder / "D1").open("wb") as file:
        np.save(file, np.diag([2.0, 1.0]))
    arrivals = {"kind": "map", "D0": "D0", "D1": {"file": "D1"}}
    assert lindley.Model(arrivals=arrivals, service={"time": 0.1}).arrival_rate == pytest.approx(
        1.5
    )


def test_a_request_time_among_whole_numbers_is_not_guessed(folder):
    log = written(folder, '::1 - - [01/Mar/2024:09:00:00 +0000] "GET /" 200 5 "-" "x" 431 990 25\n')
    with pytest.raises(lindley.InputError, match=r"431 990 25.*field9, field10, field11"):
        rows(log, service="request_time")
    assert rows(log, service="field11") == ([0], [25])


@pytest.mark.parametrize("line", ["2024-03-01\t09:00:00\t0.5\t", '2024-03-01 09:00:00 0.5 "a'])
def test_w3c_seconds_need_no_notice_and_odd_fields_no_mending(folder, line):
    with warnings.catch_warnings(action="error"):
        log = written(folder, f"#Fields: date time time-taken query\n{line}\n")
        assert rows(log, service="time-taken") == ([0], [0.5])


def test_times_with_units(folder):
    text = "t,work\n0,12ms\n1,0:01:30\n2,0 days 01:00:00.5\n3,0.25 s\n"
    with pytest.warns(lindley.Notice, match="read as seconds"):
        work = rows(written(folder, text), timestamp="t", service="work")[1]
    assert work == [0.012, 90, 3600.5, 0.25]
    with pytest.raises(lindley.InputError, match=r"line 6.*no unit"):
        rows(written(folder, text + "4,7\n"), timestamp="t", service="work")


@pytest.mark.parametrize(
    "text",
    [
        "t,time\n0,9\n5,1\n",
        "t,time,end\n0,9,2024-01-01 00:00:09\n5,1,2024-01-01 00:00:10\n",
        "id,time,logged\n0,9,2024-01-01 00:00:04\n1,1,2024-01-01 00:00:09\n",
        "in,time,end\n9:00:00,9,2024-01-01 09:00:09\n9:00:05,1,2024-01-01 09:00:10\n",
        "{draft}\nt,time\n0,9\n5,1\n",
        "#Fields: arrival and service\nt,time\n0,9\n5,1\n",
        "t,day,time\n0,2024-01-01,9\n5,2024-01-02,1\n",
        "born,ts,time\n2001-01-01,100,9\n1990-01-02,105,1\n",
        "from,to,time\n2024-01-01 00:00:00,2024-01-01 00:00:09,9\n2024-01-01 00:00:05,,1\n",
        "day,at,time\n2024-01-01,9:00:00,9\n2024-01-01,9:00:05,1\n",
    ],
)
def test_the_stamp_that_is_taken_when_none_is_named(folder, text):
    with pytest.warns(lindley.Notice, match="taken"):
        assert rows(written(folder, text), service="time") == ([0, 5], [9, 1])


def test_a_title_is_no_header(folder):
    log = written(folder, "Report\n\n2024-01-01 09:00,2\n")
    with pytest.raises(lindley.InputError, match="say which to use"):
        rows(log, service={"column": 2})


def test_dates_are_not_taken_without_their_times_of_day(folder):
    with pytest.raises(lindley.InputError, match="choose from in, out"):
        rows(written(folder, "day,in,out,work\n2024-01-01,9:00,9:05,5\n"), service="work")


def test_stamps_in_milliseconds_are_noticed():
    with pytest.warns(lindley.Notice, match="milliseconds since 1970.*0.001"):
        rows(pd.DataFrame({"ts": [1709283600000, 1709283600250]}), service=0.5)


def test_coarse_stamps_at_the_end_are_noticed_too():
    frame = pd.DataFrame({"ts": np.arange(40) // 10, "work": np.arange(1, 41) / 1000})
    with pytest.warns(lindley.Notice, match="multiples of 1,.*spread"):
        rows(frame, service="work", stamped="end")


@pytest.mark.parametrize("keys", [{}, {"duration": "work"}])
def test_another_load_scales_the_arrivals_of_a_log_that_stamps_the_end(keys):
    frame = pd.DataFrame({"ts": [1, 7, 10], "work": [1, 3, 2]})
    log = lindley.load(frame, service="work", stamped="end", **keys)
    assert (log.load, rows(log, set={"load": 1})) == (0.5, ([0, 2, 4], [1, 3, 2]))


def test_a_cover_sheet_is_passed_over(folder):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter("log.xlsx") as book:
        pd.DataFrame({"Exported by": ["us"], "Version": [3]}).to_excel(book, sheet_name="About")
        pd.DataFrame({"t": [0, 5], "work": [9, 1]}).to_excel(book, sheet_name="Calls")
    with pytest.warns(lindley.Notice, match="only 'Calls' is read"):
        assert rows("log.xlsx", timestamp="t", service="work") == ([0, 5], [9, 1])


def test_a_remark_in_json_lines_is_named(folder):
    with pytest.raises(lindley.InputError, match=r"line 1.*not one JSON object"):
        rows(written(folder, '// made today\n{"ts": 0}\n{"ts": 1}\n'), service=1)


def test_the_callers_decimal_precision_rounds_no_stamp():
    with decimal.localcontext(prec=3):
        frame = pd.DataFrame({"ts": [1.7e9 + 0.5, 1.7e9 + 12345.25]})
        assert rows(frame, service=1)[0] == [0, 12344.75]


def test_a_misspelt_matrix_file_is_called_a_file(folder):
    (folder / "e1_rates").write_text("1")
    assert lindley.Pmf(values="e1_rates", p=[1]).mean() == 1
    with pytest.raises(lindley.InputError, match="no such file; did you mean 'e1_rates'"):
        lindley.Pmf(values="e1_rate", p=[1])


def test_repeated_texts_in_parquet_count_as_unpacked(folder, monkeypatch):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"ts": range(1000), "kind": "x" * 150}).to_parquet("log")
    keys = {"timestamp": "ts", "service": 1, "class_column": "kind"}
    assert lindley.load("log", **keys).classes == ("x" * 150,)
    monkeypatch.setattr("lindley.files.limits.TABLE_BYTES", Limit(10**5, "bytes", ""))
    with pytest.raises(lindley.InputError, match="150,000 is over the limit"):
        lindley.load("log", **keys)
