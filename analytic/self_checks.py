"""Identities between a solution's measures, and between those and the model's own numbers.

They are read through the measures alone, so every solver is held to them. Little (1961), "A proof
for the queuing formula L = λW"; Wolff (1982), "Poisson arrivals see time averages".
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lindley.analytic.assumptions import ONE_SERVICE_LAW, POISSON_ARRIVALS
from lindley.analytic.solver import class_rate
from lindley.model import features
from lindley.model.definition import Model
from lindley.model.distribution import Answer, Distribution, JointDistribution
from lindley.model.features import Trait
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

RELATIVE, PROBABILITY = 1e-7, 1e-8
"""How far the sides of an identity may differ: as a share, and in a probability or a count."""
_HEAD = 64
"""So many terms of a count's tail are held to its mean before a table is asked for."""

SUPPORTED = features.ARRIVAL_PROCESSES | {
    features.BATCH_SIZE,
    features.DISCRETE,
    features.SERVICE_CLASSES,
    features.SERVICE_STATES,
    features.SERVICE_KERNEL,
    features.BULK,
    features.MIN_BULK,
    features.SERVERS,
    features.CAPACITY,
    features.PATIENCE,
    features.VACATION,
    features.LIFO,
    features.RANDOM_ORDER,
    features.PRIORITY,
    features.PREEMPTIVE,
    features.SHARING,
}
"""The identities stand aside for a model that has any other feature."""


@dataclass(frozen=True)
class Identity:
    """`found` must lie between `expected` and `expected + slack`."""

    what: str
    found: float
    source: str
    expected: float
    absolute: float = PROBABILITY
    relative: float = RELATIVE
    slack: float = 0.0

    @property
    def holds(self) -> bool:
        if math.isinf(self.found) or math.isinf(self.expected):
            return self.found == self.expected or math.isinf(self.slack)
        allowed = self.absolute + self.relative * abs(self.expected)
        return -allowed <= self.found - self.expected <= allowed + self.slack

    def __str__(self) -> str:
        return (
            f"a self-check failed, so the answers may be wrong: {self.what} is {self.found:.10g}, "
            f"but {self.source} gives {self.expected:.10g}"
        )


