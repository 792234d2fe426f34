"""Whether each period's arrivals, and the work that services got, follow the model's laws.

Every test counts independent events, so that its false-alarm rate rests on no central limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from lindley.model import features as has
from lindley.model.laws import Law
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.by_period.collector import period_edges
from lindley.sim.laws.registry import sampler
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
_TESTS = 3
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
        says = "services get the work that their law asks"
        self._note("service-law", says, *self._services(rate / _TESTS))
        return self._found

    def _note(self, rule: str, says: str, findings: list[Finding], why_not: str | None) -> None:
        outcome = "not checked" if why_not else "broken" if findings else "kept"
        self._found.note(rule, says, outcome, why_not)
        self._found.findings += findings

    def _arrivals(self, alpha: float) -> tuple[list[Finding], str | None]:
        model, line, inputs = self._model, self._line, inputs_of(self._model)
        if (
            model.discrete
            or model.largest_batch > 1
            or not inputs.marked
            or inputs.marked.phases > 1
        ):
            return [], "the arrivals are not Poisson"
        if self._omitted.rows:
            return [], "the records may lack those who were not served"
        edges = period_edges(model)
        rates = inputs.arrival_rate * line.calendar.clock
        expected = self._replications * rates * np.diff(edges)
        # Rounding may carry an arrival over an edge.
        moved = self._replications * 2 * line.slack * rates.max()
        seen = np.diff(np.sort(line.own.arrival).searchsorted(edges)).astype(float)
        seen[0] = max(seen[0] - self._replications * backlog_size(model), 0)
        seen, expected = np.append(seen, seen.sum()), np.append(expected, expected.sum())
        chance = np.minimum(
            special.pdtr(seen, (expected - moved).clip(0)),
            np.where(seen > 0, special.pdtrc((seen - 1).clip(0), expected + moved), 1),
        )
        if chance.min() > alpha / (2 * len(chance)):
            return [], None
        worst = int(chance.argmin())
        where = f"periods[{worst}]" if worst < len(rates) else "The schedule"
        got, wanted = seen[worst] / self._replications, expected[worst] / self._replications
        message = f"{where} has {got:.4g} arrivals in a replication, but should have {wanted:.4g}."
        return [Finding("arrival-rate", int(seen[worst]), None, message)], None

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
