"""Every measure that the discrete solvers offer, against a chain that lists every customer."""

import numpy as np
import pytest
from slot_by_slot import BruteForce

from lindley.analytic.arrivals.discrete import RenewalArrivals
from lindley.analytic.choice import solver_for
from lindley.analytic.laws.pmfs import Pmfs
from lindley.analytic.queues.bulk.by_age import BulkByAge
from lindley.model.definition import Model
from lindley.model.measures import JOINT, measures_of

pytestmark = pytest.mark.filterwarnings("error")


def pmf(*pairs):
    return {"dist": "pmf", "values": pairs[::2], "p": pairs[1::2]}


def bursts(first, second, silence):
    """An idle phase, two slots with these chances of each batch, and a forced silence."""
    size = 3 + silence
    D0 = np.roll(np.eye(size), 1, axis=1)
    D0[0, :2] = 0.3, 0.7
    D = {batch: np.zeros((size, size)) for batch in (*first, *second)}
    for phase, chances in enumerate((first, second), start=1):
        for batch, p in chances.items():
            D[batch][phase, phase + 1] += p
            D0[phase, phase + 1] -= p
    return {"kind": "mmap", "D0": D0, "D": D}


def renewal(interarrival, sizes, name="customer"):
    return {"kind": "renewal", "interarrival": interarrival, "batch_size": sizes, "class": name}


MIXED = bursts({"a": 0.3, "b+a+a": 0.4, "a+b": 0.2}, {"b": 0.5, "a+b": 0.3}, 13)
SINGLE = bursts({"a": 0.3, "a+a+a": 0.5}, {"a+a": 0.6, "a": 0.1}, 13)
SEMI_MARKOV = {"switch": [[0.2, 0.8], [0.6, 0.4]], "states": [pmf(1, 0.7, 2, 0.3), 3]}
KERNEL = {
    "a": [[[0.5, 0.1], [0, 0.2]], [[0.1, 0.3], [0.7, 0.1]]],
    "b": [[[0, 0], [0, 0]], [[0, 1], [0.5, 0]], [[0, 0], [0, 0.5]]],
    "a+b": [[[0.2, 0], [0.1, 0.1]], [[0, 0], [0, 0]], [[0.4, 0.4], [0.8, 0]]],
    "b+a+a": [[[0, 0.5], [0, 0]], [[0.5, 0], [0, 1]]],
}
MODELS = {
    "laws per class": (MIXED, {"classes": {"a": pmf(1, 0.6, 3, 0.4), "b": 2}}),
    "semi-Markov": (MIXED, SEMI_MARKOV),
    "kernel": (MIXED, {"kernel": KERNEL}),
    "bulk": (SINGLE, {"time": pmf(1, 0.5, 3, 0.5), "bulk": pmf(1, 0.2, 2, 0.5, 4, 0.3)}),
    "bulk of two classes": (MIXED, {"time": pmf(1, 0.5, 2, 0.5), "bulk": 2}),
    "renewal": (renewal(pmf(9, 0.4, 11, 0.6), pmf(1, 0.5, 3, 0.5)), SEMI_MARKOV),
    "superposed": (
        [
            renewal(7, pmf(1, 0.5, 2, 0.5), "a"),
            renewal(pmf(7, 0.5, 8, 0.5), pmf(1, 0.7, 3, 0.3), "b"),
        ],
        {"classes": {"a": pmf(1, 0.5, 2, 0.5), "b": 1}},
    ),
    "law per transition": (
        {
            "kind": "map",
            "D0": [[0, 0, 0], [0, 0, 1], [0.5, 0, 0.5]],
            "D1": [[0, 0.6, 0.4], [0] * 3, [0] * 3],
        },
        {"classes": {"customer": [[1, 3, pmf(1, 0.5, 2, 0.5)], [1, 1, 1], [1, 1, 1]]}},
    ),
    "busy periods that merge": (
        renewal(pmf(2, 0.5, 3, 0.5), pmf(1, 1)),
        {"switch": [[0.3, 0.7], [1, 0]], "states": [1, pmf(2, 0.5, 3, 0.5)]},
    ),
    "no wait ever": (renewal(3, 1), {"time": 2}),
    "one slot each": ({"kind": "bernoulli", "p": 0.7}, {"time": 1}),
}


def assert_agrees(model, not_offered=(), solver=None):
    solver, expected = solver or solver_for(model), BruteForce(model)
    skipped = set()
    for measure in measures_of(model, optional=True):
        if measure.base == "service_level":
            continue  # No solver knows of it.
        # With many phases the busy period takes seconds.
        if measure.base == "busy_period" and model.marked.phases > 4:
            continue
        if not solver.offers(measure):
            skipped.add(measure.base)
            continue
        found, law = solver.answer(measure), expected[str(measure)]
        if measure.base in JOINT:
            np.testing.assert_allclose(
                [found.pmf(*n) for n in law], [*law.values()], rtol=0, atol=1e-11
            )
            assert found.table.sum() == pytest.approx(1, abs=1e-11)
            continue
        values, p = np.array([*law]), np.array([*law.values()])
        np.testing.assert_allclose(found.pmf(values), p, rtol=0, atol=1e-11, err_msg=str(measure))
        assert found.moment(2) == pytest.approx(p @ values**2, rel=1e-9, abs=1e-11), measure
    assert skipped == set(not_offered)


@pytest.mark.parametrize("name", MODELS)
def test_every_measure(name):
    arrivals, service = MODELS[name]
    model = Model(time="discrete", arrivals=arrivals, service=service)
    by_class = ["workload", "in_system", "in_queue", *JOINT]
    assert_agrees(model, by_class if name == "bulk of two classes" else ())


def test_renewal_arrivals_without_phases(monkeypatch):
    monkeypatch.setattr("lindley.analytic.arrivals.discrete.FEW_PHASES", 0)
    arrivals, service = MODELS["renewal"]
    assert_agrees(Model(time="discrete", arrivals=arrivals, service=service))


@pytest.mark.parametrize(
    ("arrivals", "service", "not_offered"),
    [
        (
            renewal(pmf(7, 0.4, 11, 0.6), pmf(1, 0.5, 3, 0.5)),
            {"time": pmf(1, 0.5, 3, 0.5), "bulk": pmf(2, 0.5, 4, 0.5)},
            [],
        ),
        (renewal(pmf(6, 0.5, 9, 0.5), 1), {"time": pmf(5, 0.5, 11, 0.5), "bulk": 2}, []),
        (renewal(6, 1), {"time": 12, "bulk": 3}, ["idle_age"]),
    ],
)
def test_bulk_service_by_age_and_by_length(arrivals, service, not_offered):
    model = Model(time="discrete", arrivals=arrivals, service=service)
    by_age = BulkByAge(model, RenewalArrivals(model, model.arrivals[0], Pmfs()))
    assert_agrees(model, not_offered, by_age)
    assert_agrees(model, not_offered)


def test_numbers_of_customers_from_their_own_chain(monkeypatch):
    monkeypatch.setattr("lindley.analytic.queues.mmap_sm.solver.SMALL_BATCH", 0)
    assert_agrees(Model(time="discrete", arrivals=SINGLE, service={"time": pmf(1, 0.5, 2, 0.5)}))
