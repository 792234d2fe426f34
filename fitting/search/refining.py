"""Least squares between a process's queue and the log's replay, by Levenberg and Marquardt.

There are far fewer residuals than parameters, so each step is solved in the residuals' space. It
is the shortest that does its job, and so leaves the rest of the start as the log gave it. SciPy's
`least_squares` cannot be paused for a race between starts, and is no faster
(`benchmarks/fit_kernels.py`).
"""

from functools import cached_property

import numpy as np

from lindley.fitting.markov.first_passage import BreakdownError
from lindley.fitting.markov.process import Process
from lindley.fitting.markov.waits import Waits
from lindley.fitting.observed.replay import padded
from lindley.fitting.search.targets import Objective
from lindley.model.schema.numbers import Floats

FAILURES = (BreakdownError, np.linalg.LinAlgError)

_FIRST_RADIUS, _LARGEST_RADIUS = 1.0, 4
"""Of the trust region. Parameters are logarithms, so a step of 1 may change a rate e-fold."""
_DAMPINGS = np.geomspace(1e-6, 1e3, 100)[:, None]
"""From Gauss and Newton's step to a short one downhill. The least that fits the region is used."""
_GROWTH = ((0.65, 1.6), (0.35, 1), (0, 0.6))
"""If a step gains more than this share of its promise, the next may be so many times as long."""
_RETREAT = 0.35
"""The same after a step that gained nothing."""
_TRIES = 4
"""After so many of those in a row, the start is stuck."""
_WINDOW = 5
"""Progress is judged over so many errors, since a single step may be short."""
_LEAST_GAIN, _LEAST_SHARE = 2e-4, 1 / 200
"""Less progress than this, plus this share of the error, is lost in the replay's own noise."""


class Candidate:
    """A process and how far it is from the target."""

    def __init__(
        self, target: Objective, process: Process, near: "Candidate | None" = None
    ) -> None:
        self.process, self._target = process, target
        self.waits: list[Waits] = [
            Waits(process, c.service, c.loads, c.values, near.waits[k] if near else None)
            for k, c in enumerate(target.curves)
        ]
        self.misses = [
            np.log(padded(waits.values) / padded(curve.values))
            for waits, curve in zip(self.waits, target.curves, strict=True)
        ]
        of_laws, self._by_laws = target.of_laws(process)
        weighed = (miss * c.weights for miss, c in zip(self.misses, target.curves, strict=True))
        self.residuals = np.r_[*(each.ravel() for each in weighed), of_laws]
        self.error = float(np.linalg.norm(self.residuals)) / target.norm
        if not np.isfinite(self.error):
            raise BreakdownError

    @property
    def jacobian(self) -> Floats:
        jacobian = np.vstack((self._by_waits[:, : -self.process.phases], self._by_laws))
        if not (self._target.services and self._target.services.by_regime):
            jacobian[:, -len(self.process.service.scales) :] = 0
        return jacobian

    @property
    def gains(self) -> Floats:
        """How fast the squared error falls as each phase's duration is made steadier."""
        return np.asarray(
            -self.residuals[: len(self._by_waits)] @ self._by_waits[:, -self.process.phases :]
        )

    @cached_property
    def _by_waits(self) -> Floats:
        rows = [
            waits.gradients() * (curve.weights / padded(waits.values))[:, :, None]
            for waits, curve in zip(self.waits, self._target.curves, strict=True)
        ]
        return np.vstack([each.reshape(-1, each.shape[2]) for each in rows])


class Refinement:
    """One start, improved a step at a time."""

    def __init__(self, target: Objective, process: Process) -> None:
        self._target, self.best = target, Candidate(target, process)
        self.errors = [self.best.error]
        self._radius, self._stuck = _FIRST_RADIUS, False
        self._effort = sum(each.effort for each in self.best.waits)

    @property
    def finished(self) -> bool:
        """Whether further steps would gain next to nothing."""
        first, last = self.errors[-_WINDOW:][0], self.errors[-1]
        crawling = len(self.errors) > _WINDOW and first - last < _LEAST_GAIN + _LEAST_SHARE * last
        return self._stuck or crawling

    def take_effort(self) -> float:
        """Roughly the seconds of one core that have been spent since the last call."""
        effort, self._effort = self._effort, 0.0
        return effort

    def step(self) -> None:
        """Linearise, and try ever shorter steps until one lowers the error."""
        best = self.best
        self._effort += sum(each.gradient_effort for each in best.waits)
        try:
            U, sigma, Vt = np.linalg.svd(best.jacobian, full_matrices=False)
        except np.linalg.LinAlgError:
            self._stuck = True
            return
        along = U.T @ best.residuals
        steps = sigma * along / (sigma**2 + _DAMPINGS)
        lengths = np.linalg.norm(steps, axis=1)
        for _ in range(_TRIES):
            k = min(int(np.sum(lengths > self._radius)), len(steps) - 1)
            promised = along @ along - np.sum((along - sigma * steps[k]) ** 2)
            try:
                candidate = Candidate(self._target, best.process.moved(-steps[k] @ Vt), best)
                gain = (best.error**2 - candidate.error**2) * self._target.norm**2 / promised
            except FAILURES:
                gain, candidate = -1.0, best
            self._effort += sum(each.effort for each in candidate.waits) * (1 + (candidate is best))
            growth = next((factor for least, factor in _GROWTH if gain > least), _RETREAT)
            self._radius = min(lengths[k] * growth, _LARGEST_RADIUS)
            if gain > 0:
                self.best = candidate
                self.errors.append(candidate.error)
                return
        self._stuck = True
