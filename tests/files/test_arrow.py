"""Every Arrow type is read where it has a meaning, and is harmless where it is not used."""

import datetime as dt
import warnings
from decimal import Decimal

import pandas as pd
import pytest

import lindley

pa = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")

SECONDS, WORK = [0, 1, 2, 8], [3, 2, 1, 1]
INSTANTS = [dt.datetime(2024, 3, 1, 9, 0, s) for s in SECONDS]
DAYS = [dt.date(2024, 3, 1 + s) for s in SECONDS]
CLOCKS = [each.time() for each in INSTANTS]
UNITS = ("s", "ms", "us", "ns")


def numbers(values):
    kinds = ("int8", "uint64", "float16", "float32", "string", "large_string", "binary")
    found = {
        kind: pa.array(values).cast("float32" if "float" in kind else "int8") for kind in kinds
    }
    found = {
        kind: array.cast("string") if kind == "binary" else array for kind, array in found.items()
    }
    found = {kind: array.cast(kind) for kind, array in found.items()}
    found["string_view"] = pa.array(map(str, values), pa.string_view())
    found["dictionary"] = pa.array(map(str, values)).dictionary_encode()
    for kind in (pa.decimal128(9, 3), pa.decimal256(50, 10)):
        found[str(kind)] = pa.array(map(Decimal, values), kind)
    spans = [dt.timedelta(seconds=each) for each in values]
    return found | {f"duration {unit}": pa.array(spans, pa.duration(unit)) for unit in UNITS}


STAMPS = numbers(SECONDS) | {
    **{f"timestamp {unit}": pa.array(INSTANTS, pa.timestamp(unit)) for unit in UNITS},
    "zoned": pa.array(INSTANTS, pa.timestamp("us", "Asia/Kolkata")),
    "packed timestamp": pa.array(INSTANTS).dictionary_encode(),
    "time32": pa.array(CLOCKS, pa.time32("ms")),
    "time64": pa.array(CLOCKS, pa.time64("ns")),
}
DATES = {"date32": pa.array(DAYS, pa.date32()), "date64": pa.array(DAYS, pa.date64())}
OTHERS = {
    "null": pa.nulls(4),
    "bool": pa.array([True, None, False, True]),
    "bytes": pa.array([b"\xff\x00"] * 4, pa.binary(2)),
    "list": pa.array([[1, 2], [], None, [3]]),
    "fixed list": pa.array([[1, 2]] * 4, pa.list_(pa.int8(), 2)),
    "struct": pa.array([{"day": day, "tags": ["a"]} for day in DAYS]),
    "map": pa.array([[("a", 1)]] * 4, pa.map_(pa.string(), pa.int8())),
    "far date": pa.array([2**30] * 4, pa.date32()),
    "far timestamp": pa.array([2**62] * 4, pa.timestamp("ms")),
    "no date": pa.array([None] * 4, pa.date32()),
}


@pytest.fixture(params=["parquet", "table", "frame"])
def holding(request, folder):
    """The columns in a Parquet file, an Arrow table, or a DataFrame that Arrow backs."""

    def hold(**columns):
        table = pa.table(columns)
        if request.param == "parquet":
            parquet.write_table(table, "log.parquet")
            return "log.parquet"
        return table if request.param == "table" else table.to_pandas(types_mapper=pd.ArrowDtype)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lindley.Notice)
        yield hold


@pytest.mark.parametrize("kind", STAMPS)
def test_stamps(holding, kind):
    rows = lindley.load(holding(time=STAMPS[kind], work=WORK), service="work").trace
    assert rows.times.tolist() == SECONDS


@pytest.mark.parametrize("kind", numbers(WORK))
def test_lengths(holding, kind):
    source = holding(time=SECONDS, work=numbers(WORK)[kind])
    assert lindley.load(source, service="work").trace.service.tolist() == WORK
    assert lindley.Service(time=lindley.Empirical(file=source, column="work")).time.mean() == 1.75


@pytest.mark.parametrize("kind", DATES)
def test_dates_alone_and_with_a_time_of_day(holding, kind):
    source = holding(day=DATES[kind], clock=STAMPS["time64"], work=WORK)
    for keys, step in (({"timestamp": "day"}, 86400), ({}, 86401)):
        rows = lindley.load(source, service="work", **keys).trace
        assert rows.times.tolist() == [step * each for each in SECONDS]


def test_columns_that_are_not_used(holding):
    source = holding(time=INSTANTS, work=WORK, **OTHERS, **DATES)
    for keys in ({"timestamp": "time"}, {}):
        assert lindley.load(source, service="work", **keys).trace.times.tolist() == SECONDS


@pytest.mark.parametrize("kind", ["null", "bool", "bytes", "list", "map", "far date", "no date"])
def test_a_column_without_times_is_bad_input(holding, kind):
    with pytest.raises(lindley.InputError):
        lindley.load(
            holding(time=OTHERS[kind], work=OTHERS[kind]), timestamp="time", service="work"
        )


@pytest.mark.parametrize("kind", [kind for kind in STAMPS | DATES if kind != "binary"])
def test_records(holding, kind):
    times = (STAMPS | DATES)[kind]
    source = holding(
        arrival=times[:3], start=times[:3], departure=times[1:], day=DATES["date32"][:3]
    )
    step = 86400 if kind in DATES else 1
    departures = lindley.read_records(source)["departure"]
    assert departures.tolist() == [step * each for each in SECONDS[1:]]


def test_streams_bare_columns_and_an_unknown_zone():
    unknown = pa.array(SECONDS, pa.timestamp("s", "Mars/Olympus"))
    table = pa.table({"t": INSTANTS, "work": WORK, "other": unknown})
    with pytest.warns(lindley.Notice, match="stamps are taken from 't'"):
        assert lindley.load(table.to_reader(), service="work").trace.times.tolist() == SECONDS
    assert lindley.Pmf(values=table["work"], p=pa.array([0.25] * 4)).mean() == 1.75
    with pytest.warns(lindley.Notice, match="only service times"):
        assert lindley.fit(table["work"], phases=1).model.service.time.mean() == pytest.approx(1.75)
