"""What rare large inputs could do to a run's estimates. No sample shows what it missed.

Their number in a run is Poisson, with a mean that the model gives, which bounds the error.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import special

from lindley.model.definition import Model
from lindley.model.measures import FRACTIONS, SERVICE_LEVEL, TIMES, Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.estimators.intervals import Band
from lindley.sim.experiments.steady_state.disturbances import (
    OFTEN,
    Disturbances,
    disturbances,
    longest_patience,
    overlaps,
    persistence,
)
from lindley.sim.laws.registry import mean_of
from lindley.sim.laws.tail_index import InputTails
from lindley.sim.streams.inputs import inputs_of

FEWEST_OF_A_CLASS = 1000
_CARRIED = {"service time": 0.1, "vacation": 0.1, "batch size": 0.02}
"""From this share of a law's mean square on, its outsized draws rule the fit of the controls.

Measured on laws of two values. With large batches the fit goes astray sooner.
"""
_USUAL_PHASE = 0.1
"""A phase that disturbs this share of the customers is a part of the usual course."""


class RareInputs:
    """The outsized inputs that a run of this length cannot be expected to have seen often."""

    def __init__(self, model: Model, customers: float) -> None:
        self._model, self._customers = model, max(customers, 1)
        self._rate, self._tails = inputs_of(model).arrival_rate, InputTails(model)
        found = (
            () if model.trace else (each.seen_too_seldom(customers) for each in disturbances(model))
        )
        # The draws of a plain power tail are allowed for as such.
        plain = self._tails.unseen(self._customers, math.exp(-OFTEN))
        self._events = [
            each
            for each in found
            if len(each.rate) and not (plain and each.rate @ self._disturbed(each) <= plain)
        ]

    def _disturbed(self, events: Disturbances) -> Floats:
        """In customers."""
        return self._rate * events.duration + events.crowd

    def _margin(self, inputs: list[Disturbances], effects: list[Floats], alpha: float) -> float:
        """The effect of them all, or of as many as a run can fall short by."""
        pairs = list(zip(inputs, effects, strict=True))
        whole = sum(float(events.rate @ effect) for events, effect in pairs)
        variance = sum(float(events.rate @ effect**2) for events, effect in pairs) / self._customers
        return float(min(whole, -special.ndtri(alpha / 2) * math.sqrt(variance)))

    def _focus(self, events: Disturbances, measure: Measure, weight: float) -> Floats | float:
        """How many times as much they weigh in a measure that is averaged over a part of the run.

        A long service is all busy time, a long gap is all idle time, and a rare phase or batch may
        bring just one class.
        """
        if measure.base == "age":
            return np.where(events.work > 0, max(1 / (self._rate * weight), 1), 1)
        if measure.base == "idle_age":
            return np.where(events.idle, max(1 / (self._rate * weight), 1), 1)
        by_customer = measure.base in (*TIMES, *FRACTIONS, SERVICE_LEVEL)
        if measure.base == "workload" or not (by_customer and measure.group):
            return 1.0
        return max(1 / weight, 1) if events.name in ("phase", "batch size") else 1.0

    def share(self, alpha: float, measure: Measure | None = None, weight: float = 0.0) -> float:
        """How much of the time, or of the customers, a run may have been spared.

        With a measure, how much of its `weight`, which is given for each customer.
        """
        effects = [self._share(each, measure, weight) for each in self._events]
        return min(self._margin(self._events, effects, alpha), 1.0)

    def _share(self, events: Disturbances, measure: Measure | None, weight: float) -> Floats:
        if not (measure and weight):
            return self._disturbed(events)
        if events.group and events.group == measure.group and measure.base == "age":
            return events.work / weight
        return self._disturbed(events) * self._focus(events, measure, weight)

    @cached_property
    def _outsized(self) -> list[Disturbances]:
        """The inputs that stand apart from the queue's usual course, however often they come."""
        found = [] if self._model.trace else [each.outsized() for each in disturbances(self._model)]
        return [
            each.only(each.rate * self._disturbed(each) < _USUAL_PHASE)
            if each.name == "phase"
            else each
            for each in found
        ]

    def customers_per_overlap(self) -> float:
        """How seldom two of the large draws that carry the mean wait hold up the same customers.

        Control variates take out the effect of each alone. What is left rests on such overlaps.
        A law's moments tell that only if those draws carry nearly all of them.
        """
        found = self._tails.customers_per_overlap()
        for whole, outsized in zip(disturbances(self._model), self._outsized, strict=True):
            if whole.name not in _CARRIED or not outsized.duration.any():
                continue
            squares = [each.rate @ each.size**2 for each in (outsized, whole)]
            if squares[0] > _CARRIED[whole.name] * squares[1]:
                disturbed = outsized.rate @ self._disturbed(outsized)
                found = max(found, 1 / float(outsized.rate.sum() * disturbed))
        return found

    def missed_share(self, measure: Measure, weight: float, band: Band, alpha: float) -> Band:
        """Widen probabilities for the few outsized events that may be behind them.

        Every long service may add a little to a far cell, and two that overlap a great deal. The
        run then shows a common event with a small spread, and has not seen what carries the cell.
        """
        events = [(each.rate, self._share(each, measure, weight)) for each in self._outsized]
        # An event takes from the other side as much as it adds to this one.
        below = self._shortfall(events, band.error, band.value - band.low, alpha, band.value)
        above = self._shortfall(events, band.error, band.high - band.value, alpha, 1 - band.value)
        return band.allowing(below, above, strict=False)

    def missed_moments(
        self, measure: Measure, orders: Floats, weight: float, band: Band, alpha: float
    ) -> Band:
        """Widen moments for the few overlaps of outsized inputs that may be behind them."""
        held = [] if self._model.trace else overlaps(self._model)
        above = band.high - band.value
        for k, order in enumerate(orders.astype(int).tolist()):
            events = [(each.rate, self._effect(each, measure, order, weight)) for each in held]
            events += self._meetings(measure, order, weight, float(band.value[k]))
            above[k] = self._shortfall(events, band.error[[k]], above[[k]], alpha, np.ones(1))[0]
        return band.allowing(0 * orders, above, strict=False)

    def _meetings(
        self, measure: Measure, order: int, weight: float, moment: float
    ) -> Iterator[tuple[Floats, Floats]]:
        """The rates and effects of a class, or a place in a batch, meeting an outsized backlog.

        If it comes only with the outsized inputs, their number does not show in its spread.
        """
        if measure.base not in TIMES or not order or not (measure.group or measure.behind):
            return
        disturbed = sum(float(each.rate @ self._disturbed(each)) for each in self._outsized)
        usual = max(moment, 0) ** (1 / order)
        one = 1 / self._rate if measure.base in ("age", "workload") else 1.0
        for each in self._outsized:
            reached = self._disturbed(each)
            brings = each.name in ("phase", "batch size") or measure.base == "age"
            own = np.minimum(weight / each.rate, reached * one) * brings
            met = np.maximum(np.maximum(reached * weight, own), one)
            added = (usual + self._longest_wait(each)) ** order - usual**order
            yield np.minimum(each.rate, weight / one) * disturbed, met * added / weight

    def _shortfall(
        self,
        events: list[tuple[Floats, Floats]],
        error: Floats,
        reach: Floats,
        alpha: float,
        scale: Floats,
    ) -> Floats:
        """How far intervals of this `reach` must go, to allow for missing events of any one size.

        `events` has rates and effects. A standard error shows that at most k = (error / effect)²
        were seen. Their expected number may be higher by z √(k + 1) + (z² + 2) / 3, which is close
        to the exact Poisson limit; but no more can be missing than the model expects in all.
        """
        if not any(len(rate) for rate, _ in events):
            return reach
        rates, effects = (np.concatenate(part) for part in zip(*events, strict=True))
        falling = np.argsort(-effects)
        all_missing = np.outer(scale, np.cumsum((rates * effects)[falling]))
        one = np.outer(scale, effects[falling] / self._customers)
        z = -special.ndtri(alpha / 2)
        poisson = z * np.hypot(error[:, None], one) + (z * z + 2) / 3 * one
        return np.asarray(np.minimum(poisson, reach[:, None] + all_missing).max(axis=1))

    @cached_property
    def squares(self) -> float:
        """Their part of the inputs' second moments, over the squared means."""
        return sum(float(each.rate @ each.size**2) for each in self._events if not each.group)

    def moment(self, measure: Measure, order: int, alpha: float, weight: float) -> float:
        """How much higher the moment may be. `weight` is the measure's own for each customer."""
        events = self._events
        if order > 1 and not self._model.trace:
            # A higher power rests on the longest stays in a phase, and so takes more visits.
            fewer = self._customers / math.comb(2 * min(order, 20) + 2, min(order, 20) + 1) * 6
            phases = [each for each in disturbances(self._model) if each.name == "phase"]
            events = [each for each in events if each.name != "phase"]
            events += [each.seen_too_seldom(fewer) for each in phases]
        effects = [
            self._effect(each, measure, order, weight)
            * (special.factorial(order) if each.name == "phase" else 1)
            for each in events
        ]
        return self._margin(events, effects, alpha)

    def _effect(self, events: Disturbances, measure: Measure, order: int, weight: float) -> Floats:
        base, queue = measure.base, self._model.queue
        of_service = events.name == "service time"
        stays = base in ("sojourn", "batch_sojourn")
        if events.group:
            if events.group != measure.group:
                return 0 * events.work
            if stays or base in ("age", "workload"):
                return np.asarray(events.work ** (order + (not stays)) / weight)
            return self._rate * events.work * (base == "in_system")
        if base == "busy_period":
            return events.duration**order * (events.work > 0) / weight
        if base == "idle_age":
            return events.duration ** (order + 1) * events.idle / weight
        wait = events.work if base in ("workload", "age") else self._longest_wait(events)
        disturbed = self._disturbed(events)
        if base in TIMES:
            if queue.capacity and base not in ("workload", "age"):
                # Those who find a place wait for all of it.
                disturbed = disturbed.clip(max=queue.capacity * (order + persistence(self._model)))
            disturbed = disturbed * self._focus(events, measure, weight)
            return disturbed * wait**order / (order + 1) + events.work**order * (
                stays and of_service
            )
        most = queue.servers if base == "in_service" else queue.capacity or math.inf
        peak = self._rate * wait + events.crowd + 1
        # An arrival counts those ahead in its own batch, even if they are lost.
        present = np.minimum(peak, most + events.crowd * (measure.epoch == "arrival"))
        # The number climbs evenly, and stays at its bound once it has reached that.
        power = present**order * (1 - order / (order + 1) * present / peak)
        return np.asarray(disturbed * np.maximum(power, 1))

    def _longest_wait(self, events: Disturbances) -> Floats:
        queue, load = self._model.queue, inputs_of(self._model).load
        longest = longest_patience(self._model)
        spare = 1 - load if queue.discipline == "ps" else queue.servers * (1 - load) - 1
        if events.name in ("service time", "vacation") and spare > 0:
            longest = min(longest, 2 * self._tails.long_service() / spare)
        return events.work.clip(max=longest)

    def chief(self) -> tuple[str, float] | None:
        """The input that weighs most, and the run that would see it often."""
        weights = [
            each.rate * self._disturbed(each) * (1 + self._rate * each.work)
            for each in self._events
        ]
        if not any(weight.any() for weight in weights):
            return None
        events, weight = max(
            zip(self._events, weights, strict=True), key=lambda pair: pair[1].sum()
        )
        k = int(weight.argmax())
        if events.name == "phase":
            return "a rare phase", OFTEN / float(events.rate[k])
        name = f"a rare {events.name} of about {float(f'{events.size[k]:.1g}'):,.0f} times the mean"
        return name, OFTEN / float(events.rate[k:].sum())


def class_share(model: Model, name: str) -> float:
    inputs = inputs_of(model)
    runs = ((rate, run) for rate, batch in inputs.flows for run in batch if run.name == name)
    return sum(rate * mean_of(run.size) for rate, run in runs) / inputs.arrival_rate


def customers_for_class(model: Model, measure: Measure) -> float:
    """A rare class with a law of its own owes much to the rarer times that two of it meet."""
    if not measure.group or model.trace or len(model.service_laws) == 1:
        return 0.0
    return FEWEST_OF_A_CLASS / min(class_share(model, name) for name in measure.group.split("+"))
