"""The stationary workload of a MAS queue, from which its other measures follow (Takine, 4.1)."""

import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy import optimize

from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.arrivals.domains import Expansions, PointValues, at_points, entries_per_point
from lindley.analytic.chains.gth import gth
from lindley.analytic.error_budget import ErrorBudget
from lindley.analytic.laws.batch_sizes import Element
from lindley.analytic.numerics.arrays import Array, Complexes, ScalarTransform, in_chunks
from lindley.analytic.numerics.cauchy_moments import CauchyContour, cauchy_contours, within
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.numerics.sectors import Continued, Sector
from lindley.analytic.queues.mas.first_passage import idle_generator
from lindley.analytic.queues.mas.lattice import Lattice
from lindley.model.schema.numbers import Floats

ROUGHLY = 1e-2
"""The precision of a decay rate that only guides an inversion."""


class Transforms:
    """v*(s) for one input. Recent sets of points are kept, since every measure asks for them.

    Takine's (21) is 0 / 0 at the eigenvalues of -Q, and with long chains of phases nearly so all
    around them. So within `sector`, v*(s) is continued from the edges.
    """

    def __init__(self, traffic: Traffic, idle: Floats, sector: Sector | None = None) -> None:
        self.traffic, self.idle = traffic, idle
        self._continued = Continued(self._directly, sector) if sector else None

        @lru_cache(maxsize=64)
        def solved(key: bytes) -> tuple[PointValues, Element]:
            points = PointValues(traffic, np.frombuffer(key, dtype=complex))
            return points, self.workload(points)

        self._recent = solved

    def _directly(self, s: Complexes) -> Array:
        return at_points(self.traffic, s, lambda points: points.workload(self.idle))[:, 0]

    def workload(self, points: PointValues) -> Element:
        """v*(s)."""
        if self._continued:
            return self._continued(points.s)[:, None]
        return points.workload(self.idle)

    def apply(self, formula: Callable[[PointValues, Element], Array], s: Complexes) -> Array:
        """A formula of the input's transforms and v*(s), at each s."""
        points, cost = np.asarray(s, dtype=complex), entries_per_point(self.traffic)
        return in_chunks(lambda part: formula(*self._recent(part.tobytes())), points, cost)


