"""The numbers that an arrival finds in E_k/G/1, without a matrix of the k phases.

They are the arrivals during a sojourn, or a wait: Haji and Newell (1971), "A relation between
stationary queue and waiting time distributions". Stages end in a Poisson stream and every k-th
brings a customer, so the generating function at z is a mean over the k-th roots of z.
"""

import math

import numpy as np

from lindley.analytic.distributions.inverted import Inverted, Source
from lindley.analytic.numerics.arrays import Complexes, in_chunks
from lindley.analytic.numerics.cauchy_moments import CauchyContour, cauchy_contours, within
from lindley.analytic.numerics.precision import TINY

_SAFE_SHARE = 0.98
"""How far towards its decay rate the time's transform is known."""


def arrivals_during(name: str, time: Source, stages: int, rate: float) -> Inverted:
    """The arrivals during a light-tailed time that begins with one. Each stage has this `rate`."""
    turns = 2j * np.pi * (np.arange(stages) - stages // 2)

    def at(s: Complexes) -> Complexes:
        s = np.where(s == 0, math.sqrt(TINY), s)[:, None]
        logs = (s + turns) / stages
        counted = time.laplace(-rate * np.expm1(-logs).ravel()).reshape(logs.shape)
        return np.asarray((counted * np.expm1(s) / np.expm1(logs)).mean(axis=1))

    def laplace(s: Complexes) -> Complexes:
        return in_chunks(at, s, stages)

    decay = stages * math.log1p(_SAFE_SHARE * time.decay / rate)
    source = Source(
        name=name,
        laplace=laplace,
        contour=cauchy_contours(lambda n: CauchyContour(laplace, min(within(decay, n), n), n)),
        scale=1 / decay,
        decay=decay,
        microseconds=stages * time.microseconds,
        budget=time.budget,
        integer=True,
        ripples_from=64,
        tolerance=1e-9,
    )
    return Inverted(source)
