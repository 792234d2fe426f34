"""Arrivals whose rates span many decades, and nearly regular ones. No warning is allowed."""

from pathlib import Path

import numpy as np
import pytest
from continuous_models import exponential, law
from scipy import linalg, special
from stiff_models import ManyDigits, as_map, erlang_branches, scattered, slow_mmpp

import lindley
from lindley.analytic.queues.mas.solver import MasSolver
from lindley.model.measures import Measure

pytestmark = pytest.mark.filterwarnings("error")

RARE = 1e-6
STIFF = {
    "slow": slow_mmpp(1e-10, [0.5, 2]),
    "one overload that may end in two phases": slow_mmpp(1e-12, [0.2, 1, 3]),
    "scattered": scattered(6, 5),
    "erlang branches": erlang_branches(
        [3, 2, 1], [1, 1e-6, 2], [[1 - RARE, RARE, 0], [RARE, 0.7 - RARE, 0.3], [1e-3, 0.5, 0.499]]
    ),
}


def solve(arrivals, time=None, **service):
    return lindley.solve(lindley.Model(arrivals=arrivals, service=service or {"time": time}))


@pytest.mark.parametrize("name", STIFF)
@pytest.mark.parametrize(("load", "unit"), [(0.001, 1), (0.3, 1e-9), (0.8, 1e9), (0.9999, 1)])
def test_against_sixty_digits(name, load, unit):
    right, arrivals = ManyDigits(STIFF[name], load), STIFF[name]
    scaled = arrivals | {key: arrivals[key] / unit for key in ("D0", "D1")}
    found = solve(scaled, exponential(1 / load / unit))
    assert found["waiting"].mean() / unit == pytest.approx(right.mean_wait, rel=1e-9)
    assert found["waiting"].moment(2) / unit**2 == pytest.approx(right.second_moment, rel=1e-9)
    assert found["in_system"].mean() == pytest.approx(right.mean_number, rel=1e-9)
    assert found["in_system"].pmf(range(4)) == pytest.approx(right.pmf, abs=1e-10)
    assert found["in_system@arrival"].pmf(range(4)) == pytest.approx(
        right.pmf_at_arrivals, abs=1e-10
    )


def test_the_slow_mmpp():
    Q = [[-1e-10, 1e-10], [2e-10, -2e-10]]
    found = solve({"kind": "mmpp", "Q": Q, "rates": [0.5, 2]}, law("exponential", mean=0.3))
    assert found["in_system"].pmf(0) == pytest.approx(0.7, abs=1e-12)
    assert found["waiting"].mean() == pytest.approx(0.3176470587297603, rel=1e-12)


def test_a_map_that_was_fitted_to_a_log():
    blocks = {key: np.load(Path(__file__).with_name(f"stiff-{key}.npy")) for key in ("D0", "D1")}
    found = solve({"kind": "map", **blocks}, law("exponential", mean=0.85))
    assert found["waiting"].mean() == pytest.approx(9.3207117748, rel=1e-10)


@pytest.mark.parametrize(
    "time", [0.3, law("lognormal", mu=-1.7, sigma=1), law("uniform", low=0, high=0.6)]
)
def test_slow_phases_mix_pollaczek_and_khinchines_means(time):
    """Each phase lasts so long that it is an M/G/1 queue of its own."""
    arrivals = slow_mmpp(1e-12, [0.5, 2])
    rates, shares = arrivals["D1"].diagonal(), np.array([2, 1]) / 3
    first, second = {0: (0.3, 0.09), "lognormal": np.exp([-1.2, -1.4]), "uniform": (0.3, 0.12)}[
        time["dist"] if isinstance(time, dict) else 0
    ]
    waits = rates * second / (2 * (1 - rates * first))
    found = solve(arrivals, time)
    assert found["waiting"].mean() == pytest.approx(shares * rates @ waits, rel=1e-10)
    assert found["in_system"].pmf(0) == pytest.approx(1 - first, abs=1e-11)


def test_slow_phases_with_batches_service_states_and_classes():
    """The same limit, with each phase's queue from the solver's path for one phase."""
    switching, rates = 1e-12 * np.array([[-1, 1], [1, -1]]), np.array([0.1, 0.3])
    states = {"switch": [[0.9, 0.1], [0.3, 0.7]], "states": [exponential(2), 1.5]}
    for service, name in ((states, "sojourn"), ({"classes": {"a": 1, "b": 0.5}}, "workload[b]")):

        def mean(D0, D, service=service, name=name):
            arrivals = {"kind": "mmap", "D0": D0, "D": {"a": D / 2, "a+b": D / 2}}
            return solve(arrivals, **service)[name].mean()

        parts = [mean(-np.array([[rate]]), np.array([[rate]])) for rate in rates]
        expected = np.average(parts, weights=rates if name == "sojourn" else None)
        assert mean(switching - np.diag(rates), np.diag(rates)) == pytest.approx(expected, rel=1e-9)


