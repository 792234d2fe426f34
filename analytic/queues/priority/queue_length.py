"""Numbers of customers under priorities, when each class has one service law.

Let q_k(z) be the generating function of those who wait when a service of rank k first starts,
times the rate of such starts. Cutting out the time spent on higher ranks leaves arrivals with the
exponent K_k(z), and the balance of starts and ends gives q_k from the lower ranks':

    q_k (z_k - h_k(-K_k)) = idle K_k - Σ_{l > k} q_l (z_l - h_l(-K_k))      without preemption,
    q_k (z_k - h_k(-K_k)) = p_k (K_k - K_{k+1})                             with it,

where p_k covers the time in which no rank up to k is present. Takine (1999), "The nonpreemptive
priority MAP/G/1 queue", has the first; both are scalar divisions in the eigenvectors of K_k.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
from scipy import optimize

from lindley.analytic.arrivals.subtraffic import StandIns, complements, work_complements
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.arrays import Array, Complexes, ScalarTransform
from lindley.analytic.numerics.cauchy_moments import CauchyContour
from lindley.analytic.numerics.interpolation import along_contour
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.queues.mas.queue_length import Counts
from lindley.analytic.queues.mas.workload import (
    ROUGHLY,
    MasWorkload,
    Transforms,
    crossing,
    perron_root,
)
from lindley.analytic.queues.priority.overtaking import Overtaking
from lindley.model.schema.numbers import Floats


class PriorityCounts(Counts):
    """`ranks` names the classes from the highest, and `above[k]` holds those above rank k.

    `starts(k)` is q_k(1); it is None with preemption. A `vacation` needs none.
    """

    least_damping = 1.0  # The divisions are 0 / 0 at some points of the unit torus.

    def __init__(
        self,
        workload: MasWorkload,
        classes: tuple[str, ...],
        ranks: Sequence[str],
        above: Sequence[Overtaking],
        starts: Callable[[int], Floats] | None,
        vacation: Transform | None = None,
    ) -> None:
        super().__init__(workload, classes)
        self._columns = [classes.index(name) for name in ranks]
        self._above, self._starts, self._vacation = above, starts, vacation
        kinds = {g.name: g.kind for batch in self.traffic.batches for g in batch.groups}
        self._laws = [self.traffic.laws[kinds[name]] for name in ranks]
        self._limit = cache(self._find_limit)

    @cached_property
    def microseconds(self) -> float:
        return sum(each.microseconds for each in self._above[: len(self._laws)])

    def _contours(
        self, laplace: Callable[[Transforms], ScalarTransform], decay: float, rate: float
    ) -> Callable[[int], CauchyContour | None]:
        above = self._above[: len(self._laws)]
        return self.workload.cauchy_contours(
            laplace,
            decay,
            scaling=rate / (1 - above[-1].load),
            eigenvalues=np.abs(np.concatenate([each.eigenvalues for each in above])),
            widest=1.0,
        )

    def _marginal(self, transforms: Transforms, name: str | None, key: bytes) -> Complexes:
        def at(s: Complexes) -> Complexes:
            return self.generating(transforms, self._counted(name, s))

        return along_contour(at, np.frombuffer(key, dtype=complex))

    def _counted_in(self, rank: int, s: Array) -> Array:
        """[point, batch]: 1 less the generating function of the arrivals of this rank or lower."""
        lower = self._columns[rank:]
        deficits = {name: -np.expm1(-s[:, k]) * (k in lower) for k, name in enumerate(self.classes)}
        nobody = np.zeros(len(s), dtype=complex)
        whole = self._above[rank].whole
        return complements(whole, lambda group: deficits.get(group.name, nobody), len(s))

    def _generating(self, transforms: Transforms, s: Array) -> Complexes:
        stand_ins: StandIns = dict(zip(self.traffic.laws, transforms.traffic.laws, strict=True))
        laws = [stand_ins[law] for law in self._laws]
        steps = np.expm1(-s[:, self._columns])  # z - 1, by rank
        floors = [0.0] * len(laws)
        if s.real.min() < 0 and transforms.traffic is self.traffic:
            floors = self._limit(tuple(bool(column.any()) for column in s.T))[1]

        def basis(rank: int) -> _Eigenbasis:
            zeros, counted = np.zeros(len(s), dtype=complex), self._counted_in(rank, s)
            return _Eigenbasis(
                *self._above[rank].exponents(zeros, stand_ins, floors[rank], counted)
            )

        if not self._starts:
            # The ranks below the last that is counted are as good as absent.
            count = int(np.flatnonzero(steps.any(axis=0))[-1]) + 1
            present = self._above[count].workload
            assert present
            return _with_preemption(laws[:count], steps, np.tile(present.idle, (len(s), 1)), basis)
        idle = np.tile(self.workload.idle, (len(s), 1))
        vacation = self._vacation and stand_ins[self._vacation]
        return _without_preemption(laws, steps, idle, basis, self._starts, vacation)

    def _find_decay(self, name: str | None) -> float:
        return self._limit(tuple(name in (None, each) for each in self.classes))[0]

    def _find_limit(self, counted: tuple[bool, ...]) -> tuple[float, list[float]]:
        """The log of the largest z at which the function is finite, and the least σ by rank."""
        if not self.workload.decay:
            return 0.0, []

        def excess(u: float) -> float:
            return -1.0 if self._floors(-u * np.array([counted], dtype=complex)) else math.inf

        guess = min(self.workload.decay / self.traffic.law_rates.sum(), 1)
        decay = crossing(excess, guess, 20, 3 * ROUGHLY)[0]
        return decay, self._floors(-decay * np.array([counted], dtype=complex))

    def _floors(self, s: Array) -> list[float]:
        """At a real z above 1, a bound on each rank's σ; none if the function is infinite there.

        Rank k's -σ is the lesser root of a convex function. It must exist, and must not have
        passed the greater root of the next rank's, where q_k has its pole.
        """
        floors: list[float] = []
        root = 0.0
        for rank in range(len(self._laws) + 1):
            if rank and not s[0, self._columns[rank:]].any():
                workload = self._above[rank].workload
                assert workload
                return floors + [0.0] * len(self._laws) if root < workload.decay else []
            excess, reach = self._excess(rank, s), self._above[rank].reach
            if not (workload := self._above[rank].workload):
                lowest, root = math.inf, excess(0.0)
            else:
                if not root < workload.decay:
                    return []
                options = {"xatol": 1e-2 * reach}
                with np.errstate(all="ignore"):
                    best = optimize.minimize_scalar(excess, bounds=(0, reach), options=options)
                lowest = float(best.x)
                if not best.fun < 0 or (root > lowest and not excess(root) < 0):
                    return []
                root = optimize.brentq(excess, 0, lowest, xtol=1e-300, rtol=1e-3)
            blocking = [*self._laws[rank:], self._vacation] if self._starts else []
            if not all(root < law.abscissa for law in blocking if law):
                return []
            floors.append(-lowest)
        return floors

    def _excess(self, rank: int, s: Array) -> Callable[[float], float]:
        """The exponent of the counts and of the higher ranks' work at theta, less theta."""
        traffic = self._above[rank].traffic
        with np.errstate(all="ignore"):
            counted = self._counted_in(rank, s)[0].real

        # Much larger marks would make K's eigenvectors ill-conditioned.
        largest = 1e100 if len(traffic.C) == 1 else 200

        def excess(theta: float) -> float:
            with np.errstate(all="ignore"):
                work = work_complements(traffic, np.array([-theta + 0j]))[0].real
                gained = -counted - (1 - counted) * work
            if not (max(counted.max(), work.max()) <= 0 and gained.max() < largest):
                return math.inf
            gains = np.tensordot(gained, traffic.matrices, 1)
            return perron_root(traffic.generator + gains, gains.sum(axis=1)) - theta

        return cache(excess)


