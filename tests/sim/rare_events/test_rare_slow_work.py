"""Tails that a very rare slow class makes, against the closed forms of M/H2/1 and its kin."""

import mpmath
import numpy as np
import pytest
from engine_runs import exponential, poisson
from scipy import stats

import lindley
from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.sim.experiments.steady_state.rare_events.importance_sampling import (
    estimate_tail,
    level_for,
)

# The other order of coefficients is too new for the oldest mpmath that we support.
pytestmark = pytest.mark.filterwarnings("ignore:Descending")

SEED, WAITING = np.random.SeedSequence(1), Measure("waiting")


def two_classes(rate, slow):
    classes = {"fast": exponential(1), "slow": slow}
    arrivals = [poisson(0.5, "fast"), poisson(rate, "slow")]
    return Model(arrivals=arrivals, service={"classes": classes})


def by_residues(rate, mean, points, stages=1, own_service=False):
    """Pollaczek and Khinchine's transform of the tail is rational, so sum over its poles."""
    with mpmath.workdps(60):
        rate, mu = mpmath.mpf(rate), stages / mpmath.mpf(mean)
        fast, slow, s = (np.poly1d(np.array(c, object)) for c in ([1, 1], [1, mu], [1, 0]))
        slow = slow**stages
        above = fast * slow * (0.5 - rate * mean)
        below = (s - 0.5 - rate) * fast * slow + slow * 0.5 + fast * (rate * mu**stages)
        below = np.poly1d(below.c[:-1])
        if own_service:
            above = fast * ((0.5 - rate * mean) * mu**stages)
        poles = mpmath.polyroots(list(below.c), maxsteps=2000, extraprec=400)
        weights = [-above(pole) / (pole * below.deriv()(pole)) for pole in poles]
        terms = [
            [w * mpmath.exp(r * x) for w, r in zip(weights, poles, strict=True)] for x in points
        ]
        return np.array([float(mpmath.re(sum(each))) for each in terms])


def assert_tail(model, points, exact, measure=WAITING):
    found = estimate_tail(model, measure, points, SEED, 0.05)
    assert found.reached
    assert (np.abs(found.p - exact) <= 4 * found.standard_error).all()


@pytest.mark.parametrize(("rate", "mean"), [(1e-5, 1e3), (1e-9, 1e3), (1e-12, 20), (1e-8, 1e4)])
def test_from_the_fast_class_own_tail_to_far_out(rate, mean):
    points = [0, 25, 45, mean, 14 * mean]
    assert_tail(two_classes(rate, exponential(mean)), points, by_residues(rate, mean, points))


def test_slow_services_of_two_stages():
    model = two_classes(1e-7, {"dist": "erlang", "k": 2, "mean": 300})
    assert_tail(model, [20, 3000], by_residues(1e-7, 300, [20, 3000], stages=2))


def test_the_sojourn_of_the_slow_class_includes_its_short_wait():
    exact = by_residues(1e-9, 20, [300], own_service=True)
    assert_tail(two_classes(1e-9, exponential(20)), [300], exact, Measure.parse("sojourn[slow]"))


@pytest.mark.parametrize("form", ["hyperexponential", "mixture", "coxian"])
def test_the_slow_class_hidden_in_one_law(form):
    share, mu = 1e-8 / (0.5 + 1e-8), 1 / 500
    onward = share * (1 - mu)
    law = {
        "hyperexponential": {"dist": form, "p": [1 - share, share], "rates": [1, mu]},
        "mixture": {"dist": form, "p": [1 - share, share], "laws": [*map(exponential, (1, 500))]},
        "coxian": {"dist": "ph", "alpha": [1, 0], "T": [[-1, onward], [0, -mu]]},
    }[form]
    model = Model(arrivals=poisson(0.5 + 1e-8), service={"time": law})
    assert_tail(model, [22, 6000], by_residues(1e-8, 500, [22, 6000]))


def slotted(law):
    return Model(time="discrete", arrivals={"kind": "bernoulli", "p": 0.3}, service={"time": law})


def by_level_crossing(work):
    """The tail of the wait, from the chances that a slot brings more than 1, 2, ... of work."""
    pmf = np.ones(len(work) + 1)
    for k in range(1, len(pmf)):
        pmf[k] = pmf[:k] @ work[k - 1 :: -1] / 0.7
    return np.cumsum(pmf[::-1])[::-1][1:] / pmf.sum()


def test_in_slots():
    share, slow, slots = 1e-7, 0.01, np.arange(1, 5000)
    work = 0.3 * ((1 - share) * stats.geom.sf(slots, 0.6) + share * stats.geom.sf(slots, slow))
    law = {"dist": "ph", "alpha": [1 - share, share], "T": [[0.4, 0], [0, 1 - slow]]}
    assert_tail(slotted(law), [25, 1000], by_level_crossing(work)[[25, 1000]])


