"""Numba's cache serves a function again only while all that is compiled into it is unchanged."""

import pytest

STEPS = """
from lindley.model.compiling import compiled, inlined, part
OFFSET = {offset}
@{kind}
def inner(x):
    return x * {factor}
@compiled
def step(x):
    return inner(x) + OFFSET
"""
LOOP = """
import steps
from steps import step
from lindley.model.compiling import compiled_sum
@compiled_sum
def loop(x):
    return step(x) + steps.OFFSET
print(loop(1), sum(loop.stats.cache_hits.values()))
"""


@pytest.mark.parametrize(
    ("kind", "factor", "offset"), [("inlined", 3, 10), ("part", 3, 10), ("part", 2, 200)]
)
def test_an_edit_in_another_file_is_compiled_and_nothing_else_is(
    folder, spawn, kind, factor, offset
):
    def run():
        return [int(word) for word in spawn("-B", "-c", "import loop").communicate()[0].split()]

    (folder / "loop.py").write_text(LOOP)
    (folder / "steps.py").write_text(STEPS.format(kind=kind, factor=2, offset=10))
    assert [run(), run()] == [[22, 0], [22, 1]]
    (folder / "steps.py").write_text(STEPS.format(kind=kind, factor=factor, offset=offset))
    assert run() == [factor + 2 * offset, 0]


NOTICED = """
import gc
from lindley.model.compiling import announced, in_place
first = announced(in_place(lambda x: x + 1))
second = announced(in_place(lambda x: x + 2))
print(first(1), second(1), gc.isenabled())
"""


def test_the_notice_comes_once_and_only_while_the_cache_lacks_the_loop(folder, spawn):
    (folder / "noticed.py").write_text(NOTICED)
    runs = [spawn("-c", "import noticed").communicate() for _ in range(2)]
    assert [(out.split(), errors.count("Compiling")) for out, errors in runs] == [
        (["2", "3", "True"], 1),
        (["2", "3", "True"], 0),
    ]
