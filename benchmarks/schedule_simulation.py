"""A call centre's day by simulation: customers a second beside Ciw's, and growth with periods."""

import time

import numpy as np

import lindley
from benchmarks.rows import Row
from benchmarks.schedule_speed import LENGTH, PERIODS, RATES, WITHIN, ciw_day, day

DAYS, CIW_DAYS, TARGET = 320, 2, 150
_LEVEL = ["service_level"]
CALLS = float(LENGTH * RATES.sum())


def _levels(days: int, measures: list[str] | None) -> tuple[list[float], float]:
    """The periods' service levels and the whole's, and the time. Shifts interrupt, as Ciw's do."""
    model = lindley.load(day(days), set={"schedule.shift_end": "interrupt"})
    began, options = time.process_time(), {"seed": 1, "jobs": 1, "progress": False}
    customers = round(DAYS * days * CALLS)
    run = lindley.simulate(model, measures=measures, at=[WITHIN], customers=customers, **options)
    levels = [each["service_level"](WITHIN) for each in (*run.periods, run)]
    return levels, time.process_time() - began


def simulated_rows() -> list[Row]:
    """Ciw's run counts the service levels alone, so the target is for the same work."""
    began = time.process_time()
    calls, answered = np.sum([ciw_day(seed) for seed in range(CIW_DAYS)], axis=0).sum(axis=1)
    theirs = (time.process_time() - began) / float(calls) * DAYS * CALLS
    if (miss := abs(_levels(1, _LEVEL)[0][-1] - answered / calls)) > 0.02:
        raise AssertionError(f"the day's service levels differ by {miss:.3f}")
    peer, agreement = f"Ciw, from {CIW_DAYS} days", f"the day's level within {miss:.3f}"
    return [
        Row(f"Simulate {DAYS} days: {what}", peer, _levels(1, asked)[1], theirs, target, agreement)
        for what, asked, target in (
            ("service levels", _LEVEL, TARGET),
            ("all measures", None, None),
        )
    ]


def growth_rows() -> list[Row]:
    one, (levels, four) = _levels(1, None)[1], _levels(4, None)
    spread = np.ptp(np.reshape(levels[:-1], (4, PERIODS)).mean(axis=1))
    agreement = f"the days' levels within {spread:.3f}"
    return [
        Row("Simulate schedules of four days", "Four times one", four, 4 * one, None, agreement)
    ]
