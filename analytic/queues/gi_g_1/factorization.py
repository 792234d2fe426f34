"""The wait's transform as the Wiener-Hopf factor of 1 - φ(s), by Pollaczek's contour integral.

log W*(s) = Λ(0) - Λ(s), where Λ is the part of log(1 - φ) that is analytic on the right: Cauchy's
integral along a line left of 0, or along the imaginary axis if the service is heavy-tailed.
Abate, Choudhury and Whitt (1993), "Calculation of the GI/G/1 waiting-time distribution and its
cumulants from Pollaczek's formulas".

Atoms and corners make the integrand oscillate for ever. Those that the wait inherits are taken
out in closed form, and a smooth window cuts the rest off where it no longer changes Λ.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special

from lindley.analytic import effort
from lindley.analytic.numerics.arrays import Complexes, deficits
from lindley.analytic.numerics.cauchy_integral import SIZE, CauchyIntegral, Samples, sampled
from lindley.analytic.numerics.singularities import Singular, total
from lindley.analytic.queues.gi_g_1.walk_step import WalkStep
from lindley.model.errors import NoMethodError
from lindley.model.schema.numbers import Floats

_FEW_PANELS = 1500
"""The integrand may have so many, whatever they cost."""
_MOST_OCTAVES = 700
_MOMENT_GAIN = 1e-15
"""An octave that changes the transform near 0 by less changes no moment."""


def _window(frequencies: Floats, top: float) -> Floats:
    """1 up to top / 2, and 0 from top on."""
    return np.asarray(special.erfc(23 * (frequencies / top - 0.75)) / 2)


def _windowed(samples: Samples, top: float, bottom: float = 0.0) -> Samples:
    """The samples times the window of `top`, less that of `bottom`."""
    first, last = np.searchsorted(samples.edges, [bottom / 2, top])
    part = Samples(samples.edges[first : last + 1], samples.values[first:last])
    factors = _window(part.points, top) - (_window(part.points, bottom) if bottom else 0)
    return Samples(part.edges, part.values * factors)


def _projected(integral: CauchyIntegral, offsets: Complexes) -> Complexes:
    """Cauchy's integral along the whole line, at these offsets from its real point."""
    upper, lower = integral(-1j * np.r_[offsets, offsets.conj()]).reshape(2, -1)
    return np.asarray((upper - lower.conj()) / (2j * np.pi))


