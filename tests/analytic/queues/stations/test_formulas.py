"""The stations against closed forms and many-digit integrals, and at the ends of their range."""

import math

import mpmath as mp
import numpy as np
import pytest
from continuous_models import MAP, exponential, law, poisson
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import lindley
from lindley.analytic.distributions import phase_type
from lindley.analytic.queues.erlang.solver import ErlangSolver
from lindley.analytic.queues.multiserver.solver import MultiserverSolver
from lindley.model.measures import Measure

pytestmark = pytest.mark.filterwarnings("error")


def station(arrivals, time, **queue):
    return lindley.Model(arrivals=arrivals, service={"time": time}, queue=queue)


def solved(arrivals, time, **queue):
    return lindley.solve(station(arrivals, time, **queue))


def test_erlang_b_and_c_with_100_000_servers():
    servers, offered = 100_000, 99_900.0
    blocking = 1.0
    for n in range(1, servers + 1):
        blocking = offered * blocking / (n + offered * blocking)
    B = solved(poisson(offered), law("uniform", low=0, high=2), servers=servers, capacity=servers)
    assert B["loss"].mean() == pytest.approx(blocking, rel=1e-10)
    assert B["sojourn"].quantile(0.9) == pytest.approx(1.8)
    assert B["waiting"].cdf(0) == 1
    C = solved(poisson(offered), exponential(1), servers=servers)
    waits = blocking / (1 - 0.999 * (1 - blocking))
    assert C["waiting"].sf([0, 0.3]) == pytest.approx(waits * np.exp([0, -30]), rel=1e-9)
    assert C["in_queue"].sf(5000) == pytest.approx(waits * 0.999**5001, rel=1e-9)


def test_patience_as_long_as_a_service_leaves_a_poisson_number():
    result = solved(poisson(1e5), exponential(1), servers=99_000, patience=exponential(1))
    n = np.array([99_000, 100_000, 101_500])
    assert result["in_system"].sf(n) == pytest.approx(stats.poisson.sf(n, 1e5), rel=1e-9)


def test_classes_with_their_own_laws_share_erlang_b():
    classes = {"a": 2, "b": law("gamma", shape=0.5, scale=1)}
    streams, queue = [poisson(1, "a"), poisson(2, "b")], {"servers": 2, "capacity": 2}
    result = lindley.solve({"arrivals": streams, "service": {"classes": classes}, "queue": queue})
    assert result["loss[b]"].mean() == pytest.approx(4.5 / 8.5)
    assert result["in_system[a]"].mean() == pytest.approx(2 * 4 / 8.5)
    assert result["sojourn[a]"].quantile(0.3) == 2
    assert result["sojourn"].sf(1) == pytest.approx(1 / 3 + 2 / 3 * stats.gamma.sf(1, 0.5))


@pytest.mark.parametrize("places", [1, 4, None])
def test_uniform_patience_by_movaghar_integrals(places):
    """Two servers at rate 1, 3 arrivals a unit of time, and patience uniform on [0, 2]."""

    def weight(k, factor=lambda t: 1, end=mp.inf):
        H = lambda t: min(t, 2) - min(t, 2) ** 2 / 4  # noqa: E731
        term = lambda t: 9 * (3 * H(t)) ** k / mp.factorial(k) * mp.exp(-2 * t) * factor(t)  # noqa: E731
        return float(mp.quad(term, [0, min(end, 2), end]))

    queue = {"servers": 2, "patience": law("uniform", low=0, high=2)}
    result = solved(poisson(3), exponential(1), capacity=places and places + 2, **queue)
    weights = np.array([1, 3, *map(weight, range((places or 22) + 1))])
    assert result["in_system"].pmf(range(len(weights))) == pytest.approx(weights / weights.sum())
    admitted = range(places or 22)
    started = 4 + sum(weight(k, lambda t: 1 - t / 2, 0.7) for k in admitted)
    assert result["service_level"](0.7) == pytest.approx(started / weights.sum(), rel=1e-10)


