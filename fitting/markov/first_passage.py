"""The generator Q of the phase with busy periods cut out, at several loads at once.

Q = D0 + ∫ dD(x) exp(Q x) is (15) of Takine, A recent progress in algorithmic analysis of FIFO
queues with Markovian arrival streams. With exponential work it is a Riccati equation, solved by
the doubling of Guo, Lin and Xu, A structure-preserving doubling algorithm for nonsymmetric
algebraic Riccati equation. Newton's method goes on from there to any other work. A fit solves the
equation thousands of times, so this is built for speed, and may fail where `solve` would not.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from lindley.analytic.numerics.arrays import Complexes
from lindley.fitting.markov.work import BatchWork
from lindley.model.schema.numbers import Floats

_OFFSET, _NEAR_ZERO = 2e-5 + 1e-5j, 1e-3
"""A small relative offset makes one formula of divided differences and derivatives."""
_PERTURBATION = 1e-4
"""Parts equal eigenvalues, and leaves a derivative good enough for a search."""
_SOLVED, _STALLED = 3e-12, 1e-9
"""Newton's method stops at the first residual, or at the second if it no longer halves."""
_CLOSE_ENOUGH = 1e-8
"""A start that moves by less is handed on to Newton's method."""
_STOCHASTIC, _UNCHANGED = 1e-13, 1e-16
"""Doubling stops when the rows lack less than the first of 1, or change by less than the second."""


class BreakdownError(ArithmeticError):
    """A process is beyond the fast method; the search goes on without it."""


def spectrum(Q: Floats) -> tuple[Complexes, Complexes]:
    """Roots s and columns V with Q V = -V diag(s), for a generator close to Q.

    Along a chain of like phases Q's own eigenvectors are all but parallel (Davies, Approximate
    diagonalization). Only derivatives rest on these, never values.
    """
    leaving = -Q.diagonal()
    near = Q + _PERTURBATION * _noise(len(Q)) * np.minimum.outer(leaving, leaving)
    values, V = np.linalg.eig(near - np.diag((near - Q).sum(axis=1)))
    return np.abs(values.real) - 1j * values.imag, V.astype(complex)


@cache
def _noise(n: int) -> Floats:
    return np.random.default_rng(0).exponential(1 / n, (n, n))


class _Linearised:
    """Newton's linear system, which in the eigenvectors of Q falls apart into one for each root."""

    def __init__(self, work: BatchWork, load: float, Q: Floats) -> None:
        (s, V), rows = spectrum(Q), work.rows
        upper, inverse = np.flatnonzero(s.imag >= 0), np.linalg.inv(V)
        beside = s[upper] + _OFFSET * (np.abs(s[upper]) + _NEAR_ZERO)
        at_roots, nearby = (work.by_phase(load * each)[:, rows] for each in (s, beside))
        slopes = (nearby[:, :, None] - at_roots.T) * (work.process.D[rows] @ V)
        slopes *= (1 / (beside[:, None] - s))[:, None]
        slopes = (slopes.reshape(-1, len(Q)) @ inverse[:, rows]).reshape(len(upper), len(rows), -1)
        self._inverses = np.linalg.inv(np.eye(len(rows)) - slopes)
        self._right, self._left = V[:, upper], inverse[upper] * (1 + (s.imag[upper, None] > 0))

    def solve(self, residual: Floats) -> Floats:
        moved = self._inverses @ (residual @ self._right).T[:, :, None]
        return np.asarray((moved[:, :, 0].T @ self._left).real)


@dataclass(frozen=True, eq=False)
class IdleGenerator:
    """Q at one load, and what helps to find it again for a process nearby."""

    Q: Floats
    correction: Floats
    """What Newton's method added to the answer for exponential work."""
    linearised: _Linearised | None


