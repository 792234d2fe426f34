"""Our own records of the model, to which the user's inputs are compared."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lindley.model.definition import Model
from lindley.sim.chunks import Chunks
from lindley.sim.engines import record_blocks, why_not_compiled
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.laws.registry import tail_index
from lindley.sim.records import ABANDONED, LOST, SERVED, Records
from lindley.sim.settings import Settings
from lindley.validation.records.customers import Customers
from lindley.validation.records.reading.times import Rounding, rounding_of_times
from lindley.validation.records.recorded_run import Omissions, Setting

_TIMES_LONGER, _FEWEST, _MOST_REPLAYS = 4, 2**16, 64
_MOST = {True: 1_500_000, False: 400_000}
"""By whether the compiled engine can run the model."""


@dataclass(frozen=True, eq=False)
class Reference:
    model: Model
    runs: list[Records]
    """One long run, or some replays of a trace."""

    @classmethod
    def of(cls, model: Model, rows: int, settings: Settings) -> "Reference":
        wanted = min(max(_TIMES_LONGER * rows, _FEWEST), _MOST[not why_not_compiled(model)])
        count = min(math.ceil(wanted / len(model.trace.times)), _MOST_REPLAYS) if model.trace else 1
        runs = []
        for index in range(count):
            seed = seed_for(settings.seed, SeedUse.REFERENCE, index)
            blocks = record_blocks(model, seed, settings.engine_for(model))
            runs.append(_joined(list(Chunks(blocks).take(np.inf if model.trace else wanted))))
        return cls(model, runs)

    @property
    def rounding(self) -> Rounding:
        """Where the model's times lie on a grid, records that do too have not been rounded."""
        run = self.runs[0]
        tail = np.append(run.arrival[-5000:], run.departure[-5000:])
        return rounding_of_times(tail)

    @property
    def arrives_on_a_grid(self) -> bool:
        """Whether interarrival times have an atom, other than that of a batch."""
        gaps = np.diff(self.runs[0].arrival[:2000])
        gaps = np.sort(gaps[gaps > 0])
        return bool(self.model.trace) or bool((np.diff(gaps) <= 1e-9 * gaps[1:]).mean() > 0.1)

    @property
    def longest_service(self) -> float:
        """Well beyond any that was seen. The service that a cut falls into is a long one."""
        heavy = any(tail_index(law) < math.inf for law in self.model.service_laws)
        seen = max(float((run.departure - run.start).max()) for run in self.runs)
        return (4 if heavy else 2) * seen

    def abandons_within(self, time: float) -> bool:
        """Whether a customer may give up so soon, in one of a thousand runs."""
        if not (law := self.model.queue.patience) or law.support()[0] > time:
            return False
        return any(
            (run.departure - run.arrival <= 1e3 * time)[run.outcome == ABANDONED].any()
            for run in self.runs
        )

    def share_served_within(self, time: float) -> float:
        """Of the served, those whose service takes no longer."""
        works = np.concatenate([run.work[run.outcome == SERVED] for run in self.runs])
        return float((works <= time).sum() / max(len(works), 1))

    def share_giving_up_within(self, time: float) -> float:
        """Of all customers, those who wait, but no longer."""
        waits = [(run.departure - run.arrival) * (run.outcome == ABANDONED) for run in self.runs]
        return float(np.mean([(wait > 0) & (wait <= time) for wait in waits]))

    def share_omitted(self, omitted: Omissions) -> float:
        return float(np.mean([~_shown(run, omitted) for run in self.runs]))

    def as_shown(self, setting: Setting, omitted: Omissions) -> Iterator[Customers]:
        """With no more in them than the user's records have."""
        for run in self.runs:
            served = run.outcome == SERVED
            start = run.start if setting.first_starts else run.departure - run.work
            cls = run.cls if setting.has_classes else None
            customers = Customers(
                run.arrival,
                np.where(served, start, np.nan),
                np.where(served | (not omitted.undated), run.departure, np.nan),
                np.zeros(len(run), np.int32) if cls is None else cls,
                np.arange(len(run)),
                np.asarray(run.outcome == LOST) & setting.has_outcomes,
            )
            yield (customers[_shown(run, omitted)] if omitted.rows else customers).in_order()


def _shown(run: Records, omitted: Omissions) -> np.ndarray:
    hidden = (run.outcome == LOST) & omitted.lost | (run.outcome == ABANDONED) & omitted.abandoned
    return np.asarray(~hidden)


def _joined(blocks: list[Records]) -> Records:
    def column(name: str, kind: type = float) -> np.ndarray:
        parts = [(getattr(block, name), len(block)) for block in blocks]
        return np.concatenate([np.zeros(n, kind) if part is None else part for part, n in parts])

    times = {name: column(name) for name in ("arrival", "start", "departure", "work")}
    return Records(
        **times, interruptions=None, cls=column("cls", np.int32), outcome=column("outcome", np.int8)
    )
