"""The mean and quantiles of the wait in a process's FIFO queue, with their gradients.

With M(s) = s I + D0 + D*(s), the workload has v*(s) M(s) = s y, where y is its atom at 0: (21) of
Takine, A recent progress in algorithmic analysis of FIFO queues with Markovian arrival streams.
Differentiating that, and multiplying by the null vector V_j of M at a root s_j, gives

    dy V_j = v*(s_j) dM(s_j) V_j / s_j,

so that a whole gradient costs about as much as a value. Tails come from the Euler summation of
Abate and Whitt, Numerical inversion of Laplace transforms of probability distributions, and the
mean from a complex step. Time is in mean interarrival times, and answers in mean service times.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.analytic.numerics.precision import TINY
from lindley.fitting.markov.first_passage import (
    BreakdownError,
    FirstPassage,
    IdleGenerator,
    spectrum,
)
from lindley.fitting.markov.hyper_erlang import HyperErlang
from lindley.fitting.markov.linear_systems import solve_both_ways, stationary_vector
from lindley.fitting.markov.process import Process
from lindley.fitting.markov.work import BatchWork
from lindley.fitting.observed.replay import LEVELS
from lindley.model.schema.numbers import Floats

_DAMPING, _PLAIN, _AVERAGED = 4.5, 8, 9
_NODES = _DAMPING + 1j * np.pi * np.arange(_PLAIN + _AVERAGED + 1)
_TAPER = np.r_[0.5, np.ones(_PLAIN), special.bdtrc(np.arange(_AVERAGED), _AVERAGED, 0.5)]
_WEIGHTS = np.exp(_DAMPING) * _TAPER * (-1.0) ** np.arange(len(_NODES))
_SHORTEST = 0.02
"""A quantile below this many service times is extrapolated."""
_STEP = 1e-4
"""The relative step of every difference here. It leaves eight digits, and a search needs four."""
_LEAST_TAIL, _LEAST_SLOPE = 1e-9, 1e-3
"""Floors under the inversion's noise: of the tail, and of its fall on logarithmic axes."""
_LAST_STEP, _NARROW = 0.005, 1.001
"""A quantile is found once Newton's step is this share of it, or its bracket has this ratio."""


@dataclass(frozen=True, eq=False)
class _Points:
    """At each point: v*(s), the column that weighs it, and M^-1 times that column."""

    s: Complexes
    load: Array
    left: Complexes
    column: Complexes
    right: Complexes

    @property
    def transform(self) -> Complexes:
        """That of the wait."""
        return np.asarray((self.left * self.column).sum(axis=1))