class FirstPassage:
    """The unknown has a row for each phase that brings batches: the law of the phase at the end of
    a busy period that such a batch begins."""

    def __init__(self, work: BatchWork) -> None:
        self._work, self._rows, process = work, work.rows, work.process
        self._D0, self._D = process.D0, process.D[work.rows]
        self._rates = process.batch_rates[work.rows, None]
        self.effort = 0.0
        """Roughly the seconds of one core that have been spent."""

    def solve(self, loads: Floats, near: list[IdleGenerator] | None) -> list[IdleGenerator]:
        """`near` is the answer for a process with the same transitions."""
        rough = self._doubling(1 / np.outer(loads, self._work.means[self._rows]))
        self.effort += 6e-4 + len(loads) * self._size_cost(4e-5, 3e-3, 1e-3)
        found = []
        for k, load in enumerate(loads):
            guesses = self._guesses(load, rough[k], near[k] if near else None)
            answers = (self._newton(load, *guess) for guess in guesses)
            if not (answer := next(filter(None, answers), None)):
                raise BreakdownError
            Q, returns, system = answer
            found.append(IdleGenerator(Q, returns - rough[k], system))
        return found

    def _guesses(
        self, load: float, rough: Floats, near: IdleGenerator | None
    ) -> Iterator[tuple[Floats, _Linearised | None]]:
        if near:
            yield rough + near.correction, near.linearised
        yield rough, None
        yield self._from_below(load, rough), None

    def _from_below(self, load: float, rough: Floats) -> Floats:
        """A phase on the verge of overload has a false solution close by. Steps that start short of
        a stochastic matrix rise to the true one, though slowly."""
        returns, Q = 0.9 * rough, self._D0.copy()
        for _ in range(25):
            Q[self._rows] = self._D0[self._rows] + self._rates * returns
            residual = self._work.after(load * Q) - self._rates * returns
            step = _Linearised(self._work, load, Q).solve(residual) / self._rates
            self.effort += self._work.matrix_effort + self._size_cost(2e-4, 1.2e-2, 2e-3)
            returns = returns + step
            if np.abs(step).max() < _CLOSE_ENOUGH:
                break
        return returns

    def _size_cost(self, fixed: float, by_rows: float, by_phases: float) -> float:
        """Seconds, given those that 64 rows of the unknown and 64 phases would take."""
        rows, phases = np.array(self._D.shape) / 64
        return float(fixed + by_rows * rows**2 * phases + by_phases * phases**2.5)

    def _doubling(self, mu: Floats) -> Floats:
        """The least X with X C X - X D - A X + B = 0, for each row of rates A = diag(mu)."""
        (m, n), T = self._D.shape, -self._D0
        C, B = np.eye(n)[:, self._rows] * self._rates.T, mu[:, :, None] * self._D / self._rates
        # Each side has its own shift, as in Wang, Wang and Li's alternating form.
        alpha, beta = mu.max(axis=1)[:, None, None], T.diagonal().max()
        by_A, by_T = 1 / (mu[:, :, None] + beta), np.linalg.inv(T + alpha * np.eye(n))
        U = (alpha + beta) * np.linalg.inv(np.eye(m) / by_A - B @ by_T @ C)
        G, H = by_T @ C @ U, U @ B @ by_T
        E = (np.eye(n) - (alpha + beta) * by_T - G @ B @ by_T) * (alpha / beta)
        F = (np.eye(m) - U) * (beta / alpha)
        going = np.arange(len(mu))
        found = H.copy()
        for _ in range(60):
            W = np.linalg.inv(np.eye(m) - H @ G)
            FW, EGW, HE = F @ W, E @ G @ W, H @ E
            change = FW @ HE
            E, F, G, H = E @ E + EGW @ HE, FW @ F, G + EGW @ F, H + change
            found[going] = H
            more = (1 - H.sum(axis=2).min(axis=1) > _STOCHASTIC) & (
                change.max(axis=(1, 2)) > _UNCHANGED
            )
            if not more.all():
                going, E, F, G, H = (each[more] for each in (going, E, F, G, H))
                if not len(going):
                    break
        return np.asarray(found)

    def _newton(
        self, load: float, returns: Floats, system: _Linearised | None
    ) -> tuple[Floats, Floats, _Linearised | None] | None:
        """A linear system is kept for as long as it shrinks the residual fast."""
        rows, rates, Q = self._rows, self._rates, self._D0.copy()
        last, before, fresh, factorings = np.inf, returns, False, 0
        while factorings < 6:
            self.effort += self._work.matrix_effort + self._size_cost(4e-5, 2e-4, 0)
            returns = np.maximum(returns, 0)
            returns /= returns.sum(axis=1, keepdims=True)
            Q[rows] = self._D0[rows] + rates * returns
            residual = self._work.after(load * Q) - rates * returns
            size = np.abs(residual / rates).max()
            if size < _SOLVED or (fresh and last / 2 < size < _STALLED):
                return Q, returns, system
            if not size < last and not fresh:
                returns, system, last, fresh = before, None, np.inf, True
                factorings += not np.isfinite(size)
                continue
            if fresh := system is None or not size < last / 3:
                system = _Linearised(self._work, load, Q)
                factorings += 1
                self.effort += self._size_cost(2e-4, 1.2e-2, 2e-3)
            assert system is not None
            last, before, returns = size, returns, returns + system.solve(residual) / rates
        return None