class SelfChecks:
    """`partner` gives another measure if that is to be had cheaply, and else None."""

    def __init__(self, model: Model, partner: Callable[[Measure], Answer | None]) -> None:
        self._model, self._queue, self._partner = model, model.queue, partner
        self._supported = model.features <= SUPPORTED
        self._traits = traits = model.traits
        self._one_at_a_time = Trait.ONE_AT_A_TIME in traits
        self._uninterrupted = Trait.UNINTERRUPTED in traits
        self._serves_all = Trait.SERVES_ALL in traits

    def of(self, measure: Measure, answer: Answer) -> Iterator[Identity]:
        """The identities in which this measure stands on the left."""
        if (
            not self._supported
            or isinstance(answer, JointDistribution)
            or measure.behind is not None
        ):
            return
        counts = measure.base in ("in_system", "in_queue")
        if counts and not measure.epoch:
            yield from self._little(measure, answer.mean())
        if measure.base in ("waiting", "sojourn"):
            yield from self._service_time(measure.group)
        if measure in (Measure("in_system"), Measure("in_service")):
            yield from self._busy_servers(measure, answer.mean())
        if not isinstance(answer, Distribution):
            return
        if measure in (Measure("in_system"), Measure("workload")):
            yield from self._empty(measure, answer)
        if measure == Measure("in_system", "arrival"):
            yield from self._no_wait(answer)
        if counts and measure.epoch:
            yield from self._other_epoch(measure, answer)
        if counts:
            tails = answer.sf(np.arange(_HEAD))
            yield _area(measure, answer, float(tails.sum()), tails[-1])

    def _mean(self, base: str, group: str | None = None) -> float | None:
        found = self._partner(Measure(base, group=group))
        return None if found is None or isinstance(found, JointDistribution) else found.mean()

    def _served(self, group: str | None = None) -> float | None:
        """The share of arrivals who are served."""
        bases = {"loss": self._queue.capacity, "abandonment": self._queue.patience}
        gone = [self._mean(base, group) for base, possible in bases.items() if possible]
        return None if None in gone else 1 - sum(share or 0 for share in gone)

    def _mean_service(self, group: str | None) -> float | None:
        """Of those who are served, where the model alone says it."""
        model = self._model
        if ONE_SERVICE_LAW.holds(model):
            return model.service_laws[0].mean()
        if not (self._serves_all and self._one_at_a_time):
            return None
        if model.service.states and not group:
            return model.load * self._queue.servers / model.arrival_rate
        runs = [
            (rate, run) for rate, batch in model.flows for run in batch if group in (None, run.name)
        ]
        work = [rate * run.size.mean() * run.law.mean() for rate, run in runs if run.law]
        return sum(work) / class_rate(self._model, group) if work else None

    @cached_property
    def _busy(self) -> float | None:
        """The mean number of busy servers."""
        model, served = self._model, self._served()
        if (
            served is None
            or not self._one_at_a_time
            or not (self._serves_all or ONE_SERVICE_LAW.holds(model))
        ):
            return None
        return model.load * self._queue.servers * served

    def _little(self, measure: Measure, mean: float) -> Iterator[Identity]:
        queued = measure.base == "in_queue"
        if self._queue.patience or (queued and not self._uninterrupted):
            return
        time = self._mean("waiting" if queued else "sojourn", measure.group)
        if time is not None and (served := self._served(measure.group)):
            expected = class_rate(self._model, measure.group) * served * time
            relative = RELATIVE + 1e-12 / served
            yield Identity(
                f"the mean of {measure}", mean, "Little's law", expected, 1e-10, relative
            )

    def _service_time(self, group: str | None) -> Iterator[Identity]:
        if not self._uninterrupted or (service := self._mean_service(group)) is None:
            return
        wait, sojourn = self._mean("waiting", group), self._mean("sojourn", group)
        if wait is not None and sojourn is not None:
            what = f"the mean of {Measure('sojourn', group=group)}"
            yield Identity(what, sojourn, "the wait plus the service", wait + service, absolute=0)

    def _busy_servers(self, measure: Measure, mean: float) -> Iterator[Identity]:
        if self._busy is None or self._queue.discipline == "ps" or self._model.service.kernel:
            return
        queued = 0.0 if measure.base == "in_service" else self._mean("in_queue")
        if queued is not None:
            yield Identity(f"the mean of {measure}", mean, "the load", queued + self._busy)

    def _empty(self, measure: Measure, answer: Distribution) -> Iterator[Identity]:
        if (Trait.ONE_SERVER | Trait.CONSERVES_WORK) in self._traits and self._busy is not None:
            yield Identity(
                f"P({measure} = 0)", answer.cdf(0), "the load", 1 - self._busy, relative=0
            )

    def _no_wait(self, found: Distribution) -> Iterator[Identity]:
        model, queue = self._model, self._queue
        alone = model.largest_batch == 1
        in_order = Trait.KEEPS_ORDER in self._traits
        in_turn = alone or (in_order and not model.service.kernel)
        at_once = Trait.CONSERVES_WORK | Trait.ONE_AT_A_TIME | Trait.UNINTERRUPTED
        if not (in_turn and at_once in self._traits):
            return
        # One who arrives as a service ends may then go ahead of those who wait.
        if not in_order and (model.discrete or not all(model.streams)):
            return
        wait, sojourn = (self._partner(Measure(base)) for base in ("waiting", "sojourn"))
        # Nobody waits for a service that takes no time.
        if not alone and not (isinstance(sojourn, Distribution) and sojourn.cdf(0) < 1e-12):
            return
        if isinstance(wait, Distribution) and (served := self._served()) is not None:
            what, free = "P(an arrival finds a free server)", found.cdf(queue.servers - 1)
            yield Identity(what, free, "P(no wait)", served * wait.cdf(0), relative=0)

    def _other_epoch(self, measure: Measure, answer: Distribution) -> Iterator[Identity]:
        if measure.epoch == "departure" and self._serves_all:
            source, other = "level crossing", Measure(measure.base, "arrival")
        elif measure.epoch == "arrival" and POISSON_ARRIVALS.holds(self._model):
            source, other = "PASTA", Measure(measure.base)
        else:
            return
        if (measure.base == "in_system" or self._uninterrupted) and isinstance(
            partner := self._partner(other), Distribution
        ):
            yield Identity(f"the mean of {measure}", answer.mean(), source, partner.mean())


def of_table(measure: Measure, answer: Distribution, pmf: Floats) -> Identity:
    """A whole table against the mean, which comes from the transform where there is one."""
    left = answer.sf(len(pmf) - 1)
    return _area(measure, answer, float(np.arange(len(pmf)) @ pmf + len(pmf) * left), left)


def _area(measure: Measure, answer: Distribution, area: float, left: float) -> Identity:
    """The mean is the area under the tail, of which the probability `left` goes on."""
    sides = f"the mean of {measure}", answer.mean(), "its table", area
    if (identity := Identity(*sides)).holds:
        return identity
    # Hölder's inequality bounds what the rest of the tail can add.
    rest = math.inf if left > 1e-9 else (answer.moment(3) * (left + 1e-13) ** 2) ** (1 / 3)
    return Identity(*sides, slack=rest)
