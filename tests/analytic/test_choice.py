"""The choice of solver and the refusals follow from the table."""

import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest
from continuous_models import exponential, law, poisson

import lindley
from lindley.analytic import choice, table
from lindley.analytic.self_checks import SelfChecks
from lindley.analytic.table import Formula
from lindley.model import features
from lindley.model.measures import Measure


def model(time, **queue):
    return lindley.Model(arrivals=poisson(0.5), service={"time": time}, queue=queue)


def test_mgc_is_pointed_to_its_neighbours():
    with pytest.raises(lindley.NoMethodError) as refusal:
        lindley.solve(model(law("lognormal", mu=0, sigma=1), servers=3))
    assert all(words in str(refusal.value) for words in ("M/M/c", "M/D/c", "queue.servers is 3"))


@pytest.mark.parametrize("name", ["mm1", "erlang-c", "he-6.3", "bulk", "switch-buffer"])
def test_no_solver_and_no_self_check_answers_for_a_key_that_it_has_not_met(name):
    known, queue = lindley.solve(name), lindley.load(name).model_copy()
    checks = SelfChecks(queue, lambda measure: known[str(measure)])
    assert list(checks.of(Measure("sojourn"), known["sojourn"]))

    vars(queue)["features"] = queue.features | {"queue.breakdowns"}
    with pytest.raises(lindley.NoMethodError, match=r"but queue\.breakdowns is set"):
        choice.solver_for(queue)
    checks = SelfChecks(queue, lambda measure: known[str(measure)])
    assert not list(checks.of(Measure("sojourn"), known["sojourn"]))


def test_a_refusal_names_each_fact_once():
    with pytest.raises(lindley.NoMethodError) as refusal:
        lindley.solve(model(1, discipline="random"))
    lines = str(refusal.value).splitlines()[1:]
    assert [line.count("queue.discipline is random") for line in lines] == [1] * 5


def test_a_bulk_of_one_is_no_bulk():
    queue = lindley.Model(arrivals=poisson(0.5), service={"time": 1, "bulk": 1})
    assert lindley.solve(queue)["waiting"].mean() == pytest.approx(0.5)


def too_large(_):
    raise lindley.NoMethodError("too large")


def test_a_solver_that_refuses_passes_the_model_on(monkeypatch):
    refusing = Formula("G/G/c", f"{__name__}:too_large", table.FORMULAS[0].supports)
    monkeypatch.setattr(choice, "FORMULAS", [refusing, *table.FORMULAS])
    assert lindley.solve(model(1))["waiting"].mean() == pytest.approx(0.5)
    with pytest.raises(lindley.NoMethodError, match="too large"):
        lindley.solve(model(law("lognormal", mu=0, sigma=1), servers=3))


def test_the_table_imports_no_solver():
    code = "import sys, lindley.analytic.choice, lindley.epochs; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert [name for name in loaded if re.match(r"scipy|numba|lindley.*queues.*solver", name)] == []


@pytest.mark.filterwarnings("error::lindley.AccuracyWarning")
def test_the_recipe_adds_a_solver(monkeypatch):
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text(encoding="utf-8")
    section = page.partition("## Add a solver")[2].partition("\n## ")[0]
    code, row = re.findall(r"^```py\n(.*?)^```", section, re.MULTILINE | re.DOTALL)
    queue = model(exponential(1), discipline="random")
    with pytest.raises(lindley.NoMethodError, match="discipline is random"):
        lindley.solve(queue)

    formula, module = eval(row, vars(features) | vars(table)), ModuleType("solver")
    exec(code, vars(module))
    monkeypatch.setattr(choice, "resolve_name", lambda name: vars(module)[name.partition(":")[2]])
    monkeypatch.setattr(choice, "FORMULAS", [*table.FORMULAS, formula])

    assert lindley.solve(queue).to_dict()["measures"]["in_system"]["mean"] == pytest.approx(1)
    assert lindley.validate(queue, seed=1, customers=200_000, jobs=1).verdict == "agree"
    with pytest.raises(lindley.NoMethodError, match="tabulates"):
        lindley.solve(model(exponential(0.50001), discipline="random"))