@pytest.mark.parametrize("level", [25, 290, 350, 580])
def test_a_constant_slow_service_on_either_side_of_its_multiples(level):
    share, slow, size = 1e-7, 300, 1500
    work = 0.3 * ((1 - share) * stats.geom.sf(np.arange(1, size), 0.6))
    work[: slow - 1] += 0.3 * share
    law = {
        "dist": "mixture",
        "p": [1 - share, share],
        "laws": [{"dist": "geometric", "p": 0.6}, slow],
    }
    assert_tail(slotted(law), [level], by_level_crossing(work)[[level]])


@pytest.mark.parametrize("probability", [1e-3, 1e-12])
def test_the_level_is_found_on_either_slope(probability):
    x = level_for(two_classes(1e-9, exponential(1000)), WAITING, probability, SEED)
    assert by_residues(1e-9, 1000, [x])[0] == pytest.approx(probability, rel=0.4, abs=0)


def test_standard_errors_are_honest():
    model, exact = two_classes(1e-9, exponential(20)), by_residues(1e-9, 20, [300])[0]
    found = [estimate_tail(model, WAITING, [300], seed, 0.05) for seed in SEED.spawn(12)]
    scores = [(each.p[0] - exact) / each.standard_error[0] for each in found]
    assert stats.kstest(scores, "norm").pvalue > 1e-3


def test_the_level_is_found_on_a_step_of_the_tail():
    model = two_classes(5e-6, 400)
    x = level_for(model, WAITING, 1e-5, SEED)
    assert lindley.solve(model)["waiting"].sf(x) == pytest.approx(1e-5, rel=0.5)


def test_a_rare_overload_against_the_solver():
    arrivals = {"kind": "mmpp", "Q": [[-1e-7, 1e-7], [0.01, -0.01]], "rates": [0.4, 2]}
    model, points = Model(arrivals=arrivals, service={"time": exponential(1)}), [15, 200, 1100]
    assert_tail(model, points, lindley.solve(model)["waiting"].sf(points))


def by_inversion(classes, points):
    """Of M/G/1's wait. Each class is a rate, a mean and a Laplace transform."""

    def tail(s):
        idle = 1 - sum(mpmath.mpf(rate) * mean for rate, mean, _ in classes)
        return 1 / s - idle / (s - sum(rate * (1 - lst(s)) for rate, _, lst in classes))

    with mpmath.workdps(30):
        return np.array([float(mpmath.invertlaplace(tail, x, method="dehoog")) for x in points])


def with_law(kind, mean):
    return {
        "exponential": (exponential(mean), lambda s: 1 / (1 + mean * s)),
        "constant": (mean, lambda s: mpmath.exp(-mean * s)),
        "uniform": (
            {"dist": "uniform", "low": 0, "high": 2 * mean},
            lambda s: -mpmath.expm1(-2 * mean * s) / (2 * mean * s),
        ),
    }[kind]


@pytest.mark.parametrize(
    ("slow", "points"),
    [
        ([(1e-8, "exponential", 600), (1e-13, "exponential", 1000)], [3000]),
        ([(1e-8, "exponential", 980), (1e-14, "exponential", 1000)], [10_000]),
        ([(1e-9, "constant", 200), (1e-12, "constant", 1000)], [100]),
        ([(1e-8, "exponential", 30), (1e-14, "uniform", 1000)], [100, 1000]),
    ],
)
def test_a_less_rare_class_makes_the_tail_below_that_of_the_slowest(slow, points):
    classes = dict(zip("abc", [(0.5, "exponential", 1), *slow], strict=True))
    model = Model(
        arrivals=[poisson(rate, name) for name, (rate, *_) in classes.items()],
        service={"classes": {name: with_law(*law)[0] for name, (_, *law) in classes.items()}},
    )
    transforms = [(rate, mean, with_law(kind, mean)[1]) for rate, kind, mean in classes.values()]
    assert_tail(model, points, by_inversion(transforms, points))


def test_two_rare_overloads_against_the_solver():
    Q = [[-1e-7 - 1e-13, 1e-7, 1e-13], [0.015, -0.015, 0], [0.01, 0, -0.01]]
    arrivals = {"kind": "mmpp", "Q": Q, "rates": [0.4, 2, 2]}
    model, points = Model(arrivals=arrivals, service={"time": exponential(1)}), [15, 200]
    assert_tail(model, points, lindley.solve(model)["waiting"].sf(points))


def test_poisson_classes_share_the_tail_of_the_wait():
    run = lindley.simulate(
        two_classes(1e-6, exponential(50)), tail_at=[400], customers=5000, seed=1, jobs=1
    )
    tails, exact = run.to_dict()["tails"], by_residues(1e-6, 50, [400])
    for name in ("waiting", "waiting[fast]", "waiting[slow]"):
        assert tails[name]["p"] == pytest.approx(exact, rel=0.04, abs=0)
