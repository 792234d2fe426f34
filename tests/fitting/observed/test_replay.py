"""The fit's replay, against a random walk."""

import numpy as np
import pytest

from lindley.fitting.observed.replay import replay

LOADS = np.array([0.35, 0.8])


def test_the_replay_is_lindleys_recursion():
    rng = np.random.default_rng(3)
    gaps, service = rng.exponential(size=(2, 5000))
    for load, found in zip(LOADS, replay(gaps, lambda _: service[None], LOADS, 1), strict=True):
        walk = np.r_[0, (service[:-1] - gaps[1:] / load).cumsum()]
        waits = walk - np.minimum.accumulate(walk)
        assert found == pytest.approx([waits.mean(), *np.quantile(waits, [0.9, 0.99])], rel=0.01)
