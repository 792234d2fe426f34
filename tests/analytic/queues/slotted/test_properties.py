"""Laws that hold for random small discrete models."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lindley.analytic.arrivals.discrete import MarkovArrivals, RenewalArrivals
from lindley.analytic.choice import solver_for
from lindley.analytic.laws.pmfs import Pmfs
from lindley.analytic.queues.bulk.by_age import BulkByAge
from lindley.analytic.queues.bulk.by_length import BulkByLength
from lindley.analytic.queues.mmap_sm.solver import MmapSmSolver
from lindley.model.definition import Model
from lindley.model.measures import Measure, measures_of

RANDOM = st.integers(0, 10**6).map(np.random.default_rng)
quick = settings(derandomize=True, deadline=None, max_examples=9)


def stochastic(rng, size):
    """Irreducible, but often sparse or periodic."""
    P = rng.random((size, size)) * (rng.random((size, size)) < 0.5) + np.roll(np.eye(size), 1, 1)
    return P / P.sum(axis=1, keepdims=True)


def law(rng, scale=1):
    if rng.random() < 0.3:
        return {"dist": "geometric", "p": rng.uniform(0.5, 1) / scale}
    values = scale * rng.choice(np.arange(1, 6), rng.integers(1, 4), replace=False)
    return {"dist": "pmf", "values": values, "p": rng.dirichlet(np.ones(len(values)))}


def marked_model(rng, batches, service):
    """Arrivals are thinned to a load of at most 0.85."""
    P = stochastic(rng, rng.integers(1, 4))
    shares = np.moveaxis(rng.dirichlet(np.ones(len(batches)), P.shape), 2, 0)

    def model(chance):
        D = {batch: chance * P * share for batch, share in zip(batches, shares, strict=True)}
        arrivals = {"kind": "mmap", "D0": (1 - chance) * P, "D": D}
        return Model(time="discrete", arrivals=arrivals, service=service)

    return model(min(1e-3 * rng.uniform(0.1, 0.85) / model(1e-3).load, 0.9))


def assert_consistent(model):
    solver = solver_for(model)
    wanted = [m for m in measures_of(model) if m.base != "busy_period" and solver.offers(m)]
    found = {str(m): solver.answer(m) for m in wanted if not m.base.startswith("joint")}
    for name, answer in found.items():
        table = np.array(answer.to_dict()["pmf"])
        assert table.min() >= 0
        assert table.sum() == pytest.approx(1, abs=2e-12), name
    for name in (None, *model.classes):
        runs = [(rate, run) for rate, runs in model.flows for run in runs]
        rate = sum(rate * run.size.mean() for rate, run in runs if name in (None, run.name))
        for count, time in (("in_system", "sojourn"), ("in_queue", "waiting")):
            count, time = (found[str(Measure(base, group=name))].mean() for base in (count, time))
            assert count == pytest.approx(rate * time, rel=1e-9, abs=1e-13)
    places = np.arange(30)
    for base in ("in_system", "in_queue"):
        arriving, leaving = (found[f"{base}@{e}"].pmf(places) for e in ("arrival", "departure"))
        np.testing.assert_allclose(arriving, leaving, rtol=0, atol=1e-11)


def assert_same(first, second, model):
    for measure in measures_of(model):
        if first.offers(measure) and second.offers(measure):
            one, other = first.answer(measure), second.answer(measure)
            places = np.arange(one.quantile(1 - 1e-12))
            np.testing.assert_allclose(one.sf(places), other.sf(places), 1e-7, err_msg=str(measure))
            assert one.moment(3) == pytest.approx(other.moment(3), rel=1e-9, abs=1e-13), measure


@quick
@given(RANDOM, st.sampled_from(["classes", "states", "kernel"]))
def test_mmap_sm_queues(rng, kind):
    batches = ["a", "b+a", "b+b+a"]
    service = {
        "classes": {"classes": {"a": law(rng), "b": law(rng)}},
        "states": {"switch": stochastic(rng, 2), "states": [law(rng), law(rng)]},
        "kernel": {"kernel": {J: [stochastic(rng, 2) / 3 for _ in range(3)] for J in batches}},
    }[kind]
    assert_consistent(marked_model(rng, batches, service))


@quick
@given(RANDOM)
def test_bulk_queues(rng):
    assert_consistent(marked_model(rng, ["a", "a+a+a"], {"time": law(rng), "bulk": law(rng)}))


@quick
@given(RANDOM)
def test_the_bulk_solver_agrees_with_hes_on_single_services(rng):
    model = marked_model(rng, ["a", "a+a+a"], {"time": law(rng)})
    arrivals = MarkovArrivals(model, Pmfs())
    assert_same(MmapSmSolver(model, arrivals), BulkByLength(model, arrivals), model)


@quick
@given(RANDOM)
def test_renewal_arrivals_agree_with_and_without_phases(rng):
    interarrival = {
        "dist": "pmf",
        "values": [2, 4, 24],
        "p": rng.dirichlet([1, 1, 1]) * 0.1 + [0, 0, 0.9],
    }
    sizes = {"dist": "pmf", "values": [1, 4], "p": rng.dirichlet([1, 1])}
    model = Model(
        time="discrete",
        arrivals={"kind": "renewal", "interarrival": interarrival, "batch_size": sizes},
        service={"switch": stochastic(rng, 2), "states": [law(rng), law(rng)]},
    )
    without = RenewalArrivals(model, model.arrivals[0], Pmfs())
    with_phases = MarkovArrivals(model, Pmfs())
    assert_same(MmapSmSolver(model, without), MmapSmSolver(model, with_phases), model)


@quick
@given(RANDOM)
def test_bulk_service_by_age_agrees_with_that_by_length(rng):
    arrivals = {"kind": "renewal", "interarrival": law(rng, 3), "batch_size": law(rng)}
    if arrivals["batch_size"]["dist"] == "geometric":
        arrivals["batch_size"] = 2
    for bulk in range(2, 40):
        sizes = {"dist": "pmf", "values": [bulk // 2, bulk], "p": [0.2, 0.8]}
        service = {"time": law(rng, 2), "bulk": sizes}
        # The capacity lets an overloaded try be built.
        keys = {"time": "discrete", "arrivals": arrivals, "service": service}
        if Model(**keys, queue={"capacity": 99}).load < 0.9:
            break
    model = Model(**keys)
    by_age = BulkByAge(model, RenewalArrivals(model, model.arrivals[0], Pmfs()))
    assert_same(by_age, BulkByLength(model, MarkovArrivals(model, Pmfs())), model)
