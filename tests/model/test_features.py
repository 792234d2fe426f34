"""A model's features are its keys that are set, and its traits follow from one table."""

import copy
import pickle

import pandas as pd
import pytest

import lindley
from lindley import Model, UnstableError
from lindley.files import logs
from lindley.model import features
from lindley.model.features import Trait

POISSON = "arrivals.kind=poisson"
PLAIN = lindley.load("mm1").traits
LOG = pd.DataFrame({"t": [0, 1, 2], "work": [5, 5, 5]})


@pytest.mark.parametrize(
    ("keys", "found", "changed"),
    [
        ({}, set(), Trait(0)),
        ({"name": "x", "queue.servers": 1, "queue.discipline": "FCFS"}, set(), Trait(0)),
        ({"service.bulk": 1, "arrivals.batch_size": 1}, set(), Trait(0)),
        ({"queue.servers": 2}, {"queue.servers"}, Trait.ONE_SERVER),
        ({"queue.patience": 0}, {"queue.patience"}, Trait.SERVES_ALL | Trait.BOUNDED),
        ({"queue.vacation": 1}, {"queue.vacation"}, Trait.CONSERVES_WORK),
        ({"queue.discipline": "lifo"}, {"queue.discipline=lifo"}, Trait.KEEPS_ORDER),
        ({"queue.discipline": min}, {"queue.discipline=function"}, Trait.KEEPS_ORDER),
        (
            {"service.bulk": 3, "service.min_bulk": 2, "service.linger": 0},
            {"service.bulk", "service.min_bulk", "service.linger"},
            Trait.ONE_AT_A_TIME | Trait.CONSERVES_WORK,
        ),
    ],
)
def test_keys_give_features_and_traits(keys, found, changed):
    model = lindley.load("mm1", set=keys)
    assert (model.features, model.traits ^ PLAIN) == ({POISSON, *found}, changed)


def test_the_table_has_a_row_for_each_key_and_word():
    from lindley.model.arrivals.reading import _KINDS
    from lindley.model.queue import DISCIPLINES

    tables = [("", Model), ("service.", lindley.Service), ("queue.", lindley.Queue)]
    tables += [("arrivals.", kind) for kind in _KINDS.values()]
    keys = {
        place + name
        for place, table in tables
        for name in table.model_fields
        if name not in features._PARAMETERS[place] and f"{name}." not in features._PARAMETERS
    }
    rows = set(features._CHANGES)
    assert keys <= {row.partition("=")[0] for row in rows}
    assert {f"arrivals.kind={kind}" for kind in _KINDS} <= rows
    assert {f"queue.discipline={name}" for name in DISCIPLINES if name != "fifo"} <= rows


def test_a_feature_without_a_row_keeps_no_trait():
    assert features.traits_of({POISSON, "queue.unheard_of"}) == Trait(0)


def test_no_copy_remembers_the_features_of_its_original():
    model = lindley.load("mm1")
    assert (model.features, model.traits) == ({POISSON}, PLAIN)
    pool = lindley.Queue(servers=2)
    for changed in (model.model_copy(update={"queue": pool}), model._with(queue=pool)):
        for each in (changed, copy.deepcopy(changed), pickle.loads(pickle.dumps(changed))):
            assert (each.features, each.load) == ({POISSON, "queue.servers"}, 0.4)


def test_how_a_trace_is_read_is_no_feature():
    model = lindley.load(LOG, timestamp="t", service="work", scale=2, stamped="end", spread=False)
    assert model.features == {features.TRACE}


def test_only_the_steady_state_needs_stability(monkeypatch):
    """One row of the table lets a model be overloaded, by whichever way it is made."""
    assert lindley.load(LOG, timestamp="t", service="work").load == 5
    keys = {"arrivals": {"kind": "poisson", "rate": 2}, "service": {"time": 1}}
    ways = (
        lambda: Model(**keys),
        lambda: lindley.load(keys),
        lambda: lindley.load(Model.at_any_load(keys)),
        lambda: lindley.load("mm1", set={"load": 2}),
    )
    for way in ways:
        with pytest.raises(UnstableError):
            way()
    monkeypatch.setitem(features._CHANGES, POISSON, Trait.FINITE_HORIZON)
    assert [way().load for way in ways] == [2] * 4


def test_a_log_is_read_once_however_its_model_is_changed(folder, monkeypatch):
    readings, read = [], logs._read
    monkeypatch.setattr(logs, "_read", lambda *given: readings.append(1) or read(*given))
    LOG.to_csv("log.csv")
    changes = {"load": 0.5, "queue.servers": 2, "service.time.scale": 3}
    assert lindley.load("log.csv", timestamp="t", service="work", set=changes).load == 0.5
    keys = {"arrivals": {"kind": "trace", "file": "log.csv", "timestamp": "t"}}
    assert lindley.load(keys | {"service": {"time": {"column": "work"}}}, set=changes).load == 0.5
    assert len(readings) == 2
