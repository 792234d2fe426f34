"""SciPy's laws are right or refused. `make audit` takes every family through M/G/1."""

import json
import math

import numpy as np
import pytest
from scipy import special, stats

import lindley
from benchmarks.audit import scipy_families
from lindley import InputError, Model, Poisson
from lindley.model.laws import law
from lindley.sim.laws.registry import log_moment, mean_of, sampler
from lindley.sim.sampling.seeds import Seeds

newer = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")


def queue(rate, time):
    return Model(arrivals=Poisson(rate=rate), service={"time": time})


def scipy(name, **keys):
    return {"dist": "scipy", "name": name, **keys}


def drawn(given, count=20_000):
    return sampler(law(given), Seeds(np.random.SeedSequence(1)))(count)


class OnlyDensity(stats.rv_continuous):
    def _pdf(self, x):
        return 3 / (1 + x) ** 4


class OnlyCdf(stats.rv_continuous):
    def _cdf(self, x):
        return 1 - np.exp(-x * x)


class TooMuch(stats.rv_continuous):
    def _pdf(self, x):
        return 1.01 * np.exp(-x)


@pytest.mark.parametrize(
    ("rate", "time", "wait"),
    [
        (0.5, scipy("fisk", c=2.2), 9.094657817561815),
        (0.5, scipy("mielke", k=10.4, s=4.6), 1.6614102834838267),
        (0.25, scipy("geninvgauss", p=1, b=1), 4.535866978222076),
        (0.025, scipy("truncnorm", a=-3, b=math.inf, loc=30, scale=10), 50.289745),
        (0.025, {"dist": "truncated_normal", "mu": 30, "sigma": 10}, 50.289745),
        (0.1, scipy("fisk", c=2), math.inf),
        (1, OnlyDensity(a=0)(), 1),
        (1, OnlyCdf(a=0)(), 1 / (2 - math.sqrt(math.pi))),
        (0.2, stats.rv_histogram(([1, 0, 1], [0, 1, 2, 3]), density=False), 0.2 * 10 / 3 / 1.4),
        (0.1, stats.poisson(3, loc=0.1), 0.1 * (3 + 3.1**2) / 1.38),
    ],
    ids=range(10),
)
@pytest.mark.filterwarnings("error")
def test_the_mean_wait(rate, time, wait):
    assert lindley.solve(queue(rate, time))["waiting"].mean() == pytest.approx(wait, rel=1e-8)


@pytest.mark.parametrize(
    "time",
    [
        scipy("invweibull", c=0.4),
        scipy("fisk", c=1),
        scipy("zipf", a=2),
        *(scipy(name, **keys) for name, keys in scipy_families.INFINITE_MEAN.items()),
        {"dist": "mixture", "p": [1 - 1e-9, 1e-9], "laws": [1, scipy("levy")]},
    ],
    ids=lambda keys: keys.get("name"),
)
def test_an_infinite_mean_is_refused(time):
    with pytest.raises(InputError, match=r"service\.time.*infinite mean"):
        queue(1e-3, time)


@pytest.mark.parametrize(
    ("time", "reason"),
    [
        (TooMuch(a=0)(), "do not add up to 1"),
        (scipy("norm", loc=30), "truncated_normal"),
        ({"dist": "normal", "mu": 30, "sigma": 1}, "truncated_normal"),
        (scipy("expon", scale=math.inf), "finite"),
        *((scipy(name, **keys), "too long") for name, keys in scipy_families.TOO_SLOW.items()),
    ],
    ids=range(6),
)
def test_what_cannot_be_right_is_refused_with_the_reason(time, reason):
    with pytest.raises(InputError, match=reason):
        queue(1e-3, time)


def test_the_audit_has_every_family_that_starts_at_zero_or_above():
    families = (each for each in vars(stats).values() if isinstance(each, stats.rv_continuous))
    tables = ("TOO_SLOW", "INFINITE_MEAN", "POWER_TAILS", "OTHERS")
    audited = {name for table in tables for name in getattr(scipy_families, table)}
    assert {each.name for each in families if each.a >= 0} - {"trapz"} <= audited  # An old alias.


def test_a_wrong_moment_of_scipy_does_not_reach_the_simulator():
    time = law(stats.invweibull(1.5))
    assert (time.tail_index, log_moment(time, 2)) == (1.5, math.inf)
    assert mean_of(time) == pytest.approx(special.gamma(1 / 3), rel=1e-9)
    run = lindley.simulate(queue(0.2, time), customers=2e4, seed=1, jobs=1, measures=["in_service"])
    assert 0.4 < run["in_service"].mean() < 0.7


@pytest.mark.parametrize(
    "given", [stats.vonmises_line(2, loc=4), OnlyDensity(a=0)(), stats.gausshyper(3, 2, 2, 1)]
)
def test_draws_that_scipy_makes_wrongly_or_slowly(given):
    uniforms = Seeds(np.random.SeedSequence(1)).generator().uniform(size=30)
    assert given.cdf(drawn(given, 30)) == pytest.approx(uniforms, abs=1e-8)


class TwoPowers(stats.rv_continuous):
    def _pdf(self, x):
        return 4 / (1 + x) ** 5 + 1e-40 * 2.5 / (1 + x) ** 3.5


def test_the_tail_index_is_the_last_true_slope():
    # Near 1e15 the rounding in this density has a steady slope below 3.
    assert law(stats.ncf(3.85, 6.02, 1)).tail_index == 3.01
    assert law(TwoPowers(a=0)()).tail_index == 2.5
    assert law(stats.invgauss(1e8)).tail_index == math.inf


def test_a_count_keeps_a_fractional_shift():
    assert drawn(stats.poisson(3, loc=0.5)).min() == 0.5


def test_an_infinite_bound_survives_strict_json():
    model = queue(0.1, stats.truncnorm(0, np.inf))
    assert Model(**json.loads(json.dumps(model.to_dict(), allow_nan=False))) == model


@pytest.mark.parametrize(("mu", "sigma", "mean"), [(-1e4, 1, 1e-4 - 2e-12), (0.3, 1e6, 0.5)])
def test_a_truncated_normal_keeps_its_digits_far_out_and_when_flat(mu, sigma, mean):
    time = lindley.TruncatedNormal(mu=mu, sigma=sigma, high=1)
    assert time.mean() == pytest.approx(mean, rel=1e-12)
    assert mean_of(time) == pytest.approx(mean, rel=1e-6)


@newer
def test_the_newer_classes():
    gamma = stats.make_distribution(stats.gamma)
    mixed = stats.Mixture([stats.Uniform(a=0, b=3), 2 * gamma(a=1.5)], weights=[0.5, 0.5])
    for time, first, second in [
        (stats.truncate(stats.Normal(), lb=0), math.sqrt(2 / math.pi), 1),
        (mixed, 2.25, 9),
        (stats.Binomial(n=10, p=0.3), 3, 11.1),
    ]:
        wait = lindley.solve(queue(0.1, time))["waiting"].mean()
        assert wait == pytest.approx(0.05 * second / (1 - 0.1 * first), rel=1e-9)
        assert drawn(time).mean() == pytest.approx(first, rel=0.03)
        assert law(time).scaled(3).mean() == pytest.approx(3 * first)
    assert law(gamma(a=2)).canonical().k == 2
    with pytest.raises(InputError, match="negative"):
        law(stats.Normal())
