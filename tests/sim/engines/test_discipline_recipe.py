"""Follow "Add a discipline" in docs/architecture.md, and nothing more."""

import re
from pathlib import Path

import numpy as np
import pytest
from engine_runs import assert_mean, exponential, poisson, run
from scipy import integrate

import lindley
from lindley.model import queue as model_queue
from lindley.sim.engines import why_not_compiled
from lindley.sim.engines.simpy import disciplines
from lindley.sim.laws import tail_index

ROOT = Path(__file__).parents[3]


@pytest.fixture
def shortest_first(monkeypatch):
    def shortest(queue):
        return min(queue, key=lambda customer: customer.work)

    monkeypatch.setitem(disciplines._NAMED, "sjf", shortest)
    monkeypatch.setattr(model_queue, "DISCIPLINES", (*model_queue.DISCIPLINES, "sjf"))
    monkeypatch.setattr(tail_index, "SUPPORTED", tail_index.SUPPORTED | {"queue.discipline=sjf"})
    service, queue = {"time": exponential(1)}, {"discipline": "sjf"}
    return lindley.Model(arrivals=poisson(0.6), service=service, queue=queue)


def test_the_recipe_names_these_steps_and_files_that_exist():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    recipe = page.partition("## Add a discipline")[2].partition("\n## ")[0]
    paths = re.findall(r"`(\w+/[\w/]+\.py)`", recipe)
    assert paths[:2] == ["sim/engines/simpy/disciplines.py", "model/queue.py"]
    assert all((ROOT / path).exists() for path in paths)


def test_the_new_discipline_waits_as_phipps_formula_says(shortest_first):
    def wait_of(x):
        load_below = 0.6 * (1 - (1 + x) * np.exp(-x))
        return 0.6 / (1 - load_below) ** 2 * np.exp(-x)

    assert_mean(run(shortest_first, 60_000).wait, integrate.quad(wait_of, 0, np.inf)[0])


def test_no_engine_solver_or_identity_takes_it_for_another(shortest_first):
    assert why_not_compiled(shortest_first) == "sjf discipline"
    with pytest.raises(lindley.NoMethodError, match="discipline"):
        lindley.solve(shortest_first)["waiting"]
    result = lindley.validate(shortest_first, seed=1, customers=20_000, jobs=1)
    assert (result.verdict, list(result.checks)) == ("inconclusive", [])
    assert "not checked (queue.discipline is sjf): Little's law" in str(result)
