"""The step S - A of the random walk whose maximum is the wait (Lindley, 1952).

Its transform is φ(s) = a(-s) b(s), from those of the interarrival and the service time.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from lindley.analytic.laws.transforms import GammaTransform, Transform
from lindley.analytic.numerics.arrays import Complexes
from lindley.analytic.numerics.singularities import SAME_POSITION, Singular, total
from lindley.analytic.queues.mas.workload import ROUGHLY, crossing

_MOST_TERMS = 2000


class WalkStep:
    def __init__(self, arrival: Transform, service: Transform) -> None:
        self.arrival, self.service = arrival, service
        self.load = service.moment(1) / arrival.moment(1)
        self.kinked = arrival.kinked or service.kinked
        self.microseconds = arrival.microseconds + service.microseconds
        self._reference = GammaTransform(8, 8 / arrival.moment(1))

    def psi(self, s: Complexes) -> Complexes:
        """(1 - φ(s)) / (1 - r(-s)), for Re s <= 0, where r is an Erlang law's transform.

        The divisor takes the zero at s = 0 away, and changes only the factor of the idle time.
        """
        (b, g), (r, g_r) = self.service.at(s), self._reference.at(-s)
        if -s.real.min() * self.arrival.moment(1) < 1:
            return np.asarray((self.arrival.at(-s)[1] * b - g) / g_r)
        return np.asarray((1 - self.arrival.small_h(-s)[0] * b) / (1 - r))

    @cached_property
    def decay(self) -> float:
        """Roughly the root of φ(-theta) = 1, or as far towards it as φ keeps its digits."""
        if not self.service.abscissa:
            return 0.0

        def excess(theta: float) -> float:
            s = np.array([-theta + 0j])
            with np.errstate(all="ignore"):
                b, rounding = self.service.at(s)[0][0].real, self.arrival.small_h(-s)[1][0]
                sound = 1 - 1e-9 <= b < 1e250 and b * rounding < 1e3
                return -float(self.psi(s)[0].real) if sound else math.inf

        guess = max(1 - self.load, 1e-6) / self.service.moment(1)
        return crossing(excess, guess, self.service.abscissa, ROUGHLY / 10)[0]

    @cached_property
    def blank(self) -> Singular:
        nothing = np.zeros(0), np.zeros(0, int), np.zeros((0, 1, 1))
        return Singular(*nothing, self.service.moment(1) / 30, _MOST_TERMS)

    @cached_property
    def corners(self) -> Singular:
        """The leading terms of Spitzer's Σ φ(s)^n / n, from position 0 on, and atoms just below."""
        if not self.kinked:
            return self.blank
        (x, k, w), (y, m, v) = self.service.terms(), self.arrival.terms()
        # Positions are kept above 0 by an offset, which comes off again.
        offset = float(y.max(initial=0))
        b = replace(self.blank, positions=x, orders=k, weights=w[:, None, None]).tidy()
        weights = (v * (-1.0) ** m)[:, None, None]
        step = b @ replace(self.blank, positions=offset - y, orders=m, weights=weights).tidy()
        power, parts = step, [self.blank]
        for n in range(1, 200):
            places = power.positions - n * offset
            places[np.abs(places) <= SAME_POSITION * n * offset] = 0
            near = (places >= 0) | ((power.orders == 0) & (places > -3 * self.blank.unit))
            parts.append(replace(power, positions=places).pick(near) * (1 / n))
            power = power @ step
            if power.sizes().sum() < 1e-12:
                break
        # Atoms have no end. Each costs time, which is better spent on higher frequencies.
        found = total(parts)
        rank = np.arange(len(found.orders))
        return found.pick((rank < max(16, 3 * len(step.orders))) | (found.positions == 0))
