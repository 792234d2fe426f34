"""Runs on a cluster and in several processes, and runs that are cut short."""

import json
import logging
import os
import re
import signal
import threading
import time
import warnings
from functools import partial

import pytest

import lindley
from lindley.sim.experiments.steady_state.replication import Replication
from lindley.sim.parallel import local_cores
from lindley.sim.parallel.workers import Workers

psutil = pytest.importorskip("psutil", reason="the cluster extra brings psutil")


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def test_a_cluster_gives_the_local_result_even_if_a_worker_is_killed(command, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    options = {"seed": 3, "customers": 200_000, "measures": ["waiting"]}
    local = lindley.simulate("mm1", jobs=1, **options).to_dict()
    cluster = distributed.LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        victim, done = next(iter(client.run(os.getpid).values())), []

        def kill_a_worker_midway(checkpoint, key, tally):
            done.append(key)
            if len(done) == 5:
                os.kill(victim, signal.SIGKILL)

        with monkeypatch.context() as patch:
            patch.setattr("lindley.sim.parallel.checkpoint.Checkpoint.keep", kill_a_worker_midway)
            assert (
                lindley.simulate("mm1", scheduler=client, engine="simpy", **options).to_dict()[
                    "measures"
                ]
                == local["measures"]
            )
        assert victim not in client.run(os.getpid).values()
        line = "sweep mm1 --vary load=0.3,0.6 --json --seed 1 --customers 20000"
        assert (
            command(line, "--scheduler", cluster.scheduler_address).document
            == command(line).document
        )


def test_the_jobs_do_not_change_a_result_even_if_a_helper_dies():
    parent = os.getpid()

    def slowly(fatal):
        time.sleep(0.05)
        if fatal and os.getpid() != parent:
            os._exit(1)
        return os.getpid()

    options = {"seed": 3, "customers": 25_000_000, "measures": ["waiting"]}
    one, two = (lindley.simulate("mm1", jobs=jobs, **options).to_dict() for jobs in (1, 2))
    assert one == two
    for fatal, processes in ((False, 2), (True, 1)):
        with Workers(2) as workers:
            workers.expect(10)
            workers._pool.submit(os.getpid).result()
            found = dict(workers.run([partial(slowly, fatal)] * 20, seconds=10))
        assert (sorted(found), len(set(found.values()))) == (list(range(20)), processes)


@pytest.mark.parametrize("function", [lindley.simulate, lindley.sweep])
def test_an_interrupted_run_resumes_where_it_stopped(folder, monkeypatch, function):
    arguments = ("mm1", {"load": [0.3, 0.5]}) if function is lindley.sweep else ("mm1",)
    options = {"customers": 100_000, "jobs": 1, "measures": ["waiting"]}
    honest, calls = Replication.__call__, []
    stop = 40 if function is lindley.sweep else 20

    def counted(replication):
        calls.append(replication)
        if len(calls) == stop:
            raise KeyboardInterrupt
        return honest(replication)

    monkeypatch.setattr(Replication, "__call__", counted)
    with pytest.raises(KeyboardInterrupt):
        function(*arguments, checkpoint="kept", **options)
    if function is lindley.simulate:
        next((folder / "kept").glob("*-*.part")).write_bytes(b"damaged")
    resumed = function(*arguments, checkpoint="kept", **options)
    # A second point of 32 replications; or the 13 that were left, and the damaged one.
    assert len(calls) - stop == (32 if function is lindley.sweep else 14)
    assert resumed.to_dict() == function(*arguments, seed=resumed.seed, **options).to_dict()


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
def test_ctrl_c_leaves_no_process_and_keeps_the_finished_work(spawn, folder):
    line = "simulate call-centre --customers 1000000 --jobs 2 --checkpoint kept --measure waiting"
    run = spawn("-m", "lindley", *line.split(), "--engine", "simpy")
    wait_until(lambda: len(list(folder.glob("kept/*-*.part"))) >= 1)
    children = psutil.Process(run.pid).children(recursive=True)
    os.killpg(run.pid, signal.SIGINT)
    errors = run.communicate(timeout=60)[1]
    assert (run.returncode, "resume" in errors, "Traceback" in errors) == (130, True, False), errors
    assert len(children) >= 2
    wait_until(lambda: not any(c.is_running() and c.status() != "zombie" for c in children), 15)
    assert json.loads((folder / "kept/seed.part").read_text())["seed"] >= 0


@pytest.fixture
def bare_scheduler(monkeypatch):
    """A scheduler on this machine, with no workers."""
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    monkeypatch.setattr("lindley.sim.parallel.cluster._LOOK_EVERY_SECONDS", 0.05)
    with distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        n_workers=0,
        processes=False,
        threads_per_worker=1,
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        yield cluster


def test_a_scheduler_without_workers_says_so_and_the_run_goes_on_when_one_comes(bare_scheduler):
    options, said = {"seed": 3, "customers": 100_000, "measures": ["waiting"]}, []

    def start_a_worker(message, *where):
        said.append(str(message))
        bare_scheduler.scale(1)

    with warnings.catch_warnings(action="always", category=lindley.Notice):
        warnings.showwarning = start_a_worker
        run = lindley.simulate("mm1", scheduler=bare_scheduler, **options)
    assert sum(f"{bare_scheduler.scheduler_address} has no workers" in each for each in said) == 1
    assert run.to_dict() == lindley.simulate("mm1", jobs=1, **options).to_dict()


def test_a_scheduler_that_goes_away_is_a_plain_error(bare_scheduler, command, monkeypatch, caplog):
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    address = bare_scheduler.scheduler_address
    monkeypatch.setattr("lindley.sim.parallel.cluster.notify", lambda _: bare_scheduler.close())
    result = command(f"simulate mm1 --customers 100000 --scheduler {address}")
    assert (result.exit_code, "Traceback" in result.stderr) == (2, False), result.stderr
    assert f"error: scheduler: the Dask scheduler at {address} has gone away" in result.stderr
    assert "CancelledError" not in caplog.text


def test_what_is_no_scheduler_or_cannot_be_sent_to_one_is_a_plain_error(bare_scheduler):
    with pytest.raises(lindley.InputError, match="scheduler: is 8786; give an address"):
        lindley.simulate("mm1", customers=1000, scheduler=8786)
    model = lindley.load("mm1").to_dict()
    model["queue"] = {"discipline": lambda queue, lock=threading.Lock(): queue[0]}  # noqa: B008
    with pytest.raises(lindley.InputError, match=r"cannot be sent to the workers: .*lock"):
        lindley.simulate(model, customers=1000, scheduler=bare_scheduler)


def test_a_command_keeps_its_work_in_the_cache_until_it_ends_well(command, folder, monkeypatch):
    honest, calls = Replication.__call__, []

    def counted(replication):
        calls.append(replication)
        if len(calls) == 10:
            raise KeyboardInterrupt
        return honest(replication)

    monkeypatch.setattr(Replication, "__call__", counted)
    line = "simulate mm1 --customers 100000 --jobs 1 --measure waiting"
    stopped = command(line)
    assert stopped.exit_code == 130
    resumed = command(line, *re.search(r"--seed \d+", stopped.stderr)[0].split())
    assert "Resumed from 9 finished pieces" in resumed.stderr
    assert (len(calls), list(folder.glob("cache/lindley/*"))) == (33, [])


@pytest.mark.skipif(os.name == "nt", reason="Windows blocks no signals")
def test_ctrl_c_does_not_reach_a_helper_that_is_starting():
    others, pool = threading.enumerate(), local_cores.helpers(1)
    try:
        (helper,) = pool._processes
        os.kill(helper, signal.SIGINT)
        assert pool.submit(os.getpid).result(60) == helper
    finally:
        local_cores.end(pool, others)
