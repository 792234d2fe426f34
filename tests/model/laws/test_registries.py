"""Every law is in each side's registry, and the sides agree with SciPy about it."""

import importlib
import inspect
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lindley
from lindley.analytic.laws.registry import FORMS, transform_of
from lindley.model import laws
from lindley.model.laws.phase_type import constant_value, exponential_rate, phase_type
from lindley.model.schema.spec import Spec
from lindley.sim.laws import registry as simulator
from lindley.sim.sampling.seeds import Seeds

ROOT = Path(__file__).parents[3]
SAMPLES = {
    "deterministic": ({"value": 2}, [(1, stats.randint(2, 3))]),
    "pmf": ({"values": [3, 2], "p": [0.5, 0.5]}, [(1, stats.randint(2, 4))]),
    "exponential": ({"mean": 2}, [(1, stats.expon(scale=2))]),
    "erlang": ({"k": 3, "rate": 2}, [(1, stats.gamma(3, scale=0.5))]),
    "hyperexponential": (
        {"p": [0.9, 0.1], "rates": [1, 0.2]},
        [(0.9, stats.expon()), (0.1, stats.expon(scale=5))],
    ),
    "geometric": ({"p": 0.3}, [(1, stats.geom(0.3))]),
    "ph": ({"alpha": [1, 0], "T": [[-2, 2], [0, -2]]}, [(1, stats.gamma(2, scale=0.5))]),
    "gamma": ({"shape": 0.7, "scale": 2}, [(1, stats.gamma(0.7, scale=2))]),
    "uniform": ({"low": 1, "high": 4}, [(1, stats.uniform(1, 3))]),
    "lognormal": ({"mu": 0, "sigma": 0.6}, [(1, stats.lognorm(0.6))]),
    "weibull": ({"shape": 1.5, "scale": 2}, [(1, stats.weibull_min(1.5, scale=2))]),
    "pareto": ({"shape": 4.5, "scale": 1}, [(1, stats.pareto(4.5))]),
    "truncated_normal": ({"mu": 1, "sigma": 2, "high": 7}, [(1, stats.truncnorm(-0.5, 3, 1, 2))]),
    "scipy": ({"name": "rayleigh", "loc": 0.5}, [(1, stats.rayleigh(loc=0.5))]),
    "mixture": (
        {"p": [0.3, 0.7], "laws": [2, {"dist": "gamma", "shape": 1.5, "scale": 1}]},
        [(0.3, stats.randint(2, 3)), (0.7, stats.gamma(1.5))],
    ),
}
SLOTS = {"dist": "ph", "alpha": [1, 0], "T": [[0.6, 0.4], [0, 0.6]]}
CASES = [(laws.law({"dist": name, **keys}), parts) for name, (keys, parts) in SAMPLES.items()]
CASES.append((laws.law(SLOTS), [(1, stats.nbinom(2, 0.4, loc=2))]))
each_law = pytest.mark.parametrize(("law", "parts"), CASES, ids=[law.dist for law, _ in CASES])


def test_every_law_is_in_each_registry():
    assert {*laws.LAWS, "geometric sum"} == set(FORMS.makers) == set(simulator.ENTRIES.makers)
    assert set(laws.LAWS) == {*SAMPLES, "sampler"}


@each_law
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_both_sides_have_the_moments_and_the_tail(law, parts):
    transform, x = transform_of(law), np.array([0.5, 2.0, 2.5, 6.0])
    for order in (1, 2, 3):
        right = sum(p * part.expect(lambda y, n=order: y**n) for p, part in parts)
        assert transform.moment(order) == pytest.approx(right, rel=1e-7)
        assert math.exp(simulator.log_moment(law, order)) == pytest.approx(right, rel=1e-7)
    mean = sum(p * part.mean() for p, part in parts)
    assert [law.mean(), simulator.mean_of(law)] == pytest.approx([mean, mean], rel=1e-11)
    above = sum(p * part.sf(x) for p, part in parts)
    assert transform.tail(x) == pytest.approx(above, rel=1e-10)
    assert simulator.survival(law, x) == pytest.approx(above, rel=5e-3)
    laplace = sum(p * part.expect(lambda y: np.exp(-y)) for p, part in parts)
    assert transform.at(np.ones(1, complex))[0][0] == pytest.approx(laplace, rel=1e-7)
    assert simulator.laplace(law, 1.0) == pytest.approx(laplace, rel=1e-7)


@each_law
def test_the_draws_follow_the_law_however_they_are_asked_for(law, parts):
    whole, pieces = (simulator.sampler(law, Seeds(np.random.SeedSequence(1))) for _ in range(2))
    values, x = whole(20_000), np.array([0.5, 1.2, 2.0, 2.5, 6.0])
    assert (np.r_[pieces(1), pieces(700), pieces(30)] == values[:731]).all()
    above = sum(p * part.sf(x) for p, part in parts)
    assert (values[:, None] > x).mean(axis=0) == pytest.approx(above, abs=0.014)


@each_law
def test_a_law_scales_itself(law, parts):
    if law.integer:
        assert law.with_mean_slots(7.3).mean() == pytest.approx(7.3)
        assert law.with_mean_slots(1.2).integer
    if law.dist != "geometric" and not (law.dist == "ph" and law.integer):
        x = np.array([0.5, 2.5, 6.0])
        above = sum(p * part.sf(x) for p, part in parts)
        assert transform_of(law.scaled(1e-7)).tail(x * 1e-7) == pytest.approx(above, rel=1e-9)


