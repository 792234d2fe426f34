"""The two engines agree bit for bit, and a seed means one thing."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from drawn_queues import assert_same, models
from engine_runs import CASES, blocks, case, exponential, markovian, poisson, run, small_blocks
from hypothesis import HealthCheck, given, settings

from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.sim.engines import record_blocks, why_not_compiled
from lindley.sim.engines.compiled import any_queue


@small_blocks()
def assert_engines_agree(model, customers):
    assert_same(blocks(model, customers, "simpy"), blocks(model, customers, "compiled"))


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.toml")))
def test_cases(name):
    assert_engines_agree(case(name), 3000)


@given(models(fifo=False))
@settings(derandomize=True, max_examples=200, deadline=None, suppress_health_check=[*HealthCheck])
def test_drawn_combinations_of_features(model):
    assert_engines_agree(model, 300)


@pytest.mark.parametrize("discipline", ["lifo", "random", "preemptive", "ps"])
def test_queues_that_outgrow_the_arrays(discipline, monkeypatch):
    monkeypatch.setattr(any_queue, "_FIRST_ROOM", 2)
    monkeypatch.setattr(any_queue, "_VACATIONS_AT_ONCE", 1)
    queue = {"discipline": discipline, "servers": 2, "capacity": 700}
    if discipline != "ps":
        queue |= {"patience": exponential(900), "vacation": exponential(5)}
    if discipline == "preemptive":
        queue["priority"] = ["b", "c", "a"]
    arrivals = [poisson(0.8, name) for name in "abc"]
    model = Model(arrivals=arrivals, service={"time": exponential(1)}, queue=queue)
    assert_engines_agree(model, 3000)


@given(models(fifo=True))
@settings(derandomize=True, max_examples=50, deadline=None, suppress_health_check=[*HealthCheck])
def test_drawn_fifo_models(model):
    assert_engines_agree(model, 700)


def test_a_trace_is_replayed_to_its_last_row(tmp_path):
    rng = np.random.default_rng(1)
    (path := tmp_path / "log.csv").write_text(
        "at\n" + "\n".join(map(str, np.cumsum(rng.integers(0, 3, 5000))))
    )
    arrivals = {"kind": "trace", "file": str(path), "timestamp": "at"}
    model = Model(arrivals=arrivals, service={"time": exponential(3)}, queue={"servers": 2})
    assert_engines_agree(model, np.inf)
    assert len(run(model, np.inf).arrival) == 5000


def test_a_seed_is_not_used_up_and_threads_do_not_interfere():
    model, seed = case("mas-ph"), np.random.SeedSequence(7).spawn(2)[1]

    def third_block(_):
        return [next(each) for each in [record_blocks(model, seed, "compiled")] * 3][2:]

    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(third_block, range(8))
    for other in others:
        assert_same(first, other)
    assert seed.n_children_spawned == 0
    assert first[0].arrival[0] != blocks(model, 6000, "compiled", seed=7)[2].arrival[0]


def test_blocks_grow_and_split_no_batch():
    found = blocks(case("he-6.3"), 80_000, "compiled")
    assert len(found[0]) < 2500
    assert 30_000 < len(found[-1]) < 35_000
    assert all(block.behind[-1] == 0 for block in found)


def test_the_compiled_engine_names_what_it_lacks():
    assert why_not_compiled(markovian(0.5, servers=2, capacity=4)) is None
    assert why_not_compiled(markovian(0.5, patience=1, vacation=2, discipline="lifo")) is None
    with pytest.raises(InputError, match="a user's discipline"):
        blocks(markovian(0.5, discipline=lambda queue: queue[0]), 1, "compiled")
    with pytest.raises(InputError, match="simpy"):
        blocks(markovian(0.5), 1, "simply")
