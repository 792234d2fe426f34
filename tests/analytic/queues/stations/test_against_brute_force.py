"""The solvers by levels against chains in which every server and every event is listed."""

import numpy as np
import pytest
from continuous_models import BMAP, MAP, exponential, law, poisson
from server_by_server import Station
from slot_by_slot import BruteForce

from lindley.analytic.exact import Exact
from lindley.model.definition import Model
from lindley.model.distribution import MeanOnly
from lindley.model.measures import Measure, measures_of

pytestmark = pytest.mark.filterwarnings("error")

CYCLIC = law("ph", alpha=[0.7, 0.3], T=[[-2, 1], [0.2, -0.6]])
ERLANG = law("erlang", k=3, mean=1.5)
TWO = [MAP | {"class": "a"}, poisson(0.2, "b")]
MIXED = {
    "kind": "mmap",
    "D0": [[-1.0, 0.2], [0.3, -0.6]],
    "D": {"a": [[0.4, 0.1], [0, 0.2]], "b+a+b": [[0.2, 0.1], [0.05, 0.05]]},
}
SIZES = law("pmf", values=[1, 2, 5], p=[0.3, 0.2, 0.5])

STATIONS = {
    "MAP/PH/3": (MAP, {"time": CYCLIC}, {"servers": 3}),
    "two classes at MAP/E3/3": (TWO, {"time": ERLANG}, {"servers": 3}),
    "a capacity": (TWO, {"time": CYCLIC}, {"servers": 2, "capacity": 7}),
    "no place to wait": (BMAP, {"time": CYCLIC}, {"servers": 4, "capacity": 4}),
    "patience at one server": (MAP, {"time": ERLANG}, {"patience": exponential(0.4)}),
    "batches": (BMAP, {"time": exponential(1)}, {"servers": 4}),
    "everything": (
        MIXED,
        {"time": CYCLIC},
        {"servers": 2, "capacity": 6, "patience": exponential(0.3)},
    ),
    "a batch beyond the capacity": (
        poisson(0.5, batch_size=SIZES),
        {"time": ERLANG},
        {"servers": 2, "capacity": 4},
    ),
    "Erlang C": (poisson(1.1), {"time": exponential(1)}, {"servers": 3}),
    "Erlang A": (
        poisson(4),
        {"time": exponential(1)},
        {"servers": 3, "patience": exponential(0.7)},
    ),
    "M/M/c/N": (poisson(9), {"time": exponential(2)}, {"servers": 3, "capacity": 9}),
    "M/M/c/N+M": (
        [poisson(2, "a"), poisson(1, "b")],
        {"time": exponential(1)},
        {"servers": 2, "capacity": 3, "patience": exponential(0.2)},
    ),
    "Erlang B": (poisson(2), {"time": CYCLIC}, {"servers": 3, "capacity": 3}),
    "bulks of 3 to 5": (TWO, {"time": CYCLIC, "bulk": 5, "min_bulk": 3}, {}),
    "full bulks": (MAP, {"time": ERLANG, "bulk": 4, "min_bulk": 4}, {}),
    "no minimum": (MAP, {"time": ERLANG, "bulk": SIZES}, {}),
    "bulks below the minimum": (TWO, {"time": ERLANG, "bulk": SIZES, "min_bulk": 4}, {}),
}


@pytest.mark.parametrize("name", STATIONS)
def test_continuous_stations(name):
    arrivals, service, queue = STATIONS[name]
    model = Model(arrivals=arrivals, service=service, queue=queue)
    exact, station = Exact(model), Station(model, longest=70)
    for measure in filter(exact.offers, measures_of(model, optional=True)):
        if measure.base.startswith("in_") and not measure.group:
            right, ours = station.pmf(str(measure)), exact.answer(measure)
            n = np.arange(len(right), dtype=float)
            assert ours.pmf(n) == pytest.approx(right, abs=1e-11), measure
            assert ours.moment(2) == pytest.approx(n**2 @ right, rel=1e-8, abs=1e-14), measure
            assert sum(ours.to_dict()["pmf"]) == pytest.approx(1, abs=2e-12)
        elif measure.base == "waiting":
            lost, gone, moments, tail = station.fates(measure.group, measure.behind)
            ours, x = exact.answer(measure), [0, 0.4, 3]
            assert [ours.moment(1), ours.moment(2)] == pytest.approx(moments, rel=1e-8), measure
            assert ours.sf(x) == pytest.approx([tail(each) for each in x], abs=1e-11), measure
            sojourn = exact.answer(Measure("sojourn", None, measure.group, measure.behind))
            assert sojourn.mean() == pytest.approx(moments[0] + model.service.time.mean(), rel=1e-9)
            if measure.behind is None:
                level = exact.answer(Measure("service_level", group=measure.group))
                assert level(0.4) == pytest.approx((1 - lost - gone) * (1 - tail(0.4)), abs=1e-11)
            if measure.behind is None and model.queue.patience:
                ours = exact.answer(Measure("abandonment", group=measure.group))
                assert ours.mean() == pytest.approx(gone, abs=1e-11)
    for base in ("in_system", "in_queue") if len(model.classes) > 1 else ():
        means = [exact.answer(Measure(base, group=name)).mean() for name in model.classes]
        assert sum(means) == pytest.approx(exact.answer(Measure(base)).mean(), rel=1e-10)


SLOTS = law("pmf", values=[1, 3], p=[0.6, 0.4])
BURSTS = {
    "kind": "mmap",
    "D0": [[0.7, 0.1], [0.2, 0.1]],
    "D": {"a": [[0.2, 0], [0, 0.3]], "b+a": [[0, 0], [0.1, 0.3]]},
}
BUFFERS = {
    "bursts": (BURSTS, SLOTS, 2),
    "one place": (BURSTS, SLOTS, 1),
    "batches beyond the capacity": ({"kind": "bernoulli", "p": 0.3, "batch_size": SIZES}, 2, 3),
    "never full": ({"kind": "bernoulli", "p": 0.6}, 1, 4),
    "never empty": ({"kind": "bernoulli", "p": 1}, SLOTS, 3),
    "clockwork at load 1": ({"kind": "renewal", "interarrival": 4, "batch_size": 2}, 2, 5),
    "clockwork in overload": ({"kind": "renewal", "interarrival": 2}, 4, 3),
    "clockwork with room": ({"kind": "renewal", "interarrival": 5, "batch_size": 3}, 1, 6),
    "renewal": ({"kind": "renewal", "interarrival": SLOTS}, 2, 3),
}


@pytest.mark.parametrize("name", BUFFERS)
def test_discrete_buffers(name):
    arrivals, time, capacity = BUFFERS[name]
    service, queue = {"time": time}, {"capacity": capacity}
    model = Model(time="discrete", arrivals=arrivals, service=service, queue=queue)
    exact, right = Exact(model), BruteForce(model)
    assert all(exact.offers(Measure(base)) for base in ("waiting", "sojourn", "in_system", "loss"))
    for measure in filter(exact.offers, measures_of(model, optional=True)):
        if measure.base != "service_level":
            ours, law = exact.answer(measure), right[str(measure)]
            assert ours.mean() == pytest.approx(np.dot([*law], [*law.values()]), abs=1e-11), measure
            if measure.base != "loss" and not isinstance(ours, MeanOnly):
                assert ours.pmf([*law]) == pytest.approx([*law.values()], abs=1e-11), measure