EXPONENTIAL = [
    lindley.Erlang(k=1, rate=2),
    lindley.Gamma(shape=1, scale=0.5),
    lindley.Weibull(shape=1, scale=0.5),
    lindley.Hyperexponential(p=[0.5, 0.5, 0], rates=[2, 2, 9]),
    lindley.PhaseType(alpha=[1, 0], T=[[-2, 0], [1, -7]]),
    lindley.PhaseType(alpha=[0.3, 0.7], T=[[-3, 1], [5, -7]]),
    lindley.PhaseType(alpha=[0.6, 0.4], T=[[-2, 2], [0, -5]]),
    stats.expon(scale=0.5),
    stats.chi2(2, scale=0.25),
    stats.genpareto(0, scale=0.5),
    lindley.Mixture(p=[0.2, 0.8], laws=[stats.expon(scale=0.5), lindley.Exponential(rate=2)]),
]


@pytest.mark.parametrize("given", EXPONENTIAL, ids=range(len(EXPONENTIAL)))
def test_an_exponential_law_is_known_in_disguise(given):
    assert exponential_rate(laws.law(given)) == pytest.approx(2, rel=1e-13)
    assert phase_type(laws.law(given), False).T.shape == (1, 1)
    assert lindley.Renewal(interarrival=given).poisson_rate() == pytest.approx(2)


@pytest.mark.parametrize(
    "given",
    [
        stats.expon(loc=1e-9),
        stats.genpareto(1e-9),
        lindley.Weibull(shape=1 + 1e-12, scale=1),
        lindley.PhaseType(alpha=[1, 1e-20], T=[[-1, 0], [0, -1e-6]]),
    ],
    ids=range(4),
)
def test_a_law_that_is_nearly_exponential_is_not(given):
    assert exponential_rate(laws.law(given)) is None


def test_phases_constants_and_poisson_streams_are_known_in_disguise():
    stages = lindley.Mixture(p=[0.5, 0.5], laws=[stats.gengamma(3, 1), stats.erlang(2)])
    assert phase_type(stages, False).mean() == pytest.approx(2.5)
    assert phase_type(laws.law(stats.planck(1, loc=1)), True).T.item() == pytest.approx(1 / math.e)
    assert phase_type(laws.law(stats.gamma(2.5)), False) is None
    assert constant_value(lindley.PhaseType(alpha=[1, 0], T=[[0, 1], [0, 0]])) == 2
    assert constant_value(lindley.Mixture(p=[0.5, 0.5], laws=[3, stats.randint(3, 4)])) == 3
    Q = [[-1, 1], [2, -2]]
    assert lindley.MMPP(Q=Q, rates=[3, 3]).poisson_rate() == pytest.approx(3)
    assert lindley.MMPP(Q=Q, rates=[3, 3.001]).poisson_rate() is None
    assert lindley.Poisson(rate=1, batch_size=2).poisson_rate() is None


def test_each_class_of_the_model_shows_its_keys():
    public = [getattr(lindley, name) for name in lindley.__all__]
    for kind in (each for each in public if isinstance(each, type) and issubclass(each, Spec)):
        shown = set(inspect.signature(kind).parameters)
        assert shown - {"mean"} == set(kind.model_fields)
        text = inspect.getdoc(kind)
        assert all(re.search(rf"^[\w, ]*\b{key}\b[\w, ]* :", text, re.M) for key in shown)


@pytest.fixture
def recipe(monkeypatch):
    """Runs the first so many steps of "Add a law", in registries that are put back afterwards."""
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    steps = re.findall(r"```py\n(.*?)```", page.split("## Add a law")[1].split("\n## ")[0], re.S)
    for registry in (laws.LAWS, FORMS.makers, simulator.ENTRIES.makers):
        monkeypatch.setitem(registry, "triangular", None)
        del registry["triangular"]

    def follow(count):
        names = {"__name__": __name__}
        modules = ("model.laws.continuous", "analytic.laws.registry", "sim.laws.registry")
        for step, module in zip(steps[:count], modules, strict=False):
            names = vars(importlib.import_module(f"lindley.{module}")) | names
            exec(step, names)
            monkeypatch.setattr(laws, "Triangular", names["Triangular"], raising=False)
        return {"dist": "triangular", "low": 1, "mode": 2, "high": 6}

    yield follow
    for registry in (laws.LAWS, FORMS.makers, simulator.ENTRIES.makers):
        registry.setdefault("triangular")


def test_a_missing_entry_is_an_error_that_names_its_place(recipe):
    model = lindley.Model(arrivals=lindley.Poisson(rate=0.1), service={"time": recipe(1)})
    with pytest.raises(NotImplementedError, match=r"triangular.*analytic/laws/registry"):
        lindley.solve(model)["waiting"].mean()
    with pytest.raises(NotImplementedError, match=r"triangular.*sim/laws/registry"):
        lindley.records(model, customers=10, seed=1)


def test_the_recipe_adds_a_law(recipe):
    law, known = recipe(3), stats.triang(0.2, loc=1, scale=5)
    model = lindley.Model(arrivals=lindley.Poisson(rate=0.2), service={"time": law})
    wait = lindley.solve(model)["waiting"]
    assert wait.mean() == pytest.approx(0.2 * known.moment(2) / (2 * 0.4), rel=1e-9)
    # Rare events are refused for a heavy tail.
    checked = lindley.validate(
        model, customers=4e5, seed=1, jobs=1, measures=["waiting"], tail=[1e-6]
    )
    assert checked.verdict == "agree"
    model = lindley.Model(arrivals=lindley.Renewal(interarrival=law), service={"time": 2})
    (row,) = lindley.sweep(model, {"load": [0.3]}, customers=2e4, seed=1, jobs=1).rows
    assert row["load"] == pytest.approx(0.3, rel=1e-12)
