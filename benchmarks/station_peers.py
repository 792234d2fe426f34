"""Erlang B, C and A, M/D/c and MAP/PH/c, beside most-queue and LINE.

Lindley's time is that of `solve` to the number, self-checks included: from the model's keys for a
large model, and from a built model for a small one.
"""

import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import lindley
from benchmarks.one_answer import mean_row
from benchmarks.rows import Point, Row, best_time

SERVERS = 100_000
ALPHA, T = np.array([0.9, 0.1]), np.diag([-2.0, -0.2])
Keys = dict[str, Any]


def _erlang(rate: float, servers: int = SERVERS, **queue: Any) -> Keys:
    return {
        "arrivals": {"kind": "poisson", "rate": rate},
        "service": {"time": {"dist": "exponential", "rate": 1}},
        "queue": {"servers": servers, **queue},
    }


def _map(servers: int) -> tuple[np.ndarray, np.ndarray]:
    """Four phases in a cycle, at load 0.855."""
    D1 = np.diag([0.6, 0.8, 1.0, 1.2]) * servers
    return np.roll(np.eye(4), 1, axis=1) - np.eye(4) - D1, D1


def _map_ph(servers: int) -> Keys:
    D0, D1 = _map(servers)
    return {
        "arrivals": {"kind": "map", "D0": D0, "D1": D1},
        "service": {"time": {"dist": "ph", "alpha": ALPHA, "T": T}},
        "queue": {"servers": servers},
    }


def _row(work: str, keys: Keys, measure: str, peer: str, theirs: Callable[[], float]) -> Row:
    def ours() -> float:
        return float(lindley.solve(keys)[measure].mean())

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        began = time.process_time()
        try:
            value = float(theirs())
        except (ArithmeticError, ValueError):
            value = math.nan
        seconds = time.process_time() - began
        if not math.isfinite(value):
            return Row(work, peer, best_time(ours), math.nan, None, "the peer gives no number")
        seconds = best_time(theirs) if seconds < 1 else seconds
    if not (gap := abs(ours() / value - 1)) < 1e-6:
        raise AssertionError(f"{work}: {peer} differs by {gap:.0e}")
    return Row(work, peer, best_time(ours), seconds, 1, f"within {gap:.0e}")


def _most_queue(make: Any, sources: Any, servers: Any, read: Callable[[Any], float]) -> float:
    queue = make()
    queue.set_sources(sources)
    queue.set_servers(servers)
    return read(queue)


def _mean_wait(queue: Any) -> float:
    return float(queue.get_w(1)[0])


def erlang_rows() -> list[Row]:
    from line_solver.api.qsys import qsys_erlanga, qsys_mmck, qsys_mmk
    from most_queue.theory.fifo.erlang import ErlangCCalc, erlang_b_formula
    from most_queue.theory.impatience.mmn import MMnImpatienceCalc

    B = partial(_row, "Erlang B, 100,000 servers", _erlang(1e5, capacity=SERVERS), "loss")
    C = partial(_row, "Erlang C, 100,000 servers", _erlang(99_900), "waiting")
    patience = {"dist": "exponential", "rate": 0.5}
    A = partial(_row, "Erlang A, 100,000 servers", _erlang(1e5, patience=patience), "abandonment")
    abandoning = MMnImpatienceCalc.get_abandonment_probability

    def impatient(servers: int) -> Any:
        return MMnImpatienceCalc(servers, 0.5)

    return [
        B("most-queue", lambda: erlang_b_formula(1e5, SERVERS)),
        B("LINE", lambda: qsys_mmck(1e5, 1, SERVERS, SERVERS)["lossProbability"]),
        C("most-queue", lambda: _most_queue(partial(ErlangCCalc, SERVERS), 99_900, 1, _mean_wait)),
        C("LINE", lambda: qsys_mmk(99_900, 1, SERVERS)["Wq"]),
        A("most-queue", lambda: _most_queue(partial(impatient, SERVERS), 1e5, 1, abandoning)),
        A("LINE", lambda: qsys_erlanga(1e5, 1, 0.5, SERVERS)["probAbandon"]),
        mean_row(
            *("Erlang C, 100 servers", _erlang(90, 100), "waiting"),
            {
                "most-queue": lambda: _most_queue(partial(ErlangCCalc, 100), 90, 1, _mean_wait),
                "LINE": lambda: qsys_mmk(90, 1, 100)["Wq"],
            },
        ),
        mean_row(
            *("Erlang A, 100 servers", _erlang(100, 100, patience=patience), "abandonment"),
            {
                "most-queue": lambda: _most_queue(partial(impatient, 100), 100, 1, abandoning),
                "LINE": lambda: qsys_erlanga(100, 1, 0.5, 100)["probAbandon"],
            },
        ),
    ]


def multiserver_rows() -> list[Row]:
    from line_solver.api.qsys import qsys_mapphc, qsys_mdc_crommelin
    from most_queue.random.map_ph import MAPParams, PHParams
    from most_queue.theory.matrix.map_phc import MapPhCCalc

    def by_most_queue(servers: int) -> float:
        arrivals, service = MAPParams(*_map(servers)), PHParams(ALPHA, T)
        return _most_queue(partial(MapPhCCalc, servers), arrivals, service, _mean_wait)

    def by_line(servers: int) -> float:
        return float(qsys_mapphc(*_map(servers), ALPHA, T, servers, num_w_moms=1).meanWaitingTime)

    constant = _erlang(9, 10) | {"service": {"time": 1}}
    rows = [
        mean_row(
            *("M/D/10, load 0.9", constant, "waiting"),
            {"LINE": lambda: qsys_mdc_crommelin(9, 1, 10)["mean_waiting_time"]},
        ),
        mean_row(
            *("MAP/PH/5, 4 and 2 phases", _map_ph(5), "waiting"),
            {"most-queue": partial(by_most_queue, 5)},  # LINE gives no number.
        ),
    ]
    for servers in (15, 50):
        row = partial(_row, f"MAP/PH/{servers}, 4 and 2 phases", _map_ph(servers), "waiting")
        rows += [row("most-queue", partial(by_most_queue, servers))]
        # LINE takes minutes from 30 servers on.
        rows += [row("LINE", partial(by_line, servers))] if servers < 30 else []
    return rows


def _growth(study: str, size: int, keys: Keys) -> Point:
    """Every default measure, with its moments, quantiles and table."""
    began = time.process_time()
    document = lindley.solve(keys).to_dict()
    seconds = time.process_time() - began
    if document["warnings"]:
        raise AssertionError(document["warnings"][0])
    return Point(study, size, seconds, f"work balances to {document['residual']:.0e}")


def servers() -> list[Point]:
    lindley.solve(_map_ph(2)).to_dict()
    patience = {"dist": "exponential", "rate": 0.5}
    return [
        *(_growth("MAP/PH/c, 4 and 2 phases: servers", c, _map_ph(c)) for c in (10, 30, 100, 200)),
        *(
            _growth("Erlang A at load 1: servers", c, _erlang(c, c, patience=patience))
            for c in (100, 10_000, 100_000, 1_000_000)
        ),
    ]
