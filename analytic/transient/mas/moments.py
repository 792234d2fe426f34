"""The moments of the workload from the idle probabilities alone, for tails that no table holds.

Takács (1955), "Investigation of waiting time problems by reduction to Markov processes": the row
v(s, t) = E[exp(-s V(t)); phase] has the derivative v (c s + a C + a D*(s)) - c s v(∞, t), at speed
c and clock a. Here that is solved for the first Taylor coefficients in s.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import linalg

from lindley.analytic.arrivals.domains import PointValues
from lindley.analytic.laws.batch_sizes import Element
from lindley.analytic.transient.mas.lattice import Lattice, Pace
from lindley.analytic.transient.mas.rounding import GivenValues
from lindley.model.schema.numbers import Floats

_POINTS, _RADIUS = 64, 0.25
"""Of the circle on which a polynomial is evaluated to find its coefficients."""
_SINGULAR = 1e-11


class Moments:
    """Rows [power, phase] of E[(-V / unit)^power; phase] / power!, up to a `degree`."""

    def __init__(self, lattice: Lattice, degree: int) -> None:
        self._lattice, self.degree, plan = lattice, degree, lattice.plan
        traffic, powers = plan.traffic, np.arange(degree + 1)
        series = np.array([[law.moment(k) for k in range(degree + 1)] for law in traffic.laws])
        series /= [math.factorial(k) for k in range(degree + 1)]
        largest = max(sum(group.size.mean for group in batch.groups) for batch in traffic.batches)
        self.unit = largest * float((series[:, 1:] ** (1 / powers[1:])).max())
        s = _RADIUS * np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)
        self._points = GivenValues(traffic, series @ (-s / self.unit) ** powers[:, None])
        self._phases = len(traffic.C)
        self._arrivals = _toeplitz(self._coefficients(traffic.C + self._points.D_star()))
        self._fall = np.eye(len(self._arrivals), k=self._phases) / self.unit
        self._flow = lru_cache(maxsize=8)(self._flow_of)
        self.ends, self.totals = [], []
        """At the end of each period, and integrated over it."""
        row = self._start()
        for index, walked in enumerate(lattice.periods):
            moves, added = self._period(index, walked.zeros)
            row, total = np.split(row @ moves + added, 2)
            self.ends.append(row)
            self.totals.append(total)

    def of(self, row: Floats, column: Callable[[PointValues], Element] | None) -> Floats:
        """The moments from order 0 of the work, or with that which a column adds to it."""
        ones = np.ones((_POINTS, self._phases, 1))
        added = self._coefficients(column(self._points) if column else ones)
        scales = [math.factorial(k) * (-self.unit) ** k for k in range(self.degree + 1)]
        return np.asarray(row @ _toeplitz(added) * scales)

    def _coefficients(self, values: Element) -> Floats:
        scaled = np.fft.fft(values, axis=0)[: self.degree + 1].real / _POINTS
        return np.asarray(scaled / _RADIUS ** np.arange(self.degree + 1)[:, None, None])

    def _flow_of(self, clock: float, speed: float, time: float) -> Floats:
        """What a time does to a row and, beside it, to its integral."""
        exponent = clock * self._arrivals + speed * self._fall
        both = np.pad(np.c_[exponent, np.eye(len(exponent))], ((0, len(exponent)), (0, 0)))
        return np.asarray(linalg.expm(time * both))

    def _period(self, index: int, zeros: Floats) -> tuple[Floats, Floats]:
        """A period takes a row x to x moves + added, which holds the integral too."""
        pace: Pace = self._lattice.pace(index)
        values = pace.clock, self._lattice.plan.timeline.speeds[index]
        moves = self._flow(*values, pace.length)[: len(self._fall)]
        rows = np.zeros((len(zeros), moves.shape[1]))
        rows[:, self._phases : 2 * self._phases] = -values[1] / self.unit * zeros
        rows, power = rows * pace.weights[:, None], self._flow(*values, pace.gap)
        while len(rows) > 1:  # Estrin's scheme
            rows = np.pad(rows, ((len(rows) % 2, 0), (0, 0)))
            rows, power = rows[::2] @ power + rows[1::2], power @ power
        return moves, rows[0] @ self._flow(*values, pace.last_gap)

    def _start(self) -> Floats:
        """In a long run, the sum of the highest power is left open; the others do not need it."""
        lattice, phases, size = self._lattice, self._phases, len(self._fall)
        plan, line = lattice.plan, lattice.plan.timeline
        if not plan.settled:
            work = lattice.work_of(line.backlog, self._points)
            return self._coefficients(work[:, None, plan.traffic.kept]).ravel()
        if line.repeats:
            system, known = np.eye(size), np.zeros(size)
            for index, walked in enumerate(lattice.periods):
                moves, added = self._period(index, walked.zeros)
                system, known = system @ moves[:, :size], known @ moves[:, :size] + added[:size]
            system -= np.eye(size)
        else:
            system = line.clocks[0] / line.speeds[0] * self._arrivals + self._fall
            known = -lattice.start[1] @ self._fall[:phases]
        known = (known + plan.phases @ system[:phases])[phases:]
        system = system[phases:, phases:]
        # The sum of the first power's equations says only that the work that comes is done.
        system[:, :phases] -= system[:, :phases].mean(axis=1, keepdims=True)
        return np.append(plan.phases, np.linalg.lstsq(system.T, -known, rcond=_SINGULAR)[0])


def _toeplitz(series: Floats) -> Floats:
    """The matrix by which a row of coefficients is multiplied with this series."""
    return np.asarray(sum(np.kron(np.eye(len(series), k=k), term) for k, term in enumerate(series)))
