"""Whether each period's arrivals, and the work that services got, follow the model's laws.

Every test counts independent events, so that its false-alarm rate rests on no central limit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from lindley.model import features as has
from lindley.model.laws import Law
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.by_period.collector import period_edges
from lindley.sim.laws.registry import mean_of, sampler
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.streams.backlog import backlog_size
from lindley.sim.streams.calendar import periods_at
from lindley.sim.streams.inputs import inputs_of
from lindley.validation.records.customers import Mask
from lindley.validation.records.findings import Finding
from lindley.validation.records.mechanics.checking import Inspection
from lindley.validation.records.recorded_run import Omissions
from lindley.validation.records.schedules.shift_rules import ONE_BY_ONE
from lindley.validation.records.schedules.timeline import Timeline
from lindley.validation.support import unsupported

_OWN_LAWS = ONE_BY_ONE - {has.SERVICE_STATES, has.OWN_DISCIPLINE}
"""Each service then takes a new draw, whatever came before."""
_LEVELS = np.array([0.001, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 0.999])
_DRAWS = 1 << 21
"""Of a law, to stand for its distribution function. Their own error is allowed for."""
_TESTS = 4
"""Of the arrivals, of the service law, and of the services that outlast their shift."""
_HALF_AT_MOST = 0.51
"""With room for the error of a law's draws."""


@dataclass(frozen=True)
class _Drawn:
    """A service law, by its draws in order."""

    values: Floats

    def at_most(self, x: Floats) -> Floats:
        return self.values.searchsorted(x, "right") / len(self.values)

    def margin(self, p: Floats, alpha: float) -> Floats:
        """The most that a probability may be, if this share of the draws showed it."""
        count = len(self.values)
        return np.asarray(special.gammainccinv(p * count + 1, alpha) / count).clip(max=1)

    def fits(self, work: Floats, blur: float, alpha: float) -> bool:
        """Whether there are not too many below any of its quantiles, nor too many above."""
        x = self.values[np.append(_LEVELS * len(self.values), [0, -1]).astype(int)]
        ordered, alpha = np.sort(work), alpha / (4 * len(x))
        below, above = (
            ordered.searchsorted(x - blur),
            len(work) - ordered.searchsorted(x + blur, "right"),
        )
        chances = self.values.searchsorted(x) / len(self.values), 1 - self.at_most(x)
        return all(
            (_at_least(count, len(work), self.margin(p, alpha)) > alpha).all()
            for count, p in zip((below, above), chances, strict=True)
        )


def _at_least(count: Floats, trials: int, p: Floats) -> Floats:
    return np.where(count > 0, special.bdtrc(np.maximum(count - 1, 0), trials, p), 1.0)


