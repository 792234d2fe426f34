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


DAMAGED = """
import os, pathlib, numba
from lindley.model import code_cache
from lindley.model.compiling import compiled

def twice(x):
    return 2 * x

def run():
    function = compiled(twice)
    assert function(21) == 42
    return "hit" if function.stats.cache_hits else "compiled"

print(run(), run())
(kept,) = pathlib.Path("__pycache__").glob("*.nbc")
whole = kept.read_bytes()
middle = len(whole) // 2
for content in (b"", whole[:middle], whole[:middle] + bytes(50) + whole[middle + 50 :]):
    kept.write_bytes(content)
    print(run(), run())

# As another user sees it: the folder can be read, but not written.
access = os.access
os.access = lambda path, mode: "__pycache__" not in str(path) and access(path, mode)
print(run(), pathlib.Path("cache").exists())
kept.write_bytes(b"")
print(run(), run(), kept.read_bytes())
os.access = lambda path, mode: False
next(pathlib.Path("cache").rglob("*.nbc")).unlink()
print(run(), run())

os.access = access
kept.unlink()
kept.mkdir()  # Writing fails.
print(run(), run())
"""


def test_no_state_of_the_cache_is_a_crash(folder, spawn, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (folder / "damaged.py").write_text(DAMAGED)
    out, errors = spawn("damaged.py").communicate()
    assert (out.splitlines(), errors) == (
        [
            *["compiled hit"] * 4,
            "hit False",
            "compiled hit b''",
            *["compiled compiled"] * 2,
        ],
        "",
    )
