"""Closed forms and high-precision arithmetic, for the laws and regimes that the cases lack."""

import math
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from continuous_models import MAP, Solved, exponential, law, poisson
from scipy import integrate, linalg, special, stats

import lindley
from lindley.analytic.laws.registry import transform_of
from lindley.model import laws
from lindley.model.errors import AccuracyWarning, InputError, NoMethodError
from lindley.model.measures import Measure

pytestmark = pytest.mark.filterwarnings("error")

CONTINUOUS = {
    "uniform": (law("uniform", low=0.5, high=2), stats.uniform(0.5, 1.5)),
    "lognormal": (law("lognormal", mu=-0.2, sigma=0.8), stats.lognorm(0.8, scale=math.exp(-0.2))),
    "heavy weibull": (law("weibull", shape=0.6, scale=0.7), stats.weibull_min(0.6, scale=0.7)),
    "light weibull": (law("weibull", shape=2.5, scale=1), stats.weibull_min(2.5)),
    "pareto": (law("pareto", shape=5.5, scale=0.8), stats.pareto(5.5, scale=0.8)),
    "gamma": (law("gamma", shape=0.4, scale=2), stats.gamma(0.4, scale=2)),
    "scipy": (stats.invgauss(0.8), stats.invgauss(0.8)),
    "bounded scipy": (stats.triang(0.3, 0.2, 2), stats.triang(0.3, 0.2, 2)),
}


def md1_cdf(rate, x):
    """Erlang's formula for a service time of 1."""
    with mp.workdps(150):
        rate, x = mp.mpf(rate), mp.mpf(x)
        terms = (
            mp.exp(rate * (x - k)) * (-rate * (x - k)) ** k / mp.factorial(k)
            for k in range(int(x) + 1)
        )
        return (1 - rate) * mp.fsum(terms)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_transform_against_quadrature(name):
    given, frozen = CONTINUOUS[name]
    edges = [0, *frozen.ppf([0, 0.01, 0.3]), 10, 60]
    if math.isfinite(frozen.support()[1]):
        edges[-2:] = frozen.support()[1:]
    for s in (0.6, 0.5 + 3j):
        parts = (
            integrate.tanhsinh(lambda x, s=s: frozen.sf(x.real) * np.exp(-s * x), a, b, minlevel=5)
            for a, b in pairwise(edges)
        )
        ours = transform_of(laws.law(given)).at(np.array([s], dtype=complex))[1][0]
        assert ours == pytest.approx(sum(part.integral for part in parts), abs=1e-11)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_moments_of_mg1(name):
    """Takács's recursion, the busy period's second moment, and the distributional Little's law."""
    given, frozen = CONTINUOUS[name]
    solved, rate, m = Solved(poisson(0.6), given), 0.6, [frozen.moment(k) for k in range(5)]
    idle, w = 1 - rate * m[1], [1.0]
    for k in range(1, 4):
        terms = (math.comb(k, i) * m[i + 1] / (i + 1) * w[k - i] for i in range(1, k + 1))
        w.append(rate / idle * sum(terms))
    assert [solved["waiting"].moment(k) for k in range(4)] == pytest.approx(w, rel=1e-8)
    assert solved["busy_period"].moment(2) == pytest.approx(m[2] / idle**3, rel=1e-8)
    assert solved["in_queue"].moment(2) == pytest.approx(rate**2 * w[2] + rate * w[1], rel=1e-8)


