"""Workload, waiting, sojourn and age in a MAS queue (Takine, 4.2 and 4.3).

Each transform is v*(s) times a column, plus a term that has no pole where v*(s) has.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lindley.analytic.arrivals.continuous import Batch, Traffic
from lindley.analytic.arrivals.domains import Domain, PointValues
from lindley.analytic.chains.transient import occupation_times
from lindley.analytic.distributions.asymptotes import ExponentialTail, SubexponentialTail, Tail
from lindley.analytic.distributions.continuous import ExactDistribution, Shifted
from lindley.analytic.distributions.inverted import Inverted, Source
from lindley.analytic.laws.batch_sizes import Element
from lindley.analytic.numerics.arrays import ScalarTransform
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.queues.mas.lattice import LatticeTime
from lindley.analytic.queues.mas.workload import MasWorkload, Transforms
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

Formula = Callable[[Domain, Element], Element]
"""A 1 × 1 transform from a domain and v*(s) in it, affine in v*(s)."""


def time_distribution(
    workload: MasWorkload, measure: Measure
) -> "Inverted | LatticeTime | ConstantSojourn":
    traffic, eigenvalues = workload.traffic, None
    if measure.base != "workload":
        formula = _of_arrivals(workload, measure)
    elif measure.group is None:
        formula = _whole_workload
    else:
        formula, eigenvalues = _class_workload(workload, measure.group)

    def laplace(transforms: Transforms) -> ScalarTransform:
        return lambda s: transforms.apply(formula, s)[:, 0, 0]

    source = Source(
        name=str(measure),
        laplace=laplace(workload.transforms),
        contour=workload.cauchy_contours(laplace, workload.decay, eigenvalues=eigenvalues),
        scale=workload.scale,
        decay=workload.decay,
        microseconds=traffic.microseconds,
        budget=workload.budget,
        support=(_shortest(traffic, measure), math.inf),
        ripples_from=traffic.ripples_from,
        tolerance=1e-6 if traffic.kinked else 1e-8,
        singular=(lambda: formula(*workload.expansion)) if traffic.kinked else None,
        tail=lambda: _tail(workload, measure, formula),
    )
    if wait := _wait_before_a_constant(traffic, measure):
        return ConstantSojourn(Inverted(source), time_distribution(workload, wait))
    if eigenvalues is None and (lattice := workload.lattice):
        return LatticeTime(Inverted(source), lattice, formula, integrated=measure.base == "age")
    return Inverted(source)


def _wait_before_a_constant(traffic: Traffic, measure: Measure) -> Measure | None:
    """The wait that this sojourn exceeds by the one service time, if there is such a one."""
    if len(traffic.laws) > 1 or traffic.laws[0].low != traffic.laws[0].high:
        return None
    alone = all(sum(group.size.largest for group in each.groups) == 1 for each in traffic.batches)
    if measure.base == "sojourn" or (measure.base == "batch_sojourn" and alone):
        return replace(measure, base=measure.base.replace("sojourn", "waiting"))
    return None


class ConstantSojourn(Shifted):
    """A short wait is inverted better next to 0 than next to the service time that follows it."""

    def __init__(self, whole: Inverted, wait: ExactDistribution) -> None:
        super().__init__(wait, whole.source.support[0])
        self._whole, self.source = whole, whole.source

    @property
    def tail(self) -> Tail | None:
        return self._whole.tail

    def _moment(self, order: int) -> float:
        """From its own transform, so that the self-checks can hold it to the wait's."""
        return self._whole.moment(order)


def _shortest(traffic: Traffic, measure: Measure) -> float:
    if measure.base not in ("sojourn", "batch_sojourn"):
        return 0.0
    if traffic.switch is not None or measure.base != "sojourn" or not measure.group:
        return min(law.low for law in traffic.laws)
    groups = (group for batch in traffic.batches for group in batch.groups)
    return min(traffic.laws[group.kind].low for group in groups if group.name == measure.group)


def _whole_workload(domain: Domain, v: Element) -> Element:
    return v @ np.ones((len(domain.traffic.C), 1))


def _of_arrivals(workload: MasWorkload, measure: Measure) -> Formula:
    """(26) and (27), with the work of those ahead in the customer's own batch."""

    def column(domain: Domain) -> Element:
        if not measure.base.startswith("batch_"):
            return domain.customers(measure.base, measure.group, measure.behind)

        def of_batch(batch: Batch) -> Element:
            if measure.group not in (None, batch.name):
                return 0 * domain.ones
            whole = measure.base == "batch_sojourn"
            return domain.prefixes(batch)[-1] @ domain.ones if whole else domain.ones

        return domain.column(of_batch)

    share = 1 / workload.rate_of(column(workload.origin))
    return lambda domain, v: v @ column(domain) * share


def _class_workload(workload: MasWorkload, name: str) -> tuple[Formula, Floats]:
    """What is left of the sojourn of the class's latest arrival, and the sizes of B's eigenvalues.

    With t(x) the rate of such sojourns and B the generator without arrivals of the class, the
    density at x > 0 is ∫_x^∞ dt(y) exp(B (y - x)) e.
    """
    traffic = workload.traffic
    last = [
        max((k + 1 for k, group in enumerate(batch.groups) if group.name == name), default=0)
        for batch in traffic.batches
    ]
    brings = np.array(last, dtype=bool)[:, None, None]
    B = traffic.D0 + (traffic.matrices * ~brings).sum(axis=0)
    # Later arrivals do not depend on the service state, which can be summed out.
    exits = (traffic.rates * brings).sum(axis=(0, 2))
    spectra = Spectra(B[None], -exits[None])

    def sojourns(domain: Domain, v: Element) -> Element:
        pairs = zip(traffic.batches, last, strict=True)
        work = [domain.prefixes(batch)[k] @ domain.ones for batch, k in pairs]
        return v @ domain.kept_rows(domain.mix(work, traffic.matrices * brings))

    rows = workload.transforms.apply(sojourns, -spectra.values.ravel())[:, 0]
    outlasting = spectra.assemble((rows * spectra.vectors()).sum(axis=1))[0].real
    atom = outlasting @ occupation_times(B, exits).sum(axis=1, keepdims=True)

    def formula(domain: Domain, v: Element) -> Element:
        return atom + (outlasting + sojourns(domain, v) * -1) @ domain.resolvent(B, exits)

    return formula, np.abs(spectra.values[0])


def _tail(workload: MasWorkload, measure: Measure, formula: Formula) -> Tail | None:
    traffic, load = workload.traffic, workload.load
    if workload.asymptote:
        eta, vector = workload.asymptote
        pole = PointValues(traffic, np.array([-eta]))
        constant = formula(pole, vector[None, None]) - formula(pole, 0 * vector[None, None])
        return ExponentialTail(eta, float(constant[0, 0, 0].real))
    if traffic.abscissa or (measure.base == "age" and measure != Measure("age")):
        return None

    def equilibrium_tail(x: Floats) -> Floats:
        return np.asarray(
            traffic.law_rates @ [law.integrated_tail(x) for law in traffic.laws] / load
        )

    # An age also holds the elapsed part of a service, which has the equilibrium law.
    return SubexponentialTail(load / (1 - load) + (measure.base == "age"), equilibrium_tail)
