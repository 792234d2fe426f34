"""Mistakes in a model are refused by key, and printed rounding is repaired."""

import re

import numpy as np
import pytest
from scipy import stats

from lindley.model.definition import Model
from lindley.model.errors import InputError, Notice, UnstableError
from lindley.model.laws import PhaseType, Pmf

pytestmark = pytest.mark.filterwarnings("error")

POISSON = {"kind": "poisson", "rate": 0.1}
BERNOULLI = {"kind": "bernoulli", "p": 0.1}
TWO = {"kind": "mmap", "D0": -0.3, "D": {"a": 0.1, "b": 0.2}}
SLOTTED_TWO = {"kind": "mmap", "D0": 0.7, "D": {"a": 0.1, "b": 0.2}}
KERNEL = {"kernel": {"a": [0.5, 0.5], "b": [1]}}
RANKED = {"discipline": "priority", "priority": ["a", "b"]}
EYE = [[1, 0], [0, 1]]


def model(arrivals=POISSON, service=None, **keys):
    return {"arrivals": arrivals, "service": {"time": 1} if service is None else service, **keys}


def slotted(arrivals=BERNOULLI, service=None, **keys):
    return model(arrivals, service, time="discrete", **keys)


def timed(dist, make=model, **keys):
    return make(service={"time": {"dist": dist, **keys}})


def chain(D0, D1, make=model):
    return make({"kind": "map", "D0": D0, "D1": D1})


