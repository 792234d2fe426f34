"""Simulators such as users write, sharing nothing with Lindley's engines, and their faults.

Each takes the customers' arrivals and work, and returns a row for each customer.
"""

import heapq
import itertools
import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

END, ARRIVE, LOOK, GIVE_UP = range(4)
"""The kinds of event, in their order at one instant."""


@dataclass(frozen=True)
class Shop:
    servers: int = 1
    capacity: float = math.inf
    order: str = "fifo"
    """Or "lifo", "random", or "priority", under which class 0 goes first."""
    patience: Callable[[random.Random], float] | None = None
    vacation: Callable[[random.Random], float] | None = None
    bulk: int = 1
    min_bulk: int = 1
    linger: float = math.inf
    fault: str = ""
    """"sleeps": a freed server looks at the queue only when somebody arrives. "stalls": one
    service in a thousand is followed by a pause. "drops": one customer in a thousand vanishes from
    the queue. "rests": a vacation follows every service."""

    def __call__(self, arrival, work, cls, seed):
        rng, count = random.Random(seed), len(arrival)
        arrival, work, cls = arrival.tolist(), work.tolist(), cls.tolist()
        start, departure = [math.nan] * count, [math.nan] * count
        lines = [deque(), deque()]
        events, tickets = [(arrival[0], ARRIVE, 0, 0)], itertools.count(1)
        free, present, waiting = self.servers, 0, 0

        def schedule(time, kind, what):
            heapq.heappush(events, (time, kind, next(tickets), what))

        def pick():
            line = lines[0] or lines[1]
            if self.order == "random":
                line.rotate(-rng.randrange(len(line)))
            return line.pop() if self.order == "lifo" else line.popleft()

        def due(now):
            return waiting >= self.min_bulk or (
                waiting and arrival[lines[0][0]] + self.linger <= now
            )

        while events:
            now, kind, _, what = heapq.heappop(events)
            if kind == ARRIVE:
                if what + 1 < count:
                    schedule(arrival[what + 1], ARRIVE, what + 1)
                if present >= self.capacity:
                    departure[what] = now
                elif not (self.fault == "drops" and rng.random() < 1e-3):
                    present, waiting = present + 1, waiting + 1
                    lines[cls[what] if self.order == "priority" else 0].append(what)
                    if self.patience:
                        schedule(now + self.patience(rng), GIVE_UP, what)
                    if self.linger < math.inf:
                        schedule(now + self.linger, LOOK, 0)
            elif kind == GIVE_UP:
                if math.isnan(start[what]):
                    lines[cls[what] if self.order == "priority" else 0].remove(what)
                    departure[what], present, waiting = now, present - 1, waiting - 1
            elif kind == LOOK:
                free += what
            else:
                present -= what
                if self.fault == "rests" or (self.fault == "stalls" and rng.random() < 1e-3):
                    schedule(now + (self.vacation(rng) if self.vacation else 0.5), LOOK, 1)
                    continue
                free += 1
                if self.fault == "sleeps":
                    continue
            if events and events[0][0] == now and events[0][1] <= LOOK:
                continue
            while free and due(now):
                group = [pick() for _ in range(min(self.bulk, waiting))]
                free, waiting, end = free - 1, waiting - len(group), now + work[group[0]]
                for customer in group:
                    start[customer], departure[customer] = now, end
                schedule(end, END, len(group))
            while free and self.vacation and now < arrival[-1]:
                free -= 1
                schedule(now + self.vacation(rng), LOOK, 1)
        return _rows(arrival, start, departure, cls)


@dataclass(frozen=True)
class Preemptive:
    """One server, where class 0 interrupts class 1."""

    restarts: bool = False
    """The fault of beginning an interrupted service again."""

    def __call__(self, arrival, work, cls, seed):
        arrival, work, cls = arrival.tolist(), work.tolist(), cls.tolist()
        start, departure = [math.nan] * len(work), [math.nan] * len(work)
        left, lines, now = list(work), [deque(), deque()], 0.0
        for customer, comes in enumerate([*arrival, math.inf]):
            while line := lines[0] or lines[1]:
                if math.isnan(start[head := line[0]]):
                    start[head] = now
                if now + left[head] > comes:
                    left[head] -= comes - now
                    if self.restarts and cls[customer] < cls[head]:
                        left[head] = work[head]
                    break
                departure[line.popleft()] = now = now + left[head]
            if comes < math.inf:
                now = comes
                lines[cls[customer]].append(customer)
        return _rows(arrival, start, departure, cls)


def processor_sharing(arrival, work, cls, seed):
    arrival, work = arrival.tolist(), work.tolist()
    departure, present, now, given = [math.nan] * len(work), [], 0.0, 0.0
    for customer, comes in enumerate([*arrival, math.inf]):
        while present and (ends := now + (present[0][0] - given) * len(present)) <= comes:
            given, done = heapq.heappop(present)
            departure[done] = now = ends
        if comes < math.inf:
            given += (comes - now) / len(present) if present else 0.0
            now = comes
            heapq.heappush(present, (given + work[customer], customer))
    return _rows(arrival, arrival, departure, cls)


def _rows(arrival, start, departure, cls):
    names = np.array(["a", "b"])[cls]
    return pd.DataFrame(
        {"arrival": arrival, "start": start, "departure": departure, "class": names}
    )


@dataclass(frozen=True)
class CiwNetwork:
    """Ciw's own records, as it writes them. It draws its own inputs."""

    keys: Callable[[object], dict]
    """From the module `ciw` to the arguments of `create_network`."""

    def records(self, rows, seed):
        import ciw

        ciw.seed(seed)
        simulation = ciw.Simulation(ciw.create_network(**self.keys(ciw)))
        simulation.simulate_until_max_customers(rows, method="Arrive")
        return pd.DataFrame(simulation.get_all_records())
