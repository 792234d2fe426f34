"""The wait and the sojourn of a customer whom later arrivals may overtake.

It finds work U that goes first: that of the customers `ahead`, and what is left of a service or a
vacation that nobody interrupts. If such times of law l begin at the rates β_l, then

    u*(s) (s I + C + D*(s)) = s (idle + Σ_l β_l (1 - h_l(s)) / s),

and the wait is the time to clear U with all who overtake. Takine (1999), "The nonpreemptive
priority MAP/G/1 queue", and for preemption Takine and Hasegawa (1994).
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.arrivals.domains import Domain, Expansions, PointValues, entries_per_point
from lindley.analytic.arrivals.subtraffic import StandIns, standing_in, work_complements
from lindley.analytic.distributions.inverted import Inverted, Source
from lindley.analytic.laws.batch_sizes import Element
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.arrays import Array, Complexes, ScalarTransform, in_chunks
from lindley.analytic.numerics.elimination import RowSumLU
from lindley.analytic.numerics.interpolation import along_contour
from lindley.analytic.numerics.singularities import Singular, total
from lindley.analytic.queues.mas.busy_period import branch_point
from lindley.analytic.queues.mas.workload import MasWorkload, Transforms
from lindley.analytic.queues.priority.overtaking import Overtaking
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

_CIRCLE = 0.1 * np.exp(2j * np.pi * (np.arange(14) + 0.5) / 14)


@dataclass(frozen=True, eq=False)
class WorkFound:
    """The work U. `blocking` has β_l by law, and `idle` is P(U = 0) by phase."""

    ahead: Overtaking
    idle: Floats
    blocking: Mapping[Transform, Floats]

    @property
    def decay(self) -> float:
        own = self.ahead.workload.decay if self.ahead.workload else math.inf
        return min([own, *(law.abscissa for law in self.blocking)])

    def at(self, s: Complexes, stand_ins: StandIns) -> Complexes:
        """u*(s), a row for each finite s."""
        roots = self.ahead.eigenvalues
        # At these roots the equation is singular, though u* is not: take its mean around them.
        near = (np.abs(s[:, None] - roots) < 1e-3 * roots.real).any(axis=1)
        around = s[near, None] + s[near, None].real * _CIRCLE
        rows = self._solved(np.r_[s[~near], around.ravel()], stand_ins)
        found, plain = np.empty((len(s), len(self.idle)), dtype=complex), np.count_nonzero(~near)
        found[~near] = rows[:plain]
        found[near] = rows[plain:].reshape(*around.shape, len(self.idle)).mean(axis=1)
        return found

    def _solved(self, s: Complexes, stand_ins: StandIns) -> Complexes:
        traffic, phases = standing_in(self.ahead.traffic, stand_ins), len(self.idle)
        # The equations hold at 0 as a limit, which so small a point gives to rounding error.
        s = np.where(s == 0, 1e-100 * traffic.theta, s)
        known = np.tile(self.idle.astype(complex), (len(s), 1))
        for law, rates in self.blocking.items():
            known += stand_ins.get(law, law).at(s)[1][:, None] * rates
        lost = work_complements(traffic, s)
        system = traffic.generator - np.tensordot(lost, traffic.matrices, 1)
        if self.ahead.whole.stiff:
            sums = s[:, None] - lost @ traffic.rates[:, :, 0]
            return RowSumLU(system, sums).solve_left((known * s[:, None])[:, None])[:, 0]
        system[:, np.arange(phases), np.arange(phases)] += s[:, None]
        # The sum of the equations has a factor s. Dividing it out keeps the digits near s = 0.
        last, size, mass = int(traffic.pi.argmax()), np.abs(s) + traffic.theta, known.sum(axis=1)
        system[:, :, last] = size[:, None] * (1 - lost / s[:, None] @ traffic.rates[:, :, 0])
        known *= s[:, None]
        known[:, last] = size * mass
        return np.linalg.solve(system.transpose(0, 2, 1), known[:, :, None])[:, :, 0]

    def corners(self, domain: Expansions) -> Singular:
        traffic = self.ahead.traffic
        exponent = domain.blank.like(traffic.generator)
        if self.ahead.workload:
            exponent = Expansions(traffic).D_star() + traffic.C
        parts = [domain.law(law)[1] @ rates[None] for law, rates in self.blocking.items()]
        known = total([domain.blank.like(self.idle[None]), *parts])
        step = (exponent * -1).over_s()
        first = known @ step
        return known + first + first @ step


class OvertakenWait:
    """The times of the class `name`, or of everybody.

    `arrivals` has its batches in the order of service, and `bound` is the workload of all that
    can delay it. If `preemptive`, those who overtake also interrupt its service.
    """

    def __init__(
        self,
        name: str | None,
        arrivals: Traffic,
        found: WorkFound,
        overtaking: Overtaking,
        bound: MasWorkload,
        *,
        preemptive: bool = False,
    ) -> None:
        self._name, self._arrivals, self._found = name, arrivals, found
        self._overtaking, self._bound = overtaking, bound
        self._preemptive = preemptive
        groups = (group for batch in arrivals.batches for group in batch.groups)
        self._kinds = sorted({group.kind for group in groups if name in (None, group.name)})
        self._laws = [arrivals.laws[kind] for kind in self._kinds]
        origin = PointValues(arrivals, np.zeros(1))
        self.rate = float(arrivals.pi @ origin.customers("waiting", name)[0, :, 0].real)
        self._recent = lru_cache(maxsize=64)(self._both)

    @cached_property
    def _branch(self) -> tuple[float, float]:
        """The decay rate of the wait, and the least σ that it needs."""
        workload, decay = self._overtaking.workload, min(self._found.decay, self._overtaking.reach)
        return branch_point(workload, decay) if workload else (decay, -decay)

    @cached_property
    def starts(self) -> dict[Transform, Floats]:
        """β: the rate of service starts, by law and phase."""
        rows = self._rates(np.zeros(1, dtype=complex), {})[0, 0].real
        return dict(zip(self._laws, rows, strict=True))

    def _entering(self, domain: Domain, kind: int) -> list[Element]:
        """For each batch, the transform of its work ahead of a customer, summed over them."""
        found = []
        for batch in domain.traffic.batches:
            ahead: Element = 0 * domain.one
            for group, prefix in zip(batch.groups, domain.prefixes(batch), strict=False):
                if group.kind == kind and self._name in (None, group.name):
                    own = group.size.ahead(domain.services[kind][0], domain.one)
                    ahead = ahead + domain.product(prefix, own)
            found.append(ahead)
        return found

    def _rates(self, s: Complexes, stand_ins: StandIns) -> Array:
        """[point, start or end of service, law, phase]: the rate times E exp(-s time till then)."""
        arrivals = standing_in(self._arrivals, stand_ins)
        if self._overtaking.workload or not s.any():
            floor = self._branch[1] if s.real.min() < 0 else 0.0
            spectra, sigma = self._overtaking.exponents(s, stand_ins, floor)
            sigma, vectors = sigma.ravel(), spectra.vectors()
        else:
            # Nobody overtakes, and the phase at the end is not needed.
            spectra, sigma, vectors = None, s, np.ones((len(s), len(arrivals.C)))

        def images(j: Array) -> Array:
            points, u = PointValues(arrivals, sigma[j]), self._found.at(sigma[j], stand_ins)
            by_batch = ((u @ arrivals.matrices) * vectors[j]).sum(axis=2)
            found = np.zeros((len(j), 2, len(self._kinds)), dtype=complex)
            for k, kind in enumerate(self._kinds):
                for ahead, rate in zip(self._entering(points, kind), by_batch, strict=True):
                    found[:, 0, k] += ahead[..., 0, 0] * rate
                found[:, 1, k] = found[:, 0, k] * points.services[kind][0][:, 0, 0]
            return found

        rates = in_chunks(images, np.arange(len(sigma)), 4 * entries_per_point(arrivals))
        rates = (spectra.assemble(rates) if spectra else rates).reshape(
            len(s), *rates.shape[1:], -1
        )
        if not self._preemptive:
            own = np.array([arrivals.laws[kind].at(s)[0] for kind in self._kinds])
            rates[:, 1] = rates[:, 0] * own.T[:, :, None]
        return rates

    def _both(self, transforms: Transforms, key: bytes) -> Array:
        """[point, wait or sojourn]."""
        s, arrivals = np.frombuffer(key, dtype=complex), self._arrivals
        if np.isinf(s).all():
            points = PointValues(arrivals, s)
            columns = [points.customers(own, self._name) for own in ("waiting", "sojourn")]
            return np.asarray(self._found.idle @ np.concatenate(columns, axis=2) / self.rate)
        stand_ins = dict(zip(self._bound.traffic.laws, transforms.traffic.laws, strict=True))

        def at(points: Complexes) -> Array:
            rates = partial(self._rates, stand_ins=stand_ins)
            cost = 8 * len(arrivals.C) * (len(arrivals.C) + len(self._kinds))
            return in_chunks(lambda part: rates(part).sum(axis=(2, 3)) / self.rate, points, cost)

        smooth = self._overtaking.workload and not self._bound.traffic.kinked
        return along_contour(at, s) if smooth else at(s)

    def _corners(self, sojourn: bool) -> Singular:
        domain = Expansions(self._arrivals, most=4000 + self._bound.traffic.terms)
        busy, u, parts = self._overtaking.corners, self._found.corners(domain), []
        for kind in self._kinds:
            work = u @ domain.matrix(self._entering(domain, kind), self._arrivals.matrices)
            own = domain.services[kind][0]
            if sojourn and self._preemptive:
                work = own @ work
            time = (busy.clearing(work) if busy else work) @ np.ones((len(self._arrivals.C), 1))
            parts.append(own @ time if sojourn and not self._preemptive else time)
        return total(parts) * (1 / self.rate)

    def distribution(self, measure: Measure) -> Inverted:
        bound, overtaking, sojourn = self._bound, self._overtaking, measure.base == "sojourn"
        traffic, decay, scaling = bound.traffic, self._branch[0], 1 / (1 - overtaking.load)

        def laplace(transforms: Transforms) -> ScalarTransform:
            return lambda s: self._recent(transforms, s.tobytes())[:, int(sojourn)]

        eigenvalues = np.abs(np.r_[overtaking.eigenvalues, self._found.ahead.eigenvalues])
        singular: Callable[[], Singular] = partial(self._corners, sojourn)
        source = Source(
            name=str(measure),
            laplace=laplace(bound.transforms),
            contour=bound.cauchy_contours(laplace, decay, scaling=scaling, eigenvalues=eigenvalues),
            scale=1 / decay if decay else scaling * traffic.mean_service / (1 - bound.load),
            decay=decay,
            microseconds=overtaking.microseconds + traffic.microseconds,
            budget=bound.budget,
            support=(min(law.low for law in self._laws) if sojourn else 0.0, math.inf),
            ripples_from=traffic.ripples_from,
            tolerance=1e-6 if traffic.kinked else 1e-8,
            singular=singular if traffic.kinked else None,
        )
        return Inverted(source)
