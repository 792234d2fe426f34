"""Numba's cache serves a function again only while all that is compiled into it is unchanged."""

import pytest

STEPS = """
from lindley.model.compiling import compiled, inlined
OFFSET = {offset}
@inlined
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


@pytest.mark.parametrize(("factor", "offset"), [(3, 10), (2, 200)])
def test_an_edit_in_another_file_is_compiled_and_nothing_else_is(folder, spawn, factor, offset):
    def run():
        return [int(word) for word in spawn("-B", "-c", "import loop").communicate()[0].split()]

    (folder / "loop.py").write_text(LOOP)
    (folder / "steps.py").write_text(STEPS.format(factor=2, offset=10))
    assert [run(), run()] == [[22, 0], [22, 1]]
    (folder / "steps.py").write_text(STEPS.format(factor=factor, offset=offset))
    assert run() == [factor + 2 * offset, 0]
