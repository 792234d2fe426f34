"""A model's exact answers, each computed and checked once, when it is first asked for."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lindley.analytic import heartbeat
from lindley.analytic.choice import solver_for
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.numerics.variances import Variance
from lindley.analytic.self_checks import Identity, SelfChecks, of_table
from lindley.analytic.solver import Solver, class_rate
from lindley.model.definition import Model
from lindley.model.distribution import Answer, Distribution, Fraction
from lindley.model.errors import AccuracyWarning, NoMethodError
from lindley.model.features import Trait
from lindley.model.measures import SERVICE_LEVEL, Measure, measures_of
from lindley.model.service_level import ServiceLevel


class Exact:
    """`after` has the answers of a model much like this one, whose work is used where it can be."""

    def __init__(self, model: Model, after: "Exact | None" = None) -> None:
        self.model = model
        self.solver: Solver = (after and after.solver.for_changed(model)) or solver_for(model)
        self._answers: dict[Measure, Answer] = {}
        self._checks = SelfChecks(model, self._partner)
        self.misses: list[str] = []
        """The self-checks that have failed so far."""

    @heartbeat.watched
    def default_measures(self) -> list[Measure]:
        offered = filter(self.offers, measures_of(self.model))
        return [m for m in offered if not any(map(self.solver.on_request, self._parts(m)))]

    def offers(self, measure: Measure) -> bool:
        if measure.base == SERVICE_LEVEL and not self.solver.has_service_level():
            return False
        return all(map(self.solver.offers, self._parts(measure)))

    def _parts(self, measure: Measure) -> list[Measure]:
        """What the solver must give for a measure. The service level is made of others."""
        if measure.base != SERVICE_LEVEL or self.solver.gives_service_level():
            return [measure]
        queue = self.model.queue
        bases = {"waiting": True, "loss": queue.capacity, "abandonment": queue.patience}
        return [replace(measure, base=base) for base, needed in bases.items() if needed]

    def within_reach(self, measures: Sequence[Measure]) -> list[Measure]:
        """Compute these, and leave out with a warning any that passes a limit of the solver."""
        kept = []
        for measure in measures:
            try:
                self.answer(measure)
                kept.append(measure)
            except NoMethodError as error:
                if measure == measures[-1] and not kept:
                    raise
                warnings.warn(f"{measure} is left out: {error}", AccuracyWarning, stacklevel=2)
        return kept

    def require(self, measure: Measure) -> None:
        if not self.offers(measure):
            raise NoMethodError(f"no formula gives {measure} for this model; simulate it")

    @heartbeat.watched
    def answer(self, measure: Measure) -> Answer:
        if measure not in self._answers:
            self.require(measure)
            heartbeat.doing(str(measure))
            compute = (
                self.solver.answer if self._parts(measure) == [measure] else self._service_level
            )
            self._answers[measure] = answer = compute(measure)
            steady = not self.model.schedule
            if steady and measure.base == "sojourn" and isinstance(answer, ExactDistribution):
                answer._variance_of_parts = partial(self._wait_plus_service, measure)
            # A distribution may prove too large only when it is first evaluated.
            with suppress(NoMethodError):
                for identity in self._checks.of(measure, answer):
                    self._require_identity(identity)
        return self._answers[measure]

    @heartbeat.watched
    def entries(self, measures: Sequence[Measure], at: Sequence[float] | None) -> dict[str, Any]:
        """The measures as a document holds them. Earlier misses warn again, for its record."""
        for miss in self.misses:
            warnings.warn(miss, AccuracyWarning, stacklevel=2)
        entries: dict[str, Any] = {}
        for measure in measures:
            answer = self.answer(measure)
            heartbeat.doing(f"{measure}, measure {len(entries) + 1} of {len(measures)}")
            entries[str(measure)] = entry = answer.to_dict(at)
            if isinstance(answer, Distribution) and answer.integer:
                self._require_identity(of_table(measure, answer, np.array(entry["pmf"])))
        return entries

    def _require_identity(self, identity: Identity) -> None:
        if not identity.holds and str(identity) not in self.misses:
            self.misses.append(str(identity))
            warnings.warn(str(identity), AccuracyWarning, stacklevel=3)

    def _partner(self, measure: Measure) -> Answer | None:
        cheap = measure in self._answers or (
            self.offers(measure) and not self.solver.on_request(measure)
        )
        try:
            return self.answer(measure) if cheap else None
        except NoMethodError:
            return None

    def _wait_plus_service(self, sojourn: Measure) -> Variance | None:
        """A sojourn's variance, where it is a wait and then a service that is independent of it."""
        from lindley.analytic.laws.registry import transform_of

        runs = (run for _, runs in self.model.flows for run in runs)
        law, *others = {run.law for run in runs if sojourn.group in (None, run.name)} or [None]
        if others and sojourn == Measure("sojourn") and Trait.SERVES_ALL in self.model.traits:
            return self._over_classes(sojourn)
        undisturbed = (Trait.UNINTERRUPTED | Trait.ONE_AT_A_TIME) in self.model.traits
        if others or not law or not undisturbed:
            return None
        wait = self._partner(replace(sojourn, base="waiting"))
        if not isinstance(wait, ExactDistribution):
            return None
        return wait._variance() + transform_of(law).variance()

    def _over_classes(self, sojourn: Measure) -> Variance | None:
        """The same for classes that differ in their service, where all who come are served."""
        means, parts = [], []
        for name in self.model.classes:
            own = replace(sojourn, group=name)
            answer, part = self._partner(own), self._wait_plus_service(own)
            if not (isinstance(answer, Distribution) and part):
                return None
            means.append(answer.mean())
            parts.append(part)
        rates = [class_rate(self.model, name) for name in self.model.classes]
        return Variance.of_mixture(np.array(rates), np.array(means), parts)

    def _service_level(self, measure: Measure) -> ServiceLevel:
        waiting, *unserved = map(self.answer, self._parts(measure))
        assert isinstance(waiting, Distribution)
        gone = sum(share.value for share in unserved if isinstance(share, Fraction))
        return ServiceLevel(max(1.0 - gone, 0.0), waiting)