@pytest.mark.parametrize(
    "model",
    [
        station(poisson(2.5), exponential(1), servers=3),
        station(poisson(5), exponential(2), servers=2, patience=law("gamma", shape=1, scale=3)),
        station(poisson(4), exponential(1), servers=2, capacity=700),
    ],
)
def test_the_chain_and_the_offered_wait_agree(model):
    chain, integrals = MultiserverSolver(model), ErlangSolver(model)
    for measure in map(Measure, ("waiting", "sojourn", "in_system")):
        first, second = chain.answer(measure), integrals.answer(measure)
        x = second.quantile([0.5, 0.99, 1 - 1e-11])
        assert first.sf(x) == pytest.approx(second.sf(x), rel=1e-7, abs=0)
        assert first.moment(3) == pytest.approx(second.moment(3), rel=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        station(poisson(3), exponential(1), servers=3, patience=0.8),
        station(MAP, law("erlang", k=2, mean=3), servers=2, patience=exponential(1)),
    ],
)
def test_a_sojourn_is_a_wait_and_an_independent_service(model):
    result, mean = lindley.solve(model), model.service.time.mean()
    shape = getattr(model.service.time, "k", 1)
    density = stats.gamma(shape, scale=mean / shape).pdf
    right = integrate.quad(lambda s: density(s) * result["waiting"].cdf(2 - s), 0, 2, points=[1.2])
    assert result["sojourn"].cdf(2) == pytest.approx(right[0], abs=1e-10)


def test_zero_patience_is_erlang_b():
    result = solved(poisson(3), exponential(1), servers=2, patience=0)
    assert result["abandonment"].mean() == pytest.approx(4.5 / 8.5)
    assert result["in_queue"].mean() == result["waiting"].mean() == 0


def test_md_c_moments_are_the_areas_under_its_tail():
    wait = solved(poisson(1.5), law("pmf", values=[2], p=[1]), servers=5)["waiting"]
    x, weights = np.polynomial.legendre.leggauss(20)
    x = (x + 1 + 2 * np.arange(12)[:, None]).ravel()
    for order in (1, 2, 3):
        area = np.tile(weights, 12) @ (order * x ** (order - 1) * wait.sf(x))
        assert wait.moment(order) == pytest.approx(area, rel=1e-9)


def test_slow_switching_tends_to_a_fluid_queue():
    """At drifts of +1 and -2 the fluid is above 0 with probability 3/4, and has the mean 1.5/r."""
    rate = 1e-12
    arrivals = {"kind": "mmpp", "Q": [[-rate, rate], [rate, -rate]], "rates": [1, 4]}
    result = solved(arrivals, law("erlang", k=2, mean=1), servers=3)
    assert result["in_queue"].mean() == pytest.approx(1.5 / rate, rel=1e-9)
    assert result["in_queue"].sf(2 / rate) == pytest.approx(0.75 / math.e, rel=1e-9)
    assert result["waiting"].sf(2 / rate / 3) == pytest.approx(0.9 / math.e, rel=1e-9)


def test_a_stiff_chain_gives_one_answer_by_squaring_and_by_inversion(monkeypatch):
    time = law("hyperexponential", p=[0.999, 0.001], rates=[1e4, 1e-3])
    squared = solved(poisson(1), time, servers=2, capacity=6)["waiting"].sf([0, 300])
    monkeypatch.setattr(phase_type, "MAX_DENSE_STATES", 0)
    inverted = solved(poisson(1), time, servers=2, capacity=6)["waiting"].sf([0, 300])
    assert inverted == pytest.approx(squared, abs=1e-10)
    assert squared[1] > 1e-4


@pytest.mark.parametrize("queue", [{"capacity": 25}, {"patience": exponential(0.3)}], ids=str)
@pytest.mark.parametrize("name", ["waiting", "sojourn"])
def test_inversion_holds_from_the_fast_scale_to_the_slow_one(monkeypatch, queue, name):
    time, x = law("hyperexponential", p=[0.99, 0.01], rates=[1e5, 1e-3]), [0, 1e-5, 1, 700, 9000]
    squared = solved(MAP, time, servers=2, **queue)[name].sf(x)
    monkeypatch.setattr(phase_type, "MAX_DENSE_STATES", 0)
    monkeypatch.setattr(phase_type, "_Uniformized", None)
    assert solved(MAP, time, servers=2, **queue)[name].sf(x) == pytest.approx(squared, abs=1e-10)


def test_a_capacity_out_of_reach_is_like_none():
    time = law("gamma", shape=2, scale=2)
    huge, none = (solved(MAP, time, servers=3, capacity=places) for places in (10**7, None))
    assert huge["waiting"].sf([0, 5, 50]) == pytest.approx(none["waiting"].sf([0, 5, 50]), rel=1e-9)
    assert huge["loss"].mean() <= huge.truncated_mass < 1e-20


