"""`lindley fit` beside BuTools' and KPC's fits: each model's waits over those of the log's replay.

    python -m benchmarks.fitting daily ties "requests.csv timestamp=time service=tokens"

A log is the name of a made one, or a path followed by the keys of `lindley.load`.
"""

import argparse
import contextlib
import importlib
import io
import os
import shlex
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from unittest import mock

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # Before NumPy loads.

import numpy as np
import pandas as pd

import lindley
from benchmarks import made_logs
from benchmarks.fit_scores import factors, with_law, with_own_service
from benchmarks.rows import Row

_OTHER_LOADS = (0.4, 0.6, 0.8)
_PEER_ROWS = 20_000
"""The peers see no more rows than this, since their time grows with them."""


def read(log: str, rows: int) -> tuple[str, np.ndarray, np.ndarray | None]:
    """The name, the arrival times and the service times."""
    if log in made_logs.SHAPES:
        rng = np.random.default_rng(2)
        times = made_logs.SHAPES[log](rng, rows)
        return log, times - times[0], made_logs.service_times(rng, times)
    path, *keys = shlex.split(log)
    trace = lindley.load(path, **{"service": 1} | dict(key.split("=", 1) for key in keys)).trace
    return Path(path).name, trace.times, trace.service


def fitted(times: np.ndarray, service: np.ndarray | None) -> tuple[lindley.Fit, float]:
    frame = pd.DataFrame({"time": times, "work": 1.0 if service is None else service})
    model, began = lindley.load(frame, timestamp="time", service="work"), time.process_time()
    return lindley.fit(model), time.process_time() - began


def butools(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    importlib.import_module("line_solver.lib.thirdparty.butools")
    # Its fitting imports IPython only to clear the screen.
    with mock.patch.dict(sys.modules, dict.fromkeys(("IPython", "IPython.display"), mock.Mock())):
        from line_solver.lib.thirdparty.butools.fitting.spemfit import MAPFromTrace

    return MAPFromTrace(gaps, [1] * 8, maxIter=30, stopCond=1e-5, retlogli=False)


def kpc(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from line_solver.lib.kpctoolbox.kpcfit import kpcfit_auto, kpcfit_init

    np.random.seed(1)  # noqa: NPY002 - its random starts come from there.
    trace, runs = kpcfit_init(gaps), {"NumStates": 16, "MaxRunsAC": 10, "MaxResAC": 3}
    try:
        return kpcfit_auto(trace, MaxRunsBC=2, **runs)[0]
    except UnboundLocalError:  # No run fitted the bicovariances, so it goes without them.
        return kpcfit_auto(trace, OnlyAC=True, **runs)[0]


def peer_score(peer: Callable, times: np.ndarray, pooled: int) -> tuple[str, float]:
    """The score and the seconds. The peer's fit gets the log's exact rate; it has no batches."""
    gaps = np.diff(times)[:_PEER_ROWS] * (len(times) - 1) / times[-1]
    began = time.process_time()
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            D0, D1 = (np.array(each).real for each in peer(np.maximum(gaps, 1e-4))[:2])
        seconds = time.process_time() - began
        D0, D1 = (D0 - np.diag(D0.diagonal())).clip(0), D1.clip(0)
        stream = lindley.MAP(D0=D0 - np.diag((D0 + D1).sum(axis=1)), D1=D1)
        rate = lindley.Model(arrivals=stream, service={"time": 1e-9}).arrival_rate
        arrivals = stream.faster((len(times) - 1) / times[-1] / rate, False).to_dict()
        return cell(with_law(arrivals, times, pooled=pooled)), seconds
    except ImportError:
        raise
    except Exception as error:  # A peer fails in many ways, and each is a result.
        return f"fails ({type(error).__name__})", time.process_time() - began


def cell(log_ratios: np.ndarray) -> str:
    return "{:.3f} / {:.2f}".format(*factors(log_ratios))


def row(times: np.ndarray, service: np.ndarray | None, options: argparse.Namespace) -> list[str]:
    fit, seconds = fitted(times, None)
    arrivals, fewer = fit.model.to_dict()["arrivals"], options.pooled // 5
    cells = [
        str(fit.phases),
        f"{seconds:.0f}",
        cell(with_law(arrivals, times, pooled=options.pooled)),
    ]
    others = (
        with_law(arrivals, times, law, _OTHER_LOADS, 1, fewer) for law in ("constant", "lognormal")
    )
    cells.append(cell(np.concatenate(list(others))))
    try:
        cells.append(cell(with_law(arrivals, times, "exponential", _OTHER_LOADS, 4, fewer)))
    except lindley.NoMethodError:
        cells.append("too large")
    if service is None or "own" in options.skip:
        cells.append("")
    else:
        fit, seconds = fitted(times, service)
        cells.append(f"{cell(with_own_service(fit.model, times, service))} in {seconds:.0f} s")
    peers = () if "peers" in options.skip else (butools, kpc)
    return cells + ["{} in {:.0f} s".format(*peer_score(peer, times, fewer)) for peer in peers]


def fit_rows() -> list[Row]:
    """Two made logs, for `python -m benchmarks`. The agreement is the typical and worst factor."""
    rows = []
    for log in ("daily", "long_range"):
        times = read(log, 10_000)[1]
        with warnings.catch_warnings(action="ignore", category=lindley.Notice):
            fit, seconds = fitted(times, None)
        ours = cell(with_law(fit.model.to_dict()["arrivals"], times))
        for name, peer in (("BuTools, 8 phases", butools), ("KPC, 16 phases", kpc)):
            theirs, peer_seconds = peer_score(peer, times, 4_000_000)
            agreement = f"{ours} from the replay; the peer {theirs}"
            rows.append(
                Row(f"Fit the made log {log}", name, seconds, peer_seconds, None, agreement)
            )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("logs", nargs="*", default=list(made_logs.SHAPES))
    parser.add_argument("--rows", type=int, default=20_000, help="of a made log")
    parser.add_argument("--pooled", type=int, default=20_000_000, help="waits in a replay")
    parser.add_argument("--skip", action="append", default=[], choices=["own", "peers"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", lindley.Notice)
    lindley.fit(lindley.load("example-log", service="tokens"), phases=2)  # Compiles the loops.
    header = ["Log", "Phases", "Seconds", "Score", "Other laws", "Four servers", "Own service"]
    header += [] if "peers" in options.skip else ["BuTools, 8 phases", "KPC, 16 phases"]
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for log in options.logs:
        name, times, service = read(log, options.rows)
        print(f"| {' | '.join([name, *row(times, service, options)])} |", flush=True)


if __name__ == "__main__":
    main()