class ScheduleInputChecks:
    def __init__(self, line: Timeline, omitted: Omissions, replications: int, seeds: Seeds) -> None:
        self._line, self._omitted, self._replications, self._seeds = (
            line,
            omitted,
            replications,
            seeds,
        )
        self._model, self._found = line.model, Inspection()
        self._blur = 4 * line.slack * float(line.calendar.speed.max())

    def carry_out(self, rate: float) -> Inspection:
        """At this false-alarm `rate` in all."""
        self._note(
            "arrival-rate", "each period brings its arrivals", *self._arrivals(rate / _TESTS)
        )
        if len(self._model.classes) > 1:
            self._note("class-mix", "each class brings its arrivals", *self._classes(rate / _TESTS))
        says = "services get the work that their law asks"
        self._note("service-law", says, *self._services(rate / _TESTS))
        return self._found

    def _note(self, rule: str, says: str, findings: list[Finding], why_not: str | None) -> None:
        outcome = "not checked" if why_not else "broken" if findings else "kept"
        self._found.note(rule, says, outcome, why_not)
        self._found.findings += findings

    def _uncountable(self) -> str | None:
        marked = inputs_of(self._model).marked
        if not marked or marked.phases > 1 or math.isinf(self._model.largest_batch):
            return "the arrivals have a memory, or batches of any size"
        return "the records may lack those who were not served" if self._omitted.rows else None

    @cached_property
    def _came(self) -> Mask:
        """Those who arrived in some period."""
        line, edges = self._line, period_edges(self._model)
        place = np.arange(len(line.own)) - np.repeat(np.cumsum(line.sizes) - line.sizes, line.sizes)
        within = (line.own.arrival >= edges[0]) & (line.own.arrival < edges[-1])
        return np.asarray(within & (place >= backlog_size(self._model)))

    @cached_property
    def _expected(self) -> tuple[Floats, float]:
        """The arrivals of each period, and how many of them rounding may carry over an edge."""
        rates = self._replications * inputs_of(self._model).arrival_rate * self._line.calendar.clock
        return rates * np.diff(period_edges(self._model)), 2 * self._line.slack * rates.max()

    def _unlikeliest(self, seen: Floats, expected: Floats, alpha: float) -> int | None:
        """The count that is furthest from its mean, if it is too far."""
        model, moved = self._model, self._expected[1]
        low, high = (expected - moved).clip(0), expected + moved
        if model.discrete or model.largest_batch > 1:
            # Chernoff's bound, for a sum of independent batches of at most that size.
            excess = special.kl_div(seen, seen.clip(low, high))
            chance = np.exp(-excess / model.largest_batch)
        else:
            above = np.where(seen > 0, special.pdtrc((seen - 1).clip(0), high), 1)
            chance = np.minimum(special.pdtr(seen, low), above)
        return None if chance.min() > alpha / (2 * len(chance)) else int(chance.argmin())

    def _miscount(self, rule: str, where: str, seen: float, expected: float) -> Finding:
        got, wanted = seen / self._replications, expected / self._replications
        message = f"{where} has {got:.4g} arrivals in a replication, but should have {wanted:.4g}."
        return Finding(rule, int(seen), None, message)

    def _arrivals(self, alpha: float) -> tuple[list[Finding], str | None]:
        if why := self._uncountable():
            return [], why
        times, expected = np.sort(self._line.own.arrival[self._came]), self._expected[0]
        seen = np.diff(times.searchsorted(period_edges(self._model))).astype(float)
        seen, expected = np.append(seen, seen.sum()), np.append(expected, expected.sum())
        if (worst := self._unlikeliest(seen, expected, alpha)) is None:
            return [], None
        where = f"periods[{worst}]" if worst < len(seen) - 1 else "The schedule"
        return [self._miscount("arrival-rate", where, seen[worst], expected[worst])], None

    def _classes(self, alpha: float) -> tuple[list[Finding], str | None]:
        names, line = self._model.classes, self._line
        if why := self._uncountable() if line.setting.has_classes else "no class is recorded":
            return [], why
        rates = np.zeros(len(names))
        for rate, batch in inputs_of(self._model).flows:
            for run in batch:
                rates[names.index(run.name)] += rate * mean_of(run.size)
        expected = self._expected[0].sum() * rates / rates.sum()
        seen = np.bincount(line.own.cls[self._came], minlength=len(names)).astype(float)
        if (worst := self._unlikeliest(seen, expected, alpha)) is None:
            return [], None
        where = f"The class {names[worst]}"
        return [self._miscount("class-mix", where, seen[worst], expected[worst])], None

    def _by_law(self) -> Iterator[tuple[Mask, Law]]:
        """Those whose whole service follows time 0, and who had to be written."""
        model, own = self._model, self._line.own
        shown = own.finished & (own.start >= 0) & (own.arrival < self._line.end)
        runs = [run for _, batch in inputs_of(model).flows for run in batch]
        if len(laws := {run.law for run in runs}) == 1:
            yield from ((shown, law) for law in laws if law)
        elif self._line.setting.has_classes:
            for index, name in enumerate(model.classes):
                if len(laws := {run.law for run in runs if run.name == name}) == 1:
                    yield from ((shown & (own.cls == index), law) for law in laws if law)

    def _services(self, alpha: float) -> tuple[list[Finding], str | None]:
        if why := unsupported(self._model, _OWN_LAWS):
            return [], why
        if not (groups := list(self._by_law())):
            return [], "the records do not show which law a service follows"
        findings = []
        for index, (rows, law) in enumerate(groups):
            drawn = _Drawn(np.sort(sampler(law, self._seeds[index])(_DRAWS // len(groups))))
            findings += self._of_one_law(rows, drawn, alpha / len(groups))
        return findings, None

    def _of_one_law(self, rows: Mask, law: _Drawn, alpha: float) -> list[Finding]:
        line, blur = self._line, self._blur
        start, departure = line.own.start[rows], line.own.departure[rows]
        work, count = line.work_between(start, departure), int(rows.sum())
        if line.calendar.interrupts:
            work -= line.surplus[1][rows]
        elif self._were_interrupted(rows, law, alpha):
            message = (
                "The latest services to start take too long when servers go, as if they were "
                'interrupted: the simulator may have shift_end = "interrupt".'
            )
            return [Finding("shift-end", count, None, message)]
        if law.fits(work, blur, alpha):
            return []
        sped, lengths = (
            line.calendar.speed[periods_at(line.calendar, start)] != 1,
            departure - start,
        )
        if sped.any() and all(law.fits(each, blur, alpha) for each in (lengths, lengths[sped])):
            message = "Services last as long as their law says, and do not follow schedule.speed."
            return [Finding("speed", count, None, message)]
        message = (
            f"The work that services get does not follow their law: its mean is {work.mean():.4g}, "
            f"and the model's is {law.values.mean():.4g}."
        )
        return [Finding("service-law", count, None, message)]

    def _were_interrupted(self, rows: Mask, law: _Drawn, alpha: float) -> bool:
        """Of services that outlast their shift, half should end in the first half of what is left
        of their law. One that ends while it would be interrupted shows that none is.
        """
        line, blur = self._line, self._blur
        since, _, at_end = line.surplus
        rows = rows & ~np.isnan(since)
        start, departure = line.own.start[rows], line.own.departure[rows]
        so_far = law.at_most(line.work_between(start, since[rows]) + blur)
        late = law.at_most(line.work_between(start, departure) - blur - 0.5 * self._model.discrete)
        too_long = np.count_nonzero(late > (1 + so_far) / 2)
        ended_meanwhile = (departure > at_end[rows] + line.near).any()
        chance = _at_least(np.array(too_long), len(start), np.array(_HALF_AT_MOST))
        return bool(chance < alpha and not ended_meanwhile)
