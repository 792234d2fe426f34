"""Least squares between a process's queue and the log's replay, by Levenberg and Marquardt.

There are far fewer residuals than parameters, so each step is solved in the residuals' space. It
is the shortest that does its job, and so leaves the rest of the start as the log gave it.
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
        self._radius, self._stuck = 1.0, False
        self._effort = sum(each.effort for each in self.best.waits)

    @property
    def finished(self) -> bool:
        """Whether further steps would gain next to nothing."""
        errors = self.errors
        return self._stuck or (
            len(errors) > 5 and errors[-5] - errors[-1] < 2e-4 + errors[-1] / 200
        )

    def take_effort(self) -> float:
        """Roughly the seconds of one core that have been spent since the last call."""
        effort, self._effort = self._effort, 0.0
        return effort

    def step(self) -> None:
        best = self.best
        self._effort += sum(each.gradient_effort for each in best.waits)
        try:
            U, sigma, Vt = np.linalg.svd(best.jacobian, full_matrices=False)
        except np.linalg.LinAlgError:
            self._stuck = True
            return
        along = U.T @ best.residuals
        dampings = np.geomspace(1e-6, 1e3, 100)[:, None]
        steps = sigma * along / (sigma**2 + dampings)
        lengths = np.linalg.norm(steps, axis=1)
        for _ in range(4):
            k = min(int(np.sum(lengths > self._radius)), len(steps) - 1)
            promised = along @ along - np.sum((along - sigma * steps[k]) ** 2)
            try:
                trial = Candidate(self._target, best.process.moved(-steps[k] @ Vt), best)
                gain = (best.error**2 - trial.error**2) * self._target.norm**2 / promised
            except FAILURES:
                gain, trial = -1.0, best
            self._effort += sum(each.effort for each in trial.waits) * (1 + (trial is best))
            growth = 1.6 if gain > 0.65 else 1 if gain > 0.35 else 0.6 if gain > 0 else 0.35
            self._radius = min(lengths[k] * growth, 4)
            if gain > 0:
                self.best = trial
                self.errors.append(trial.error)
                return
        self._stuck = True
