"""BMAP/G/1/N against closed forms."""

import math

import numpy as np
import pytest
from continuous_models import BMAP, MAP, Solved, exponential, law, poisson
from scipy import special, stats

from lindley.model.schema.phase_chain import stationary_phases

pytestmark = pytest.mark.filterwarnings("error")


def test_nobody_waits_without_a_waiting_room():
    waiting = Solved(poisson(1), law("pareto", shape=1.5, scale=1), capacity=1)["waiting"]
    assert (waiting.moment(3), waiting.cdf(0), waiting.quantile(0.99)) == (0, 1, 0)


@pytest.mark.parametrize(("load", "capacity"), [(0.1, 20), (1, 300), (3, 10_000), (1e4, 7)])
def test_mm1n(load, capacity):
    solved = Solved(poisson(load), exponential(1), capacity=capacity)
    p = special.softmax(np.arange(capacity + 1) * math.log(load))
    assert solved["in_system"].pmf(range(capacity + 1)) == pytest.approx(p, abs=1e-11)
    assert solved["loss"].mean() == pytest.approx(p[-1], rel=1e-9, abs=0)
    x = solved["sojourn"].mean() * np.array([0.5, 1, 1.01])
    right = special.gammainc(np.arange(1, capacity + 1), x[:, None]) @ p[:-1] / p[:-1].sum()
    assert solved["sojourn"].cdf(x) == pytest.approx(right, abs=1e-8)


def test_md12():
    """An accepted customer who finds the server busy waits for the rest of its service."""
    solved, x = Solved(poisson(2), 1, capacity=2), np.array([0, 0.3, 0.999, 1])
    assert solved["loss"].mean() == pytest.approx(1 - 1 / (math.exp(-2) + 2))
    assert solved["waiting"].cdf(x) == pytest.approx(np.exp(-2 * (1 - x)), abs=1e-6)
    assert solved["sojourn"].cdf(x + 1) == pytest.approx(np.exp(-2 * (1 - x)), abs=1e-6)


def test_a_full_queue_with_constant_service():
    """Each place is taken an exponential time after it frees, which is nearly always in time."""
    ours = Solved(poisson(40), 1, capacity=5000)["sojourn"]
    assert ours.mean() == pytest.approx(5000 - 1 / 40, rel=1e-12)
    assert ours.cdf([4999.9, 5000]) == pytest.approx([math.exp(-4), 1], abs=1e-6)


def test_a_full_queue_keeps_the_steps_of_a_lattice():
    """A sojourn is 60 services less that exponential time, so it rises in steps of 1.5."""
    ours = Solved(poisson(9), law("pmf", values=[2, 3.5], p=[0.6, 0.4]), capacity=60)["sojourn"]
    x, long = np.array([154.6, 155.97, 156, 157]), np.arange(61)
    by_long = np.exp(-9 * np.maximum(120 + 1.5 * long - x[:, None], 0))
    assert ours.cdf(x) == pytest.approx(by_long @ stats.binom.pmf(long, 60, 0.4), abs=1e-6)


@pytest.mark.parametrize("shape", [1.5, 2.5])
def test_heavy_tail_with_a_capacity(shape):
    solved = Solved(BMAP, law("pareto", shape=shape, scale=0.5), capacity=12)
    accepted = solved.model.arrival_rate * (1 - solved["loss"].mean())
    assert solved["in_queue"].mean() == pytest.approx(accepted * solved["waiting"].mean(), rel=1e-9)
    assert solved["in_service"].mean() == pytest.approx(
        accepted * shape / (shape - 1) / 2, rel=1e-9
    )
    assert math.isfinite(solved["workload"].mean()) == (shape > 2)


def test_a_tiny_loss_behind_a_heavy_tail_keeps_its_digits():
    """The value is from the embedded chain in many digits."""
    solved = Solved(poisson(0.25), law("scipy", name="lomax", c=9, scale=8), capacity=120)
    assert solved["loss"].mean() == pytest.approx(1.905333344132541e-15, rel=1e-8, abs=0)


def test_a_tiny_loss_is_weighed_by_the_phases_of_a_full_queue():
    """A rare long service fills the queue. The reference is the chain of all states."""
    p, rates, capacity = np.array([1 - 1e-17, 1e-17]), np.array([4, 1e-3]), 40
    D0, D1, one = np.array(MAP["D0"]), np.array(MAP["D1"]), np.eye(2)
    up, starts = np.eye(capacity + 1, k=1), np.outer(rates, p)
    up[-1, -1] = 1
    moves = np.kron(np.eye(capacity + 1), np.kron(one, D0)) + np.kron(up, np.kron(one, D1))
    moves += np.kron(np.eye(capacity + 1, k=-1), np.kron(starts, one))
    found = stationary_phases(moves).reshape(-1, 2, 2).sum(axis=1) @ D1.sum(axis=1)
    solved = Solved(MAP, law("hyperexponential", p=p, rates=rates), capacity=capacity)
    assert solved["loss"].mean() == pytest.approx(found[-1] / found.sum(), rel=1e-5, abs=0)


def test_thousands_of_phase_changes_in_a_service():
    """The phases share one rate, so this is M/M/1/2, in which a wait is 0 or one service."""
    arrivals = {"kind": "mmpp", "Q": [[-60, 60], [60, -60]], "rates": [0.5, 0.5]}
    waiting = Solved(arrivals, exponential(1), capacity=2)["waiting"]
    assert waiting.mean() == pytest.approx(1 / 3, rel=1e-8)
    assert waiting.sf([0.5, 3]) == pytest.approx(np.exp([-0.5, -3]) / 3, abs=1e-8)
