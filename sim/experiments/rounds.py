"""Independent replications of anything, added in rounds until a run is long enough.

The stopping rule is that of Chow and Robbins, "On the asymptotic theory of fixed-width sequential
confidence intervals for the mean" (1965). Nothing here knows what is simulated, and no choice
depends on the workers or a clock.
"""

from collections.abc import Sequence
from typing import Protocol

from lindley.sim.collectors.tally import Tally
from lindley.sim.settings import Settings

FEW_TALLIES, MANY_TALLIES = 32, 64
_MANY_FROM = 10_000_000
"""From this much work on, each of the many tallies is still long."""
_OVERSHOOT = 1.1
"""A round aims past the precision, since one more would cost a warm-up for each tally."""
_SLOWEST_GROWTH = 1.15
"""A smaller round would be mostly overhead."""
_FASTEST_GROWTH = 40
"""A width from so much shorter a run is too rough to plan on."""


class Task(Protocol):
    """One replication. It is pickled to wherever it runs, with its seed."""

    @property
    def key(self) -> str:
        """What tells it from the experiment's other tasks, as a part of a file's name."""

    @property
    def work(self) -> int:
        """Its size, in customers or whatever the experiment counts."""

    def __call__(self) -> Tally: ...


class Rounds:
    """Runs tasks on the workers, keeps each in the checkpoint, and reports the progress.

    Each round adds one task to each tally, so that their number stays the same as the run grows.
    `key` names the experiment in the checkpoint; with None nothing is kept. `speed` is the rough
    work of one core in a second, and only decides whether more processes pay.
    """

    def __init__(self, settings: Settings, key: str | None, speed: float) -> None:
        self._settings, self._key, self._speed = settings, key, speed
        self._tallies: dict[int, Tally] = {}
        self.started = 0
        """The number of tasks so far, and so the index of the next one's seed."""
        self.work_done = 0

    @property
    def tallies(self) -> list[Tally]:
        return [self._tallies[slot] for slot in sorted(self._tallies)]

    def expect(self, work: float) -> None:
        """Start more processes now, if so much work will pay for them."""
        self._settings.workers.expect(work / self._speed)

    def add(self, tasks: Sequence[Task], planned: int | None = None) -> None:
        """Run one round. `planned` is all the work in sight, if more rounds are to follow."""
        checkpoint = self._settings.checkpoint
        total = planned or self.work_done + sum(task.work for task in tasks)
        self.started += len(tasks)
        to_run = []
        for slot, task in enumerate(tasks):
            if self._key is not None and (kept := checkpoint.tally(f"{self._key}-{task.key}")):
                self._take(slot, kept, task.work, total)
            else:
                to_run.append((slot, task))
        seconds = (total - self.work_done) / self._speed
        for index, tally in self._settings.workers.run([task for _, task in to_run], seconds):
            slot, task = to_run[index]
            if self._key is not None:
                checkpoint.keep(f"{self._key}-{task.key}", tally)
            self._take(slot, tally, task.work, total)

    def _take(self, slot: int, tally: Tally, work: int, planned: int) -> None:
        self._tallies[slot] = self._tallies[slot] + tally if slot in self._tallies else tally
        self.work_done += work
        self._settings.progress(self.work_done, planned)


def tally_count(work: int) -> int:
    """Into how many independent tallies a run of this size is divided."""
    return min(MANY_TALLIES if work >= _MANY_FROM else FEW_TALLIES, work)


def split(work: int, parts: int) -> list[int]:
    """Whole numbers that add up to `work`, and differ by at most 1."""
    return [(work + k) // parts for k in range(parts)]


def growth_for(width: float, target: float) -> float:
    """How many times as long a run must be for an interval of this width to shrink to `target`."""
    return _OVERSHOOT * (width / target) ** 2


def next_round(work: float, growth: float) -> float:
    """The work to add to a run that should be `growth` times as long."""
    return (min(max(growth, _SLOWEST_GROWTH), _FASTEST_GROWTH) - 1) * work