@pytest.mark.parametrize("load", [1e-3, 0.5, 0.9999])
def test_mm1(load):
    solved, eta = Solved(poisson(load), exponential(1)), 1 - load
    x = np.array([0, 1e-6, 0.1, 1, 5, 12, 20]) / eta
    for name, weight in (("waiting", load), ("sojourn", 1), ("age", 1)):
        ours = solved[name]
        assert ours.sf(x) == pytest.approx(weight * np.exp(-eta * x), rel=1e-7, abs=0)
        assert ours.moment(12) == pytest.approx(weight * math.factorial(12) / eta**12, rel=1e-8)
        assert (ours.tail.rate, ours.tail.constant) == pytest.approx((eta, weight), rel=1e-8)
        assert ours.quantile(0.9999) == pytest.approx(math.log(weight * 1e4) / eta, rel=1e-8)
    n = np.floor(x[1:] * eta / -math.log(load))
    assert solved["in_system"].sf(n) == pytest.approx(load ** (n + 1), rel=1e-6, abs=0)
    assert solved["in_system"].quantile(0.9) == math.ceil(math.log(0.1) / math.log(load)) - 1
    assert solved["busy_period"].moment(3) == pytest.approx(6 * (1 + load) / eta**5, rel=1e-8)
    assert solved["idle_age"].quantile(0.5) == pytest.approx(math.log(2) / load)


def test_mm1_busy_period_far_into_its_tail():
    def density(t):
        return special.ive(1, 2 * t * 0.5**0.5) * math.exp((2 * 0.5**0.5 - 1.5) * t) / t / 0.5**0.5

    x = [0.3, 5, 60, 220]
    right = [integrate.quad(density, t, t + 600, epsabs=0, epsrel=1e-11)[0] for t in x]
    assert right[-1] < 1e-10
    ours = Solved(poisson(0.5), exponential(1))["busy_period"]
    assert ours.sf(x) == pytest.approx(right, rel=1e-6, abs=0)


@pytest.mark.parametrize("load", [0.02, 0.5, 0.9])
def test_md1_at_its_kinks_and_in_its_tail(load):
    solved = Solved(poisson(load), 1)
    x = np.array([0, 0.5, 0.999, 1, 1.001, 2, 2.5, 3, 4, 4.2, 10, 21, 120])
    right = np.array([float(1 - md1_cdf(load, each)) for each in x])
    seen = right > 1e-12
    for ours in (solved["waiting"].sf(x), solved["sojourn"].sf(x + 1)):
        assert ours == pytest.approx(right, abs=1e-6)
        assert ours[seen] == pytest.approx(right[seen], rel=1e-4, abs=0)
        assert ours.min() >= 0
    assert solved["sojourn"].cdf(1 - 1e-9) == pytest.approx(0, abs=1e-6)
    assert solved["sojourn"].quantile((1 - load) / 2) == 1


def test_md1_busy_period_is_borel():
    ours, n = Solved(poisson(8), 0.1)["busy_period"], np.arange(1, 400)
    right = np.cumsum(stats.poisson.pmf(n - 1, 0.8 * n) / n)
    assert ours.cdf(n / 10) == pytest.approx(right, abs=1e-9)
    assert ours.cdf(n[1:] / 10 - 1e-6) == pytest.approx(right[:-1], abs=1e-9)
    assert ours.quantile(0.9) == pytest.approx(n[right >= 0.9][0] / 10)


def test_busy_period_with_a_constant_and_an_exponential_class():
    """Takács: n customers with work x have the weight Poisson(n - 1; rate x) / n."""
    solved = Solved([poisson(0.2, "a"), poisson(0.3, "b")], classes={"a": 1, "b": exponential(2)})

    def cdf(x):
        total = 0.0
        for n in range(1, 40):
            for k in range(min(n, int(x)) + 1):
                y, w = np.polynomial.legendre.leggauss(40)
                y, w = (y + 1) * (x - k) / 2, w * (x - k) / 2
                y, w = (y, w * 2 * stats.poisson.pmf(n - k - 1, 2 * y)) if k < n else (0, 1)
                weight = math.comb(n, k) * 0.4**k * 0.6 ** (n - k) / n
                total += weight * np.sum(w * stats.poisson.pmf(n - 1, 0.5 * (k + y)))
        return total

    x = [0.5, 0.9999, 1, 1.0001, 2, 3.5]
    assert solved["busy_period"].cdf(x) == pytest.approx([cdf(each) for each in x], abs=1e-6)


