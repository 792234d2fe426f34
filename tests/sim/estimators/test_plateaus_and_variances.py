"""Quantiles where the distribution function is flat, and variances tiny beside the mean."""

import pytest

import lindley

pytestmark = pytest.mark.filterwarnings("error::lindley.AccuracyWarning")


def sojourn(time, gap, seed=1):
    """Nobody waits, so it is the service time."""
    model = {"arrivals": {"kind": "renewal", "interarrival": gap}, "service": {"time": time}}
    run = lindley.simulate(model, measures=["sojourn"], customers=50_000, seed=seed, jobs=1)
    return run["sojourn"]


def uniform(low, width):
    return {"dist": "uniform", "low": low, "high": low + width}


def replayed(folder, times):
    rows = (f"{1e8 * k},{time!r}" for k, time in enumerate(times))
    (log := folder / "log.csv").write_text("\n".join(["time,work", *rows]))
    arrivals = {"kind": "trace", "file": str(log), "timestamp": "time"}
    model = {"arrivals": arrivals, "service": {"time": {"column": "work"}}}
    return lindley.simulate(model, measures=["sojourn"])["sojourn"]


@pytest.mark.parametrize("seed", range(4))
def test_the_interval_of_a_quantile_spans_its_plateau(seed):
    law = {"dist": "mixture", "p": [0.99, 0.01], "laws": [uniform(1, 1), 60]}
    low, high = sojourn(law, 100, seed).ci("quantile", 0.99, level=0.999)
    assert 1.9 < low <= 2 < 60 <= high < 61


def test_a_replay_gives_the_start_of_a_plateau(tmp_path):
    found = replayed(tmp_path, [1] * 70 + [5] * 29 + [60])
    assert found.quantile([0.7, 0.99]).tolist() == pytest.approx([1, 5], rel=1e-5)


def test_a_tiny_variance_is_right_or_warns():
    assert sojourn(uniform(1e3, 0.1), 2e3).var() == pytest.approx(0.01 / 12, rel=0.02)
    assert sojourn(0.3, 1).var() == 0
    with pytest.warns(lindley.AccuracyWarning, match="tiny beside its mean"):
        sojourn(uniform(1e6, 0.01), 2e6).var()


def test_a_replay_keeps_a_tiny_variance(tmp_path):
    assert replayed(tmp_path, [1e7, 1e7 + 0.25] * 4).var() == pytest.approx(1 / 64, rel=1e-3)


def test_the_quantiles_of_a_narrow_law_stay_beside_it():
    found = sojourn(uniform(1, 1e-4), 2).quantile([0.1, 0.5, 0.9])
    assert found == pytest.approx([1.00001, 1.00005, 1.00009], abs=1e-4)
