"""Queues with features drawn at random, and what it means for their records to be the same."""

from dataclasses import fields

import numpy as np
from engine_runs import exponential, poisson
from hypothesis import reject
from hypothesis import strategies as st

from lindley.model.definition import Model
from lindley.model.errors import UnstableError
from lindley.sim.records import Interruptions, Records


def assert_same(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        for field in fields(Records):
            first, second = getattr(one, field.name), getattr(other, field.name)
            if isinstance(first, Interruptions):
                first, second = (np.array([*vars(each).values()]) for each in (first, second))
            np.testing.assert_array_equal(first, second, field.name, strict=True)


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
