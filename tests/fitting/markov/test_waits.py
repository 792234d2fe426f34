"""The fit's own fast arithmetic, against closed forms, `solve` and differences."""

from dataclasses import replace

import numpy as np
import pytest

import lindley
from benchmarks import made_logs
from lindley.fitting.markov.hyper_erlang import HyperErlang
from lindley.fitting.markov.process import Process
from lindley.fitting.markov.waits import Waits
from lindley.fitting.observed.log import Log
from lindley.fitting.search.growing import closed, grown
from lindley.fitting.search.starts import Regimes, start

LOADS = np.array([0.35, 0.8])
EXPONENTIAL = HyperErlang.erlang(1)


def settled(process, service, near=None):
    """Each pass starts at the last one's quantiles, so it ends closer to the true ones."""
    for _ in range(2):
        near = Waits(process, service, LOADS, np.full((2, 3), 10.0), near)
    return near


def started(shape, regimes, phases):
    log = Log.of(made_logs.SHAPES[shape](np.random.default_rng(1), 3000))
    return start(log, Regimes(log, 1.0 * log.sizes).ring(regimes), phases, int(phases > regimes))


@pytest.fixture(scope="module")
def process():
    """With batches, two branches in one regime, and a service law for each regime."""
    found = started("sessions", 3, 5)
    weights = np.array([[0.9, 0.1], [0.5, 0.5], [0.7, 0.3]])
    laws = HyperErlang(np.array([3, 1]), np.array([0.6, 2]), weights, np.array([1, 0.7, 1.2]))
    return replace(found, group=np.arange(3), service=laws)


def test_poisson_arrivals_give_the_waits_of_m_m_1():
    quantiles = [np.log(LOADS / tail) / (1 - LOADS) for tail in (0.1, 0.01)]
    expected = np.column_stack((LOADS / (1 - LOADS), *quantiles))
    assert settled(Process.poisson(), EXPONENTIAL).values == pytest.approx(expected, rel=1e-3)


def test_batches_and_laws_by_phase_agree_with_solve(process):
    D = np.zeros((process.sizes[-1] + 1, process.phases, process.phases))
    D[0], D[process.sizes] = process.D0, process.batches.T[:, process.regime, None] * process.D
    laws = [[process.service.law(regime)] * process.phases for regime in process.regime]
    keys = {"arrivals": {"kind": "bmap", "D": D}, "service": {"classes": {"customer": laws}}}
    for load, values in zip(LOADS, settled(process, None).values, strict=True):
        model = lindley.load(keys, set={"load": load})
        wait = lindley.solve(model)["waiting"]
        exact = np.r_[wait.mean(), wait.quantile([0.9, 0.99])] * model.arrival_rate / load
        assert values == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("service", [None, HyperErlang.erlang(8)], ids=["own", "erlang"])
def test_gradients_agree_with_differences(process, service):
    here = settled(process, service)
    gradients = here.gradients()[:, :, : -process.phases]
    step = np.random.default_rng(0).normal(0, 1e-3, gradients.shape[2])
    up, down = (settled(process.moved(each), service, here).values for each in (step, -step))
    misses = np.abs(gradients @ step - (up - down) / 2) / np.linalg.norm(gradients, axis=2) / 1e-3
    assert (misses < [1e-3, 0.02, 0.02]).all()


def test_long_chains_of_stages_keep_their_digits():
    """`solve` and the fit both work with transforms; the matrix-geometric tail does not."""
    from scipy import linalg

    ring = started("daily", 3, 3)
    process = grown(ring, np.ones(3), 60)
    assert process.phases == 60
    assert process.regime_rates == pytest.approx(ring.regime_rates, rel=1e-3)
    for load, (mean, _, p99) in zip(LOADS, settled(process, EXPONENTIAL).values, strict=True):
        blocks = np.eye(60) / load, process.D0 - np.eye(60) / load, process.D
        R = np.zeros((60, 60))
        for _ in range(40):  # Newton's method from 0.
            residual = blocks[2] + R @ blocks[1] + R @ R / load
            R = R + linalg.solve_sylvester(R / load, blocks[1] + R / load, -residual)
        tail = process.pi @ R @ linalg.expm((R - np.eye(60)) * p99) @ process.batch_rates
        assert tail == pytest.approx(0.01, rel=5e-3)
        exact = process.pi @ R @ np.linalg.solve(np.eye(60) - R, process.batch_rates)
        assert mean == pytest.approx(exact, rel=1e-4)


def test_steadier_phases_change_the_waits_as_their_gradient_says():
    ring, share = closed(started("daily", 3, 3)), 1e-3
    here, i, j = settled(ring, EXPONENTIAL), ring.source, ring.target
    # Phase 3 is a short first stage of phase 1.
    leaving, loop = ring.rates[(i == 1) & (j != 1)].sum(), ring.D[1, 1]
    staged = replace(
        ring,
        source=np.r_[i, 3, 3],
        target=np.r_[np.where((j == 1) & (i != 1), 3, j), 3, 1],
        arrives=np.r_[ring.arrives, True, False],
        rates=np.r_[ring.rates / (1 - share * ((i == 1) & (j != 1))), loop, leaving / share],
        regime=np.r_[ring.regime, 1],
    ).at_rate_one()
    change = (settled(staged, EXPONENTIAL).values - here.values)[:, 0] / share
    assert here.gradients()[:, 0, -2] == pytest.approx(change, rel=0.02, abs=1e-3)