class Waits:
    """`values` has a row for each load: the mean, then the quantiles at `LEVELS`.

    `service` takes the place of the process's own laws. `near` is the same queue of a process with
    the same transitions, and `expected` is a guess at `values`.
    """

    def __init__(
        self,
        process: Process,
        service: HyperErlang | None,
        loads: Floats,
        expected: Floats,
        near: "Waits | None" = None,
    ) -> None:
        self._process, self._loads, self._work = process, loads, BatchWork(process, service)
        self._equation, self._points = FirstPassage(self._work), 0
        self._passages: list[IdleGenerator] = self._equation.solve(
            loads, near._passages if near else None
        )
        self._idle = np.array([stationary_vector(each.Q) for each in self._passages])
        self._idle *= 1 - loads[:, None]
        self._step = _STEP / (loads * (expected.max(axis=1) + 10))
        origin = self._at(1j * self._step, np.arange(len(loads)))
        means = -origin.transform.imag / self._step
        self.values: Floats = (
            np.column_stack(
                (
                    means,
                    self._quantiles((near.values if near else expected)[:, 1:] * loads[:, None]),
                )
            )
            / loads[:, None]
        )
        if not (np.isfinite(self.values).all() and means.min() > -_STEP):
            raise BreakdownError

    @property
    def effort(self) -> float:
        """Roughly the seconds of one core that `values` took."""
        return self._equation.effort + self._points * self._point_effort + 6e-4

    @property
    def gradient_effort(self) -> float:
        size, edges = self._process.phases / 64, len(self._process.rates)
        each = self._point_effort + edges * 6e-8 + self._work.effort * (1 + 3 * self._work.own)
        return float(len(self._loads) * (5e-4 + 3e-3 * size**2.5 + (40 + 50 * size) * each))

    @property
    def _point_effort(self) -> float:
        return 1e-6 + 4e-5 * (self._process.phases / 64) ** 2 + self._work.effort

    def _at(self, s: Complexes, load: Array) -> _Points:
        process = self._process
        self._points += len(s)
        one, batch = self._work.deficits(s * self._loads[load])
        column = (batch / one)[:, process.regime] * process.batch_rates
        batch, phases = batch[:, process.regime], np.arange(process.phases)
        entries = process.rates * (1 - process.arrives * batch[:, process.source])
        diagonal = s[:, None] - np.bincount(process.source, process.rates)
        # The last equation is the sum of all, over s. That keeps the digits near s = 0.
        known = s[:, None] * self._idle[load]
        known[:, -1] = 1 - self._loads[load]
        left, right = solve_both_ways(
            np.r_[process.source, phases],
            np.r_[process.target, phases],
            np.ascontiguousarray(np.hstack((entries, diagonal))),
            np.ascontiguousarray(1 - process.batch_rates * batch / s[:, None]),
            known,
            np.ascontiguousarray(column),
        )
        return _Points(s, load, left, column, right)

    def _quantiles(self, guess: Floats) -> Floats:
        """Newton's method on the logarithm of the tail, within a bracket."""
        load = np.repeat(np.arange(len(guess)), len(LEVELS))
        wanted, least = np.tile(1 - LEVELS, len(guess)), _SHORTEST * self._loads[load]
        x = np.maximum(guess.ravel(), least)
        low, high, found = 0 * x, np.full(len(x), np.inf), x.copy()
        self._x, self._slope, self._tail = x, 0 * x, 0 * x
        active = np.arange(len(x))
        for _ in range(30):
            now = x[active]
            s = _NODES / now[:, None]
            f = self._at(s.ravel(), load[active].repeat(len(_NODES))).transform.reshape(s.shape)
            tail = np.maximum(((1 - f) / s).real @ _WEIGHTS / now, _LEAST_TAIL)
            density = np.maximum(f.real @ _WEIGHTS / now, _LEAST_SLOPE * tail / now)
            self._tail[active], self._slope[active] = tail, tail / density
            found[active] = new = now + np.log(tail / wanted[active]) * tail / density
            beyond = tail < wanted[active]
            low[active[~beyond]], high[active[beyond]] = now[~beyond], now[beyond]
            close = (np.abs(new / now - 1) < _LAST_STEP) & (tail > wanted[active] / 2)
            going = ~(close | (beyond & (now <= least[active])))
            going &= high[active] > _NARROW * low[active]
            found[active] = np.clip(new, low[active], high[active])
            new = np.clip(new, now / 4, now * 4)
            inside = (low[active] < new) & (new < high[active])
            new = np.where(inside, new, np.sqrt(low[active] * np.minimum(high[active], 16 * now)))
            active = active[going]
            if not len(active):
                return found.reshape(guess.shape)
            x[active] = np.maximum(new[going], least[active])
        raise BreakdownError

    def gradients(self) -> Floats:
        """Of `values`, by load, statistic and parameter.

        The parameters are those of `Process.moved`, and then for each phase the share of its
        duration that is made constant.
        """
        process, loads, count = self._process, self._loads, len(self._loads)
        edges, n = len(process.rates), process.phases
        x = self._x.reshape(count, -1)
        s = np.column_stack((1j * self._step, (_NODES / x[:, :, None]).reshape(count, -1)))
        # Each statistic changes by the real part of `weights` times the change of the transform.
        weights = np.zeros((count, 1 + len(LEVELS), s.shape[1]), complex)
        weights[:, 0, 0] = 1j / self._step
        moves = (self._slope / self._tail).reshape(count, -1)
        for level in range(len(LEVELS)):
            own = slice(1 + level * len(_NODES), 1 + (level + 1) * len(_NODES))
            weights[:, 1 + level, own] = -moves[:, level, None] * _WEIGHTS / _NODES
        customers = process.log_flow(process.sizes)[1]
        work = (
            process.log_flow(process.sizes, self._work.laws.mean, True)[1]
            if self._work.own
            else customers
        )

        found = np.array(
            [self._sensitivities(k, s[k], weights[k], customers) for k in range(count)]
        )

        # The load stays as it is, since all rates are divided by the rate of work.
        gradients = found / loads[:, None, None]
        gradients[:, :, :-n] -= gradients[:, :, :edges].sum(axis=2, keepdims=True) * work
        gradients[:, :, :-n] -= self.values[:, :, None] * (work - customers)
        return np.asarray(gradients)

    def _sensitivities(
        self, load: int, s: Complexes, weights: Complexes, customers: Floats
    ) -> Floats:
        """The gradient of `weights` times the wait's transform at `s`, with the work unchanged."""
        Q = self._passages[load].Q
        roots, vectors = spectrum(Q)
        zero = np.abs(roots).argmin()
        vectors[:, zero], others = 1, np.arange(len(Q)) != zero
        # At a root v*(s) is 0 / 0, so it is taken beside it.
        roots = roots[others] * (1 + _STEP)
        upper = roots.imag <= 0
        points = self._at(np.r_[s, roots[upper]], np.full(len(s) + upper.sum(), load))
        right, total = points.right[: len(s)], points.right[:, -1].copy()
        right[:, -1] = 0
        # M^-1 has poles at the roots, which dy cancels. They are moved to the roots in use.
        shares = np.linalg.solve(vectors, s * right.T + Q @ right.T).T
        total[: len(s)] += shares[:, zero]
        total[len(s) :] = 0
        shares, vectors = shares[:, others] / (s[:, None] - roots), vectors[:, others]
        right = np.vstack((shares @ vectors.T, vectors.T[upper]))
        counted = np.arange(len(right))[:, None] < len(s)
        changes = self._changes(replace(points, right=right), total, counted)
        changes[: len(s), : -len(Q)] -= points.transform[: len(s), None] * customers
        # Of two conjugate roots, which are neighbours, the first stands for both.
        by_root = -(weights * s) @ shares / roots
        by_root[:, np.flatnonzero(~upper) - 1] += by_root[:, ~upper].conj()
        return np.asarray((np.hstack((weights, by_root[:, upper])) @ changes).real)

    def _changes(self, points: _Points, total: Complexes, counted: Array) -> Complexes:
        """-left dM right + counted left d(column), by point and parameter.

        `total` is the entry of `right` for the sum of the equations, which is left out of it.
        """
        process, left, right = self._process, points.left, points.right
        s, i, j = points.s[:, None], process.source, process.target
        scaled = points.s * self._loads[points.load]
        one, batch = self._work.deficits(scaled)
        brought = (total[:, None] / s + counted / one) * batch
        arriving = process.arrives * (
            batch[:, process.regime[i]] * right[:, j] + brought[:, process.regime[i]]
        )
        by_rate = process.rates * left[:, i] * (right[:, i] - right[:, j] + arriving)

        members = np.eye(len(process.group))[process.regime]
        flow = (left * process.batch_rates) @ members
        by_batch = (left * (right @ process.D.T)) @ members + flow * total[:, None] / s
        by_tilt = np.empty((len(s), *process.tilts.shape[:2]), complex)
        for k in range(by_tilt.shape[2]):
            tilted = self._work.deficits(scaled, process.tilts[:, k])[1]
            by_tilt[:, :, k] = (by_batch + counted * flow / one) * tilted
        by_scale = np.zeros((len(s), len(process.service.scales)), complex)
        if self._work.own:
            (one_up, up), (one_down, down) = (
                self._work.deficits(scaled * np.exp(step)) for step in (_STEP, -_STEP)
            )
            change = by_batch * (up - down) + counted * flow * (up / one_up - down / one_down)
            by_scale = change / (2 * _STEP) @ np.eye(by_scale.shape[1])[process.group]
        # A steadier phase has a short first stage, and is left sooner from the second.
        moves, loops = np.eye(process.phases)[j] * (i != j)[:, None], np.diag(process.D)
        leaving = np.bincount(i, process.rates * (i != j), process.phases)
        carried = 1 - process.arrives * batch[:, process.regime[i]]
        entering = (left[:, i] * process.rates * carried) @ moves
        drift = s - loops * batch[:, process.regime]
        first_stage = counted * loops * (batch / one)[:, process.regime]
        first_stage = first_stage - drift * (right + total[:, None] / s)
        by_stage = by_rate @ (np.eye(process.phases)[i] * (i != j)[:, None])
        by_stage = by_stage + entering * first_stage / np.maximum(leaving, TINY)
        return np.hstack((by_rate, by_tilt.reshape(len(s), -1), by_scale, by_stage))