class MasWorkload:
    """Q, κ, the load, and how fast the workload's tail falls."""

    def __init__(self, traffic: Traffic, budget: ErrorBudget) -> None:
        self.traffic, self.budget = traffic, budget
        self.Q, residual = idle_generator(traffic)
        budget.check_residual("Q did not converge: its equation", residual)
        self.kappa = gth(self.Q)
        self.origin = PointValues(traffic, np.zeros(1))
        self.load = self.rate_of(self.origin.customers("age"))
        self.idle = (1 - self.load) * self.kappa  # (17)
        self.transforms = Transforms(traffic, self.idle, self._sector())
        self._stand_ins: dict[tuple[int, float], Transforms] = {}

    @cached_property
    def _spectrum(self) -> Spectra:
        return Spectra(self.Q[None], np.zeros((1, len(self.Q))) if self.traffic.stiff else None)

    def _sector(self) -> Sector | None:
        traffic = self.traffic
        if len(self.Q) == 1 or not (traffic.stiff or self._spectrum.condition[0] > 100):
            return None
        slowest = np.sort(np.abs(self._spectrum.values[0]))[1]
        return Sector.around(len(self.Q), 0.1 * slowest, 4 * traffic.theta)

    def rate_of(self, column: Element) -> float:
        """The stationary mean of a column taken at s = 0."""
        return float(self.traffic.pi @ column[0, :, 0].real)

    @cached_property
    def expansion(self) -> tuple[Expansions, Element]:
        domain = Expansions(self.traffic, most=min(20_000 + self.traffic.terms, 200_000))
        return domain, domain.workload(self.idle)

    @cached_property
    def lattice(self) -> Lattice | None:
        return Lattice.if_needed(self.traffic, self.idle)

    @cached_property
    def scale(self) -> float:
        """Roughly the mean workload in a busy system."""
        return 1 / self.decay if self.decay else self.traffic.mean_service / (1 - self.load)

    def growth(self, theta: float, stand_in: Traffic | None = None) -> float:
        """δ*(-theta) / theta, with δ* of Lemma 4.1; infinite where D*(-theta) diverges."""
        if not theta:
            return self.load
        with np.errstate(all="ignore"):
            points = PointValues(stand_in or self.traffic, np.array([-theta]))
            D_star, work = points.D_star()[0].real, points.customers("age")[0, :, 0].real
        if not (D_star.max() < 1e100 * theta and D_star.min() > -1e-9 * theta and work.min() >= 0):
            return math.inf
        if self.traffic.stiff:
            return perron_root(self.traffic.C + D_star, theta * work) / theta
        return float(perron(self.traffic.C.T + D_star.T)[1] @ work)

    def _root(self, precision: float) -> tuple[float, bool]:
        if not (limit := self.traffic.abscissa):
            return 0.0, False
        guess = 2 * (1 - self.load) / self.traffic.mean_service
        return crossing(lambda theta: self.growth(theta) - 1, guess, limit, precision)

    @cached_property
    def decay(self) -> float:
        """Roughly η of (29) if there is one, or else as far as the transforms converge."""
        return self._root(ROUGHLY)[0]

    @cached_property
    def asymptote(self) -> tuple[float, Floats] | None:
        """η and the right side of (30); None unless Assumption 4.1 holds."""
        eta, found = self._root(1e-15)
        if not found:
            return None
        # A complex step gives the derivative to full precision; panels need a longer one.
        step = 1e-6 * min(eta, self.traffic.abscissa - eta)
        points = PointValues(self.traffic, np.array([-eta, -eta - 1j * step]))
        D_star, sums = points.D_star(), eta * points.customers("age")[:1, :, 0].real
        spectra = Spectra(self.traffic.C + D_star[:1].real, sums)
        copies, j = np.arange(len(spectra.owner)), spectra.values.real.argmax(axis=1)
        projectors = spectra.right[copies, :, j, None] * spectra.left[copies, j, None]
        projector = spectra.mean(projectors)[0].real
        slope = (projector.T * D_star[1].imag).sum() / step
        return eta, self.idle @ projector / (slope - 1)

    @cached_property
    def _eigenvalues(self) -> Floats:
        """The sizes of those at which a law's transform is needed, beside the two 0s."""
        D = self.traffic.D0 + self.traffic.matrices.sum(axis=0)
        spectra = self._spectrum, Spectra(D[None], np.zeros((1, len(D))))
        return np.concatenate([np.sort(np.abs(each.values[0]))[1:] for each in spectra])

    def _reach(self, degree: int) -> float:
        """The time scale of the workload's Taylor series, as far as this moment of the service."""
        mean = self.traffic.mean_service
        ratios = (
            (law.moment(k + 1) / math.factorial(k + 1) / ((1 - self.load) * mean)) ** (1 / k)
            for law in self.traffic.laws
            for k in range(1, degree)
        )
        return float(max([mean, *ratios]))

    def _taylor_disc(self, degree: int, eigenvalues: Floats) -> tuple[float, Transforms]:
        """A radius, and transforms that are polynomials of at least this degree within it.

        The disc must leave out the eigenvalues where the polynomial is not as good as the
        transform. Slowly switching phases have tiny ones, which a higher degree lets in.
        """
        options = []
        for spare in range(9):
            reach = self._reach(degree + spare + bool(spare))
            if spare and math.isinf(reach):
                break
            inside = (np.minimum(eigenvalues * reach, 1) ** (spare + 1) < 1e-9) & bool(spare)
            distance = float(eigenvalues[~inside].min(initial=math.inf))
            options.append((min(distance / 3, 0.3 / reach), degree + spare, distance / 2))
            if distance * reach > 0.1:
                break
        radius, degree, disc = max(options)
        if (degree, disc) not in self._stand_ins:
            traffic = self.traffic.near_zero(degree, disc)
            self._stand_ins[degree, disc] = Transforms(traffic, self.idle)
        stand_in = self._stand_ins[degree, disc]
        if self.traffic.stiff and self.growth(radius, stand_in.traffic) > 1:
            # A long overload leaves a pole near 0, even where the tail is heavy.
            radius = (
                crossing(lambda x: self.growth(x, stand_in.traffic) - 1, radius, radius, ROUGHLY)[0]
                / 3
            )
        return radius, stand_in

    def cauchy_contours(
        self,
        laplace: Callable[[Transforms], ScalarTransform],
        decay: float,
        *,
        scaling: float = 1.0,
        eigenvalues: Floats | None = None,
        extra: int = 1,
        widest: float = math.inf,
    ) -> Callable[[int], CauchyContour | None]:
        """The contours for a measure's moments, of radius at most `widest` per order.

        With a heavy tail, its moment of order n needs the service time's up to n + `extra`, and
        its transform at s takes theirs at about `scaling` s, and at its own `eigenvalues`.
        """
        if decay:
            whole = laplace(self.transforms)
            return cauchy_contours(
                lambda n: CauchyContour(whole, min(within(decay, n), n * widest), n)
            )

        def contour(order: int) -> CauchyContour | None:
            if not self.traffic.has_moment(order + extra):
                return None
            own = np.zeros(0) if eigenvalues is None else eigenvalues
            radius, transforms = self._taylor_disc(order + extra, np.r_[self._eigenvalues, own])
            return CauchyContour(laplace(transforms), min(radius / scaling, widest), max(order, 3))

        return contour


def perron(matrix: Floats) -> tuple[float, Floats]:
    """The rightmost eigenvalue, and its right eigenvector scaled to sum to one."""
    values, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, values.real.argmax()])
    return float(values.real.max()), vector / vector.sum()


def perron_root(matrix: Floats, sums: Floats) -> float:
    """The rightmost eigenvalue, to full relative accuracy given the row sums."""
    spectra = Spectra(matrix[None], sums[None])
    return float(spectra.mean(spectra.values.real.max(axis=1))[0])


def crossing(
    function: Callable[[float], float], guess: float, limit: float, precision: float
) -> tuple[float, bool]:
    """Where a rising function that starts below 0 reaches it, and whether it does so by `limit`."""
    function, low, x = cache(function), 0.0, min(guess, limit / 2)
    while not 0 < function(x) < math.inf:
        low, limit = (x, limit) if function(x) <= 0 else (low, x)
        if limit - low <= max(precision, 1e-13) * low or low > 1e100 * guess:
            return low, False
        x = min(2 * x, (low + limit) / 2)
    return float(optimize.brentq(function, low, x, xtol=1e-300, rtol=precision, maxiter=300)), True
