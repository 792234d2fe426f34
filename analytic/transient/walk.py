"""Lindley's recursion Z' = (Z - 1)+ + A on the whole numbers, with phases, step by step.

He, "Workload process, waiting times, and sojourn times in a discrete time MMAP[K]/SM[K]/1/FCFS
queue", (3.4). The law of Z is held as its generating function on a circle, as in Abate and Whitt
(1992), "Numerical inversion of probability generating functions". A step is then one product at
each point, and P(Z = 0) is the mean over the points.

A *table* has a row for each value below `size`, and a last row for all that lies beyond. What has
gone beyond never returns. A *spectrum* has a row for each point, and a last one for z = 1.
"""

import numpy as np
from scipy import fft

from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.model.compiling import compiled_sum
from lindley.model.schema.numbers import Floats

_LIGHT_DAMPING, _HEAVY_DAMPING = 2.0, 7.0
"""-log |z|^size. More of it hides what wraps around the circle, and magnifies rounding."""
_OVERHEAD, _PER_PRODUCT = 3e-7, 1e-9


class Circle:
    """The points for tables of at least `size` values. It is `heavy` if mass may lie beyond."""

    def __init__(self, size: int, *, heavy: bool = False) -> None:
        self.size = size = int(fft.next_fast_len(size, real=True))
        damping = (_HEAVY_DAMPING if heavy else _LIGHT_DAMPING) / size
        self._powers = np.exp(-damping * np.arange(size))
        self.z: Complexes = np.append(np.exp(-damping - 1j * np.pi / size * np.arange(size + 1)), 1)
        # The points of the lower half stand for their mirror images too.
        self._shares = np.r_[0.5, np.ones(size - 1), 0.5, 0] / size

    def spectrum(self, table: Floats) -> Complexes:
        """A table may be shorter than `size`, or go on beyond it."""
        inside = table[: self.size]
        values = fft.rfft((inside.T * self._powers[: len(inside)]).T, 2 * self.size, axis=0)
        return np.concatenate((values, table.sum(axis=0, keepdims=True)))

    def table(self, spectrum: Complexes) -> Floats:
        inside = (fft.irfft(spectrum[:-1], axis=0)[: self.size].T / self._powers).T
        return np.concatenate((inside, spectrum[-1:].real - inside.sum(axis=0)))

    def at_zero(self, spectrum: Complexes) -> Floats:
        return np.asarray(np.tensordot(self._shares, spectrum.real, 1))

    def walk(
        self,
        start: Complexes,
        A: Complexes,
        weights: Floats,
        *,
        falling: bool = True,
        reflected: Floats | None = None,
    ) -> tuple[Complexes, Complexes, Floats]:
        """Take a step for each weight. Unless `falling`, a step only adds A.

        Returns the last spectrum; the sum of those before each step, with these weights; and
        P(Z = 0) by phase before each step. Phases that are not `reflected` are absorbed at 0.
        """
        phases = start.shape[1]
        shift, moves = _split(1 / self.z if falling else self.z**0), _split(A)
        stays = np.ones(phases) if reflected is None else reflected
        total, zeros = np.zeros((2, phases, len(self.z))), np.empty((len(weights), phases))
        for first in range(0, len(weights), stretch := self.size // 2):
            # Rounding drifts to negative values, where it grows; a table has none of those.
            now = _split(self.spectrum(self.table(start)) if first else start)
            part = slice(first, first + stretch)
            _steps(now, moves, shift, self._shares, stays, weights[part], total, zeros[part])
            start = _joined(now)
        return start, _joined(total), zeros


def seconds_to_walk(steps: float, size: float, phases: int) -> float:
    return steps * (_OVERHEAD + _PER_PRODUCT * size * phases * (phases + 1))


def times(rows: Complexes, matrices: Complexes) -> Complexes:
    """Each point's row times its matrix."""
    return np.asarray(np.einsum("pi,pij->pj", rows, matrices))


def tails(table: Floats) -> Floats:
    """P(Z > n) for each n below the size."""
    return np.cumsum(table[:0:-1], axis=0)[::-1]


def _split(values: Complexes) -> Floats:
    """Real and imaginary parts apart and the points last, as vector instructions want them."""
    return np.ascontiguousarray(np.moveaxis(np.array((values.real, values.imag)), 1, -1))


def _joined(parts: Floats) -> Array:
    return np.asarray((parts[0] + 1j * parts[1]).T)


@compiled_sum
def _steps(
    now: Floats,
    A: Floats,
    shift: Floats,
    shares: Floats,
    stays: Floats,
    weights: Floats,
    total: Floats,
    zeros: Floats,
) -> None:
    _, phases, points = now.shape
    fallen = np.empty_like(now)
    for step in range(len(weights)):
        weight = weights[step]
        for i in range(phases):
            zero = 0.0
            for p in range(points):
                zero += shares[p] * now[0, i, p]
            zeros[step, i], kept = zero, zero * stays[i]
            for part in range(2):
                for p in range(points):
                    total[part, i, p] += weight * now[part, i, p]
            for p in range(points):
                real, imag = now[0, i, p] - zero, now[1, i, p]
                fallen[0, i, p] = real * shift[0, p] - imag * shift[1, p] + kept
                fallen[1, i, p] = real * shift[1, p] + imag * shift[0, p]
        now.fill(0.0)
        for i in range(phases):
            for j in range(phases):
                for p in range(points):
                    real, imag = fallen[0, i, p], fallen[1, i, p]
                    now[0, j, p] += real * A[0, i, j, p] - imag * A[1, i, j, p]
                    now[1, j, p] += real * A[1, i, j, p] + imag * A[0, i, j, p]
