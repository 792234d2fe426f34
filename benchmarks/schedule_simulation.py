"""A call centre's day by simulation: customers a second beside Ciw's, and growth with periods."""

import time

import numpy as np

import lindley
from benchmarks.rows import Row
from benchmarks.schedule_speed import LENGTH, PERIODS, RATES, WITHIN, ciw_day, day

DAYS, CIW_DAYS, TARGET = 320, 2, 150
CALLS = float(LENGTH * RATES.sum())


def _levels(days: int, replications: int) -> list[float]:
    """With all the default measures counted. Ciw's shifts interrupt, so ours do too."""
    model = lindley.load(day(days), set={"schedule.shift_end": "interrupt"})
    customers = round(replications * days * CALLS)
    run = lindley.simulate(model, at=[WITHIN], customers=customers, seed=1, jobs=1)
    return [each["service_level"](WITHIN) for each in (*run.periods, run)]


def simulated_rows() -> list[Row]:
    began = time.process_time()
    calls, answered = np.sum([ciw_day(seed) for seed in range(CIW_DAYS)], axis=0).sum(axis=1)
    theirs = (time.process_time() - began) / float(calls)
    if (miss := abs(_levels(1, DAYS)[-1] - answered / calls)) > 0.02:
        raise AssertionError(f"the day's service levels differ by {miss:.3f}")
    began = time.process_time()
    _levels(1, DAYS)
    one, began = time.process_time() - began, time.process_time()
    levels = np.reshape(_levels(4, DAYS)[:-1], (4, PERIODS)).mean(axis=1)
    four = time.process_time() - began
    return [
        Row(
            f"Simulate {DAYS} days, by half hour",
            f"Ciw, from {CIW_DAYS} days",
            *(one, theirs * DAYS * CALLS, TARGET, f"the day's level within {miss:.3f}"),
        ),
        Row(
            "Simulate schedules of four days",
            "Four times one",
            *(four, 4 * one, None, f"the days' levels within {np.ptp(levels):.3f}"),
        ),
    ]
