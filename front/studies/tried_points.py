"""The values of a key that a search has tried, and whether each meets the targets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from lindley.model.distribution import json_number
from lindley.model.errors import InputError, UnstableError
from lindley.model.statistic import Target
from lindley.results.documents import Document
from lindley.results.progress import ProgressMeter
from lindley.sim.settings import Settings
from lindley.studies.assessment import assess, status_of
from lindley.studies.subjects import Subject


@dataclass(frozen=True)
class Outcome:
    """`status` is "meets", "fails", "undecided", "unstable" or "impossible"."""

    status: str
    margin: float = -math.inf
    """The worst over the targets, by the best estimate. It is positive if all are met."""
    row: Document = field(default_factory=dict)
    error: InputError | None = None


def _unstable(error: UnstableError) -> Outcome:
    return Outcome("unstable", row={"load": json_number(error.load), "reason": error.cause})


class TriedPoints:
    """Each value is tried once, and again only if a longer run is allowed and may decide it."""

    def __init__(
        self, base: Subject, keys: Sequence[str], targets: Sequence[Target], settings: Settings
    ) -> None:
        self._base, self._keys, self._targets, self._settings = base, keys, targets, settings
        self.outcomes: dict[float, Outcome] = {}
        self._stale: set[float] = set()

    def evaluate(self, value: float) -> Outcome:
        """Solve or simulate at this value, unless its outcome is known."""
        if value not in self.outcomes or value in self._stale:
            self._stale.discard(value)
            if isinstance(meter := self._settings.progress, ProgressMeter):
                meter.stage, meter.share = f"{self._keys[0]} = {value:.8g}", None
            self.outcomes[value] = self._try(value)
        return self.outcomes[value]

    def margin(self, value: float) -> float:
        return self.evaluate(value).margin

    def lengthen(self, settings: Settings) -> None:
        """Give later runs these settings, and let them try the undecided values again."""
        self._settings = settings
        self._stale = {value for value, each in self.outcomes.items() if each.status == "undecided"}

    def _try(self, value: float) -> Outcome:
        try:
            model = self._base.changed(dict.fromkeys(self._keys, value))
        except UnstableError as error:
            return _unstable(error)
        except InputError as error:
            return Outcome("impossible", row={"reason": str(error)}, error=error)
        targets = [
            replace(each, statistic=each.statistic.of(model.model)) for each in self._targets
        ]
        try:
            found = assess(model, targets, self._settings)
        except UnstableError as error:
            return _unstable(error)
        readings = {str(t.statistic): r for t, r in zip(self._targets, found.readings, strict=True)}
        row = {
            "load": model.load,
            "statistics": {name: json_number(each.value) for name, each in readings.items()},
            "by": found.by,
            "warnings": found.warnings,
            **found.facts,
        }
        if found.estimated:
            row["ci"] = {name: each.interval_entry() for name, each in readings.items()}
        return Outcome(status_of(found.readings), min(r.margin for r in found.readings), row)