def test_several_constant_times():
    """The waiting time's transform, expanded in powers of exp(-s d), inverts term by term."""
    values, rates = (0.37, math.sqrt(2)), (0.8, 0.3)
    solved = Solved(poisson(1.1), law("pmf", values=values, p=[0.8 / 1.1, 0.3 / 1.1]))

    def cdf(x):
        total = 0.0
        for i, j in np.ndindex(12, 4):
            if (t := x - i * values[0] - j * values[1]) >= 0:
                powers = (-rates[0] * t) ** i * (-rates[1] * t) ** j
                total += math.exp(1.1 * t) * powers / math.factorial(i) / math.factorial(j)
        return (1 - solved.model.load) * total

    x = [0.2, values[0], 0.74, values[1], sum(values), 4]
    assert solved["waiting"].cdf(x) == pytest.approx([cdf(each) for each in x], abs=1e-6)


def test_uniform_service_at_its_corners():
    """Below the shortest service the waiting time is that of M/D/1; beyond, mpmath's."""
    ours = Solved(poisson(0.5), law("uniform", low=1, high=2))["waiting"]
    assert ours.cdf([0.4, 1]) == pytest.approx(0.25 * np.exp([0.2, 0.5]), abs=1e-6)

    def first_order(x):
        return integrate.quad(lambda y: (x - y) * math.exp((x - y) / 2), 1, x)[0]

    for x in (1.5, 2):
        assert ours.cdf(x) == pytest.approx(0.25 * (math.exp(x / 2) - first_order(x) / 2), abs=1e-6)


def test_a_service_time_of_zero():
    """Customers without work change nobody's wait."""
    solved = Solved(poisson(1), law("pmf", values=[0, 1], p=[0.5, 0.5]))
    assert solved["waiting"].cdf(2.5) == pytest.approx(float(md1_cdf(0.5, 2.5)), abs=1e-6)
    assert solved["sojourn"].cdf(0) == pytest.approx(0.25)
    assert solved["busy_period"].cdf(0) == pytest.approx(0.5)


def test_discrete_laws_agree_with_their_tables():
    n = np.arange(1, 60)
    table = Solved(MAP, law("pmf", values=n, p=0.7 * 0.3 ** (n - 1)))["sojourn"].sf([1, 2.5, 9])
    for same in (law("geometric", p=0.7), stats.geom(0.7)):
        assert Solved(MAP, same)["sojourn"].sf([1, 2.5, 9]) == pytest.approx(table, abs=1e-6)


def test_batch_sizes_of_any_discrete_law():
    """The mean wait of M^X/M/1, with E X = 2 and E X² = 6."""
    for size in (law("geometric", p=0.5), law("ph", alpha=[1], T=[[0.5]]), stats.geom(0.5)):
        solved = Solved(poisson(0.25, batch_size=size), exponential(1))
        assert solved["waiting"].mean() == pytest.approx((2 + 6) / (2 * 2 * 0.5) - 1)


@pytest.mark.parametrize(
    "arrivals",
    [
        {
            "kind": "renewal",
            "interarrival": law("hyperexponential", p=[0.5, 0.5], rates=[0.5, 0.5]),
        },
        {"kind": "mmpp", "Q": [[-1, 1], [1, -1]], "rates": [0.5, 0.5]},
        {"kind": "map", "D0": [[-1, 0.5], [0.5, -1]], "D1": [[0.5, 0], [0.5, 0]]},
        {"kind": "map", "D0": [[-1, 0.5], [0, -0.5]], "D1": [[0.5, 0], [0.5, 0]]},
    ],
)
def test_poisson_arrivals_in_disguise(arrivals):
    """Redundant phases give D(z) eigenvalues at which the workload's equations are singular."""
    solved = Solved(arrivals | {"class": "a"}, exponential(1))
    assert solved["in_system"].pmf(range(30)) == pytest.approx(0.5 ** np.arange(1, 31), abs=1e-11)
    assert solved["in_queue"].moment(2) == pytest.approx(1.5, rel=1e-9)
    assert solved["workload[a]"].sf([0, 3]) == pytest.approx(0.5 * np.exp([0, -1.5]), abs=1e-10)
    assert solved["busy_period"].moment(2) == pytest.approx(16, rel=1e-9)


