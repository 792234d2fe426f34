"""The jump simulation of a chain, beside the loop that a researcher would write."""

import random
import time

import lindley
from benchmarks.rows import Row, best_time

JUMPS, PEER_JUMPS = 100_000_000, 1_000_000


def retrial(state, rate=2.2, retry=0.5):
    busy, orbit = state
    yield ((busy + 1, orbit) if busy < 3 else (busy, orbit + 1)), rate
    if busy:
        yield (busy - 1, orbit), busy
    if busy < 3 and orbit:
        yield (busy + 1, orbit - 1), orbit * retry


def tandem(state, rate=0.7):
    a, b, c = state
    yield (a + 1, b, c), rate
    if a:
        yield (a - 1, b + 1, c), 1.0
    if b:
        yield (a, b - 1, c + 1), 1.0
    if c:
        yield (a, b, c - 1), 1.0


def plain_loop(transitions, state, measure, jumps: int) -> float:
    """Gillespie's direct method, for the time average of one measure."""
    rng, clock, area = random.Random(1), 0.0, 0.0
    for _ in range(jumps):
        moves = list(transitions(state))
        total = sum(rate for _, rate in moves)
        stay = rng.expovariate(total)
        clock += stay
        area += stay * measure(state)
        left = rng.random() * total
        for state, rate in moves:  # noqa: B007
            left -= rate
            if left < 0:
                break
    return area / clock


def _row(work: str, transitions, start: tuple[int, ...]) -> Row:
    chain, runs = lindley.Chain(start, transitions, measures={"present": sum}), []
    lindley.simulate(chain, customers=1_000_000, seed=1, jobs=1)  # Loads the compiled loops.
    began = time.process_time()
    ours = lindley.simulate(chain, customers=JUMPS, seed=1, jobs=1)["present"].mean()
    seconds = time.process_time() - began
    peer = best_time(lambda: runs.append(plain_loop(transitions, start, sum, PEER_JUMPS)), 1)
    if not (gap := abs(runs[0] / ours - 1)) < 0.1:
        raise AssertionError(f"the two means differ by {gap:.0%}")
    return Row(
        f"{JUMPS:,} jumps of {work}, with the pilots and the finding of its states",
        "a Python loop",
        seconds,
        peer * JUMPS / PEER_JUMPS,
        30,
        f"means within {gap:.1%}",
    )


def jump_rows() -> list[Row]:
    return [_row("a retrial queue", retrial, (0, 0)), _row("three stations", tandem, (0, 0, 0))]
