"""Intervals against textbook formulas, and their coverage on known laws."""

import numpy as np
import pytest
from scipy import stats

import lindley
from lindley.sim.estimators.intervals import Replications

ONES = np.ones(32)


def test_a_symmetric_sample_gets_students_interval():
    sample = 10 + np.linspace(-1, 1, 32) ** 3
    band = Replications(32).positive(sample[:, None], ONES, 0.05, np.zeros(1), strict=False)
    expected = stats.ttest_1samp(sample, 0).confidence_interval()
    assert (band.low[0], band.high[0]) == pytest.approx(expected, rel=1e-9)


def test_controls_give_the_regression_estimate():
    rng = np.random.default_rng(1)
    control = rng.normal(size=32)
    sample = 5 + 2 * control + rng.normal(scale=0.1, size=32)
    replications = Replications(32, control[:, None])
    expected = stats.linregress(control, sample).intercept
    assert replications.ratio(sample[:, None], ONES)[0] == pytest.approx(expected)


def test_an_event_never_seen_gets_the_poisson_bound():
    band = Replications(32).probability(np.zeros((32, 1)), 1000 * ONES, 0.05, 1e-4, strict=False)
    assert (band.low[0], band.high[0]) == pytest.approx((0, -np.log(0.025) * 1e-4))


def test_skewed_replications_are_covered_better_than_by_students_interval():
    samples = np.random.default_rng(2).exponential(size=(32, 20_000))
    band = Replications(32).positive(samples, ONES, 0.05, np.zeros(20_000), strict=False)
    student = stats.ttest_1samp(samples, 0).confidence_interval()
    # The skew makes Student's interval miss from below about twice as often as it should.
    assert (student.high < 1).mean() > 0.055
    assert (band.high < 1).mean() < 0.05
    assert 0.93 < ((band.low <= 1) & (band.high >= 1)).mean() < 0.97


def test_mm1_intervals_cover_at_their_level():
    """A small calibration: 95% intervals on 120 runs, against the closed forms."""
    truths = {("mean", 1): 1.0, ("cdf", 2): 1 - 0.5 * np.exp(-1), ("quantile", 0.9): 2 * np.log(5)}
    model = {
        "arrivals": {"kind": "poisson", "rate": 0.5},
        "service": {"time": lindley.Exponential(rate=1)},
    }
    covered = dict.fromkeys(truths, 0)
    for seed in range(120):
        waiting = lindley.simulate(model, measures=["waiting"], customers=20_000, seed=seed, jobs=1)
        for key, truth in truths.items():
            low, high = waiting["waiting"].ci(*key)
            covered[key] += low <= truth <= high
    # A binomial(120, 0.95) count is under 106 once in a thousand, and 120 twice.
    assert all(106 <= count < 120 for count in covered.values()), covered


def test_a_control_that_one_replication_carries_is_not_used():
    lone = np.eye(32)[:, :1]
    band = Replications(32, lone - 0.01).positive(1 + lone, ONES, 0.05, ONES[:1], strict=False)
    assert (band.value[0], band.error[0]) == pytest.approx((1 + 1 / 32, 1 / 32))