def test_a_long_table_of_values():
    values = np.random.default_rng(1).gamma(2, size=2000)
    ours = transform_of(laws.Pmf(values=values, p=np.full(2000, 1 / 2000)))
    for s in (0.3 + 0.7j * np.arange(100), np.exp(1j * np.linspace(-1, 1, 100))):
        assert ours.at(s)[0] == pytest.approx(np.exp(-np.outer(s, values)).mean(axis=1), abs=1e-13)


def test_heavy_tail():
    solved = Solved(MAP, law("pareto", shape=2.5, scale=0.8))
    waiting, load = solved["waiting"], solved.model.load
    assert math.isfinite(waiting.mean())
    assert math.isfinite(solved["busy_period"].moment(2))
    assert waiting.moment(2) == solved["in_system"].moment(2) == math.inf
    assert solved["busy_period"].moment(3) == math.inf
    assert waiting.to_dict()["tail"] == {"kind": "subexponential", "constant": pytest.approx(2)}
    assert waiting.tail(1e4) == pytest.approx(load / (1 - load) * (0.8 / 1e4) ** 1.5 / 2.5)
    for name in ("waiting", "age"):
        assert solved[name].sf(1e5) == pytest.approx(solved[name].tail(1e5), rel=1e-3)
    with pytest.warns(AccuracyWarning, match="table stops at 16,384"):
        table = solved["in_system"].to_dict()["pmf"]
    assert solved.solver.truncated_mass == pytest.approx(1 - sum(table), abs=1e-12)


def test_each_class_has_its_tail_constant():
    arrivals = {
        "kind": "mmap",
        "D0": MAP["D0"],
        "D": {"a": [[0.7, 0], [0, 0]], "b+a": [[0, 0.1], [0, 0.2]]},
    }
    solved = Solved(
        arrivals, classes={"a": exponential(2), "b": law("gamma", shape=2.5, scale=0.3)}
    )
    for name in ("waiting[a]", "waiting[b]", "sojourn[b]", "workload[b]", "age[a]"):
        x = 22 / solved[name].tail.rate
        assert solved[name].sf(x) == pytest.approx(solved[name].tail(x), rel=1e-4, abs=0), name


@pytest.mark.parametrize("time", [exponential(1), law("lognormal", mu=-0.125, sigma=0.5)])
def test_slowly_switching_phases(time):
    """In the limit, time is split between two M/G/1 queues."""
    arrivals = {"kind": "mmpp", "Q": [[-1e-7, 1e-7], [1e-7, -1e-7]], "rates": [0.6, 0.2]}
    apart = [Solved(poisson(rate), time)["workload"].moment(3) for rate in (0.6, 0.2)]
    assert Solved(arrivals, time)["workload"].moment(3) == pytest.approx(np.mean(apart), rel=1e-5)


def test_machihara_equation_2():
    H, times, s = np.array([[0.9, 0.1], [0.2, 0.8]]), (0.5, 1.5), 0.3 + 0.2j
    ours = Solved(MAP, switch=H, states=times)["busy_period"]
    G, one = ours.transform(s), np.eye(2)
    exponent = -s * np.eye(4) + np.kron(one, MAP["D0"]) + np.kron(one, MAP["D1"]) @ G
    right = sum(np.kron(one[:, [i]] * H, one) @ linalg.expm(exponent * times[i]) for i in range(2))
    assert right == pytest.approx(G, abs=1e-13)
    assert np.abs(G).sum(axis=1).max() < 1
    assert (1 - ours.laplace(1e-7)) / 1e-7 == pytest.approx(ours.mean(), rel=1e-5)
    with pytest.raises(InputError, match="not negative"):
        ours.transform(-1)


