"""A service that the twist makes far longer than the levels, by conditional Monte Carlo.

Where a rare slow class makes the tail, θ lies just below the pole of that class's mgf. A twisted
service then overshoots the level so far that nearly every run has a weight of 0. So the chance that
the service crosses each level is scored as it is known, in place of a draw (Asmussen and Glynn,
Stochastic Simulation, chapter V), and the walk goes on only for what happens if it falls short.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc

from lindley.model.schema.numbers import Floats
from lindley.sim.laws.twists import GammaTilt, GeometricTilt, Tilt

_NEAR_THE_POLE = 0.95
_MOST_SERVICES = 5
"""Where more twisted services than this fit below a level, their overshoot does little harm."""
_SHORT_SHARE, _NEAREST = 0.4, 1e-8
_LOG_RANGE = math.log1p(1 / _NEAREST)


@dataclass(frozen=True)
class LongService:
    """A gamma time; or, if `whole`, an exponential one rounded up, which is geometric."""

    shape: float
    scale: float
    whole: bool
    twisted_scale: float

    @classmethod
    def of(cls, tilt: Tilt, theta: float, highest_level: float = 0.0) -> "LongService | None":
        """None for a law that the twist alone serves well."""
        if isinstance(tilt, GammaTilt):
            shape, scale, whole = tilt.shape, tilt.scale, False
        elif isinstance(tilt, GeometricTilt) and tilt.p < 1:
            shape, scale, whole = 1.0, -1 / math.log1p(-tilt.p), True
        else:
            return None
        if not _NEAR_THE_POLE < theta * scale < 1:
            return None
        twisted = scale / (1 - theta * scale)
        fits = highest_level < _MOST_SERVICES * shape * twisted
        return cls(shape, scale, whole, twisted) if fits else None

    def log_survival(self, lengths: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(gammaincc(self.shape, self._bounds(lengths) / self.scale)))

    def draw(self, lengths: Floats, rng: np.random.Generator) -> tuple[float, float]:
        """A time and its log likelihood ratio, given the lengths that would cross each level.

        Some draws aim short of a level by a log-uniform distance. Other work can close a small gap,
        and a twisted draw would land in one too seldom for that to be seen.
        """
        bounds = self._bounds(lengths)
        aims = bounds[(bounds > 0) & (bounds < self.shape * self.twisted_scale)]
        share = _SHORT_SHARE if len(aims) else 0.0
        if rng.random() < share:
            short = _NEAREST * math.expm1(_LOG_RANGE * rng.random())
            time = aims[rng.integers(len(aims))] * (1 - short)
        else:
            time = rng.gamma(self.shape, self.twisted_scale)
        time = max(time, np.finfo(float).tiny)
        log_proposal = math.log1p(-share) + self._log_density(time, self.twisted_scale)
        if len(beyond := aims[aims >= time]):
            aimed = (1 / (beyond - time + _NEAREST * beyond)).sum() / (_LOG_RANGE * len(aims))
            log_proposal = np.logaddexp(log_proposal, math.log(share * aimed))
        log_ratio = self._log_density(time, self.scale) - log_proposal
        return math.ceil(time) if self.whole else time, log_ratio

    def _bounds(self, lengths: Floats) -> Floats:
        return np.maximum(np.floor(lengths) if self.whole else lengths, 0)

    def _log_density(self, time: float, scale: float) -> float:
        power = (self.shape - 1) * math.log(time) - self.shape * math.log(scale)
        return power - time / scale - math.lgamma(self.shape)
