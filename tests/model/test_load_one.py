"""At load 1 a queue is stable if chance has no part in it, and only then."""

import pytest

import lindley
from lindley import MAP, Bernoulli, Model, Pmf, Renewal, UnstableError

CYCLE = MAP(D0=[[0, 1], [0, 0]], D1=[[0, 0], [1, 0]])
NOBODY_WAITS = [
    {"arrivals": Renewal(interarrival=1), "service": {"time": 1}},
    {"arrivals": Renewal(interarrival=0.7), "service": {"time": Pmf(values=[0.7], p=[1])}},
    {"arrivals": Renewal(interarrival=0.1), "service": {"time": 0.3}, "queue": {"servers": 3}},
    {"arrivals": Renewal(interarrival=0.3), "service": {"time": 2.1}, "queue": {"servers": 7}},
    {"time": "discrete", "arrivals": Bernoulli(p=1), "service": {"time": 1}},
    {"time": "discrete", "arrivals": Renewal(interarrival=3), "service": {"time": 3}},
    {"time": "discrete", "arrivals": CYCLE, "service": {"time": 2}},
]


@pytest.mark.parametrize("keys", NOBODY_WAITS, ids=range(len(NOBODY_WAITS)))
def test_nobody_waits(keys):
    records = lindley.records(Model(**keys), customers=500, seed=1)
    assert (records["start"] - records["arrival"]).max() == pytest.approx(0, abs=1e-9)
    solution = lindley.solve(Model(**keys))
    assert (solution["waiting"].mean(), solution["waiting"].cdf(0)) == (0, 1)
    assert solution["in_system"].mean() == pytest.approx(Model(**keys).queue.servers)


@pytest.mark.parametrize(("time", "gap", "service"), [("continuous", 0.4, 1), ("discrete", 2, 5)])
def test_dd3_below_load_one(time, gap, service):
    keys = {"arrivals": Renewal(interarrival=gap), "service": {"time": service}}
    solution = lindley.solve(Model(time=time, queue={"servers": 3}, **keys))
    assert solution["in_system"].pmf([2, 3]) == pytest.approx([0.5, 0.5])
    assert solution["in_system@arrival"].pmf(2) == 1
    assert solution["sojourn"].cdf([0.99 * service, service]).tolist() == [0, 1]


def test_batches_in_slots_at_load_one_have_no_formula():
    arrivals = Renewal(interarrival=2, batch_size=2)
    with pytest.raises(lindley.NoMethodError, match="a load below 1"):
        lindley.solve(Model(time="discrete", arrivals=arrivals, service={"time": 1}))


def test_fixed_batches_and_cycling_service_states_are_stable():
    batches = Model(arrivals=Renewal(interarrival=0.3, batch_size=3), service={"time": 0.1})
    cycling = {"switch": [[0, 1], [1, 0]], "states": [0.5, 1.5]}
    for model in (batches, Model(arrivals=Renewal(interarrival=1), service=cycling)):
        records = lindley.records(model, customers=500, seed=1)
        assert (records["start"] - records["arrival"]).max() < 0.51


@pytest.mark.parametrize(
    ("arrivals", "service"),
    [
        (Renewal(interarrival=1), {"time": 1 + 1e-13}),
        (Renewal(interarrival=1), {"time": Pmf(values=[0.5, 1.5], p=[0.5, 0.5])}),
        (Renewal(interarrival=1), {"switch": [[0.5, 0.5], [0.5, 0.5]], "states": [0.5, 1.5]}),
        (Renewal(interarrival=2, batch_size=Pmf(values=[1, 3], p=[0.5, 0.5])), {"time": 1}),
        (lindley.Poisson(rate=1), {"time": 1}),
    ],
)
def test_any_chance_or_any_excess_is_unstable(arrivals, service):
    with pytest.raises(UnstableError):
        Model(arrivals=arrivals, service=service)