def test_a_long_chain_of_equal_slow_phases():
    """The workload's formula is nearly 0 / 0 on a whole disc. MAP/M/1's wait is phase-type."""
    moves = np.diag([0.05] * 24, 1)
    moves[-1, 0] = 0.02
    arrivals, mean = as_map(moves, np.diag([0.2] * 24 + [9])), 0.55
    D0, D1, one = arrivals["D0"], arrivals["D1"], np.eye(25)
    chain = lindley.chains.qbd_stationary(one / mean, D0 - one / mean, D1, boundary=D0)
    R, phases, x = chain.matrix, chain.boundary + chain.above, np.geomspace(0.1, 1000, 12)
    tails = [phases @ R @ linalg.expm((R - one) * each / mean) @ D1.sum(axis=1) for each in x]
    assert solve(arrivals, exponential(1 / mean))["waiting"].sf(x) == pytest.approx(tails, abs=1e-9)


@pytest.mark.parametrize(("stages", "load"), [(40, 0.5), (25, 0.9)])
def test_erlang_arrivals_with_constant_service_by_spitzers_identity(stages, load):
    n = np.arange(1, 20_000)
    above = special.gammainc(n * stages, stages * load * n)
    mean = (above - special.gammainc(n * stages + 1, stages * load * n) / load).sum()
    arrivals = {"kind": "renewal", "interarrival": law("erlang", k=stages, mean=1 / load)}
    found = solve(arrivals, 1)
    found.to_dict()
    assert found["in_system@arrival"].pmf(0) == pytest.approx(np.exp(-(above / n).sum()), abs=1e-11)
    assert found["waiting"].mean() == pytest.approx(mean, rel=1e-9)
    assert found["in_queue"].sf(0) <= found["in_queue"].mean() + 1e-12


def test_erlang_arrivals_whose_queue_is_nearly_always_empty():
    """The table then comes from far outside the unit circle, where D(z) is graded."""
    arrivals = {"kind": "renewal", "interarrival": law("erlang", k=11, mean=1)}
    found = solve(arrivals, law("gamma", shape=2.5, scale=0.04))
    assert found["in_queue"].sf(range(9)).sum() == pytest.approx(found["waiting"].mean(), rel=1e-6)


@pytest.mark.parametrize("load", [0.2, 0.8])
def test_the_closed_form_of_a_small_queue_agrees_with_the_inversion(load, monkeypatch):
    D = {"a": [[0.7, 0.1], [0.1, 0.1]], "b": [[0.2, 0], [0.05, 0.15]]}
    laws = {"a": law("erlang", k=2, mean=2 * load), "b": exponential(1 / load)}
    arrivals = {"kind": "mmap", "D0": [[-1.2, 0.2], [0.1, -0.5]], "D": D}
    model = lindley.Model(arrivals=arrivals, service={"classes": laws})
    closed = MasSolver(model)
    monkeypatch.setattr("lindley.analytic.queues.mas.spectral.MAX_STATES", 0)
    inverted = MasSolver(model)
    for measure in map(Measure.parse, ("workload", "waiting", "waiting[b]", "sojourn[a]")):
        first, second = closed.answer(measure), inverted.answer(measure)
        assert type(first) is not type(second)
        assert first.moment(3) == pytest.approx(second.moment(3), rel=1e-9)
        assert first.sf([0, 0.5, 3, 20]) == pytest.approx(second.sf([0, 0.5, 3, 20]), abs=1e-9)
        assert first.quantile(0.99) == pytest.approx(second.quantile(0.99), rel=1e-7)
        assert first.tail(5) == pytest.approx(second.tail(5), rel=1e-7)


@pytest.mark.parametrize(("stages", "load"), [(12, 0.003), (20, 0.02), (8, 1e-4)])
def test_pairs_that_come_regularly_wait_only_for_each_other(stages, load):
    # The transform spans 17 decades where the tail's contour would go.
    rate, restart = stages * load / 1.4, np.eye(stages, k=1 - stages)
    D = [rate * (np.eye(stages, k=1) - np.eye(stages)), 0.6 * rate * restart, 0.4 * rate * restart]
    wait = solve(lindley.BMAP(D=D), lindley.Gamma(shape=606.5, scale=1 / 606.5))["waiting"]
    x = np.array([0.3, 0.5, 0.9, 0.998, 1.1, 1.2])
    assert wait.sf(x) == pytest.approx(0.4 / 1.4 * special.gammaincc(606.5, 606.5 * x), abs=1e-8)
