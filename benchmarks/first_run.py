"""How long the first validation after installing waits for Numba."""

import os
import resource
import subprocess
import sys
import tempfile

from benchmarks.rows import Point

_DEMO = ("he-6.3", "bulk", "mas-gamma")
_MOST_COMPILING = 5.7


def _validation(name: str, cache: str) -> tuple[float, int]:
    """Its CPU seconds in a new process, and how many notices of compiling it gave."""
    line = f"-m lindley validate {name} --seed 1 --customers 100000 --jobs 1"
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        [sys.executable, *line.split()],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        capture_output=True,
        text=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode not in (0, 3):
        raise AssertionError(f"{name}: {done.stdout}{done.stderr}")
    return sum(after[:2]) - sum(before[:2]), done.stderr.count("Compiling")


def compiling() -> list[Point]:
    """The first validation less the same one again. The demo's models share one cache."""
    points = []
    for names in (_DEMO, ("mm1",), ("call-centre",)):
        with tempfile.TemporaryDirectory() as cache:
            for order, name in enumerate(names):
                (cold, notices), (warm, again) = _validation(name, cache), _validation(name, cache)
                if again:
                    raise AssertionError(f"{name}: compiled a second time")
                missed = ", missed" * (cold - warm > _MOST_COMPILING)
                check = f"notices: {notices}; target {_MOST_COMPILING} s{missed}"
                when = f"after `{names[order - 1]}`" if order else "first"
                points.append(Point(f"Compiling for `{name}`, {when}", 1, cold - warm, check))
    return points