class _Eigenbasis:
    """Rows in the eigenvectors of each K, where a function of K acts entry by entry."""

    def __init__(self, spectra: Spectra, sigma: Complexes) -> None:
        self._spectra, self.sigma = spectra, sigma

    def of(self, rows: Array) -> Array:
        return np.asarray((rows[self._spectra.owner, None] @ self._spectra.right)[:, 0])

    def each(self, values: Array) -> Array:
        """A number per point, for each of its eigenvalues."""
        return np.asarray(values[self._spectra.owner, None])

    def g(self, law: Transform) -> Array:
        return law.at(self.sigma.ravel())[1].reshape(self.sigma.shape)

    def rows(self, coordinates: Array) -> Array:
        return np.asarray(self._spectra.assemble(coordinates.reshape(-1, 1))[:, 0])


def _with_preemption(
    laws: Sequence[Transform], steps: Array, idle: Array, basis: Callable[[int], _Eigenbasis]
) -> Complexes:
    """[point, queue or system, phase]. `ends` is p_k K_{k+1}, as the lower ranks' departures."""
    queue, system, ends = idle, idle, 0 * idle
    for rank in reversed(range(len(laws))):
        K = basis(rank)
        g, step = K.g(laws[rank]), steps[:, rank, None]
        q = -(K.sigma * K.of(system) + K.of(ends)) / (K.each(step[:, 0]) + K.sigma * g)
        serving = K.rows(q * g)
        queue, system = queue + serving, system + (1 + step) * serving
        ends = ends + step * K.rows(q * (1 - K.sigma * g))
    return np.stack((queue, system), axis=1)


def _without_preemption(
    laws: Sequence[Transform],
    steps: Array,
    idle: Array,
    basis: Callable[[int], _Eigenbasis],
    starts: Callable[[int], Floats],
    vacation: Transform | None,
) -> Complexes:
    """[point, queue or system, phase]."""

    def resting(K: _Eigenbasis) -> Array:
        return K.of(idle) * (K.g(vacation) / vacation.moment(1) if vacation else 1)

    def balance(K: _Eigenbasis, rank: int) -> Array:
        return np.asarray(K.each(steps[:, rank]) + K.sigma * K.g(laws[rank]))

    q: dict[int, Array] = {}
    for rank in reversed(range(len(laws))):
        if not steps[:, rank:].any():
            q[rank] = np.tile(starts(rank), (len(steps), 1))
            continue
        K = basis(rank)
        lower = sum(K.of(row) * balance(K, other) for other, row in q.items())
        q[rank] = K.rows(-(K.sigma * resting(K) + lower) / balance(K, rank))
    # The last K is the first rank's, which is that of the arrivals alone.
    serving = {rank: K.rows(K.of(row) * K.g(laws[rank])) for rank, row in q.items()}
    queue = K.rows(resting(K)) + sum(serving.values())
    system = queue + sum(steps[:, rank, None] * row for rank, row in serving.items())
    return np.stack((queue, system), axis=1)
