"""What one small answer costs: a mean from a model that is built, and a whole command."""

import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import lindley
from benchmarks.rows import Row, best_time

_ROUNDS = 40
_SMALL_SOLVES = "100 numpy.linalg.solve of size 8"


def _best_times(*works: Callable[[], object]) -> list[float]:
    """Each is timed in turn, so that a busy moment of the machine falls on all alike."""
    rounds = [[best_time(work) for work in works] for _ in range(_ROUNDS)]
    return [min(times) for times in zip(*rounds, strict=True)]


def _small_solves() -> None:
    matrix, vector = np.eye(8) + 0.1, np.ones(8)
    for _ in range(100):
        np.linalg.solve(matrix, vector)


def mean_row(
    work: str, keys: dict[str, Any], measure: str, peers: Mapping[str, Callable[[], float]]
) -> Row:
    """Beside whichever allows more: twice the fastest peer's time, or that of the small solves."""
    model = lindley.Model(**keys)

    def ours() -> float:
        return float(lindley.solve(model)[measure].mean())

    if not (apart := max(abs(ours() / peer() - 1) for peer in peers.values())) < 1e-9:
        raise AssertionError(f"{work}: a peer differs by {apart:.0e}")
    seconds, solves, *theirs = _best_times(ours, _small_solves, *peers.values())
    fastest, name = min(zip(theirs, peers, strict=True))
    if 2 * fastest > solves:
        return Row(work, name, seconds, fastest, 0.5, f"within {apart:.0e}")
    agreement = f"within {apart:.0e} of {name}, which takes {fastest:.1g} s"
    return Row(work, _SMALL_SOLVES, seconds, solves, 1, agreement)


def default_measures() -> list[Row]:
    model = lindley.load("mas-ph")
    default, named = _best_times(
        lambda: lindley.solve(model)["waiting"].mean(),
        lambda: lindley.solve(model, measures=["waiting"])["waiting"].mean(),
    )
    work = "`mas-ph`, one mean with the default measures"
    return [Row(work, 'our `measures=["waiting"]`', default, named, 1 / 1.3, "the same solver")]


def _process_seconds(arguments: list[str], bytecode: str) -> float:
    environment = os.environ | {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def command() -> list[Row]:
    """Both sides run from compiled bytecode, as an installed package does."""
    lines = (
        ["-m", "lindley", "solve", "erlang-c"],
        ["-c", "import numpy, scipy.linalg, scipy.special"],
    )
    with tempfile.TemporaryDirectory() as bytecode:
        ours, theirs = (min(_process_seconds(line, bytecode) for _ in range(6)) for line in lines)
    peer = "importing NumPy, `scipy.linalg` and `scipy.special`"
    return [Row("`lindley solve erlang-c`", peer, ours, theirs, 1 / 1.8, "exit status 0")]
