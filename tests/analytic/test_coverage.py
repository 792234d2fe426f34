"""The manual's table of what is exact says what the solvers do."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import lindley
from lindley.analytic.table import FORMULAS
from lindley.model.distribution import Distribution
from lindley.model.service_level import ServiceLevel

PAGE = (Path(__file__).parents[2] / "docs" / "coverage.md").read_text(encoding="utf-8")
ROWS = {
    re.sub(r"^\[(.+)\]\(.+\)$", r"\1", cells[0]): cells[1:]
    for line in PAGE.splitlines()
    if line.endswith("` |") and "Exact means" not in line
    if (cells := [cell.strip() for cell in line.strip("|").split("|")])
}
SIMULATED = "Simulated only"
MEASURES = ("waiting", "sojourn", "in_system", "in_queue", "workload", "service_level")


def example(command):
    name, *changes = (word for word in shlex.split(command.strip("`")) if word != "--set")
    pairs = (change.split("=", 1) for change in changes)
    values = {k: v if v.isalpha() else tomllib.loads(f"x = {v}")["x"] for k, v in pairs}
    return lindley.load(name, set=values)


def test_it_lists_the_solvers_in_their_order():
    exact = [name for name, cells in ROWS.items() if cells[1] != SIMULATED]
    assert exact == [formula.kendall for formula in FORMULAS]


@pytest.mark.parametrize("name", ROWS)
def test_each_row_holds_for_its_example(name):
    such_as, distributions, means, command = ROWS[name]
    model = example(command)
    if distributions == SIMULATED:
        with pytest.raises(lindley.NoMethodError, match="nearest formula"):
            lindley.solve(model)
        return
    chosen = next(row for row in FORMULAS if row.applies(model))
    assert chosen.kendall == name
    assert all(special in such_as for special in chosen.includes)
    solution = lindley.solve(model)
    given = {each for each in (*MEASURES, "loss", "abandonment") if each in solution}
    whole = {each for each in given if isinstance(solution[each], Distribution | ServiceLevel)}
    assert (whole, given - whole) == tuple(
        set(cell.replace("`", "").split()) for cell in (distributions, means)
    )
