"""Priorities and GI/M/c beside BuTools, most-queue and LINE.

Beside BuTools, the work is 3 moments and 20 points of each class's sojourn time, as in
`mas_peers`. Lindley's time includes its self-checks. most-queue and LINE have priorities only for
Poisson arrivals, as closed forms of the moments. LINE's port of BuTools' preemptive `MMAPPH1PRPR`
raises a TypeError.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import lindley
from benchmarks.mas_peers import Answers, Work
from benchmarks.one_answer import mean_row
from benchmarks.rows import Row, best_time


def _ours(work: Work) -> Answers:
    names = work.model.classes
    queue = {"discipline": "priority", "priority": names[::-1]}
    solution = lindley.solve(work.model.to_dict() | {"queue": queue})
    found = [solution[f"sojourn[{name}]"] for name in names]
    moments = [[each.moment(order) for order in (1, 2, 3)] for each in found]
    return np.array(moments), np.array([each.cdf(work.x) for each in found])


def _butools_row(phases: int, classes: int, stages: int, target: float) -> Row:
    from line_solver.lib.thirdparty.butools.queues.npprio import MMAPPH1NPPR

    work = Work.of(phases, classes, stages, 0.9)
    chain = (np.eye(stages, k=1) - np.eye(stages)) * stages
    began = time.process_time()
    found = MMAPPH1NPPR(
        [np.asmatrix(matrix) for matrix in (work.D0, *work.D)],
        [np.asmatrix(np.eye(1, stages))] * classes,
        [np.asmatrix(chain / mean) for mean in work.means],
        *("stMoms", 3, "stDistr", work.x.tolist()),
    )
    seconds, (moments, cdf) = time.process_time() - began, _ours(work)
    apart = np.abs(np.array(found[::2]) / moments - 1).max(), np.abs(found[1::2] - cdf).max()
    agreement = f"moments within {apart[0]:.0e} (relative), cdf within {apart[1]:.0e}"
    # BuTools' cdf is that at an Erlang time of 200 stages, and not at the point itself.
    if not (apart[0] < 1e-8 and apart[1] < 2e-3):
        raise AssertionError(f"BuTools differs: {agreement}")
    name = f"Priorities, {phases} phases, {classes} classes, Erlang-{stages}, load 0.9"
    ours = best_time(lambda: _ours(work))
    return Row(name, "BuTools MMAPPH1NPPR", ours, seconds, target, agreement)


def full_size_row() -> list[Row]:
    """BuTools takes about three minutes."""
    return [_butools_row(10, 3, 3, 200)]


def small_rows() -> list[Row]:
    return [_butools_row(3, 2, 2, 1)]


def _row_from_keys(
    work: str, keys: dict[str, Any], measure: str, peer: str, theirs: Callable[[], float]
) -> Row:
    def ours() -> float:
        return float(lindley.solve(keys)[measure].mean())

    if not (apart := abs(theirs() / ours() - 1)) < 1e-3:
        raise AssertionError(f"{work}: {peer} differs by {apart:.0e}")
    return Row(work, peer, best_time(ours), best_time(theirs), 1, f"within {apart:.0e}")


def _run(queue: Any, sources: Any, servers: Any) -> Any:
    queue.set_sources(sources)
    queue.set_servers(servers)
    return queue


def mean_rows() -> list[Row]:
    from line_solver.api.qsys.dmc import qsys_dmc
    from line_solver.api.qsys.scheduling import qsys_mg1_prio
    from most_queue.theory.fifo.gi_m_n import GiMn
    from most_queue.theory.priority.non_preemptive.mg1 import MG1NonPreemptiveCalc

    rates, ones = np.full(3, 0.3), np.ones(3)
    exponential = {"time": {"dist": "exponential", "rate": 1}}
    ranked = {
        "arrivals": [{"kind": "poisson", "rate": 0.3, "class": name} for name in "abc"],
        "service": exponential,
        "queue": {"discipline": "priority", "priority": list("abc")},
    }

    def renewal(interarrival: Any) -> dict[str, Any]:
        arrivals = {"kind": "renewal", "interarrival": interarrival}
        return {"arrivals": arrivals, "service": exponential, "queue": {"servers": 10}}

    shape, scale = 0.5, 2 / 9
    gamma = [math.prod((shape + k) * scale for k in range(n)) for n in (1, 2, 3, 4)]
    moments = [[1, 2, 6, 24]] * 3
    cobham = {
        "LINE qsys_mg1_prio": lambda: qsys_mg1_prio(rates, ones, ones)[0][2],
        "most-queue": lambda: _run(MG1NonPreemptiveCalc(), [0.3] * 3, moments).get_w1()[2] + 1,
    }
    return [
        mean_row("M/M/1, the mean sojourn of the last of 3 classes", ranked, "sojourn[c]", cobham),
        _row_from_keys(
            *("D/M/10, the mean wait", renewal(1 / 9), "waiting", "LINE qsys_dmc"),
            lambda: qsys_dmc(9, 1, 10)["mean_waiting_time"],
        ),
        _row_from_keys(
            "Gamma/M/10, the mean wait",
            renewal({"dist": "gamma", "shape": shape, "scale": scale}),
            *("waiting", "most-queue"),
            lambda: _run(GiMn(10), gamma, 1.0).get_w(1)[0],
        ),
    ]
