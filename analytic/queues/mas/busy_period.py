"""The busy period of a MAS queue, and Machihara's fundamental period."""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.arrivals.domains import PointValues, at_points
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.inverted import Inverted, Source
from lindley.analytic.distributions.quantiles import Level
from lindley.analytic.numerics.arrays import Array, Complexes, ScalarTransform, in_chunks
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.numerics.singularities import SAME_POSITION, Singular
from lindley.analytic.numerics.variances import Variance
from lindley.analytic.queues.mas.busy_corners import BusyCorners
from lindley.analytic.queues.mas.first_passage import busy_exponents, polished
from lindley.analytic.queues.mas.lattice import span_of
from lindley.analytic.queues.mas.workload import MasWorkload, Transforms
from lindley.model.errors import AccuracyWarning, InputError
from lindley.model.schema.numbers import Floats


def busy_microseconds(traffic: Traffic) -> float:
    """Roughly what one point of the busy period's transform costs."""
    phases, copies = len(traffic.C), len(Spectra(traffic.C[None]).owner)
    # Its points are too scattered for the fast sums over a long table of values.
    each = traffic.microseconds + 0.05 * traffic.terms
    return 4 * phases * (2 * each + 0.8 * phases) * (copies + 1) / 2


class MasBusyPeriod(ExactDistribution):
    """From an arrival at an empty system until it is empty again."""

    def __init__(self, workload: MasWorkload) -> None:
        self._workload, self._traffic = workload, workload.traffic
        # Busy periods begin at the rate κ (-C) e per unit of idle time.
        self._rate = float(-workload.kappa @ self._traffic.C.sum(axis=1))
        self._decay, self._floor = branch_point(workload)
        self._span = span_of(self._traffic)

    def transform(self, s: complex) -> Array:
        """G*(s) of Machihara's (2), for Re s >= 0.

        Entry (i, j) is E[exp(-s T); the phase is j at T], where T is the time that the number in
        the system takes to fall by one from the start of a service in phase i. Phases are
        (service state, arrival phase) in lexicographic order.
        """
        traffic = self._traffic.unrestricted()
        if traffic.switch is None and len(traffic.laws) > 1:
            raise InputError(
                "the fundamental period needs one service process for all customers, but here "
                "the law depends on the class or the transition; use laplace(s)"
            )
        points = _right_half_plane([s])
        if not s and len(traffic.C) == len(self._traffic.C):
            K = self._workload.Q[None].astype(complex)
        else:
            K = self._exponents(traffic, points, traffic.C, 0.0)
        spectra, phases = Spectra(K), np.eye(len(traffic.D0))[None]

        def service(domain: PointValues) -> Array:
            return np.asarray(domain.mix([domain.services[0][0]], phases))

        matrices = at_points(traffic, (points - spectra.values).ravel(), service)
        G = spectra.assemble(matrices @ spectra.vectors()[:, :, None])[0]
        return np.asarray(G if np.iscomplexobj(s) else np.maximum(G.real, 0))

    def laplace(self, s: ArrayLike) -> Any:
        """E exp(-s B), for Re s >= 0."""
        values = self._laplace(self._workload.transforms)(_right_half_plane(s).ravel())
        return (values if np.iscomplexobj(s) else values.real).reshape(np.shape(s))[()]

    def _exponents(self, traffic: Traffic, s: Complexes, start: Floats, floor: float) -> Complexes:
        K, residuals = busy_exponents(traffic, s, start, floor)
        worst, budget = float(np.nan_to_num(residuals, nan=math.inf).max()), self._workload.budget
        if traffic.laws is self._traffic.laws:
            budget.check_residual("busy_period: its matrix equation", worst)
        return K

    def _laplace(self, transforms: Transforms) -> ScalarTransform:
        traffic, workload = transforms.traffic, self._workload
        floor = self._floor if traffic is self._traffic else -math.inf

        def at(s: Complexes) -> Array:
            if np.isinf(s).all():
                K = traffic.C + PointValues(traffic, s).D_star()
            else:
                K = self._exponents(traffic, s, workload.Q, floor)
                if (near := np.abs(s) * traffic.mean_service < 1e-5).any():
                    K[near] = polished(traffic, s[near], K[near])
            return np.asarray(1 + K.sum(axis=2) @ workload.kappa / self._rate)

        return lambda s: in_chunks(at, s, 8 * traffic.C.size)

    @cached_property
    def _inverse(self) -> Inverted:
        """The distribution; in steps of the lattice, if the service times lie on one."""
        workload, traffic, unit = self._workload, self._traffic, self._span or 1.0
        laplace, scaling = self._laplace(workload.transforms), 1 / (1 - workload.load)
        source = Source(
            name="busy_period",
            laplace=lambda s: laplace(s / unit if self._span else s),
            contour=workload.cauchy_contours(self._laplace, self._decay, scaling=scaling, extra=0),
            scale=self.mean() / unit,
            decay=self._decay * unit,
            microseconds=busy_microseconds(traffic),
            budget=workload.budget,
            integer=bool(self._span),
            tolerance=1e-6 if traffic.kinked else 1e-8,
            singular=self._singular if traffic.kinked and not self._span else None,
            ripples_from=64 if self._span else traffic.ripples_from,
        )
        return Inverted(source)

    def _singular(self) -> Singular:
        returns = BusyCorners(self._traffic, 1e-8 * self._rate).returns
        kappa = self._workload.kappa
        column: Singular = returns @ np.ones((len(kappa), 1))
        return column.after(kappa[None] / self._rate)

    def _moment(self, order: int) -> float:
        load = self._workload.load
        mean = load / (1 - load) / self._rate
        if order == 1:
            return mean
        moment = self._inverse.moment(order)
        if math.isfinite(moment) and abs((found := self._inverse.moment(1)) / mean - 1) > 1e-7:
            message = f"busy_period: its transform has the mean {found:.10g}, not {mean:.10g}"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return moment

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(
            self._inverse.sf(x / self._span * (1 + SAME_POSITION) if self._span else x)
        )

    def _variance(self) -> Variance:
        self.moment(2)  # It warns if the transform has the wrong mean.
        return self._inverse._variance()

    def _crossing(self, level: Level) -> float:
        return self._inverse._crossing(level) * (self._span or 1.0)


def _right_half_plane(s: ArrayLike) -> Complexes:
    points = np.asarray(s, dtype=complex)
    if not (np.isfinite(points) & (points.real >= 0)).all():
        raise InputError("a transform takes a finite s whose real part is not negative")
    return points


def branch_point(workload: MasWorkload, limit: float = math.inf) -> tuple[float, float]:
    """The decay rate max(theta - δ*(-theta)) of the busy period, and minus the best theta.

    With a `limit`, the period begins with other work, whose tail falls at that rate.
    """
    if not (eta := min(workload.decay, limit)):
        return 0.0, 0.0
    best = optimize.minimize_scalar(
        lambda theta: theta * (workload.growth(theta) - 1),
        bounds=(0, eta),
        options={"xatol": 1e-3 * eta},
    )
    return -float(best.fun), -float(best.x)