def test_busy_period_of_nearly_constant_service_keeps_its_ripples():
    """Takács's series: given n customers, the length is gamma."""
    ours = Solved(poisson(0.8), law("erlang", k=1000, mean=1))["busy_period"]
    x, n = np.array([1, 30.2, 70.25, 70.75]), np.arange(1, 100)
    weights = stats.nbinom.pmf(n - 1, 1000 * n, 1000 / 1000.8) / n
    right = special.gammainc(1001 * n - 1, 1000.8 * x[:, None]) @ weights
    assert ours.cdf(x) == pytest.approx(right, abs=1e-8)


def test_a_queue_far_longer_than_rounding_resolves():
    """Such a queue is the Poisson arrivals in one enormous age."""
    solved = Solved(poisson(0.1), law("pareto", shape=1.2, scale=1))
    right = 0.6 * solved["age"].sf(1e21)
    assert solved["in_system"].sf(1e20) == pytest.approx(right, rel=1e-6)


def test_inversion_that_misses_says_so():
    """The density of this law is infinite at 1."""
    with pytest.warns(AccuracyWarning, match="sojourn: the inversion did not converge"):
        Solved(poisson(1), stats.beta(2, 0.5))["sojourn"].cdf(1)


@pytest.mark.parametrize(
    ("keys", "assumption"),
    [
        (
            {"arrivals": [{"kind": "renewal", "interarrival": 4}, poisson(0.1)], "time": 1},
            "not phase-type",
        ),
        ({"arrivals": poisson(1), "time": 1, "bulk": 3}, "service.bulk"),
        ({"arrivals": poisson(1), "time": laws.Sampler(draw=np.ones, expected=0.5)}, "transform"),
        ({"arrivals": poisson(1), "time": 1, "capacity": 5_000_000}, "capacity up to"),
        (
            {
                "arrivals": [
                    {"kind": "renewal", "interarrival": law("erlang", k=900, mean=2)},
                    poisson(0.1),
                ],
                "time": 1,
            },
            "phases",
        ),
        (
            {
                "arrivals": [poisson(1, "a"), poisson(1, "b")],
                "classes": {"a": 1, "b": 2},
                "capacity": 3,
            },
            "one service law",
        ),
    ],
)
def test_no_method(keys, assumption):
    with pytest.raises(NoMethodError, match=assumption):
        Solved(**keys)


def test_queue_lengths_of_many_phases_are_on_request():
    arrivals = {
        "kind": "renewal",
        "interarrival": law("hyperexponential", p=[1 / 60] * 60, rates=np.linspace(0.3, 1, 60)),
    }
    solver = Solved([arrivals, poisson(0.01)], exponential(1)).solver
    assert solver.on_request(Measure("in_system"))
    assert not solver.on_request(Measure("waiting"))


@pytest.mark.filterwarnings("error")
def test_a_count_with_a_steep_power_tail_has_takacs_moments():
    service = {"time": {"dist": "scipy", "name": "zipf", "a": 11.5}}
    model = lindley.Model(arrivals={"kind": "poisson", "rate": 0.5}, service=service)
    wait, right = lindley.solve(model)["waiting"], [1.0]
    raw = special.zeta(11.5 - np.arange(11)) / special.zeta(11.5)
    for k in range(1, 10):
        terms = (math.comb(k, i) * raw[i + 1] / (i + 1) * right[k - i] for i in range(1, k + 1))
        right.append(0.5 / (1 - 0.5 * raw[1]) * sum(terms))
        assert wait.moment(k) == pytest.approx(right[k], rel=1e-8)
    assert wait.moment(10) == math.inf
