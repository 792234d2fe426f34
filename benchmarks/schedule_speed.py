"""A call centre's day, exactly: beside Ciw's simulation, and SciPy's matrix exponential."""

import resource
import subprocess
import sys
import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import lindley
from benchmarks.rows import Row, best_time

PERIODS, LENGTH, CALL, PATIENCE, WITHIN = 48, 30.0, 4.0, 3.0, 1 / 3
RATES = 1 + 22 * np.sin(np.pi * (np.arange(PERIODS) + 0.5) / PERIODS) ** 2
AGENTS = np.minimum(np.ceil(CALL * RATES + 0.8 * np.sqrt(CALL * RATES)), 100).astype(int)
HALF_WIDTH, CIW_DAYS, MEMORY_TARGET = 0.005, 4, 500e6
# SciPy's chain has so many places in the queue, which gives the means to 1e-8.
LONGEST_QUEUE = 70


def day(days: int = 1) -> lindley.Model:
    return lindley.Model(
        unit="min",
        arrivals={"kind": "poisson"},
        service={"time": lindley.Exponential(mean=CALL)},
        queue={"patience": lindley.Exponential(mean=PATIENCE)},
        schedule={"period": LENGTH, "rate": np.tile(RATES, days), "servers": np.tile(AGENTS, days)},
    )


def service_levels(days: int = 1) -> list[float]:
    return [period["service_level"](WITHIN) for period in lindley.solve(day(days)).periods]


def present_at_ends() -> list[float]:
    return [period["in_system@end"].mean() for period in lindley.solve(day()).periods]


def _by_scipy() -> tuple[list[float], float]:
    """The means at the periods' ends, and the time in `expm_multiply` alone.

    A state is (busy, waiting). A period has those that its start leads to, as Lindley's has.
    """
    shares, means, seconds = {(0, 0): 1.0}, [], 0.0
    for rate, agents in zip(RATES.tolist(), AGENTS.tolist(), strict=True):

        def settled(busy: int, waiting: int, agents: int = agents) -> tuple[int, int]:
            starting = min(waiting, max(agents - busy, 0))
            return busy + starting, waiting - starting

        places: dict[tuple[int, int], int] = {}
        first = [places.setdefault(settled(*state), len(places)) for state in shares]
        states, entries = list(places), []
        for source, (busy, waiting) in enumerate(states):
            for target, speed in (
                ((busy, waiting + 1), rate * (waiting < LONGEST_QUEUE)),
                ((busy - 1, waiting), busy / CALL),
                ((busy, waiting - 1), waiting / PATIENCE),
            ):
                if speed:
                    if (place := places.setdefault(settled(*target), len(places))) == len(states):
                        states.append(settled(*target))
                    entries += [(speed, place, source), (-speed, source, source)]
        speeds, *where = zip(*entries, strict=True)
        generator = sparse.csr_array((speeds, where), (len(states),) * 2)
        start = np.bincount(first, list(shares.values()), len(states))
        began = time.process_time()
        end = expm_multiply(generator * LENGTH, start)
        seconds += time.process_time() - began
        shares = {state: p for state, p in zip(states, end.tolist(), strict=True) if p > 1e-19}
        means.append(float(np.sum(states, axis=1) @ end))
    return means, seconds


def ciw_day(seed: int) -> np.ndarray:
    """By period, the calls and those answered in time."""
    import ciw

    ciw.seed(seed)
    ends = (LENGTH * np.arange(1, PERIODS + 1)).tolist()
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.PoissonIntervals(RATES.tolist(), ends, ends[-1])],
        service_distributions=[ciw.dists.Exponential(1 / CALL)],
        number_of_servers=[ciw.Schedule(AGENTS.tolist(), ends, preemption="resume")],
        reneging_time_distributions=[ciw.dists.Exponential(1 / PATIENCE)],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(ends[-1] + LENGTH)
    counts, seen = np.zeros((2, PERIODS)), set()
    for record in simulation.get_all_records():
        if record.id_number not in seen and record.arrival_date < ends[-1]:
            seen.add(record.id_number)
            answered = record.record_type != "renege" and record.waiting_time <= WITHIN
            counts[:, int(record.arrival_date // LENGTH)] += 1, answered
    return counts


def exact_rows() -> list[Row]:
    ours, (theirs, seconds) = present_at_ends(), _by_scipy()
    if (miss := np.abs(np.divide(ours, theirs) - 1).max()) > 1e-8:
        raise AssertionError(f"the means differ by {miss:.0e}")
    work, agreement = "The number present in 48 half hours", f"means within {miss:.0e}"
    return [Row(work, "SciPy expm_multiply", best_time(present_at_ends, 2), seconds, 10, agreement)]


def ciw_rows() -> list[Row]:
    """Ciw's time is that of the days which the median period needs, from a few that are run.

    Its shifts interrupt, since its other kind brings a whole new staff while the old one finishes.
    """
    began = time.process_time()
    calls, answered = np.moveaxis([ciw_day(seed) for seed in range(CIW_DAYS)], 1, 0)
    seconds = (time.process_time() - began) / CIW_DAYS
    levels = answered.sum(axis=0) / calls.sum(axis=0)
    variances = (answered - levels * calls).var(axis=0, ddof=1) / calls.mean(axis=0) ** 2
    days = np.median(variances) * (1.96 / HALF_WIDTH) ** 2
    interrupting = lindley.load(day(), set={"schedule.shift_end": "interrupt"})
    miss = answered.sum() / calls.sum() - lindley.solve(interrupting)["service_level"](WITHIN)
    error = np.sqrt(variances @ calls.mean(axis=0) ** 2 * CIW_DAYS) / calls.sum()
    if abs(miss) > 4 * error:
        raise AssertionError(f"the day's service levels differ by {miss:.3f}")
    agreement = f"the day's level within {abs(miss) / error:.1f} standard errors"
    work, peer = "Each half hour's service level", f"Ciw, {days:,.0f} days"
    return [Row(work, peer, best_time(service_levels, 2), seconds * days, 500, agreement)]


def growth_rows() -> list[Row]:
    """Four days beside four times one, and the memory of a process that gives a day's table."""
    script = (
        "import lindley; from benchmarks.schedule_speed import day, service_levels;"
        "service_levels(); str(lindley.solve(day()))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    if (memory := 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) > MEMORY_TARGET:
        raise AssertionError(f"a day takes {memory / 1e6:.0f} MB")
    one, began = best_time(service_levels, 1), time.process_time()
    levels = np.reshape(service_levels(4), (4, PERIODS))
    four = time.process_time() - began
    agreement = f"days 3 and 4 within {np.ptp(levels[2:], axis=0).max():.0e}; {memory / 1e6:.0f} MB"
    return [Row("The service levels of four days", "Four times one", four, 4 * one, 1, agreement)]


def roster_rows() -> list[Row]:
    """The roster may cost 30 exact days."""
    unstaffed, began = lindley.load(day(), set={"schedule.servers": None}), time.process_time()
    roster = lindley.size(unstaffed, "schedule.servers", "service_level(20s) >= 0.8").value
    seconds = time.process_time() - began
    staffed = lindley.solve(lindley.load(day(), set={"schedule.servers": roster}))
    if (worst := min(period["service_level"](WITHIN) for period in staffed.periods)) < 0.8:
        raise AssertionError(f"the roster leaves a period at {worst:.4f}")
    allowed, agreement = 30 * best_time(service_levels, 1), f"the worst period has {worst:.4f}"
    return [Row("The roster for 80% in 20 s", "30 exact days", seconds, allowed, 1, agreement)]