MISTAKES = [
    # Keys and values.
    (model(queu={}), "queu", "did you mean 'queue'"),
    (model(servers=2), "servers", "under [queue]"),
    (model({"kind": "poison", "rate": 1}), "arrivals.kind", "'poisson'"),
    (model({"knd": "poisson", "rate": 1}), "arrivals.knd", "'kind'"),
    (model({"kind": "poisson"}), "arrivals.rate", "missing"),
    (model({**POISSON, "Rate": 1}), "arrivals.Rate", "twice"),
    (model({**POISSON, "rate": -1}), "arrivals.rate", "negative"),
    (model({**POISSON, "rate": True}), "arrivals.rate", "not a number"),
    (model([POISSON, {**POISSON, "rate": np.nan}]), "arrivals[1].rate", "NaN"),
    (model({**POISSON, "class": ""}), "arrivals.class", "empty"),
    (model([]), "arrivals", "at least one"),
    (model(format=2, novelty=1), "format", "upgrade"),
    (model(time="slotted"), "time", "discrete"),
    (model(queue=[]), "queue", "table"),
    (model(queue={"servers": 1.5}), "queue.servers", "whole"),
    (model(queue={"discipline": "fifi"}), "queue.discipline", "'fifo'"),
    (model(queue={"discipline": "<python f>"}), "queue.discipline", "in Python"),
    # Arrival matrices.
    (chain([[-1, 1]], 1), "arrivals.D0", "1×2"),
    (chain([[-1, 1], [1]], 1), "arrivals.D0", "row 2 has 1"),
    (chain(-1, EYE), "arrivals.D1", "2×2 but D0 is 1×1"),
    (chain([[-1, True], [1, -1]], EYE), "arrivals.D0[0][1]", "not a number"),
    (chain(np.array([[-1, np.nan], [1, -1]]), EYE), "arrivals.D0[0][1]", "NaN"),
    (chain(np.array([[-1j]]), 1), "arrivals.D0[0][0]", "not a number"),
    (chain([[0, -1], [1, -2]], EYE), "arrivals.D0[0][1]", "negative"),
    (chain(-1, 1.1), "arrivals.D0", "sums to 0.1"),
    (chain(-0.002, 0.001), "arrivals.D0", "sums to -0.001"),
    (chain(0.7, 0.29, slotted), "arrivals.D0", "sums to 0.99"),
    (chain(0.7, 0.3), "arrivals.D0", "holds probabilities"),
    (chain(-0.3, 0.3, slotted), "arrivals.D0", "holds rates"),
    (chain(0, 0), "arrivals.D1", "no arrivals"),
    (chain([[-1, 0], [0, -1]], EYE), "arrivals.D0", "closed classes {1} and {2}"),
    (chain([[-2, 1], [0, -1]], EYE), "arrivals.D0", "closed class {2}"),
    (model({"kind": "bmap", "D": [0]}), "arrivals.D", "no arrivals"),
    (model({"kind": "mmpp", "Q": 0, "rates": [1, 2]}), "arrivals.rates", "each phase"),
    (slotted({"kind": "mmpp", "Q": 1, "rates": 2}), "arrivals.rates", "probabilities"),
    (model({**TWO, "D": {"a+b": 0.1, "a + b": 0.2}}), "arrivals.D.a+b", "twice"),
    (model({**TWO, "D": {"a+": 0.3}}), "arrivals.D", "empty name"),
    (slotted(POISSON), "arrivals.kind", "bernoulli"),
    (model(BERNOULLI), "arrivals.kind", "poisson"),
    # Laws.
    (model(service={"time": "exponential"}), "service.time", "not a law"),
    (model(service={"time": 0}), "service.time", "zero"),
    (model(service={"time": -1}), "service.time", "negative"),
    (slotted(service={"time": 1.5}), "service.time", "whole number of slots"),
    (timed("pmf", slotted, values=[0, 1], p=[0.5, 0.5]), "service.time", "zero"),
    (timed("exponential", slotted, rate=1), "service.time", "whole number of slots"),
    (timed("exponential"), "service.time.rate", "rate or mean"),
    (model({"kind": "map", "C": -1, "D1": 1}), "arrivals.C", "'D0'"),
    (timed("exponential", maen=1), "service.time.maen", "'mean'"),
    (timed("exponential", mean=1, rate=1), "service.time.mean", "not both"),
    (timed("erlang", k=0, mean=1), "service.time.k", "whole"),
    (timed("pareto", shape=1, scale=1), "service.time", "infinite mean"),
    (timed("lognormal", mu=1e9, sigma=1), "service.time", "limits"),
    (timed("lognormal", mu=-1e9, sigma=1), "service.time", "limits"),
    (timed("weibull", shape=1e-9, scale=1), "service.time", "limits"),
    (timed("uniform", low=2, high=1), "service.time.high", "above low"),
    (timed("geometric", p=2), "service.time.p", "probability"),
    (timed("hyperexponential", p=[1, 0], rates=[1, 0]), "service.time.rates[1]", "above 0"),
    (timed("pmf", values=[1, 2], p=[1]), "service.time.values", "length"),
    (timed("pmf", values=[1, 2, 3], p=[0.33] * 3), "service.time.p", "sums to 0.99"),
    (timed("pmf", values=[1, 2, 3], p=[0.3] * 3), "service.time.p", "sums to 0.9"),
    (timed("pmf", values=[1, 2, 3], p=[0.3333, 0.3333, 0.3323]), "service.time.p", "0.9989"),
    (timed("pmf", values=[1, 2], p=[0.5, 0.499]), "service.time.p", "0.999"),
    (timed("ph", alpha=1, T=0.5), "service.time.T", "holds probabilities"),
    (timed("ph", slotted, alpha=1, T=-1), "service.time.T", "holds rates"),
    (timed("ph", alpha=[1, 0], T=[[-1, 1], [1, -1]]), "service.time.T", "never absorbed"),
    (timed("ph", alpha=[1, 0], T=[[-1, 2], [0, -1]]), "service.time.T", "at most 0"),
    (model(service={"time": stats.norm(5)}), "service.time", "negative"),
    (model(service={"time": stats.gamma}), "service.time", "frozen"),
    (model(service={"time": stats.gamma(-1)}), "service.time", "not valid"),
    (model(service={"time": stats.halfcauchy()}), "service.time", "infinite mean"),
    (model({**POISSON, "batch_size": 1.5}), "arrivals.batch_size", "counts customers"),
    (model({**POISSON, "batch_size": 0}), "arrivals.batch_size", "at least one"),
    (slotted({"kind": "renewal", "interarrival": 2.5}), "arrivals.interarrival", "whole"),
    (slotted(queue={"vacation": 0}), "queue.vacation", "at least one slot"),
    (slotted(queue={"patience": 0.5}), "queue.patience", "whole"),
    (model(service={"time": 1, "bulk": 0}), "service.bulk", "at least one"),
    # Service against arrivals.
    (model(service={}), "service", "exactly one"),
    (model(TWO, {"time": 1, "classes": {"a": 1}}), "service", "both time and classes"),
    (model(service={"states": [1]}), "service.switch", "missing"),
    (model(service={"states": [1, 2], "switch": 1}), "service.states", "each state"),
    (model(service={"states": [1, 2], "switch": EYE}), "service.switch", "{1} and {2}"),
    (model(service={"states": [1, 2], "switch": "[-1 1; 1 -1]"}), "service.switch", "rates"),
    (model(TWO, {"classes": {"a": 1}}), "service.classes", "'b' arrives but has no service law"),
    (model(TWO, {"classes": {"a": 1, "B": 1}}), "service.classes", "'B'"),
    (model(TWO, {"classes": {"a": 1, "b": 1, "c": 1}}), "service.classes", "'c' never arrives"),
    (model(TWO, {"classes": {"a": 1, "b": EYE}}), "service.classes.b", "1×1"),
    (model(TWO, {"classes": {"a": 1, "b": [[0]]}}), "service.classes.b[0][0]", "zero"),
    (slotted(SLOTTED_TWO, {"kernel": {"a": [1]}}), "service.kernel", "'b' arrives"),
    (slotted(SLOTTED_TWO, {"kernel": {"a": [1], "b": [EYE]}}), "service.kernel.b", "states"),
    (slotted(SLOTTED_TWO, {"kernel": {"a": [1], "b": [0.9]}}), "service.kernel.b[0]", "0.9"),
    (slotted(service={"kernel": {"a": ["[0 .5 .5; 0 1 0; 0 0 1]"]}}), "service.kernel", "(1, 3)"),
    (
        slotted({**BERNOULLI, "batch_size": stats.geom(0.9)}, {"kernel": {"a": [1]}}),
        "service.kernel",
        "random batch_size",
    ),
    # Combinations.
    (slotted(queue={"discipline": "ps"}), "queue.discipline", 'time = "discrete"'),
    (model(service={"time": 1, "bulk": 2}, queue={"discipline": "ps"}), "queue.discipline", "bulk"),
    (model(queue={"discipline": "ps", "patience": 1}), "queue.discipline", "patience"),
    (model(queue={"discipline": "ps", "vacation": 1}), "queue.discipline", "vacation"),
    (
        model(TWO, {"time": 1, "bulk": 2}, queue={**RANKED, "discipline": "preemptive"}),
        "queue.discipline",
        "bulk",
    ),
    (model(TWO, queue={"priority": ["a", "b"]}), "queue.priority", "discipline"),
    (model(TWO, queue={"discipline": "priority"}), "queue.priority", "missing"),
    (model(TWO, queue={**RANKED, "priority": ["a"]}), "queue.priority", "'b'"),
    (model(TWO, queue={**RANKED, "priority": ["a", "b", "a"]}), "queue.priority", "twice"),
    (model(queue={"servers": 3, "capacity": 2}), "queue.capacity", "at least 3"),
    (model(service={"time": 1, "min_bulk": 2}), "service.min_bulk", "service.bulk"),
    (model(service={"time": 1, "bulk": 2, "min_bulk": 3}), "service.min_bulk", "largest bulk"),
    (
        model(service={"time": 1, "bulk": 3, "min_bulk": 3}, queue={"capacity": 2}),
        "service.min_bulk",
        "capacity",
    ),
    (model(service={"time": 1, "bulk": 2, "linger": 1}), "service.linger", "min_bulk"),
    (
        slotted(service={"time": 1, "bulk": 2, "min_bulk": 2, "linger": 0.5}),
        "service.linger",
        "whole",
    ),
    (model(TWO, {"classes": {"a": 1, "b": 1}, "bulk": 2}), "service.bulk", "service.classes"),
    (model(service={"time": {"column": "x"}}), "service.time.column", "trace"),
    (model([POISSON, {"kind": "trace", "file": "log.csv"}]), "arrivals", "only stream"),
    (model(TWO, KERNEL), "service.kernel", "continuous"),
    (slotted(SLOTTED_TWO, {**KERNEL, "bulk": 2}), "service.kernel", "bulk"),
    (slotted(SLOTTED_TWO, KERNEL, queue={"capacity": 5}), "service.kernel", "capacity"),
    (slotted(SLOTTED_TWO, KERNEL, queue={"patience": 5}), "service.kernel", "patience"),
    (slotted(SLOTTED_TWO, KERNEL, queue=RANKED), "service.kernel", "priority"),
    # Limits.
    (timed("erlang", k=10**9, mean=1), "service.time.k", "limit of 100,000"),
    (timed("pmf", values=range(10**12), p=[1]), "service.time.values", "limit"),
    (timed("pmf", slotted, values=[1, 1e12], p=[1 - 1e-14, 1e-14]), "service.time", "limit"),
    (chain(np.broadcast_to(0.0, (10**6, 10**6)), 1), "arrivals.D0", "2,000 phases"),
    (chain([[0.0] * 10**5] * 10**5, 1), "arrivals.D0", "2,000 phases"),
    (model({"kind": "bmap", "D": [np.eye(200)] * 10**5}), "arrivals.D", "limit"),
    (model({**POISSON, "batch_size": 10**9}), "arrivals.batch_size", "limit"),
    (model({**POISSON, "rate": 10**400}), "arrivals.rate", "finite"),
    (model(queue={"servers": 10**9}), "queue.servers", "limit"),
    (model(queue={"capacity": 10**12}), "queue.capacity", "limit"),
]


