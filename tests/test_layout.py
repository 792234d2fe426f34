"""What keeps the source easy to find one's way in."""

import ast
import graphlib
import re
import sys
import tomllib
from collections import Counter
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
MODULES = {
    ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts]).removesuffix(
        ".__init__"
    ): ast.parse(path.read_text(encoding="utf-8"))
    for package, folder in PROJECT["tool"]["setuptools"]["package-dir"].items()
    for path in (ROOT / folder).rglob("*.py")
}


def imported(tree):
    """Wherever they stand: inside a function, or for the type checker alone."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in inner)


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: set(imported(tree)) & MODULES.keys() for name, tree in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_no_class_name_is_used_twice_in_one_folder():
    names = Counter(
        (module.rpartition(".")[0], node.name)
        for module, tree in MODULES.items()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_the_dependencies_are_what_is_imported():
    used = {name.partition(".")[0] for tree in MODULES.values() for name in imported(tree)}
    used -= {"lindley", "distributed", *sys.stdlib_module_names}
    owners = packages_distributions()
    declared = {re.match(r"[\w-]+", each)[0] for each in PROJECT["project"]["dependencies"]}
    assert {owners.get(name, [name])[0].lower().replace("_", "-") for name in used} == declared


@pytest.mark.parametrize(
    ("code", "file"),
    [
        ("import lindley; lindley.solve", "front/api/solving.py"),
        ("from lindley.model.definition import Model", "model/definition.py"),
    ],
)
def test_an_editor_finds_the_definition(code, file):
    jedi = pytest.importorskip("jedi")
    if not Path(sys.prefix, "source").exists():
        pytest.skip("the Makefile makes the links that editors follow")
    project, here = jedi.Project(ROOT), jedi.InterpreterEnvironment()
    found = jedi.Script(code, project=project, environment=here).goto(follow_imports=True)
    assert [each.module_path.resolve() for each in found] == [(ROOT / file).resolve()]
