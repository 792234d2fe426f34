"""GI/G/1 and GI/M/c against Spitzer's series, roots, chains and the solver by phases."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import linalg, special, stats

import lindley

pytestmark = pytest.mark.filterwarnings("error::lindley.AccuracyWarning")
EXPONENTIAL = {"dist": "exponential", "rate": 1}


def gamma(shape, mean):
    return {"dist": "gamma", "shape": shape, "scale": mean / shape}


def uniform(low, high):
    return {"dist": "uniform", "low": low, "high": high}


def model(interarrival, service, servers=1):
    return {
        "arrivals": {"kind": "renewal", "interarrival": interarrival},
        "service": {"time": service},
        "queue": {"servers": servers},
    }


def solved(*laws):
    return lindley.solve(model(*laws))


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
@pytest.mark.parametrize(("shape", "between"), [(0.5, 1.5), (3.3, 1.25), (400.5, 1.03)])
def test_constant_arrivals_against_spitzer(shape, between, unit):
    n = np.arange(1, 6000)
    above, biased = (special.gammaincc(n * shape + k, n * between * shape) for k in (0, 1))
    waiting = solved(between * unit, gamma(shape, unit))["waiting"]
    assert waiting.cdf(0) == pytest.approx(math.exp(-(above / n).sum()), abs=1e-9)
    assert waiting.mean() / unit == pytest.approx((biased - between * above).sum(), rel=1e-9)


def test_lognormal_arrivals_and_a_constant_service():
    """The integrand ends in rounding noise. The answer is Lindley's recursion, by collocation."""
    x, weights = np.polynomial.legendre.leggauss(16)
    edges = np.arange(0, 20, 0.5)
    x, weights = (edges[:, None] + (x + 1) / 4).ravel(), np.tile(weights / 4, len(edges))
    between, points = stats.lognorm(0.8), np.array([0, 0.4, 1, 3])

    def step(to):
        return between.cdf(0.5 - to), between.pdf(x + 0.5 - to[:, None]) * weights

    first, later = step(x)
    tail = np.linalg.solve(np.eye(len(x)) - later, first)
    first, later = step(points)
    waiting = solved({"dist": "lognormal", "mu": 0, "sigma": 0.8}, 0.5)["waiting"]
    assert waiting.sf(points) == pytest.approx(first + later @ tail, abs=1e-6)
    assert waiting.mean() == pytest.approx(weights @ tail, rel=1e-4)
    assert solved({"dist": "lognormal", "mu": 0, "sigma": 0.8}, 1)["waiting"].median() > 0


@pytest.mark.parametrize(
    ("between", "service"),
    [
        (stats.weibull_min(1.5, scale=1.5), stats.weibull_min(2)),
        (stats.uniform(0.5, 1.5), stats.lognorm(0.8, scale=0.7)),
    ],
    ids=["light", "heavy"],
)
def test_the_server_works_one_mean_service_between_arrivals(between, service):
    """It works for the shorter of the last sojourn and the interarrival time."""
    x, weights = np.polynomial.legendre.leggauss(12)
    edges = np.r_[0, np.geomspace(1e-3, 0.25, 6), np.arange(1, 30) / 2]
    half = np.diff(edges)[:, None] / 2
    x, weights = (edges[:-1, None] + half * (x + 1)).ravel(), (half * weights).ravel()
    both_last = between.sf(x) * solved(between, service)["sojourn"].sf(x)
    assert weights @ both_last == pytest.approx(service.mean(), abs=1e-8)


