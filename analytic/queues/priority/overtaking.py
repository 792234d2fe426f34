"""The customers who go first although they come later, and the delay that they cause.

Work x takes a time T to clear together with them, and E[exp(-s T); phase] = exp((K(s) - s I) x),
where K(s) solves the equation of their own busy period. Takine (1996), "A nonpreemptive priority
MAP/G/1 queue with two classes of customers"; Takine and Hasegawa (1994), "The workload in the
MAP/G/1 queue with state-dependent services: its application to a queue with preemptive resume
priority".
"""

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np

from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.arrivals.subtraffic import (
    StandIns,
    only,
    standing_in,
    work_complements,
)
from lindley.analytic.error_budget import ErrorBudget
from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.queues.mas.busy_corners import BusyCorners
from lindley.analytic.queues.mas.busy_period import busy_microseconds
from lindley.analytic.queues.mas.first_passage import busy_exponents
from lindley.analytic.queues.mas.workload import ROUGHLY, MasWorkload, crossing
from lindley.analytic.queues.priority.eigenpairs import eigenpairs
from lindley.model.errors import NoMethodError
from lindley.model.schema.numbers import Floats

MAX_ARRIVAL_PHASES = 128


def check_phases(traffic: Traffic) -> Traffic:
    """Refuse an input for which K(s), at hundreds of points, would take hours."""
    if (phases := len(traffic.kept)) > MAX_ARRIVAL_PHASES:
        raise NoMethodError(
            f"the solver of priorities and LIFO order takes up to {MAX_ARRIVAL_PHASES} arrival "
            f"phases, but this model has {phases}"
        )
    return traffic


class Overtaking:
    """The classes `names` of an input, as the others see them. There may be none."""

    def __init__(self, whole: Traffic, names: Collection[str], budget: ErrorBudget) -> None:
        self.whole, self._names, self._budget = whole, names, budget

    @cached_property
    def workload(self) -> MasWorkload | None:
        """Their workload, were they alone."""
        return MasWorkload(only(self.whole, self._names), self._budget) if self._names else None

    @cached_property
    def traffic(self) -> Traffic:
        """Their input, with every batch of the whole, even if it is left empty."""
        return only(self.whole, self._names, merged=False)

    @property
    def load(self) -> float:
        return self.workload.load if self.workload else 0.0

    @property
    def microseconds(self) -> float:
        """Roughly what one point of K costs."""
        phases = len(self.whole.C)
        plain = busy_microseconds(self.workload.traffic) if self.workload else 0.8 * phases**2
        return plain * (4 if self._delicate else 1)

    @property
    def _generator(self) -> Floats:
        """K(0)."""
        return self.workload.Q if self.workload else self.whole.generator

    @property
    def _delicate(self) -> bool:
        """Whether K's own entries would not hold its small eigenvalues."""
        return len(self.whole.C) > 1 and (self.whole.stiff or self.load > 0.999)

    @cached_property
    def reach(self) -> float:
        """How far left of 0 a σ may be. Much further, K's eigenvectors are ill-conditioned."""
        if not (workload := self.workload):
            return math.inf
        if len(self.whole.C) == 1 or not workload.decay:
            return workload.decay

        def excess(theta: float) -> float:
            return -float(work_complements(self.traffic, np.array([-theta + 0j])).real.min()) - 100

        decay = workload.decay
        with np.errstate(all="ignore"):
            return decay if excess(decay) < 0 else crossing(excess, decay / 2, decay, ROUGHLY)[0]

    @cached_property
    def eigenvalues(self) -> Complexes:
        """Those of -K(0) but 0."""
        values = -Spectra(self._generator[None], np.zeros((1, len(self.whole.C)))).values[0]
        return np.asarray(values[np.argsort(np.abs(values))[1:]], dtype=complex)

    @cached_property
    def corners(self) -> BusyCorners | None:
        if not (workload := self.workload):
            return None
        return BusyCorners(workload.traffic, 1e-8 * workload.traffic.batch_rates.sum())

    def exponents(
        self, s: Complexes, stand_ins: StandIns, floor: float, counted: Array | None = None
    ) -> tuple[Spectra, Complexes]:
        """The eigenvectors of K(s), and the eigenvalues σ of s I - K(s), right of `floor`.

        `counted[point, batch]` is 1 less the generating function that marks a batch's arrival.
        """
        whole, workload = self.whole, self.workload
        lost = np.zeros((len(s), len(whole.batches))) if counted is None else counted
        K = self._generator - np.tensordot(lost, whole.matrices, 1).astype(complex)
        sums, traffic = -lost @ whole.rates[:, :, 0], standing_in(self.traffic, stand_ins)
        if counted is None and not s.any():
            spectra = Spectra(K, sums)
            return spectra, -spectra.values
        # A stand-in is a polynomial, which holds on either side of 0.
        exact = traffic is self.traffic
        floor = floor if exact else -math.inf

        def polished(guess: Spectra) -> tuple[Spectra, Complexes] | None:
            if len(guess.defective):
                return None
            if not (found := eigenpairs(traffic, s, lost, guess, floor)):
                return None
            sigma, guess.right, guess.left = found
            return guess, sigma

        if self._delicate and (found := polished(Spectra(K, sums))):
            return found
        residual = 0.0
        if workload:
            marks = None if counted is None else 1 - counted
            served = standing_in(workload.traffic, stand_ins) if marks is None else traffic
            K, residuals = busy_exponents(served, s, K, floor, marks)
            residual = float(np.nan_to_num(residuals, nan=math.inf).max())
        spectra = Spectra(K, None if workload else sums)
        if self._delicate and workload:
            if found := polished(spectra):
                return found
            residual = max(residual, 1e-15 * whole.theta / whole.slowest_rate)
        self._budget.check_residual("a busy period's matrix equation", residual if exact else 0.0)
        sigma = s[spectra.owner, None] - spectra.values
        self._refine(spectra, sigma, s, stand_ins, counted)
        return spectra, sigma

    def _refine(
        self,
        spectra: Spectra,
        sigma: Complexes,
        s: Complexes,
        stand_ins: StandIns,
        counted: Array | None,
    ) -> None:
        """Give the σ next to 0 its relative accuracy, which heavy traffic and moments need.

        With its eigenvector V, σ = s + Σ_b (1 - mark × transform of b) π D_b V / π V.
        """
        whole, traffic = self.whole, standing_in(self.traffic, stand_ins)
        shares = np.abs(whole.pi @ spectra.right * spectra.left.sum(axis=2))
        j = shares.argmax(axis=1)
        small = np.abs(sigma[np.arange(len(j)), j]) < 1e-3 * whole.theta
        if not len(n := np.flatnonzero(small & ~np.isin(spectra.owner, spectra.defective))):
            return
        V, guess = spectra.right[n, :, j[n]], sigma[n, j[n]]
        rates = V @ (whole.pi @ whole.matrices).T / (V @ whole.pi)[:, None]
        marked = 0 if counted is None else counted[n]

        def excess(x: Complexes) -> Array:
            lost = marked + (1 - marked) * work_complements(traffic, x)
            return np.asarray(x - s[n] - (lost * rates).sum(axis=1))

        with np.errstate(all="ignore"):
            here = excess(guess)
            step = 1e-4 * guess * here / (excess(guess * (1 + 1e-4)) - here)
        sigma[n, j[n]] -= np.where(np.abs(step) < 1e-9 * whole.theta, step, 0)
