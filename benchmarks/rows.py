"""What a benchmark returns, and how it is timed."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One piece of work done by Lindley and by a peer in the same run."""

    work: str
    peer: str
    our_seconds: float
    peer_seconds: float
    target: float | None
    agreement: str
    """How far apart the two answers were. A benchmark raises if that is too far."""

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.our_seconds


@dataclass(frozen=True)
class Point:
    """One size on a growth curve."""

    study: str
    size: float
    seconds: float
    check: str
    """The accuracy reached, against a closed form or an identity."""


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of several calls, after one call to warm up."""
    work()
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)
