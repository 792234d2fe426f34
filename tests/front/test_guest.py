"""A call leaves its process as it found it, and works inside other people's pools."""

import pytest

STATE = """
import logging, multiprocessing, os, random, signal, threading, warnings
import joblib, matplotlib, numpy as np, pandas, scipy.stats
from typer.testing import CliRunner
import lindley
from lindley.cli.application import app

def state():
    return (
        list(warnings.filters), warnings.showwarning, dict(dict.items(matplotlib.rcParams)),
        [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)], np.geterr(),
        dict(os.environ), np.random.get_state()[1].tolist(), logging.getLogger().handlers[:],
        multiprocessing.active_children(), multiprocessing.get_start_method(allow_none=True),
        threading.enumerate(), random.getstate(), np.get_printoptions(),
    )

lindley.simulate, lindley.validate  # The libraries add filters for their own warnings on import.
before = state()
options = {"precision": 0.003, "jobs": 2, "report": "r.html", "progress": True}
lindley.validate("mm1", measures=["waiting"], **options)
lindley.validate("mm1", claims={"sojourn": scipy.stats.expon(scale=5)}, against="exact")
line = "sweep mm1 --vary load=0.3,0.5 --customers 20000 --plot p.png"
assert CliRunner().invoke(app, line.split()).exit_code == 0
for old, new in zip(before, state()):
    assert old == new, (old, new)
print(joblib.Parallel(n_jobs=2)(joblib.delayed(abs)(-n) for n in range(3)))
"""
NOTEBOOK_BACKEND = """
import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg as FigureCanvas
matplotlib.interactive(True)  # As IPython's does when it is loaded, by the first figure.
"""
NOTEBOOK = """
import matplotlib, matplotlib.pyplot as plt, lindley
def settings():
    return {key: value for key, value in dict.items(matplotlib.rcParams) if key != "interactive"}
before = settings()
figure = lindley.solve("mm1").plot()
assert matplotlib.is_interactive() and settings() == before
assert plt.get_fignums() == [figure.number]  # So it is shown if it is not the cell's value.
figure._repr_mimebundle_(include=None, exclude=None)
print(plt.get_fignums())
"""
TASK = """
import lindley
def task(jobs):
    return lindley.simulate("mm1", measures=["waiting"], seed=1, jobs=jobs)["waiting"].mean()
"""
POOLS = {
    "multiprocessing": """
import multiprocessing
with multiprocessing.Pool(1) as pool:
    print(*pool.map(task, [None, 2]))
""",
    "dask": """
from distributed import Client
with Client(host="127.0.0.1", n_workers=1, dashboard_address="127.0.0.1:0") as client:
    print(client.submit(task, None).result())
""",
}


def test_nothing_outlives_a_call(spawn, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    printed, errors = spawn("-c", STATE).communicate()
    assert printed == "[0, 1, 2]\n", errors


def test_a_notebooks_first_figure_is_shown_once_and_later_ones_are_too(spawn, folder, monkeypatch):
    (folder / "like_inline.py").write_text(NOTEBOOK_BACKEND)
    monkeypatch.setenv("MPLBACKEND", "module://like_inline")
    printed, errors = spawn("-c", NOTEBOOK).communicate()
    assert printed == "[]\n", errors


@pytest.mark.parametrize("pool", POOLS)
def test_a_default_run_inside_a_worker(spawn, folder, pool):
    pytest.importorskip("distributed" if pool == "dask" else pool)
    # From Python 3.14 a pool does not fork, so its workers must be able to import the task.
    (folder / "tasks.py").write_text(TASK)
    printed, errors = spawn("-c", "from tasks import task" + POOLS[pool]).communicate()
    assert [float(mean) for mean in set(printed.split())] == pytest.approx([4], rel=0.02), errors
