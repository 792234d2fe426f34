"""Whether a model meets its targets at one value of a key: exactly, by replay or by simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from lindley.model.distribution import json_number
from lindley.model.errors import InputError, NoMethodError, UnstableError
from lindley.model.statistic import Target
from lindley.results.documents import Document, noting
from lindley.results.progress import ProgressMeter
from lindley.sim.settings import Settings
from lindley.studies.subjects import Subject

LEVEL = 0.99
"""The confidence at which a simulated statistic must be on one side of its bound."""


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

    def lengthen(self, customers: int) -> None:
        """Make later runs so long, and let them try the undecided values again."""
        rows = self._base.rows
        longer = {"replays": customers // rows} if rows else {"customers": customers}
        self._settings = replace(self._settings, **longer)  # type: ignore[arg-type]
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
        doubts: list[str] = []
        try:
            with noting(doubts, again=False):
                exact = model.solver()
                values = [t.statistic.value(exact.answer(t.statistic.parsed)) for t in targets]
            doubts += [
                f"{target} may hold only by rounding; give a bound short of {target.bound:g}"
                for target, value in zip(targets, values, strict=True)
                if not target.odds and target.holds(value)
            ]
            about = {"by": "exact", "method": exact.solver.method, "warnings": doubts}
            return self._judged(model, values, [(each, each) for each in values], about)
        except UnstableError as error:
            return _unstable(error)
        except NoMethodError:
            return self._simulated(model, targets)

    def _simulated(self, model: Subject, targets: Sequence[Target]) -> Outcome:
        statistics = [each.statistic for each in targets]
        run, _ = model.simulate(statistics, self._settings)
        values = [each.value(run.estimate(each.parsed)) for each in statistics]
        about: Document = {"by": "replay" if model.rows else "simulation"}
        about["warnings"] = list(run.doubts)
        if run.evidence.exact:
            about["warnings"] += [
                f"a log of {run.customers:,.0f} rows cannot show odds of {target.odds:.2g}, so "
                f"{target} holds only for these rows; fit a model for its far tail"
                for target, value in zip(targets, values, strict=True)
                if 0 < target.odds * run.customers < 1 and target.holds(value)
            ]
            return self._judged(model, values, [(each, each) for each in values], about)
        ends = [
            (value, value) if math.isinf(value) else each.interval(run.estimate(each.parsed), LEVEL)
            for each, value in zip(statistics, values, strict=True)
        ]
        about["customers"] = round(run.customers)
        about["ci"] = {
            str(target.statistic): pair and list(map(json_number, pair))
            for target, pair in zip(self._targets, ends, strict=True)
        }
        outcome = self._judged(model, values, [pair or (0, math.inf) for pair in ends], about)
        # A run that has not settled has missed the worst, so it can show only a failure.
        unproven = run.unsettled and outcome.status == "meets"
        return replace(outcome, status="undecided") if unproven else outcome

    def _judged(
        self,
        model: Subject,
        values: Sequence[float],
        intervals: Sequence[tuple[float, float]],
        about: Document,
    ) -> Outcome:
        targets = self._targets
        sides = [set(map(t.holds, ends)) for t, ends in zip(targets, intervals, strict=True)]
        pairs = list(zip(targets, values, strict=True))
        found = {str(target.statistic): json_number(value) for target, value in pairs}
        return Outcome(
            "fails" if {False} in sides else "undecided" if {False, True} in sides else "meets",
            min(target.margin(value) for target, value in pairs),
            {"load": model.load, "statistics": found} | about,
        )
