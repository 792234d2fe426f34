"""Print each group's counts as a Markdown table, and each failure to standard error."""

import argparse
import math
import signal
import sys
import time
from collections import Counter
from typing import get_args

import joblib

from benchmarks.audit import campaign
from benchmarks.audit.judging import Outcome, Status

STATUSES = get_args(Status)


def _timed(name: str, index: int, seed: int, limit: float) -> tuple[Outcome, float]:
    """A model that takes too long counts as a crash, where the system can interrupt it."""

    def give_up(*_: object) -> None:
        raise TimeoutError(f"no answer after {limit:g} s")

    started = time.process_time()
    if timer := getattr(signal, "setitimer", None):
        signal.signal(signal.SIGPROF, give_up)
        timer(signal.ITIMER_PROF, limit)
    outcome = campaign.outcome_of(name, index, seed)
    if timer:
        timer(signal.ITIMER_PROF, 0)
    return outcome, time.process_time() - started


def _row(name: str, counts: Counter[str], seconds: float) -> str:
    cells = [name, f"{counts.total():,}", *(f"{counts[s]:,}" for s in STATUSES), f"{seconds:.0f}"]
    return "| " + " | ".join(cells) + " |"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.audit", description=__doc__)
    parser.add_argument("groups", nargs="*", help="such as units, or units:17 for one model")
    parser.add_argument("--only", choices=("solver", "simulator"))
    parser.add_argument("--share", type=float, default=1.0, help="of each group's models")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--limit", type=float, default=120, help="CPU seconds for one model")
    parser.add_argument("--verbose", action="store_true", help="list warnings and refusals too")
    given = parser.parse_args()
    headings = ["Group", "Models", *(each.capitalize() for each in STATUSES), "CPU s"]
    print("| " + " | ".join(headings) + " |\n| --- |" + " ---: |" * (len(headings) - 1))
    total, seconds, passed = Counter[str](), 0.0, True
    for asked in given.groups or campaign.group_names():
        name, _, one = asked.partition(":")
        if name not in campaign.group_names():
            parser.error(f"no group {name!r}; choose from {', '.join(campaign.group_names())}")
        if given.only and campaign.simulates(name) != (given.only == "simulator"):
            continue
        count = math.ceil(campaign.group(name).COUNT * given.share)
        indices = [int(one)] if one else range(count)
        jobs = (joblib.delayed(_timed)(name, index, given.seed, given.limit) for index in indices)
        results = joblib.Parallel(given.jobs)(jobs)
        for index, (outcome, taken) in zip(indices, results, strict=True):
            if outcome.status in STATUSES[1 if given.verbose or one else 3 :]:
                print(f"{name}:{index} {outcome.status}: {outcome.detail}", file=sys.stderr)
            elif given.verbose and taken > 3:
                print(f"{name}:{index} took {taken:.0f} s", file=sys.stderr)
        counts = Counter[str](outcome.status for outcome, _ in results)
        spent = sum(taken for _, taken in results)
        print(_row(f"`{name}`", counts, spent), flush=True)
        total, seconds, passed = total + counts, seconds + spent, passed and campaign.passed(counts)
    print(_row("All", total, seconds))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
