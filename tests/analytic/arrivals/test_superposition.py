"""Identical streams are counted, with the answers that their Kronecker product gives."""

from functools import reduce

import numpy as np
import pytest
from continuous_models import MAP, exponential

import lindley
from lindley.analytic.arrivals.superposition import superposed
from lindley.model.marked import superpose

pytestmark = pytest.mark.filterwarnings("error")

ON_OFF = {"kind": "map", "D0": [[0.95, 0.02], [0.2, 0.5]], "D1": [[0.03, 0], [0.1, 0.2]]}
BATCHES = {"kind": "bmap", "D": [ON_OFF["D0"], [[0.03, 0], [0, 0.2]], [[0, 0], [0.1, 0]]]}


def switch(p, classes=None):
    names = classes or ["cell"] * len(p)
    streams = [{"kind": "bernoulli", "p": x, "class": c} for x, c in zip(p, names, strict=True)]
    return lindley.solve(lindley.Model(time="discrete", arrivals=streams, service={"time": 1}))


@pytest.mark.parametrize(
    "p", [[0.05625] * 16, [0.9 / 256] * 256, np.linspace(0.01, 0.05, 24).tolist()]
)
def test_the_output_queue_of_a_switch(p):
    """The mean wait is E A(A - 1) / (2 ρ (1 - ρ)), where A arrive in a slot."""
    load = sum(p)
    expected = (load**2 - np.square(p).sum()) / (2 * load * (1 - load))
    assert switch(p)["waiting"].mean() == pytest.approx(expected, rel=1e-11)


def test_two_classes_of_inputs_keep_their_order():
    found = switch([0.05] * 16, ["a"] * 8 + ["b"] * 8)
    assert found["waiting[b]"].mean() - found["waiting[a]"].mean() == pytest.approx(0.4, rel=1e-10)


@pytest.mark.parametrize(
    ("time", "streams", "service"),
    [
        ("continuous", [MAP, MAP | {"class": "b"}, MAP, MAP, MAP], exponential(4)),
        ("discrete", [ON_OFF] * 3 + [ON_OFF | {"class": "b"}, ON_OFF], 1),
        ("discrete", [BATCHES] * 5, 1),
    ],
)
def test_counting_changes_no_answer(time, streams, service, monkeypatch):
    model = lindley.Model(time=time, arrivals=streams, service={"time": service})
    assert superposed(model.streams).phases <= 16
    counted = lindley.solve(model)
    names = ["waiting", "batch_sojourn", *(["sojourn[b]"] if len(model.classes) > 1 else [])]
    answers = [counted[name] for name in names]
    for module in ("continuous", "discrete"):
        place = f"lindley.analytic.arrivals.{module}.superposed"
        monkeypatch.setattr(place, lambda streams: reduce(superpose, streams))
    enumerated = lindley.solve(model)
    for name, answer in zip(names, answers, strict=True):
        assert answer.moment(2) == pytest.approx(enumerated[name].moment(2), rel=1e-9)
        assert answer.sf([0, 1, 4]) == pytest.approx(enumerated[name].sf([0, 1, 4]), abs=1e-9)


def test_forty_sources_are_a_birth_and_death_process():
    on, off, rate, n = 0.1, 0.4, 0.1, np.arange(41)
    source = {"kind": "mmpp", "Q": [[-on, on], [off, -off]], "rates": [0, rate]}
    Q = np.diag((40 - n[:-1]) * on, 1) + np.diag(n[1:] * off, -1)
    whole = {"kind": "mmpp", "Q": Q - np.diag(Q.sum(axis=1)), "rates": rate * n}
    first, second = (
        lindley.solve(lindley.Model(arrivals=each, service={"time": exponential(1)}))["waiting"]
        for each in ([source] * 40, whole)
    )
    assert first.mean() == pytest.approx(second.mean(), rel=1e-9)


def test_periodic_streams_stay_in_step():
    streams = [{"kind": "renewal", "interarrival": 20}] * 12
    model = lindley.Model(time="discrete", arrivals=streams, service={"time": 1})
    assert lindley.solve(model)["waiting"].mean() == pytest.approx(5.5)
