"""Our own parsers give back what was written, or an InputError, and never anything else."""

import copy
import io
import json
import os
import tomllib
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

from lindley import load
from lindley.files.documents import parse_document
from lindley.files.numerals import parse_rows
from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.laws import Pmf
from lindley.model.schema.numbers import matrix
from lindley.validation.records.reading.table import read_records

pytestmark = pytest.mark.filterwarnings("error", "ignore::lindley.model.errors.Notice")

fuzz = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", "100")),
    suppress_health_check=list(HealthCheck),
)

TEXTS = [path.read_text() for path in sorted((Path(__file__).parents[1] / "cases").glob("*.toml"))]
LAWS = """
arrivals = [
  { kind = "mmpp", Q = [[-1, 1], [1, -1]], rates = [0.1, 0], class = "a" },
  { kind = "renewal", interarrival = { dist = "gamma", shape = 2, scale = 9 }, class = "b" },
]
service.classes.a = [[{ dist = "erlang", k = 2, mean = 1 }, 0], [0, 0]]
service.classes.b = { dist = "hyperexponential", p = [0.5, 0.5], rates = [1, 2] }
[queue]
servers = 2
discipline = "priority"
priority = ["a", "b"]
patience = { dist = "weibull", shape = 2, scale = 1 }
vacation = { dist = "scipy", name = "gamma", a = 2 }
"""
PIECES = [
    *"0123456789.,;:/-+eE[]{}=#%'\" \t\n\r\\|\0−“”é١²",
    *("nan", "inf", "1e999", "...", "```", "2024-01-31", "10:00", "Z", "Jan", "pm", "t", '"""'),
]
junk = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)
values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from([0, 1, 0.5]) | junk,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(junk, inner, max_size=2),
    max_leaves=5,
)
grids = st.lists(st.lists(st.floats(-1e99, 1e99), min_size=2, max_size=2), min_size=1, max_size=3)


@st.composite
def damaged(draw, originals, patches=junk):
    content = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(content)))
        patch = draw(patches)
        content = content[:at] + patch + content[at + draw(st.sampled_from([0, 1, len(patch)])) :]
    return content


@fuzz
@given(grids, st.sampled_from([" ", ", ", ",", "\t"]), st.sampled_from([";", "; ", "\n", ";\n"]))
def test_a_written_matrix_reads_back(rows, comma, semicolon):
    text = "[" + semicolon.join(comma.join(map(repr, row)) for row in rows) + "]"
    assert parse_rows(text) == parse_rows(text.replace("-", "−")) == rows
    assert parse_document(f"m = {rows}".replace("-", "−")) == {"m": rows}


@fuzz
@given(junk | damaged(["[0.6 0; 0.4 .1]", "[[1/2, 1], [2, 3]]"]))
def test_any_text_as_a_matrix(text):
    with suppress(InputError):
        assert np.isfinite(matrix(text)).all()


@fuzz
@given(damaged([*TEXTS, json.dumps(tomllib.loads(LAWS))]), st.sampled_from(["utf-8", "utf-16"]))
def test_a_damaged_model_file(tmp_path, text, encoding):
    (tmp_path / "m").write_bytes(text.encode(encoding))
    with suppress(InputError):
        assert load(tmp_path / "m").load > 0


@settings(fuzz, max_examples=3 * fuzz.max_examples)
@given(st.sampled_from([tomllib.loads(text) for text in (*TEXTS, LAWS, LAWS)]), st.data())
def test_any_value_under_any_key(original, data):
    keys = node = copy.deepcopy(original)
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not isinstance(node[key], dict | list) or data.draw(st.integers(0, 3)) == 3:
            break
        node = node[key]
    node[key] = data.draw(values)
    try:
        model = Model(**keys)
    except InputError:
        return
    assert Model(**json.loads(json.dumps(model.to_dict(), allow_nan=False))) == model
    assert 0 < model.load < np.inf


@fuzz
@given(st.lists(st.integers(1, 100), min_size=1, max_size=12), st.integers(3, 12))
def test_truly_rounded_probabilities_are_accepted(weights, decimals):
    exact = np.array(weights) / sum(weights)
    if (exact * 10**decimals % 1 == 0.5).all():
        return  # Ties that all go one way cannot be told from a slip in the last digit.
    law = Pmf(values=weights, p=exact.round(decimals))
    assert law.p == pytest.approx(exact, abs=len(weights) * 10.0**-decimals)
    assert Pmf(values=weights, p=law.p) == law


LOGS = [
    "arrival,start,departure,class\n1,2,3,a\n2.5,,4,b\n",
    "Log\n\narrival;start;departure\n31/01/2024 10:00;31/01/2024 10:01;01/02/2024 10:00\n",
    "2024-01-31 10:00:00+01:00\n2024-01-31 10:00:01+01:00\n",
    "0,5\n1,25\n3\n",
]


@fuzz
@given(damaged(LOGS), st.sampled_from([None, 1, 2, "arrival"]), st.booleans())
def test_a_damaged_table(tmp_path, text, column, gaps):
    path = tmp_path / "t.csv"
    path.write_bytes(text.encode())
    with suppress(InputError):
        assert read_records(path).arrival.is_monotonic_increasing
    with suppress(InputError):
        stream = {"kind": "trace", "file": path, "interarrival" if gaps else "timestamp": column}
        times = Model(arrivals=stream, service={"time": 1}).trace.times
        assert times[0] == 0
        assert (np.diff(times) >= 0).all()


@fuzz
@given(
    st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(
        ["%Y-%m-%d ", "%d/%m/%Y ", "%d.%m.%y ", "%d-%b-%Y ", "%A %B %d %Y ", "%Y/%m/%dT"]
    ),
    st.sampled_from(["%H:%M:%S.%f", "%I:%M:%S.%f %p", "%H:%M:%S.%f-0330"]),
)
def test_written_stamps_read_back(tmp_path, moments, day, hour):
    path = tmp_path / "t.csv"
    path.write_text("t\n" + "\n".join(moment.strftime(day + hour) for moment in moments))
    stream = {"kind": "trace", "file": path, "timestamp": "t", "day_first": True}
    expected = sorted((moment - min(moments)) / timedelta(seconds=1) for moment in moments)
    times = Model(arrivals=stream, service={"time": 1}).trace.times
    assert times == pytest.approx(expected, rel=1e-15, abs=0)


def saved(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


FILES = {
    "m.npy": [saved(lambda file: np.save(file, np.eye(2)))],
    "m.csv": [b",0,1\n0,0.5,1\n1,2,3\n", b"0,5;1\n2;3\n"],
    "m.mat": [
        # The header holds the time of writing.
        b"MATLAB 5.0".ljust(116) + saved(lambda file, m=m: savemat(file, {"m": m}))[116:]
        for m in (np.eye(2), sparse.csc_array(np.eye(2)))
    ],
}


@pytest.mark.parametrize("name", FILES)
@fuzz
@given(data=st.data())
def test_a_damaged_matrix_file(tmp_path, name, data):
    (tmp_path / name).write_bytes(data.draw(damaged(FILES[name], st.binary(max_size=2))))
    with suppress(InputError):
        assert np.isfinite(matrix(tmp_path / name)).all()
