"""Faults are planted in the solvers, and the self-checks must warn of each."""

import numpy as np
import pytest
from continuous_models import BMAP, MAP, exponential, poisson

import lindley
from lindley.analytic.distributions.continuous import Shifted, Tabulated
from lindley.analytic.distributions.inverted import Inverted
from lindley.analytic.exact import Exact
from lindley.analytic.queues.mas import workload
from lindley.model.distribution import Fraction
from lindley.model.measures import Measure

ONE = {"time": exponential(1)}
MODELS = {
    "mas": {"arrivals": MAP, "service": {"time": 1}},
    "finite": {"arrivals": BMAP, "service": {"time": 1}, "queue": {"capacity": 6}},
    "servers": {"arrivals": poisson(2), "service": ONE, "queue": {"servers": 3}},
    "patience": {"arrivals": poisson(2), "service": ONE, "queue": {"servers": 2, "patience": 1}},
    "discrete": {
        "time": "discrete",
        "arrivals": {"kind": "bernoulli", "p": 0.3},
        "service": {"time": 2},
    },
}


def misplaced(answer):
    """With a probability of 1e-6 moved from 0 to 3."""
    table = answer.pmf(range(400))
    table[[0, 3]] += [-1e-6, 1e-6]
    return Tabulated(table)


def of_the_same_mean(answer):
    table = answer.pmf(range(400))
    table[:3] += [1e-6, -2e-6, 1e-6]
    return Tabulated(table)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", MODELS)
def test_a_right_solution_passes(name):
    assert lindley.solve(lindley.Model(**MODELS[name])).to_dict()["warnings"] == []


@pytest.mark.parametrize(
    ("name", "measure", "fault", "words"),
    [
        *((name, "in_system", misplaced, "Little's law") for name in MODELS if name != "patience"),
        ("patience", "in_system", misplaced, "the load"),
        *((name, "in_system", of_the_same_mean, "in_system = 0") for name in ("mas", "discrete")),
        *((name, "in_system@arrival", misplaced, "no wait") for name in MODELS),
        ("servers", "in_queue@arrival", misplaced, "PASTA"),
        ("mas", "in_system@departure", misplaced, "level crossing"),
        ("mas", "sojourn", lambda answer: Shifted(answer, 1e-5), "the wait plus the service"),
        ("finite", "loss", lambda answer: Fraction(answer.value + 1e-6), "the load"),
    ],
)
def test_a_wrong_measure_warns(name, measure, fault, words, monkeypatch):
    exact = Exact(lindley.Model(**MODELS[name]))
    right = exact.solver.answer
    monkeypatch.setattr(
        exact.solver, "answer", lambda m: fault(right(m)) if str(m) == measure else right(m)
    )
    with pytest.warns(lindley.AccuracyWarning):
        exact.within_reach([Measure.parse(measure), Measure("in_system")])
    assert any(words in miss for miss in exact.misses)


def test_a_wrong_first_passage_matrix_warns(monkeypatch):
    right = workload.idle_generator
    monkeypatch.setattr(
        workload, "idle_generator", lambda traffic: (right(traffic)[0] * [[1.00001], [1]], 0.0)
    )
    with pytest.warns(lindley.AccuracyWarning) as caught:
        lindley.solve(lindley.Model(**MODELS["mas"]))["in_system"]
    assert any("self-check" in str(each.message) for each in caught)


def test_a_table_that_misses_its_transforms_mean_warns(monkeypatch):
    right = Inverted._table
    monkeypatch.setattr(Inverted, "_table", lambda self: np.r_[0, right(self)])
    solution = lindley.solve(lindley.Model(**MODELS["mas"]), measures=["in_queue"])
    with pytest.warns(lindley.AccuracyWarning, match="its table"):
        assert "self-check" in solution.to_dict()["warnings"][0]


def test_a_miss_reaches_the_document_although_it_was_found_before(monkeypatch):
    right = Inverted._moment
    monkeypatch.setattr(Inverted, "_moment", lambda self, order: right(self, order) * 1.001)
    solution = lindley.solve(lindley.Model(**MODELS["mas"]), measures=["waiting"])
    with pytest.warns(lindley.AccuracyWarning):
        solution["waiting"]
    with pytest.warns(lindley.AccuracyWarning):
        assert "self-check" in solution.to_dict()["warnings"][0]


def test_noise_in_a_generating_function_is_measured(monkeypatch):
    found = lindley.solve(lindley.Model(**MODELS["mas"]))["in_system"].source
    noise = np.random.default_rng(0).standard_normal
    noisy = {"laplace": lambda s: found.laplace(s) + 1e-5 * noise(len(s))}
    with pytest.warns(lindley.AccuracyWarning, match="did not converge"):
        Inverted(type(found)(**vars(found) | noisy)).sf(3)