@pytest.mark.parametrize(("keys", "place", "cause"), MISTAKES, ids=[m[1] for m in MISTAKES])
def test_a_mistake_is_named(keys, place, cause):
    with pytest.raises(InputError) as caught:
        Model(**keys)
    assert caught.value.place == place
    assert cause in caught.value.cause


@pytest.mark.parametrize("rate", [1, 1.25])
def test_an_unstable_model_is_refused_with_its_load(rate):
    keys = model({**POISSON, "rate": rate})
    with pytest.raises(UnstableError, match=f"load is {rate}") as caught:
        Model(**keys)
    assert caught.value.load == rate
    for queue in ({"capacity": 3}, {"patience": 2}):
        assert Model(**keys, queue=queue).load == rate


@pytest.mark.parametrize(
    ("p", "exact"),
    [
        ([0.3333] * 3, [1 / 3] * 3),
        ([0.333] * 3, [1 / 3] * 3),
        ([0.333, 0.666], [1 / 3, 2 / 3]),
        ([0.1429] * 7, [1 / 7] * 7),
        ([0.166] * 6, [1 / 6] * 6),
        (np.full(3, 1 / 3, np.float32), [1 / 3] * 3),
    ],
)
def test_rounded_probabilities_are_repaired_with_a_notice(p, exact):
    with pytest.warns(Notice, match=r"^service\.time\.p: sums to"):
        built = Model(**timed("pmf", values=range(1, len(p) + 1), p=p))
    assert built.service.time.p == pytest.approx(exact, abs=1e-15)
    assert Model(**built.to_dict()) == built


def test_rounded_rates_get_a_new_diagonal():
    stream = {"kind": "bmap", "D": [-0.1, 0.03333, 0.03333, 0.03333]}
    with pytest.warns(Notice, match=re.escape("arrivals[1].D[0]: row 1")):
        built = Model(**model([POISSON, stream]))
    assert built.arrivals[1].D[0][0, 0] == pytest.approx(-0.09999, abs=1e-16)


def test_rounded_rows_of_a_kernel_and_a_phase_type_law():
    with pytest.warns(Notice, match=r"service\.kernel\.a"):
        assert Model(**slotted(service={"kernel": {"a": [0.333] * 3}})).load == pytest.approx(0.2)
    with pytest.warns(Notice, match="T: row 1"):
        law = PhaseType(alpha=[1, 0, 0], T=[[-1, 0.6667, 0.3334], [0, -1, 0], [0, 0, -1]])
    assert law.exit.tolist() == [0, 1, 1]


def test_the_rounding_of_floats_needs_no_notice():
    assert Pmf(values=range(10), p=[0.1] * 10).mean() == pytest.approx(4.5)
    assert Pmf(values=[1, 2, 3], p=[0.333333333333] * 3).mean() == pytest.approx(2, abs=1e-15)
