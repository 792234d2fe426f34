"""Models that earlier releases pickled after solving and simulating them.

The file of 0.1.0 maps a name to a model, caches and all, and to the sum of its departure times in
that release's records. Later ones are written by `tests/support/keep_release.py`.
"""

import gzip
import pickle
from pathlib import Path

import pytest

import lindley
from lindley import Model, NoMethodError, Poisson

FOLDER = Path(__file__).parent / "pickles"
PICKLE = (FOLDER / "used-0.1.0.pickle").read_bytes()
OF_0_2_0 = pickle.loads(gzip.decompress((FOLDER / "used-0.2.0.pickle.gz").read_bytes()))
USED = pickle.loads(PICKLE)
DRAWN = [name for name in USED if name != "trace"]


def mean_wait(model):
    try:
        return lindley.solve(model)["waiting"].mean()
    except NoMethodError:
        return None


def test_the_pickle_holds_what_use_had_cached():
    assert all(word in PICKLE for word in (b"MarkedProcess", b"TraceRows", b"_mean", b"exit"))


@pytest.mark.parametrize("name", DRAWN)
def test_it_is_the_model_that_its_keys_make(name):
    model, _ = USED[name]
    fresh = Model(**model.to_dict())
    assert (model, model.load, repr(model.queue)) == (fresh, fresh.load, repr(fresh.queue))
    assert mean_wait(model) == mean_wait(fresh)


@pytest.mark.parametrize("name", DRAWN)
def test_a_seed_gives_the_records_of_that_release(name):
    model, departures = USED[name]
    records = lindley.records(model, customers=200, seed=5)
    assert records["departure"].sum() == pytest.approx(departures, rel=1e-12)


def test_what_that_release_cached_wrongly_is_found_again():
    model, _ = USED["s_fisk"]
    assert model.service.time.tail_index == 2.2
    assert mean_wait(model) == pytest.approx(9.094657817561815, rel=1e-9)


def test_a_trace_keeps_its_rows_when_its_file_is_gone():
    model = pickle.loads(pickle.dumps(USED["trace"][0]))
    assert lindley.records(model)["departure"].tolist() == [2, 3, 6, 9]
    assert set(vars(model.arrivals[0])) == set(lindley.Trace.model_fields)


def test_a_new_pickle_holds_no_caches():
    model = Model(arrivals=Poisson(rate=0.5), service={"time": lindley.Exponential(mean=1)})
    mean_wait(model)
    assert b"MarkedProcess" not in pickle.dumps(model)
    assert pickle.loads(pickle.dumps(model)).to_dict() == model.to_dict()


@pytest.mark.parametrize("name", OF_0_2_0)
def test_each_kind_of_model_that_0_2_0_pickled_gives_its_answers(name):
    model, load, sojourn, departures = pickle.loads(OF_0_2_0[name])
    assert model.load == pytest.approx(load, rel=1e-9)
    assert pickle.loads(pickle.dumps(model)).features == model.features
    if not model.trace:
        assert Model(**model.to_dict()).to_dict() == model.to_dict()
    if sojourn is not None:
        assert lindley.solve(model)["sojourn"].mean() == pytest.approx(sojourn, rel=1e-6)
    if departures is not None:
        run = {} if model.trace else {"customers": 200, "seed": 5}
        records = lindley.records(model, engine="simpy", **run)
        assert records["departure"].sum() == pytest.approx(departures, rel=1e-12)