class Integrand:
    """log ψ on the line, without the wait's jumps and kinks, up to the frequency `top`.

    `converged` is False if the cost set that limit, and not the accuracy. `residual` is what the
    last octave below it changed. `for_moments` asks only for the transform near 0, which a window
    gives to full accuracy long before an oscillation has died away. A `brief` one has few panels.
    """

    def __init__(self, step: WalkStep, *, for_moments: bool = False, brief: bool = False) -> None:
        self.step, self.shift, self._for_moments = step, 0.985 * step.decay, for_moments
        self._brief = brief or for_moments
        corners, mean = step.corners, step.service.moment(1)
        # Atoms up to 0 belong to the other factor, but the window would smear them across.
        below = (corners.positions <= 0) & (corners.orders == 0)
        self._below, self.corners = corners.pick(below), corners.pick(~below)
        k, weights = self.corners.orders, self.corners.weights[:, 0, 0]
        steepest = (np.abs(weights[k > 0]) ** (1 / k[k > 0])).max(initial=0)
        self._damping = b = max(2 * self.shift, 1 / mean, steepest)
        self._positions, where = np.unique(self.corners.positions, return_inverse=True)
        by_order = np.zeros((len(self._positions), 3))
        np.add.at(by_order, (where, k), weights)
        self._weights = by_order @ np.array([[1, 0, 0], [0, 1, b], [0, 0, 1]])
        self.origin, self.origin_error = (0.0, 0.0) if self.shift else self._near_zero()
        self.samples, self.converged = self._sample()
        self.top = float(self.samples.edges[-1])
        self.residual = max(self._gain(self.samples), self.origin_error)

    def _near_zero(self) -> tuple[float, float]:
        """An s at which W*(s) is that of Poisson arrivals, and how far it may be from that."""
        arrival, service = self.step.arrival, self.step.service
        idle = arrival.moment(1) - service.moment(1)
        for power in (20, 40, 80):
            s = np.array([10.0**-power * idle / arrival.moment(1) ** 2 + 0j])
            lost = [abs(law.moment(1) - law.at(s)[1][0]) / idle for law in (arrival, service)]
            if math.prod(lost) < 1e-14:
                break
        return float(s[0].real), math.prod(lost)

    def of_corners(self, s: Complexes) -> Complexes:
        """A function that is analytic on the right, and has the terms `corners`."""
        value = np.zeros_like(s)
        for order, weights in enumerate(self._weights.T):
            if (used := weights != 0).any():
                waves = weights.sum() - deficits(s, self._positions[used], weights[used])
                value += waves / (s + self._damping) ** order
        return value

    def _at(self, frequencies: Floats) -> Complexes:
        s = 1j * frequencies - self.shift
        x, atoms = self._below.positions, self._below.weights[:, 0, 0]
        below = atoms.sum() - deficits(s, x, atoms) if len(x) else 0
        return np.asarray(np.log(self.step.psi(s)) + self.of_corners(s) + below)

    def _sample(self) -> tuple[Samples, bool]:
        step, rate = self.step, 1 / self.step.arrival.moment(1)
        each = 0.3 + step.microseconds + 0.05 * np.count_nonzero(self._weights)
        most = _FEW_PANELS if self._brief else max(effort.affordable(SIZE * each), _FEW_PANELS)
        noise = 1e-11 + 1e-13 / (1 - step.load)
        lowest = min(self.shift / 50 or 1e-14 * self.origin, rate / 2)
        edges = np.r_[0, rate * 2.0 ** np.arange(-math.ceil(math.log2(rate / lowest)), 1)]
        # A heavy tail makes the integrand singular at 0, on a first panel too short to matter.
        least = 0.0 if self.shift else edges[1]
        if not (whole := sampled(lambda x: self._at(np.maximum(x, least)), edges, noise, most)):
            raise NoMethodError(
                "the transforms of these laws oscillate too fast to integrate, as those do that "
                "have an atom or a corner a great many mean times out"
            )
        tolerance = _MOMENT_GAIN if self._for_moments else 3e-8 if step.kinked else 1e-11
        quiet, size = 0, math.inf
        for _ in range(_MOST_OCTAVES):
            top, left = float(whole.edges[-1]), most - len(whole.values)
            # Rounding grows with the phase of an oscillation.
            rounding = max(noise, 1e-14 * top / rate if step.kinked else 0)
            edges = np.linspace(top, 2 * top, 5)
            if rounding > 1 or not (octave := sampled(self._at, edges, rounding, left)):
                break
            whole += octave
            before, size = size, np.abs(octave.values).max()
            # A tiny integrand that has stopped falling is the transforms' own rounding.
            small = size < 3e-15 / min(1, 10 * (1 - step.load)) or before / 1.5 < size < 1e-12
            if not small and len(octave.values) > 8:
                small = self._gain(whole) < tolerance
            quiet = (quiet + 1) * small
            if quiet > 1 and top > self.least_frequency:
                return whole, True
        return whole, False

    @cached_property
    def least_frequency(self) -> float:
        """Past the first returns of a lattice's transform, which may be small between them."""
        spacings = [1 / self.step.service.moment(1)]
        for law in (self.step.arrival, self.step.service):
            x, orders, _ = law.terms()
            if len(atoms := np.unique(x[orders == 0])) > 2:
                spacings.append(1 / float(np.median(np.diff(atoms))))
        return 4 * np.pi * max(spacings)

    def _gain(self, samples: Samples) -> float:
        """How much Λ changes with the last octave, at low frequencies and at the octave's own."""
        top = float(samples.edges[-1])
        band = CauchyIntegral(_windowed(samples, top, top / 2))
        if self._for_moments:
            reach = self.shift + 1 / self.step.service.moment(1)
            near = _projected(band, self.shift + reach * np.array([0, 1, 1j]))
            return float(np.abs(near - near[0]).max())
        offsets = 1e-9 * top + 1j * top * np.r_[0, np.geomspace(0.3, 0.8, 24)]
        return float(np.abs(_projected(band, offsets)).max())


class WienerHopfFactor:
    """W*(s), from the integrand up to the frequency `top`."""

    def __init__(self, integrand: Integrand, top: float) -> None:
        self._integrand, self._top = integrand, top
        self._integral = CauchyIntegral(_windowed(integrand.samples, top))
        step, origin = integrand.step, np.array([integrand.origin + 0j])
        idle, busy = step.arrival.moment(1), step.service.moment(1)
        poisson = (idle - busy) / (idle - step.service.at(origin)[1][0].real)
        self._log_no_wait = float(self.plus(origin)[0].real) + math.log(poisson)

    def plus(self, s: Complexes) -> Complexes:
        """Λ(s), right of the line."""
        integrand = self._integrand
        return _projected(self._integral, s + integrand.shift) - integrand.of_corners(s)

    def laplace(self, s: Complexes) -> Complexes:
        if np.isinf(s).all():
            return np.full(len(s), math.exp(self._log_no_wait), dtype=complex)
        return np.asarray(np.exp(self._log_no_wait - self.plus(s)))

    def corners(self) -> Singular:
        """The wait's jumps and kinks: those of P(W = 0) exp(-Λ)."""
        given = self._integrand.corners
        exponent = total([given, self._corners_at_zero()])
        term = found = given.like(np.full((1, 1), math.exp(self._log_no_wait)))
        for n in range(1, 60):
            term = term @ exponent * (1 / n)
            found += term
            if term.sizes().sum() < 1e-14:
                break
        return found

    def _corners_at_zero(self) -> Singular:
        """Cutting a density off at 0 leaves a jump there. It counts if two windows agree on it."""
        estimates = []
        for top in (self._top, self._top / 2):
            samples = _windowed(self._integrand.samples, top)
            s = 1j * samples.points - self._integrand.shift
            estimates.append([-(samples.weighted * s**k).real.sum() / np.pi for k in (0, 1)])
        fine, coarse = np.array(estimates)
        weights = fine * (np.abs(fine - coarse) < 0.05 * np.abs(fine))
        terms = np.zeros(2), np.array([1, 2]), weights[:, None, None]
        return Singular(*terms, self._integrand.corners.unit, self._integrand.corners.most)
