"""What a fit says of its log."""

import numpy as np
import pytest

from benchmarks import made_logs
from lindley.fitting.observed.log import Log
from lindley.fitting.outcome import trust


def made(shape, rows=4000):
    return made_logs.SHAPES[shape](np.random.default_rng(5), rows)


@pytest.mark.parametrize("shape", made_logs.SHAPES)
def test_only_a_trend_is_called_one(shape):
    times = made(shape, 20_000)
    for way, each in (("rising", times), ("falling", -times[::-1])):
        said = trust.cautions(Log.of(each))
        assert [f"one {way} trend" in text for text in said] == [True] * (shape == "rising")


def test_halves_that_differ_are_told_apart():
    times = np.r_[made("poisson"), 4000 + made("on_off") / 2]
    found = trust.halves(Log.of(np.sort(times)), np.random.default_rng(0))
    assert found["typical"] > 3
