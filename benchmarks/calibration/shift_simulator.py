"""A small simulator of one FIFO queue with shifts, as a user might write it, and its faults."""

import math

import numpy as np
import pandas as pd

import lindley

PERIOD, RATES, SERVERS, SPEEDS = 4.0, (3.0, 5.0, 2.0, 1.0), (3, 6, 2, 3), (1.0, 1.0, 1.0, 1.5)

# By fault: the model's shift_end, and the rule of the finding that names it.
FAULTS = {
    "interrupts": ("finish", "shift-end"),
    "finishes": ("interrupt", "shift-end"),
    "shift starts late": ("finish", "shift-start"),
    "shift ends late": ("finish", "shift-end"),
    "one server short": ("finish", "idle-server"),
    "one server more": ("finish", "too-many-servers"),
    "ignores the speed": ("finish", "speed"),
    "peak 5% low": ("finish", "arrival-rate"),
    "service 5% long": ("finish", "service-law"),
}
_DELAY = 0.1


def model(shift_end: str) -> lindley.Model:
    schedule = {"period": PERIOD, "rate": RATES, "servers": SERVERS, "speed": SPEEDS}
    return lindley.Model(
        arrivals={"kind": "poisson"},
        service={"time": {"dist": "exponential", "mean": 1}},
        schedule=schedule | {"shift_end": shift_end},
    )


def _changes(fault: str | None) -> list[tuple[float, int, float]]:
    """Each change's time, servers and speed."""
    found = []
    for k, (servers, speed) in enumerate(zip(SERVERS, SPEEDS, strict=True)):
        rises = k and servers > SERVERS[k - 1]
        late = fault == ("shift starts late" if rises else "shift ends late") and k
        staff = servers + (fault == "one server more") - (fault == "one server short")
        pace = 1.0 if fault == "ignores the speed" else speed
        found += [(k * PERIOD, found[-1][1], pace)] if late else []
        found.append((k * PERIOD + _DELAY * bool(late), staff, pace))
    return [*found, (math.inf, 0, 0.0)]


def _day(rng: np.random.Generator, interrupts: bool, fault: str | None) -> list[list[float]]:
    rates = [
        rate * (0.95 if fault == "peak 5% low" and rate == max(RATES) else 1) for rate in RATES
    ]
    parts = (PERIOD * (k + rng.random(rng.poisson(rate * PERIOD))) for k, rate in enumerate(rates))
    arrivals = [*np.sort(np.concatenate(list(parts))).tolist(), math.inf]
    left = rng.exponential(1.05 if fault == "service 5% long" else 1, len(arrivals)).tolist()
    rows = [[arrival, math.nan, math.nan] for arrival in arrivals[:-1]]
    changes, queue, running = _changes(fault), [], []
    now, came, gone, servers, speed = 0.0, 0, 0, 0, 1.0
    while gone < len(rows):
        first = min(running, key=left.__getitem__, default=None)
        end = math.inf if first is None else now + left[first] / speed
        then = min(end, arrivals[came], changes[0][0])
        for customer in running:
            left[customer] -= (then - now) * speed
        now = then
        if now == end:
            running.remove(first)
            rows[first][2], gone = now, gone + 1
        elif now == changes[0][0]:
            _, servers, speed = changes.pop(0)
            while interrupts and len(running) > servers:
                queue.insert(0, running.pop())
        else:
            queue.append(came)
            came += 1
        while queue and len(running) < servers:
            running.append(customer := queue.pop(0))
            rows[customer][1] = now if math.isnan(rows[customer][1]) else rows[customer][1]
    return rows


def records(shift_end: str, days: int, seed: int, fault: str | None = None) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    interrupts = fault == "interrupts" or (shift_end == "interrupt" and fault != "finishes")
    rows = [[day, *row] for day in range(days) for row in _day(rng, interrupts, fault)]
    return pd.DataFrame(rows, columns=["replication", "arrival", "start", "departure"])
