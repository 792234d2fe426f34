"""Numbers of customers in a MAS queue (Takine, section 5).

A busy system holds the customer in service, the rest of its batch, and all who arrived during its
age. So the generating function is the age's transform at the matrix -D(z), which is what Takine's
(37) and (38) give once D(z) is divided out. The numbers found by arrivals follow from Kim, Chae
and Lee's Theorems 2 and 3, and those left by departures have the same laws, by their Theorem 1.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache

import numpy as np

from lindley.analytic import effort
from lindley.analytic.arrivals.domains import PointValues, entries_per_point
from lindley.analytic.distributions.inverted import Inverted, Source
from lindley.analytic.numerics.arrays import Array, Complexes, ScalarTransform, in_chunks
from lindley.analytic.numerics.cauchy_moments import CauchyContour
from lindley.analytic.numerics.laplace_inversion import SMALLEST, BromwichContour
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.queues.mas.workload import (
    ROUGHLY,
    MasWorkload,
    Transforms,
    crossing,
    perron_root,
)
from lindley.model.distribution import JointDistribution
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

MAX_JOINT_CLASSES = 8
MAX_LEVELS = 4**7
_PLACES = {"in_queue": 0, "in_system": 1}
_ONE = np.ones((1, 1))


class Counts:
    """Other disciplines override the generating function, its decay and its contours."""

    least_damping = 0.0
    """How far inside the unit torus a joint table is taken, times its length."""

    def __init__(self, workload: MasWorkload, classes: tuple[str, ...]) -> None:
        self.workload, self.traffic, self.classes = workload, workload.traffic, classes
        self._recent = lru_cache(maxsize=128)(self._marginal)
        self._decay = cache(self._find_decay)
        self._joint = cache(self._joint_tables)

    @cached_property
    def microseconds(self) -> float:
        """Roughly what one point of the generating function costs."""
        phases = len(self.traffic.D0)
        return phases * (2 * self.traffic.microseconds + 0.8 * phases)

    def _counted(self, name: str | None, s: Array) -> Array:
        """[point, class]: -log z when the customers of one class, or of all, are counted."""
        return np.outer(s, [name in (None, each) for each in self.classes])

    def _arrivals(self, z: dict[str, Array]) -> Array:
        """D(z), on the arrival phase."""
        traffic = self.traffic
        weights = [
            math.prod(group.size.pgf(z[group.name][:, None, None], _ONE) for group in batch.groups)
            for batch in traffic.batches
        ]
        return np.tensordot(np.array(weights)[:, :, 0, 0], traffic.matrices, (0, 0)) + traffic.D0

    def _totals(self, z: dict[str, Array], own: dict[str, Array]) -> Array:
        """[point, phase]: the rate of own[class] z^(those ahead in the batch), over customers."""
        traffic, weights = self.traffic, []
        for batch in traffic.batches:
            total, prefix = 0 * _ONE, _ONE
            for group in batch.groups:
                X = z[group.name][:, None, None]
                total = total + prefix * group.size.ahead(X, _ONE) * own[group.name][:, None, None]
                prefix = prefix * group.size.pgf(X, _ONE)
            weights.append(total)
        return np.asarray(np.array(weights)[:, :, 0, 0].T @ traffic.rates[:, :, 0])

    def _by_class(self, columns: Array) -> dict[str, Array]:
        return dict(zip(self.classes, columns.T, strict=True))

    def _generating(self, transforms: Transforms, s: Array) -> Complexes:
        """[point, queue or system, arrival phase], for rows of one -log z per class."""
        traffic, phases, variables = transforms.traffic, len(self.traffic.D0), np.exp(-s)
        z = self._by_class(variables)
        spectra = Spectra(self._arrivals(z), self._totals(z, self._by_class(np.expm1(-s))))
        sigma, vectors = -spectra.values.ravel(), spectra.vectors()
        variables = np.repeat(variables[spectra.owner], phases, axis=0)

        def weights(j: Array) -> Array:
            z = dict(zip(self.classes, variables[j].T[:, :, None, None], strict=True))
            points = PointValues(traffic, sigma[j])
            v = np.zeros((len(j), traffic.states * phases), dtype=complex)
            v[:, traffic.kept] = transforms.workload(points)[:, 0]
            total = np.zeros((len(j), 1, 2), dtype=complex)
            for batch, matrix in zip(traffic.batches, traffic.matrices, strict=True):
                found = v.reshape(len(j), -1, phases) @ (vectors[j] @ matrix.T)[:, :, None]
                row, prefixes = found.transpose(0, 2, 1), points.prefixes(batch)
                for k in reversed(range(len(batch.groups))):
                    group = batch.groups[k]
                    (X, g), own = points.services[group.kind], z[group.name]
                    queued = row @ prefixes[k] @ group.size.ahead(X, points.one, own) @ g
                    total += np.concatenate((queued, queued * own), axis=2)
                    row = row * group.size.pgf(own, _ONE) if k else row
            return total[:, 0]

        busy = in_chunks(weights, np.arange(len(sigma)), entries_per_point(traffic))
        return spectra.assemble(busy) + traffic.by_arrival_phase(transforms.idle)

    def generating(self, transforms: Transforms, s: Array) -> Complexes:
        cost = 4 * len(self.traffic.D0) ** 2
        return in_chunks(lambda part: self._generating(transforms, part), s, cost)

    def _marginal(self, transforms: Transforms, name: str | None, key: bytes) -> Complexes:
        return self.generating(transforms, self._counted(name, np.frombuffer(key, dtype=complex)))

    def _find_decay(self, name: str | None) -> float:
        """The log of the z at which the arrivals' exponent meets the decay of the age."""
        if not (eta := self.workload.decay):
            return 0.0

        def excess(u: float) -> float:
            logs = self._counted(name, np.array([u]))
            with np.errstate(all="ignore"):
                z = self._by_class(np.exp(logs))
                D, sums = self._arrivals(z)[0], self._totals(z, self._by_class(np.expm1(logs)))[0]
            marked = D - self.traffic.D0
            converges = 0 <= marked.min() <= marked.max() < 1e100
            return perron_root(D, sums) / eta - 1 if converges else math.inf

        # Beyond this the table is over at once, and powers of z would overflow.
        return crossing(excess, min(eta / self.traffic.law_rates.sum(), 1), 20, ROUGHLY)[0]

    def _observer(self, epoch: str | None, z: Complexes) -> Array:
        """The weight of each arrival phase at an epoch, with those ahead in an arrival's batch."""
        traffic = self.traffic
        if epoch is None:
            return np.ones(len(traffic.D0))
        if epoch == "batch_arrival":
            return np.asarray(traffic.rates.sum(axis=(0, 2)) / traffic.batch_rates.sum())
        marks, ones = (dict.fromkeys(self.classes, each) for each in (z, np.ones_like(z)))
        return np.asarray(self._totals(marks, ones) / traffic.law_rates.sum())

    def distribution(self, measure: Measure) -> Inverted:
        workload, name = self.workload, measure.group if len(self.classes) > 1 else None
        rate, decay = float(self.traffic.law_rates.sum()), self._decay(name)

        def laplace(transforms: Transforms) -> ScalarTransform:
            def at(s: Complexes) -> Complexes:
                vectors = self._recent(transforms, name, s.tobytes())[:, _PLACES[measure.base]]
                return np.asarray((vectors * self._observer(measure.epoch, np.exp(-s))).sum(1))

            return at

        source = Source(
            name=str(measure),
            laplace=laplace(workload.transforms),
            contour=self._contours(laplace, decay, rate),
            scale=1 / decay if decay else rate * workload.scale,
            decay=decay,
            microseconds=self.microseconds,
            budget=workload.budget,
            integer=True,
            ripples_from=64 if self.traffic.ripples_from < math.inf else math.inf,
            tolerance=1e-9,
        )
        return Inverted(source)

    def _contours(
        self, laplace: Callable[[Transforms], ScalarTransform], decay: float, rate: float
    ) -> Callable[[int], CauchyContour | None]:
        return self.workload.cauchy_contours(laplace, decay, scaling=rate, widest=1.0)

    def _length(self, name: str | None, longest: int) -> tuple[int, float]:
        """The least n with P(in system >= n) under 1e-12, up to `longest`, and that probability."""
        marginal = self.distribution(Measure("in_system", group=name))
        tails, top = np.ones(1), 64
        while tails[-1] > SMALLEST / 10 and len(tails) <= longest:
            tails, top = np.r_[1, marginal.sf(np.arange(min(top, longest)))], 4 * top
        length = min(int(np.count_nonzero(tails > SMALLEST / 10)), longest)
        return length, float(tails[length])

    def levels(self) -> Floats:
        """The number in the system at a random instant: [level, arrival phase]."""
        length, left = self._length(None, MAX_LEVELS)
        self.workload.budget.check_truncation("the list of phase vectors by level", left)
        contour = BromwichContour(float(length), 0.0)
        s = contour.points(0, 2 * length)
        values = self._marginal(self.workload.transforms, None, s.tobytes())[
            :, _PLACES["in_system"]
        ]
        sums = np.fft.ifft(values, 4 * length, axis=0)[:length]
        vectors = 2 * (sums * np.exp(s[0] * np.arange(length))[:, None]).real
        return np.asarray(np.maximum(vectors, 0))

    def joint(self, measure: Measure) -> JointDistribution:
        table = self._joint()[_PLACES[measure.base.removeprefix("joint_")]]
        left = max(1 - float(table.sum()), 0.0)
        self.workload.budget.check_truncation(f"{measure}: the table of shape {table.shape}", left)
        return JointDistribution(self.classes, table, left)

    def _joint_tables(self) -> Floats:
        """The coefficients of the generating function, from its values on a torus."""
        count = len(self.classes)
        cells = min(
            max(effort.affordable(self.microseconds, 3 * effort.REFINING), 32.0**2, 6.0**count),
            2.0**21,
        )
        sizes = [self._length(name, int(cells / 8))[0] + 1 for name in self.classes]
        needed, longest = list(sizes), max(sizes)
        while math.prod(sizes) > cells:
            longest = min(longest - 1, int(longest * 0.95))
            sizes = [min(size, longest) for size in sizes]
        sizes[-1] += sizes[-1] % 2
        axes: list[Complexes] = []
        kept = []
        for name, size, need in zip(self.classes, sizes, needed, strict=True):
            # An axis that is cut short is damped against aliasing, and kept while noise is small.
            beyond = self._length(name, size)[1] if size < need else 0.0
            damping = max(math.log(max(beyond / 1e-10, 1)), self.least_damping) / size
            kept.append(min(size, 1 + int(14 / count / damping)) if damping else size)
            axes.append(damping + 2j * np.pi * np.arange(size) / size)
        # Half steps on the last axis avoid z = 1 and make the other half of the torus conjugate.
        axes[-1] = (axes[-1] + 1j * np.pi / sizes[-1])[: sizes[-1] // 2]
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        values = self.generating(self.workload.transforms, grid.reshape(-1, count))
        stacked = values.sum(axis=2).T.reshape(2, *grid.shape[:-1])
        sums = np.fft.ifftn(stacked, sizes, axes=range(1, count + 1))
        undamped = sum(axis[0] * n for axis, n in zip(axes, np.indices(kept), strict=True))
        tables = 2 * (sums[(slice(None), *map(slice, kept))] * np.exp(undamped)).real
        return np.asarray(np.maximum(tables, 0))


class VacationCounts(Counts):
    """Those without vacations, and the arrivals in the rest of one, which is the input's last law.

    Lucantoni, Meier-Hellstern and Neuts (1990), "A single-server queue with server vacations and a
    class of non-renewal arrival processes".
    """

    def _generating(self, transforms: Transforms, s: Array) -> Complexes:
        vacation = transforms.traffic.laws[-1]
        z = self._by_class(np.exp(-s))
        spectra = Spectra(self._arrivals(z), self._totals(z, self._by_class(np.expm1(-s))))
        factors = vacation.at(-spectra.values.ravel())[1] / vacation.moment(1)
        during = spectra.assemble(factors[:, None] * spectra.vectors())
        return np.asarray(super()._generating(transforms, s) @ during)
