"""Records as other tools write them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lindley import InputError, read_records
from lindley.validation.records.reading.times import rounding_of_times

EXPECTED = [[0, 0, 2], [1, 2, 3], [5, 5, 6]]
SIMMER = "name,start_time,end_time,activity_time,finished,replication\n"


@pytest.fixture(params=["file", "frame"])
def read(request, folder):
    def run(text, **options):
        Path("r.csv").write_text(text)
        source = "r.csv" if request.param == "file" else pd.read_csv(io.StringIO(text))
        return read_records(source, **options)

    return run


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (SIMMER + "c0,0,2,2,TRUE,1\nc1,1,3,1,TRUE,1\nc2,5,6,1,TRUE,1\n", None),
        ("arrivals,service,departures,waiting\n0,2,2,0\n1,1,3,1\n5,1,6,0\n", None),
        ("arrival,wait,service_time\n0,0,2\n1,1,1\n5,0,1\n", None),
        ("arrival,start,service\n5,5,1\n0,0,2\n1,2,1\n", None),
        ("arrival,wait,exit\n0,0,2\n1,1,3\n5,0,6\n", None),
        ("x,y,z\n0,2,2\n1,1,3\n5,1,6\n", {"arrival": "x", "service": 2, "Departure": "z"}),
        ("start,took,end\n0,2,2\n1,1,3\n5,1,6\n", {"arrival": "start", "service": "took"}),
        ("arrival,start,end,took\n0,9,2,2\n1,9,3,1\n5,9,6,1\n", {"service": "took"}),
    ],
)
def test_layouts(read, text, columns):
    assert read(text, columns=columns).to_numpy().tolist() == EXPECTED


def test_simmer_with_classes_replications_and_unfinished_customers(read):
    rows = "web0,0,2,2,TRUE,1\njob0,1,1,0,FALSE,1\nweb0,0.5,3,2.5,TRUE,2\nweb1,1,NA,NA,FALSE,2\n"
    records = read(SIMMER + rows + "web2,-1,NA,NA,FALSE,2\n")
    assert records.fillna(-1).to_numpy().tolist() == [
        [0, 0, 2, "web", 1],
        [1, -1, 1, "job", 1],
        [0.5, 0.5, 3, "web", 2],
        [1, -1, -1, "web", 2],
    ]


def test_ciws_spells_of_one_service_are_one_row(read):
    header = "id_number,node,arrival_date,service_start_date,exit_date,record_type\n"
    rows = (
        "1,1,0,0,1,interrupted service\n2,1,1,1,3,service\n1,1,0,3,4,service\n3,1,2,,2,rejection\n"
    )
    assert read(header + rows).fillna(-1).to_numpy().tolist() == [[0, 0, 4], [1, 1, 3], [2, -1, 2]]
    with pytest.raises(InputError, match="one queue"):
        read(header + rows + "2,2,3,3,5,service\n")


def test_a_derived_start_ties_as_written(read):
    records = read("arrival,service,departure\n0,0.1,0.1\n0,0.1,0.2\n0,0.1,0.3\n0.7,0.1,0.8\n")
    assert records["start"].tolist() == [0, 0.1, 0.2, 0.7]


def test_epoch_nanoseconds_keep_their_digits(read):
    rows = [",".join(str(1_700_000_000_000_000_001 + t) for t in row) for row in EXPECTED]
    assert read("\n".join(["arrival,start,departure", *rows])).to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        ("a,b,c\n0,0,1\n", None, "no column 'arrival'.*--column"),
        ("arrival,departure\n0,1\n", None, "no column 'start'"),
        ("arrival,start,end\n0,0,1\n", {"class": "kind"}, "no column 'kind'"),
        ("arrival,start,end\n0,0,1\n", {"arival": "x"}, "did you mean 'arrival'"),
        ("arrival,start,end\n0,0,1\n", {"start": "end", "departure": "end"}, "two roles"),
        ("arrival,service,end\n0,1,1\n1,9,2\n", None, "starts service before it arrives"),
    ],
)
def test_errors(read, text, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(text, columns=columns)


TIMES = np.random.default_rng(0).exponential(1, 20_000).cumsum()


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (TIMES, 0),
        (TIMES.round(3), 1e-3),
        (TIMES.round(3) * 1e-9, 1e-12),
        (TIMES.round(2) + 1.7e9, 1e-2),
        (TIMES.round(1) / 60, 1 / 600),
        (TIMES.astype("float32").astype(float), 2**-9),
        (TIMES + 2.0**31 - 2.0**31, 2**-21),
        (np.array([float(f"{t:g}") for t in TIMES]), 0.1),
    ],
)
def test_the_step_of_rounding_is_found(times, step):
    assert rounding_of_times(times).step == pytest.approx(step, rel=1e-6, abs=0)
