"""The two engines agree bit for bit, and a seed means one thing."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields

import numpy as np
import pytest
from engine_runs import CASES, blocks, case, exponential, markovian, poisson, run, small_blocks
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

from lindley.model.definition import Model
from lindley.model.errors import InputError, UnstableError
from lindley.sim.engines import record_blocks, why_not_compiled
from lindley.sim.engines.compiled import any_queue
from lindley.sim.records import Interruptions, Records


def assert_same(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        for field in fields(Records):
            first, second = getattr(one, field.name), getattr(other, field.name)
            if isinstance(first, Interruptions):
                first, second = (np.array([*vars(each).values()]) for each in (first, second))
            np.testing.assert_array_equal(first, second, field.name, strict=True)


@small_blocks()
def assert_engines_agree(model, customers):
    assert_same(blocks(model, customers, "simpy"), blocks(model, customers, "compiled"))


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.toml")))
def test_cases(name):
    assert_engines_agree(case(name), 3000)


def pmf(*values):
    return {"dist": "pmf", "values": values, "p": [1 / len(values)] * len(values)}


WHOLE = st.sampled_from([1, 2, pmf(1, 3), {"dist": "geometric", "p": 0.6}])
# Lattices make ties, and zero and tiny times make services that end as they start.
REAL = st.sampled_from(
    [0.1, 1, pmf(0, 0.5, 1), exponential(0.8), {"dist": "gamma", "shape": 0.02, "scale": 20}]
)
KERNEL = [[[0.5, 0.2], [0.1, 0.3]], [[0, 0.3], [0.6, 0]]]


@st.composite
def models(draw, fifo):
    discrete = draw(st.booleans())
    times = WHOLE if discrete else REAL
    simple = {"kind": "bernoulli", "p": 0.2} if discrete else poisson(0.3)
    Q = [[0.9, 0.1], [0.2, 0.8]] if discrete else [[-0.1, 0.1], [0.2, -0.2]]
    streams = st.one_of(
        st.just({"kind": "mmpp", "Q": Q, "rates": [0.1, 0.7]}),
        st.builds(lambda size: simple | {"batch_size": size}, WHOLE),
        st.builds(
            lambda gap, size: {"kind": "renewal", "interarrival": gap, "batch_size": size},
            st.sampled_from([2, 3, pmf(1, 4)] + ([] if discrete else [0.3, pmf(0, 2)])),
            WHOLE,
        ),
    )
    drawn = draw(st.lists(streams, min_size=1, max_size=3))
    arrivals = [stream | {"class": name} for stream, name in zip(drawn, "abc", strict=False)]
    servers = draw(st.sampled_from([1, 1, 2, 5, 1000]))
    places = draw(st.sampled_from([None, None, 0, 2, 7, 2000]))
    queue = {"servers": servers, "capacity": None if places is None else servers + places}
    bulk = {"bulk": draw(st.none() | WHOLE)}
    form = draw(st.sampled_from(["time", "classes", "states"] + ["kernel"] * discrete))
    if form == "time":
        service = {"time": draw(times)} | bulk
    elif form == "classes":
        service = {"classes": {stream["class"]: draw(times) for stream in arrivals}}
    elif form == "states":
        service = {"switch": [[0.7, 0.3], [1, 0]], "states": [draw(times), draw(times)]} | bulk
    else:
        arrivals = [simple | {"class": "a"}, simple | {"class": "b"}]
        service = {"kernel": {"a": KERNEL, "b": KERNEL[::-1], "a+b": KERNEL}}
        del queue["capacity"]
    if not fifo:
        add_features(draw, times, [stream["class"] for stream in arrivals], service, queue)
    try:
        time = "discrete" if discrete else "continuous"
        return Model(time=time, arrivals=arrivals, service=service, queue=queue)
    except UnstableError:
        reject()


def add_features(draw, times, classes, service, queue):
    disciplines = ["fifo", "lifo", "random"]
    if "kernel" not in service:
        disciplines += ["priority", "preemptive", "preemptive"] + ["ps"] * (times is REAL)
    discipline = queue["discipline"] = draw(st.sampled_from(disciplines))
    if discipline in ("priority", "preemptive"):
        queue["priority"] = draw(st.permutations(classes))
    if discipline in ("preemptive", "ps"):
        service.pop("bulk", None)
    if discipline == "ps":
        return
    if "kernel" not in service:
        queue["patience"] = draw(st.none() | times | st.sampled_from([0, 4, 500]))
    if queue["servers"] < 10:
        queue["vacation"] = draw(st.none() | times)
    if service.get("bulk") and draw(st.booleans()):
        least = draw(st.integers(2, 3))
        lingers = [0, 1, 3] + [None] * (least <= (queue["capacity"] or least))
        service |= {"bulk": pmf(1, 3, 4), "min_bulk": least}
        service["linger"] = draw(st.sampled_from(lingers))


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
    assert 14_000 < len(found[-1]) < 19_000
    assert all(block.behind[-1] == 0 for block in found)


def test_the_compiled_engine_names_what_it_lacks():
    assert why_not_compiled(markovian(0.5, servers=2, capacity=4)) is None
    assert why_not_compiled(markovian(0.5, patience=1, vacation=2, discipline="lifo")) is None
    with pytest.raises(InputError, match="a user's discipline"):
        blocks(markovian(0.5, discipline=lambda queue: queue[0]), 1, "compiled")
    with pytest.raises(InputError, match="simpy"):
        blocks(markovian(0.5), 1, "simply")
