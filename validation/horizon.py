"""What the judging of a schedule adds: the identities of a finite horizon, and claims by period."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lindley.model import features as has
from lindley.model.arrivals import Renewal
from lindley.model.distribution import Answer, Distribution
from lindley.model.features import Trait
from lindley.model.measures import Measure
from lindley.model.service_level import ServiceLevel
from lindley.sim.experiments.horizon.replication import Total
from lindley.sim.experiments.horizon.run import HorizonRun
from lindley.sim.experiments.steady_state.experiment import LEADS
from lindley.sim.laws.tail_index import InputTails
from lindley.sim.streams.calendar import calendar_in_model_time
from lindley.sim.streams.inputs import inputs_of
from lindley.validation.claims import Claim
from lindley.validation.comparison import Comparison
from lindley.validation.identities import IdentityCheck, identity
from lindley.validation.observation import Observation
from lindley.validation.support import WITH_PLUG_INS

SCHEDULED = WITH_PLUG_INS | has.ANY_SCHEDULE

_MOST_CURVES = 100
"""With more periods than this, the solver is held to their means alone."""
_UNSEEN = 12
"""So many replications that differ from all that were seen can hardly have been missed."""
_LIGHT_TAIL = 4
"""Up to this tail index, a sum of draws is too far from normal."""


def claim_in_period(answer: Answer, periods: int) -> Claim:
    """The solver's answer as a claim. Its quantiles would cost much, and add nothing to its cdf."""
    has_curve = isinstance(answer, Distribution | ServiceLevel) and periods <= _MOST_CURVES
    return Claim(mean=answer.mean(), curves={"cdf": answer.cdf} if has_curve else {})  # type: ignore[union-attr]


def _statistical(run: HorizonRun, comparison: Comparison) -> Comparison:
    """With room for what no replication showed."""
    unseen = _UNSEEN * np.maximum(comparison.claimed, 1) / run.replications
    return replace(comparison, allowance=comparison.allowance + unseen)


def _arrivals(run: HorizonRun) -> Iterator[Comparison]:
    """A stream that starts in its long run brings what the schedule says."""
    model, totals = run.layout.model, run.totals
    inputs = inputs_of(model)
    afresh = any(
        not process or ((isinstance(given, Renewal) or model.discrete) and process.phases > 1)
        for given, process in zip(model.arrivals, inputs.streams, strict=True)
    )
    if afresh or InputTails(model).inputs.sizes.customers_needed(1):
        return
    if any(process and process.phases > 1 for process in inputs.streams):
        return  # A rare phase may carry the mean, and no spread would show it.
    rates = [inputs.arrival_rate if each.rate is None else each.rate for each in model.periods]
    expected = float(np.dot(rates, [each.length for each in model.periods]))
    count = totals[:, Total.REPLICATIONS]
    sides = (totals[:, Total.CUSTOMERS], count), (expected * count, count)
    yield _statistical(run, identity("inputs", "arrivals in a replication", *sides, 0.0))


def _work(run: HorizonRun) -> Iterator[Comparison]:
    """At the speeds in force, each service gets as much work as it brought."""
    model, totals = run.layout.model, run.totals
    brought, done = totals[:, Total.WORK_BROUGHT], totals[:, Total.WORK_DONE]
    # The spells of a discrete schedule are the instants observed, and not the slots without work.
    shifted = calendar_in_model_time(model).late and has.SCHEDULED_SERVERS in model.features
    if brought.all() and not shifted and run.engine != "records":
        blur = run.evidence.blur / run.evidence.service_time
        yield identity("inputs", "work done over work brought", (done, brought), (done, done), blur)


def _littles_law(run: HorizonRun) -> Iterator[Comparison]:
    """Over a turn of a cycle, where as much of the stays is carried in as is carried out."""
    model, totals = run.layout.model, run.totals
    names = run.tallies[0].measures
    if has.PERIODIC_START not in model.features or Trait.SERVES_ALL not in model.traits:
        return
    if {"in_system", "sojourn"} <= set(names) and InputTails(model).tail_index > _LIGHT_TAIL:
        time = totals[:, Total.REPLICATIONS] * model.periods[-1].end
        area, stays = (
            np.array([tally.measures[name].powers[0] for tally in run.tallies])
            for name in ("in_system", "sojourn")
        )
        law = identity("in_system", "Little's law", (area, time), (stays, time), 0.0)
        yield _statistical(run, law)


def _cycle_closes(run: HorizonRun) -> Iterator[Comparison]:
    totals, model = run.totals, run.layout.model
    if has.PERIODIC_START in model.features and InputTails(model).tail_index > _LIGHT_TAIL:
        count = totals[:, Total.REPLICATIONS]
        sides = (totals[:, Total.AT_END], count), (totals[:, Total.AT_START], count)
        yield _statistical(run, identity("in_system@end", "as many as at time 0", *sides, 0.0))


IDENTITIES = (
    IdentityCheck("the number of arrivals", SCHEDULED, _arrivals),
    IdentityCheck("the conservation of work", SCHEDULED - {has.SHARING}, _work),
    IdentityCheck("Little's law", SCHEDULED, _littles_law),
    IdentityCheck("the closing of the cycle", SCHEDULED, _cycle_closes),
)
"""Those of the steady state do not hold in a finite horizon, and are not among them."""


class HorizonObservation(Observation):
    run: HorizonRun

    def __init__(self, run: HorizonRun, identities: list[Comparison]) -> None:
        super().__init__(run, leads=LEADS, identities=identities)

    def longer_run_tests(self, measure: Measure, order: int) -> bool:
        return not order or "heavy tail" not in (self.run.evidence.no_moment(measure, order) or "")

    def advice(self, *, far_tail_untested: bool) -> str:
        return "Run more customers"
