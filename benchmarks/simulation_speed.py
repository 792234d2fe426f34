"""Customers a second, with the default statistics, against three simulators of M/M/1."""

import math
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache, partial

import lindley
from benchmarks.rows import Point, Row
from benchmarks.simulation_peers import ciw_mm1, most_queue_mm1, textbook_simpy

PEERS = {"textbook SimPy": textbook_simpy, "most-queue": most_queue_mm1, "Ciw": ciw_mm1}
FAMILIES = {"MMAP/SM": "he-6.3", "GI^X/G^Y": "bulk", "MAS": "mas-gamma"}

_PEER_CUSTOMERS, _SIMPY_CUSTOMERS, _COMPILED_CUSTOMERS = 200_000, 2_000_000, 60_000_000
_MM1_WAIT, _MM1_ASYMPTOTIC_VARIANCE = 4.0, 1976.0  # Daley's formula at load 0.8.
_ROUNDS, _SEEDS = 3, 40


def _ours(name: str, engine: str, customers: int, seed: int) -> float:
    """The whole call: pilot, warm-up, every default measure, and the interval that is checked."""
    waiting = lindley.simulate(name, seed=seed, customers=customers, engine=engine, jobs=1)[
        "waiting"
    ]
    low, high = waiting.ci(level=0.9999)
    if customers > 100_000 and not low < _exact_wait(name) < high:
        raise AssertionError(f"{name}: the simulated wait misses the exact one")
    return waiting.mean()


@cache
def _exact_wait(name: str) -> float:
    return lindley.solve(name)["waiting"].mean()


def _per_million(
    works: dict[str, tuple[Callable[[int, int], float], int]],
) -> dict[str, tuple[float, float]]:
    """Each work's best seconds for a million customers, and its mean wait.

    They take turns, so that a busy moment of the machine does not fall on one alone.
    """
    best = dict.fromkeys(works, (math.inf, math.nan))
    for work, _ in works.values():
        work(5000, 0)
    for seed in range(_ROUNDS):
        for name, (work, customers) in works.items():
            began = time.process_time()
            wait = work(customers, seed)
            best[name] = min(best[name], ((time.process_time() - began) * 1e6 / customers, wait))
    return best


def simulation_rows() -> list[Row]:
    works = {name: (peer, _PEER_CUSTOMERS) for name, peer in PEERS.items()}
    works["simpy"] = partial(_ours, "mm1", "simpy"), _SIMPY_CUSTOMERS
    for name in ("mm1", *FAMILIES.values()):
        _exact_wait(name)
        works[name] = partial(_ours, name, "compiled"), _COMPILED_CUSTOMERS
    found = _per_million(works)
    for peer in PEERS:
        if abs(found[peer][1] - _MM1_WAIT) > 4 * math.sqrt(
            _MM1_ASYMPTOTIC_VARIANCE / _PEER_CUSTOMERS
        ):
            raise AssertionError(f"{peer} gives a mean wait of {found[peer][1]}")
    fastest = min(PEERS, key=lambda peer: found[peer])
    rows = [
        Row(
            f"M/M/1, {label} engine, a million customers",
            *(peer, found[ours][0], found[peer][0], target if peer == fastest else None),
            f"mean waits {found[ours][1]:.3f} and {found[peer][1]:.2f}",
        )
        for ours, label, target in (("mm1", "compiled", 450), ("simpy", "SimPy", 2))
        for peer in PEERS
    ]
    return rows + [
        Row(
            f"{family} (`{name}`), a million customers",
            *("our M/M/1", found[name][0], found["mm1"][0], 0.45),
            f"mean wait {found[name][1]:.4f}, exact {_exact_wait(name):.4f}",
        )
        for family, name in FAMILIES.items()
    ]


def precision_rows() -> list[Row]:
    """The time until the 95% interval of M/M/1's mean wait is within ±0.1%.

    The textbook model would take an hour, so its time follows from its rate and from the variance
    of its estimate.
    """
    needed = _MM1_ASYMPTOTIC_VARIANCE * (1.96 / (0.001 * _MM1_WAIT)) ** 2
    peer = "textbook SimPy"
    per_million = _per_million({peer: (textbook_simpy, _PEER_CUSTOMERS)})[peer][0]
    rows = []
    for label, measures in (("the wait alone", ["waiting"]), ("every default measure", None)):
        run = partial(lindley.simulate, "mm1", measures=measures, precision=0.001, jobs=1)
        run(seed=0)
        began = time.process_time()
        intervals = [run(seed=seed)["waiting"].ci() for seed in range(_SEEDS)]
        seconds = (time.process_time() - began) / _SEEDS
        covered = sum(low <= _MM1_WAIT <= high for low, high in intervals)
        if covered < 0.8 * _SEEDS or any(high - low > 0.002 * high for low, high in intervals):
            raise AssertionError(f"the intervals are too wide, or only {covered} hold the mean")
        work = f"M/M/1, the mean wait within ±0.1%, with {label}"
        agreement = f"{covered} of {_SEEDS} intervals hold it"
        rows.append(Row(work, peer, seconds, per_million * needed / 1e6, 20_000, agreement))
    return rows


def _wall(work: Callable[[], object], repeats: int = 3) -> tuple[float, object]:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def two_core_rows() -> list[Row]:
    """Wall time of the second call; the first also waits about a second for its helper."""
    loads = {"load": [0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85]}
    works = {
        "Compiled replications": partial(lindley.simulate, "mm1", customers=200_000_000),
        "SimPy replications": partial(
            lindley.simulate, "call-centre", customers=3_000_000, engine="simpy"
        ),
        "Sweep points": partial(lindley.sweep, "mm1", loads, customers=20_000_000),
    }
    rows = []
    for name, work in works.items():
        (one, first), (two, second) = (
            _wall(partial(work, seed=1, jobs=jobs), 2) for jobs in (1, 2)
        )
        if not first.to_frame().equals(second.to_frame()):
            raise AssertionError(f"{name}: the result depends on the jobs")
        rows.append(Row(f"{name} on two cores", "one core", two, one, 1.7, "identical"))
    return rows


def command_times() -> list[Point]:
    """Wall time of whole commands, on all cores."""
    lines = ["--help", "solve he-6.3"]
    lines += [f"validate {name} --seed 1" for name in ("mm1", *FAMILIES.values(), "he-6.2")]
    points = []
    for line in lines:
        command = [sys.executable, "-m", "lindley", *line.split()]
        seconds, _ = _wall(partial(subprocess.run, command, check=True, capture_output=True))
        points.append(Point(f"`lindley {line}`", 1, seconds, "exit status 0"))
    return points


_LONG_RUN = """
import sys, lindley
run = lindley.simulate("mas-gamma", customers=int(sys.argv[1]), seed=1, jobs=1)
# Linux's own count of the peak: getrusage would start from that of the parent process.
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(run["waiting"].mean(), int(peak.split()[1]) / 1024)
"""


def run_length() -> list[Point]:
    """Time and peak memory of a fresh process, up to a billion customers."""
    points = []
    for customers in (10**6, 10**7, 10**8, 10**9):
        command = [sys.executable, "-c", _LONG_RUN, str(customers)]
        seconds, done = _wall(partial(subprocess.run, command, check=True, capture_output=True), 1)
        wait, megabytes = map(float, done.stdout.split())
        error = wait / _exact_wait("mas-gamma") - 1
        check = f"peak memory {megabytes:.0f} MB; mean wait off by {error:+.1e}"
        points.append(Point("MAS, simulated: customers", customers, seconds, check))
    return points
