"""Laws that hold for every model, on random small ones."""

import numpy as np
import pytest
from continuous_models import Solved, law
from hypothesis import given, settings
from hypothesis import strategies as st

from lindley.model.definition import Model

quick = settings(max_examples=20, deadline=None, derandomize=True)
pytestmark = pytest.mark.filterwarnings("error::lindley.model.errors.AccuracyWarning")

LAWS = st.one_of(
    st.floats(0.2, 2),
    st.builds(lambda k: law("erlang", k=k, mean=1), st.integers(1, 6)),
    st.builds(lambda shape: law("gamma", shape=shape, scale=1), st.floats(0.3, 3)),
    st.builds(lambda low: law("uniform", low=low, high=2), st.floats(0, 1.5)),
    st.builds(lambda p: law("hyperexponential", p=[p, 1 - p], rates=[0.5, 3]), st.floats(0.1, 0.9)),
    st.builds(lambda sigma: law("lognormal", mu=0, sigma=sigma), st.floats(0.1, 0.5)),
)


@st.composite
def arrivals(draw, service):
    """Up to three phases and batches of two classes, at a load from 0.1 to 0.8."""
    phases, rng = draw(st.integers(1, 3)), np.random.default_rng(draw(st.integers(0, 2**32)))
    batches = ["a", *draw(st.sampled_from([["b"], ["a+b"], ["b+b", "b+a+a"]]))]
    D = {batch: rng.random((phases, phases)) ** 3 for batch in batches}
    D0 = rng.random((phases, phases)) * (1 - np.eye(phases))
    D0 -= np.diag((D0 + sum(D.values())).sum(axis=1))
    stream = {"kind": "mmap", "D0": D0, "D": D}
    load = Model(arrivals=stream, service=service, queue={"capacity": 1}).load
    factor = draw(st.floats(0.1, 0.8)) / load
    return stream | {"D0": D0 * factor, "D": {batch: D[batch] * factor for batch in D}}


SERVICES = st.one_of(
    st.builds(lambda a, b: {"classes": {"a": a, "b": b}}, LAWS, LAWS),
    st.builds(
        lambda a, b, p: {"switch": [[p, 1 - p], [0.6, 0.4]], "states": [a, b]},
        LAWS,
        LAWS,
        st.floats(0, 0.9),
    ),
)


@quick
@given(st.data(), SERVICES)
def test_little_and_total_probability(data, service):
    solved = Solved(data.draw(arrivals(service)), **service)
    model, joint = solved.model, solved["joint_in_system"].table
    rate = sum(flow * sum(run.name == "a" for run in runs) for flow, runs in model.flows)
    assert solved["in_system[a]"].mean() == pytest.approx(
        rate * solved["sojourn[a]"].mean(), rel=1e-9
    )
    assert solved["in_queue[a]"].mean() == pytest.approx(
        rate * solved["waiting[a]"].mean(), rel=1e-9
    )
    assert solved["workload"].cdf(0) == pytest.approx(1 - model.load, abs=1e-12)
    assert joint.sum() == pytest.approx(1, abs=1e-9)
    marginal = solved["in_system[b]"].pmf(range(joint.shape[1]))
    assert joint.sum(axis=0) == pytest.approx(marginal, abs=1e-9)


@quick
@given(st.data(), LAWS)
def test_a_large_capacity_is_no_capacity(data, time):
    stream = data.draw(arrivals({"time": time}))
    unlimited, large = Solved(stream, time), Solved(stream, time, capacity=1500)
    assert large["loss"].mean() < 1e-12
    for name in ("in_system", "in_queue@departure", "in_system@arrival", "idle_age"):
        assert large[name].sf([0, 1, 6]) == pytest.approx(unlimited[name].sf([0, 1, 6]), abs=1e-9)
    for name in ("workload", "sojourn[b]", "age"):
        assert large[name].moment(2) == pytest.approx(unlimited[name].moment(2), rel=1e-8)
        assert large[name].sf([0, 2, 3]) == pytest.approx(unlimited[name].sf([0, 2, 3]), abs=2e-6)


@quick
@given(st.data(), LAWS)
def test_states_with_one_law_are_independent_services(data, time):
    stream = data.draw(arrivals({"time": time}))
    plain = Solved(stream, time)
    switching = Solved(stream, switch=[[0.2, 0.8], [1, 0]], states=[time, time])
    for name in ("busy_period", "batch_sojourn", "in_queue[b]", "workload[a]"):
        assert switching[name].moment(2) == pytest.approx(plain[name].moment(2), rel=1e-8)
