"""A call leaves its process as it found it, and works inside other people's pools."""

import pytest

STATE = """
import logging, multiprocessing, os, signal, threading, warnings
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
        threading.enumerate(),
    )

lindley.simulate, lindley.validate  # The libraries add filters for their own warnings on import.
before = state()
lindley.validate("mm1", measures=["waiting"], precision=0.003, jobs=2, report="r.html")
line = "sweep mm1 --vary load=0.3,0.5 --customers 20000 --plot p.png"
assert CliRunner().invoke(app, line.split()).exit_code == 0
for old, new in zip(before, state()):
    assert old == new, (old, new)
print(joblib.Parallel(n_jobs=2)(joblib.delayed(abs)(-n) for n in range(3)))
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


@pytest.mark.parametrize("pool", POOLS)
def test_a_default_run_inside_a_worker(spawn, pool):
    pytest.importorskip("distributed" if pool == "dask" else pool)
    printed, errors = spawn("-c", TASK + POOLS[pool]).communicate()
    assert [float(mean) for mean in set(printed.split())] == pytest.approx([4], rel=0.02), errors
