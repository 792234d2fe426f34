"""The customers who go first although they come later, and the delay that they cause.

Work x takes a time T to clear together with them, and E[exp(-s T); phase] = exp((K(s) - s I) x),
where K(s) solves the equation of their own busy period. Takine (1996), "A nonpreemptive priority
MAP/G/1 queue with two classes of customers"; Takine and Hasegawa (1994), "The workload in the
MAP/G/1 queue with state-dependent services: its application to a queue with preemptive resume
priority".
"""

import math
import warnings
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
from lindley.analytic.distributions.inverted import ErrorBudget
from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.queues.mas.busy_corners import BusyCorners
from lindley.analytic.queues.mas.busy_period import busy_microseconds
from lindley.analytic.queues.mas.first_passage import busy_exponents
from lindley.analytic.queues.mas.workload import MasWorkload
from lindley.model.errors import AccuracyWarning


class Overtaking:
    """The classes `names` of an input, as the others see them. There may be none."""

    def __init__(self, whole: Traffic, names: Collection[str], budget: ErrorBudget) -> None:
        self.whole, self._names, self._budget = whole, names, budget

    @cached_property
    def workload(self) -> MasWorkload | None:
        """Their workload, were they alone."""
        if not self._names:
            return None
        workload = MasWorkload(only(self.whole, self._names))
        self._note(workload.budget.residual)
        return workload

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
        return busy_microseconds(self.workload.traffic) if self.workload else 0.8 * phases**2

    @cached_property
    def eigenvalues(self) -> Complexes:
        """Those of -K(0) but 0."""
        values = -np.linalg.eigvals(self.workload.Q if self.workload else self.whole.generator)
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
        K = np.tile(workload.Q if workload else whole.generator, (len(s), 1, 1)).astype(complex)
        if counted is not None:
            K -= np.tensordot(counted, whole.matrices, 1)
        if workload and (s.any() or counted is not None):
            given = workload.traffic if counted is None else self.traffic
            traffic, marks = standing_in(given, stand_ins), None if counted is None else 1 - counted
            lowest = floor if traffic is given else -math.inf
            K, residuals = busy_exponents(traffic, s, K, lowest, marks)
            if traffic is given:
                self._note(float(np.nan_to_num(residuals, nan=math.inf).max()))
        spectra = Spectra(K)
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

    def _note(self, residual: float) -> None:
        self._budget.residual = max(self._budget.residual, residual)
        if residual > 1e-9:
            message = f"a busy period's matrix equation keeps a residual of {residual:.0e}"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
