"""The busy period of He's queue, by inverting its generating function.

Neuts (1989), "Structured stochastic matrices of M/G/1 type and their applications", chapter 2.

The time to fall one level has the transform G(z) = z Σ A[k] G(z)^k. On a circle inside its branch
point that is smooth except near a few points, so it is solved at few and interpolated.
"""

import math
import warnings
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import fft
from scipy.optimize import minimize_scalar

from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.numerics.series.truncation import MAX_ENTRIES, check_entries
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

Complexes = NDArray[np.complex128]

MAX_BUSY_PERIOD_PHASES = 24
NODES = chebyshev.chebpts1(24)
# The circle has radius exp(decay / 2), and SPAN / decay points make aliasing e^(-SPAN / 2).
SPAN = 72


class SlottedBusyPeriod:
    """`A` are the workload's blocks, and `idle` is the phase vector of an empty system."""

    def __init__(self, A: Floats, idle: Floats) -> None:
        self._A, self._idle = A, idle / (idle @ A[1:].sum(axis=0)).sum()

    @staticmethod
    def fits(A: Floats) -> bool:
        return len(A[0]) <= MAX_BUSY_PERIOD_PHASES

    @cached_property
    def _branch(self) -> tuple[float, float]:
        """A rate at which the tail falls at least, and the growth per level that goes with it."""
        A, sizes = self._A, np.arange(len(self._A))

        def decay(tilt: float) -> float:
            tilted = np.tensordot(np.exp(tilt * sizes), A, 1)
            return tilt - math.log(np.abs(np.linalg.eigvals(tilted)).max())

        # A stronger tilt would make the transform so large that it hid the first probabilities.
        first, most = A[1:].sum(axis=2) @ self._idle, 300 / len(A)
        while first @ np.exp(most * sizes[1:]) > 1e3:
            most /= 1.2
        options = {"xatol": most * 1e-9}
        best = minimize_scalar(lambda t: -decay(t), bounds=(0, most), options=options)
        return max(-float(best.fun), 1e-300), float(best.x)

    @cached_property
    def _significant(self) -> Floats:
        weights = self._A.sum(axis=(1, 2)) * np.exp(self._branch[1] * np.arange(len(self._A)) / 2)
        return self._A[: max(len(poly.trimmed(weights, 1e-18)), 2)]

    @property
    def seconds(self) -> float:
        points, (blocks, m, _) = SPAN / self._branch[0], self._significant.shape
        work = self._A[1:].sum(axis=(1, 2))
        solves = min(points / 2, 300 + 30 * float(np.arange(len(work)) @ work / work.sum()))
        return float(max(2.5e-6 * points, 2.5e-8 * solves * (blocks * (500 + m**4) + m**6)))

    def weights(self) -> Series:
        decay = self._branch[0]
        check_entries(2 * SPAN / decay, "the busy period's table")
        size = fft.next_fast_len(math.ceil(SPAN / decay), real=True)
        values = self._on_circle(size)
        tilted = fft.irfft(values.conj(), size)[: math.ceil(0.7 * size)]
        tilted[0] = 0
        tilted[tilted < 1e-16 * np.abs(values).mean()] = 0
        table = tilted * np.exp(-decay / 2 * np.arange(len(tilted)))
        if abs(table.sum() - 1) > 1e-9:
            message = f"the busy period's probabilities sum to {table.sum():.12g}"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return Series(poly.scalar(table))

    def _on_circle(self, size: int) -> Complexes:
        """The transform at the angles 2πk / size up to π. A panel is halved until it is smooth."""
        values = np.zeros(size // 2 + 1, dtype=complex)
        edges = np.unique(np.append(len(values) >> np.arange(len(values).bit_length() - 4), 0))
        panels = [np.arange(*each) for each in pairwise(edges)] or [np.arange(len(values))]
        noise = 1e-14 + 2e-16 / math.sqrt(self._branch[0])
        while panels:
            places = [
                each if len(each) <= len(NODES) else each[0] + (NODES + 1) / 2 * (len(each) - 1)
                for each in panels
            ]
            found = self._transform(2 * np.pi * np.concatenate(places) / size)
            rough = []
            for panel, part in zip(
                panels, np.split(found, np.cumsum([*map(len, places)])), strict=False
            ):
                if len(panel) <= len(NODES):
                    values[panel] = part
                    continue
                coefficients = np.linalg.solve(chebyshev.chebvander(NODES, len(NODES) - 1), part)
                if np.abs(coefficients[-3:]).max() < noise * max(1, np.abs(part).max()):
                    values[panel] = chebyshev.chebval(np.linspace(-1, 1, len(panel)), coefficients)
                else:
                    rough += np.array_split(panel, 3)
            panels = rough
        return values

    def _transform(self, angles: Floats) -> Complexes:
        blocks, m, _ = self._significant.shape
        parts = math.ceil(8 * len(angles) * m * m * max(blocks, m * m) / MAX_ENTRIES)
        z = np.exp(self._branch[0] / 2 + 1j * angles)
        return np.concatenate([self._newton(each) for each in np.array_split(z, parts)])

    def _newton(self, z: Complexes) -> Complexes:
        """From zero, where the real iteration at |z| bounds this one."""
        A, m = self._significant, len(self._idle)
        G = np.zeros((len(z), m, m), dtype=complex)
        values, active = np.zeros(len(z), dtype=complex), np.arange(len(z))
        for _ in range(60):
            X, at = G[active], z[active, None, None]
            sums = np.empty((len(A), *X.shape), dtype=complex)
            sums[-1] = A[-1]
            for k in range(len(A) - 2, -1, -1):
                sums[k] = A[k] + sums[k + 1] @ X
            values[active] = (sums[1] @ X).sum(axis=2) @ self._idle
            powers = np.broadcast_to(np.eye(m, dtype=complex), X.shape)
            square = X
            while powers.shape[1] < (len(A) - 1) * m:
                powers, square = np.concatenate((powers, powers @ square), axis=1), square @ square
            left = sums[1:].reshape(len(A) - 1, len(X), -1).transpose(1, 2, 0)
            pairs = left @ powers[:, : (len(A) - 1) * m].reshape(len(X), len(A) - 1, -1)
            slope = pairs.reshape(-1, m, m, m, m).transpose(0, 1, 4, 2, 3).reshape(-1, m * m, m * m)
            residual = (at * sums[0] - X).reshape(len(X), -1, 1)
            G[active] += np.linalg.solve(np.eye(m * m) - at * slope, residual).reshape(X.shape)
            active = active[np.abs(residual).max(axis=(1, 2)) > 1e-15 * np.abs(X).max(initial=1)]
            if not len(active):
                break
        return values