def test_too_large_a_chain_is_refused_with_its_size():
    states = 2 * math.comb(109, 9)
    with pytest.raises(lindley.NoMethodError, match=f"{states:,} states .* limit is 2,500"):
        solved(MAP, law("erlang", k=10, mean=1), servers=100)


def test_an_overload_that_fills_too_many_levels_is_refused_at_once():
    with pytest.raises(lindley.NoMethodError, match="10,000,001 levels"):
        solved(MAP, law("erlang", k=2, mean=100), servers=2, capacity=10**7)


@pytest.mark.parametrize(
    "queue", [{"servers": 2}, {"capacity": 4}, {"discipline": "lifo"}], ids=lambda each: str(each)
)
def test_classes_may_spell_one_law_in_two_ways(queue):
    def wait(second):
        service = {"classes": {"a": law("erlang", k=2, mean=0.5), "b": second}}
        arrivals = [MAP | {"class": "a"}, poisson(0.3, "b")]
        return lindley.solve({"arrivals": arrivals, "service": service, "queue": queue})["waiting"]

    spelt_alike = wait(law("erlang", k=2, mean=0.5)).sf([0, 1])
    assert wait(law("gamma", shape=2, scale=0.25)).sf([0, 1]) == pytest.approx(spelt_alike)


@pytest.mark.parametrize("rate", [0.3, 0.9])
def test_a_constant_service_is_accurate_at_its_kinks(rate):
    """Erlang's sum for M/D/1; and under LIFO, the ballot theorem's density."""
    x = range(5)
    fifo = [(1 - rate) * sum(_poisson(k, rate * (k - t)) for k in range(t + 1)) for t in x]
    assert solved(poisson(rate), 1)["sojourn"].cdf(np.add(x, 1)) == pytest.approx(fifo, abs=5e-9)

    def density(t):
        return rate * (t % 1) / t * _poisson(int(t), rate * t)

    lifo = np.cumsum([1 - rate, *(integrate.quad(density, t, t + 1)[0] for t in x[:-1])])
    assert solved(poisson(rate), 1, discipline="lifo")["waiting"].cdf(x) == pytest.approx(
        lifo, abs=5e-9
    )


def _poisson(k, mean):
    return mean**k * math.exp(-mean) / math.factorial(k)


def test_erlang_c_has_geometric_quantiles():
    """With 2 servers at load 0.99, P(more than n present) is 2 × 0.99^(n + 1) / 1.99."""
    number = solved(poisson(1.98), exponential(1), servers=2)["in_system"]
    levels = np.array([0.001, 0.01, 0.03, 0.5, 0.99, 1 - 1e-9])
    right = np.ceil(np.log((1 - levels) * 1.99 / 2) / math.log(0.99) - 1).clip(0)
    assert number.quantile(levels).tolist() == right.tolist()


def test_arrivals_in_step_with_the_bulks_have_no_single_answer():
    alternating = {"kind": "map", "D0": [[-1, 0], [0, -3]], "D1": [[0, 1], [3, 0]]}
    service = {"time": exponential(1), "bulk": 2, "min_bulk": 2}
    with pytest.raises(lindley.NoMethodError, match="depends on the start"):
        lindley.solve({"arrivals": alternating, "service": service})


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    load=st.floats(0.001, 0.9999),
    unit=st.sampled_from([1e-9, 1.0, 1e9]),
    most=st.integers(2, 600),
    share=st.floats(0, 1),
)
def test_littles_law_holds_for_minimum_bulks(load, unit, most, share):
    rate, least = load * most / unit, 1 + round(share * min(most - 1, 30))
    service = {"time": law("erlang", k=2, mean=unit), "bulk": most, "min_bulk": least}
    result = lindley.solve({"arrivals": poisson(rate), "service": service})
    queue, wait = result["in_queue"], result["waiting"]
    assert rate * wait.mean() == pytest.approx(queue.mean(), rel=1e-8)
    assert result["in_system"].mean() == pytest.approx(queue.mean() + load * most, rel=1e-8)


EXAMPLES = ("call-centre", "erlang-b", "timeouts", "server-pool", "md3", "minimum-bulk")


@pytest.mark.parametrize("name", [*EXAMPLES, "switch-buffer"])
def test_the_simulator_confirms_each_example(name):
    result = lindley.validate(name, seed=1, customers=300_000, jobs=1)
    assert result.verdict == "agree", result.summary