def test_uniform_laws_on_both_sides_against_spitzer():
    """S - A is the sum of two standard uniform times, less 1.5: Irwin and Hall's law."""

    def beyond(n, power):
        terms = (
            (-1) ** k * mp.binomial(2 * n, k) * (mp.mpf(n) / 2 - k) ** (2 * n + power)
            for k in range(n // 2 + 1)
        )
        return mp.fsum(terms) / mp.factorial(2 * n + power) / n

    with mp.workdps(80):
        log, mean = (float(mp.fsum(beyond(n, power) for n in range(1, 50))) for power in (0, 1))
    waiting = solved(uniform(0.5, 1.5), uniform(0, 1))["waiting"]
    assert waiting.cdf(0) == pytest.approx(math.exp(-log), abs=1e-8)
    assert waiting.mean() == pytest.approx(mean, rel=1e-8)


@pytest.mark.parametrize(
    "service",
    [
        1.0,
        {"dist": "lognormal", "mu": -2, "sigma": 2},
        {"dist": "pareto", "shape": 2.5, "scale": 0.6},
        {"dist": "weibull", "shape": 0.5, "scale": 0.5},
        stats.triang(0.3, scale=2),
    ],
    ids=["constant", "lognormal", "pareto", "weibull", "triangular"],
)
def test_any_service_against_the_solver_by_phases(service):
    by_phases, ours = (solved(gamma(shape, 1.25), service) for shape in (2, 2 + 1e-12))
    assert "Wiener-Hopf" in ours.method
    assert "Wiener-Hopf" not in by_phases.method
    x = [0, 0.5, 1, 2, 9, 40]
    for name in ("waiting", "sojourn", "workload"):
        assert ours[name].cdf(x) == pytest.approx(by_phases[name].cdf(x), abs=1e-6)
        for order in (1, 2, 3):
            right = by_phases[name].moment(order)
            assert ours[name].moment(order) == pytest.approx(right, rel=1e-8)
    assert ours["in_system"].mean() == pytest.approx(by_phases["in_system"].mean(), rel=1e-8)


@pytest.mark.parametrize("short", [3, 0])
def test_decimals_lie_on_a_lattice(short):
    """Lindley's recursion on the distribution, in tenths."""
    p = np.eye(1, 1500)[0]
    for _ in range(1500):
        sojourn = (
            0.7 * np.r_[np.zeros(short), p, np.zeros(21 - short)] + 0.3 * np.r_[np.zeros(21), p]
        )
        p = np.r_[sojourn[:12].sum(), sojourn[12:1511]]
    solution = solved(1.1, {"dist": "pmf", "values": [short / 10, 2.1], "p": [0.7, 0.3]})
    x = np.arange(40) / 10
    assert solution["waiting"].cdf(x) == pytest.approx(p.cumsum()[:40], abs=1e-10)
    assert solution["sojourn"].cdf(x) == pytest.approx(sojourn.cumsum()[:40], abs=1e-10)


def test_atoms_on_no_lattice_warn():
    n, k = np.tril_indices(1200)
    n, k = n[1:], k[1:]
    sums = k * math.sqrt(3) + (n - k) * 0.3 - 1.3 * n
    mean = (stats.binom.pmf(k, n, 0.5) * np.maximum(sums, 0) / n).sum()
    service = {"dist": "pmf", "values": [0.3, math.sqrt(3)], "p": [0.5, 0.5]}
    with pytest.warns(lindley.AccuracyWarning, match="did not converge"):
        assert solved(1.3, service)["waiting"].mean() == pytest.approx(mean, rel=1e-4)


def test_a_deterministic_queue_at_load_one_is_stable():
    solution = solved(0.3, 0.1 * 3)
    assert solution["waiting"].cdf(0) == 1
    assert solution["sojourn"].quantile([0.01, 0.99]) == pytest.approx([0.3, 0.3], rel=1e-12)
    assert solution["in_system"].pmf(1) == 1
    assert solution["workload"].cdf(0.1) == pytest.approx(1 / 3, abs=1e-6)


def test_a_narrow_uniform_service_keeps_both_corners():
    sojourn = solved(100, uniform(1, 1.0005))["sojourn"]
    assert sojourn.sf([1.0001, 1.00025]) == pytest.approx([0.8, 0.5], abs=1e-6)


def test_a_quantile_beyond_the_whole_numbers_of_a_float():
    number = solved({"dist": "pareto", "shape": 1.125, "scale": 1.0001 / 9}, EXPONENTIAL)[
        "in_system"
    ]
    assert number.mean() > 1e20
    assert number.median() == pytest.approx(math.log(2) * number.mean(), rel=1e-3)


def test_long_erlang_arrivals_need_no_phases():
    root = float(mp.findroot(lambda z: z - (1 + (1 - z) / 400) ** -500, 0.5))
    solution = solved({"dist": "erlang", "k": 500, "mean": 1.25}, EXPONENTIAL)
    assert solution.method.startswith("GI/M/c")
    assert solution["waiting"].mean() == pytest.approx(root / (1 - root), rel=1e-12)
    assert solution["in_system"].pmf(3) == pytest.approx(0.8 * (1 - root) * root**2, rel=1e-12)


def test_phases_still_give_the_other_measures():
    solution = solved({"dist": "erlang", "k": 31, "mean": 2}, EXPONENTIAL)
    assert "busy_period" not in solution
    # A busy period serves 1 / P(no wait) customers on average.
    assert solution["busy_period"].mean() == pytest.approx(1 / solution["waiting"].cdf(0), rel=1e-9)


@pytest.mark.parametrize(("servers", "between"), [(2, 0.9), (7, 0.17), (40, 0.1)])
def test_gimc_against_a_chain(servers, between):
    n = np.arange(160)
    ends = np.minimum(n, servers).astype(float)
    deaths = np.diag(ends[1:], -1) - np.diag(ends)
    # The corner of this exponential is the time spent in each state.
    both = linalg.expm(np.block([[deaths, np.eye(160)], [np.zeros((160, 320))]]) * between)
    after = both[np.minimum(n + 1, 159)]
    found = np.linalg.solve((np.eye(160) - after[:, :160] + 1).T, np.ones(160))
    present = found @ after[:, 160:] / between
    solution = solved(between, EXPONENTIAL, servers)
    assert solution["in_system@arrival"].pmf(n) == pytest.approx(found, abs=1e-11)
    assert solution["in_system"].pmf(n) == pytest.approx(present, abs=1e-11)
    assert solution["in_queue"].pmf([1, 2]) == pytest.approx(present[servers + 1 :][:2], abs=1e-11)
    assert solution["sojourn"].mean() == pytest.approx(present @ n * between, rel=1e-9)
    waited = found[servers:] @ special.gammaincc(n[servers:] - servers + 1, servers * 0.5)
    assert solution["waiting"].sf(0.5) == pytest.approx(waited, abs=1e-11)


def test_gimc_too_large_is_refused_with_its_size():
    heavy = {"dist": "pareto", "shape": 1.5, "scale": 1e-5}
    with pytest.raises(lindley.NoMethodError, match=r"50,000 servers .* limits are"):
        solved(heavy, EXPONENTIAL, 50_000)


@pytest.mark.parametrize(
    "laws",
    [
        ({"dist": "lognormal", "mu": -1.2, "sigma": 0.8}, EXPONENTIAL, 3),
        (uniform(0, 3), {"dist": "weibull", "shape": 2, "scale": 1.2}),
    ],
    ids=["GI/M/3", "GI/G/1"],
)
def test_the_simulator_agrees(laws):
    lindley.assert_agrees(model(*laws), customers=400_000, jobs=1)
