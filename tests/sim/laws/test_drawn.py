"""A law known only by its draws is treated with the care that its tail calls for."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lindley
from lindley.sim.laws import drawn
from lindley.sim.laws.drawn import DRAWS, estimated_tail_index
from lindley.sim.laws.registry import log_moment, tail_index

pytestmark = pytest.mark.filterwarnings("error::lindley.AccuracyWarning")

EXPONENTIAL = {"dist": "exponential", "mean": 1}
RUN = {"customers": 50_000, "seed": 1, "jobs": 1}


def pareto(shape):
    scale = (shape - 1) / shape
    return lindley.Sampler(draw=lambda rng, n: scale * (1 + rng.pareto(shape, n)), expected=1)


def queue(time=EXPONENTIAL, batch_size=None, **keys):
    arrivals = {"kind": "poisson", "rate": 0.4, "batch_size": batch_size}
    return {"arrivals": arrivals, "service": {"time": time}, "queue": keys}


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(1.2, 4), st.floats(0, 1e3), st.floats(-9, 9), st.integers(0, 1000))
def test_the_index_of_a_power_tail_is_found_at_any_shift_and_scale(index, shift, decades, seed):
    largest_tails = np.cumsum(np.random.default_rng(seed).exponential(1 / DRAWS, 2100))[::-1]
    found = estimated_tail_index(10**decades * (shift + largest_tails ** (-1 / index)))
    assert 1 / found == pytest.approx(1 / index, abs=4 * (1 + 1 / index) / math.sqrt(2048))


# The draws, and their first two moments.
LIGHT = {
    "exponential": (lambda rng, n: rng.exponential(1, n), 1, 2),
    "constant": (lambda rng, n: np.full(n, 0.7), 0.7, 0.49),
    "geometric": (lambda rng, n: rng.geometric(0.8, n), 1.25, 1.875),
    "resampled": (lambda rng, n: rng.choice([0.5, 0.5, 0.5, 0.5, 3], n), 1, 2),
    "two speeds": (lambda rng, n: rng.exponential(1 + 9 * (rng.random(n) < 0.01)), 1.09, 3.98),
    "lognormal": (lambda rng, n: rng.lognormal(0, 0.5, n), math.exp(0.125), math.exp(0.5)),
}


@pytest.mark.parametrize("name", LIGHT)
def test_a_light_tail_keeps_its_interval_without_a_warning(name):
    draw, mean, square = LIGHT[name]
    model = queue(lindley.Sampler(draw=draw, expected=mean))
    low, high = lindley.simulate(model, measures=["waiting"], **RUN)["waiting"].ci(level=0.999)
    assert low < 0.4 * square / (2 * (1 - 0.4 * mean)) < high < 1.6 * low


@pytest.mark.parametrize(("sigma", "shift"), [(1.2, 0), (1.5, 0), (2.2, 0), (1.4, 3)])
def test_a_wide_lognormal_law_is_not_taken_for_a_power(sigma, shift):
    def moment(n):
        return sum(
            math.comb(n, k) * shift ** (n - k) * math.exp((k * sigma) ** 2 / 2)
            for k in range(n + 1)
        )

    law = lindley.Sampler(
        draw=lambda rng, n: shift + rng.lognormal(0, sigma, n), expected=moment(1)
    )
    assert tail_index(law) == math.inf
    # The fourth moment lies at 4 σ, mostly beyond the largest draw.
    assert log_moment(law, 4) == pytest.approx(math.log(moment(4)), rel=0.01)


def test_a_wide_lognormal_law_keeps_the_interval_of_its_mean_wait():
    law = lindley.Sampler(draw=lambda rng, n: rng.lognormal(-0.72, 1.2, n), expected=1)
    low, high = lindley.simulate(queue(law), measures=["waiting"], **RUN)["waiting"].ci()
    assert low < 0.4 * math.exp(1.44) / (2 * 0.6) < high < 3 * low


# The draws, and the index of their tail.
POWERS = {
    "doubling backoff": (lambda rng, n: 2.0 ** rng.geometric(0.8, n), math.log2(5)),
    "tripling backoff": (lambda rng, n: 3.0 ** rng.geometric(0.9, n), math.log(10, 3)),
    "capped backoff": (lambda rng, n: 2.0 ** rng.geometric(0.8, n).clip(max=8), math.inf),
    "Burr, with a lognormal's look": (lambda rng, n: rng.pareto(5, n) ** (1 / 0.7), 3.5),
    "mostly 0": (lambda rng, n: (rng.random(n) < 0.01) * rng.pareto(2.5, n), 2.5),
}


@pytest.mark.parametrize("name", POWERS)
def test_a_power_tail_is_found_in_few_values_and_behind_any_body(name):
    draw, index = POWERS[name]
    assert tail_index(lindley.Sampler(draw=draw, expected=1)) == pytest.approx(index, rel=0.2)


def test_a_slow_sampler_is_not_drawn_in_silence(monkeypatch):
    monkeypatch.setattr(drawn.time, "process_time", itertools.count().__next__)
    with pytest.warns(lindley.Notice, match="will take about 256 s"):
        tail_index(lindley.Sampler(draw=LIGHT["constant"][0], expected=0.7))


ZIPF = lindley.Sampler(draw=lambda rng, n: rng.zipf(3.5, n), expected=1.1906, whole=True)
HEAVY = {
    "service time": queue(pareto(2.5)),
    "batch size": queue(batch_size=ZIPF),
    "vacation": queue(vacation=pareto(2.5)),
}


@pytest.mark.parametrize("name", HEAVY)
def test_a_heavy_tail_takes_the_interval_from_the_mean_and_says_so(name):
    with pytest.warns(lindley.AccuracyWarning, match=f"Sampler of the {name} has a heavy tail"):
        wait = lindley.simulate(HEAVY[name], measures=["waiting"], **RUN)["waiting"]
    assert wait.ci() is None
    assert wait.ci("cdf", 1) is not None


def test_heavy_gaps_and_heavy_patience_count_where_they_matter():
    gaps = queue(0.5) | {"arrivals": {"kind": "renewal", "interarrival": pareto(2.5)}}
    run = lindley.simulate(gaps, measures=["idle_age", "sojourn"], **RUN)
    assert (run["idle_age"].ci() is None, run["sojourn"].ci() is None) == (True, False)
    service = {"dist": "pareto", "shape": 2.5, "scale": 0.6}
    light = lindley.Sampler(draw=LIGHT["exponential"][0], expected=1)
    for patience, has_interval in ((light, True), (pareto(1.5), False)):
        run = lindley.simulate(queue(service, patience=patience), measures=["waiting"], **RUN)
        assert (run["waiting"].ci() is not None) == has_interval


def test_a_mean_that_may_be_infinite_has_no_interval_and_refutes_no_claim():
    mixed = {"dist": "mixture", "p": [0.5, 0.5], "laws": [pareto(1.6), 1]}
    for claimed in (50, "inf"):
        with pytest.warns(lindley.AccuracyWarning, match="heavy tail"):
            result = lindley.validate(queue(mixed), claims={"waiting": claimed}, **RUN)
        assert result.verdict == "inconclusive"
        assert "may make it infinite" in result["waiting"][0].note


def test_the_right_mean_wait_under_a_heavy_tail_is_never_refuted():
    model = lindley.Model(arrivals={"kind": "poisson", "rate": 0.5}, service={"time": pareto(2.5)})
    for seed in range(10):
        with pytest.warns(lindley.AccuracyWarning, match="heavy tail"):
            result = lindley.validate(model, claims={"waiting": 0.9}, **RUN | {"seed": seed})
        assert result.verdict == "inconclusive"


@pytest.mark.parametrize("stated", [0.98, 1.02])
@pytest.mark.parametrize("key", ["time", "vacation", "patience"])
def test_draws_that_belie_the_stated_mean_are_warned_of(key, stated):
    law = lindley.Sampler(draw=LIGHT["exponential"][0], expected=stated)
    with pytest.warns(
        lindley.AccuracyWarning, match=rf"expected={stated}, but .* average (1|0\.9)"
    ):
        lindley.simulate(queue(**{key: law}), measures=["waiting"], **RUN)
