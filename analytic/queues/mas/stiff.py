"""Takine's (15), Q = C + ∫ dD(x) exp(Q x), where the rates span many decades.

Through Q's eigenvectors each entry has an error of 1e-16 times the fastest rate. Through a sum of
exponentials it has that relative error. Even so, the equation hardly feels in which phase a long
overload ends. So on each slow eigenvector r of Q, with the eigenvalue -σ, its residual is taken as
M(σ) r, where M(s) = s I + C + D*(s) is the matrix of (21). Newton's method does the rest.
"""

import numpy as np
from scipy import linalg

from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.arrivals.domains import PointValues, entries_per_point
from lindley.analytic.chains.gth import gth
from lindley.analytic.chains.transient import occupation_times
from lindley.analytic.numerics.arrays import Array, Complexes, in_chunks
from lindley.analytic.numerics.elimination import RowSumLU
from lindley.analytic.numerics.exponential_sums import ExponentialSum
from lindley.analytic.numerics.matrix_functions import Spectra, by_differences
from lindley.analytic.numerics.sectors import DIGITS, Sector
from lindley.model.schema.numbers import Floats

MAX_STEPS = 80
_BAND = 1e3
_WORST_CONDITION = 1e3


def stiff_idle_generator(traffic: Traffic, start: Floats) -> tuple[Floats, float]:
    """Q from a guess, and an estimate of the relative error of its rows and of κ."""
    C, right_side = traffic.C, _RightSide(traffic, np.linalg.eigvals(traffic.generator))
    arrivals, rate = np.abs(traffic.generator - C), 1 / traffic.mean_service
    Q = best = nearest_generator(right_side(nearest_generator(start, C)), C)
    least, stalled, kappa, previous = np.inf, 0, gth(Q), 0 * Q
    for count in range(MAX_STEPS):
        image = nearest_generator(right_side(Q), C)
        step = _newton_step(traffic, Q, _residual(traffic, Q, image))
        # Steps that swing back and forth are halved.
        swinging = (step * previous / np.outer(C.diagonal() ** 2, np.ones(len(C)))).sum() < 0
        share, previous = 0.5 if swinging and count > 8 else 1, step
        Q = nearest_generator(Q + share * step, C) if np.isfinite(step).all() else image
        # A rare phase's rounding error is a share of the arrivals that can lead to it.
        reach = rate * occupation_times(Q, np.full(len(Q), rate))
        before, kappa = kappa, gth(Q)
        scale = kappa + (kappa @ arrivals @ reach + traffic.slowest_rate) / (rate - C.diagonal())
        size = np.max(
            [np.abs(kappa - before) / scale, np.abs(step).max(axis=1) / C.diagonal() * -1]
        )
        stalled = stalled + 1 if least < 1e-7 and not size < least / 2 else 0
        if size < least:
            best, least = Q, float(size)
        if size < 1e-13 or stalled == 3:
            break
    return best, max(least, right_side.error)


def nearest_generator(K: Floats, C: Floats) -> Floats:
    Q = np.maximum(K, C)
    diagonal = Q.reshape(-1)[:: len(Q) + 1]
    diagonal[:] = 0
    diagonal -= Q.sum(axis=1)
    return Q


def _M(traffic: Traffic, sigma: Complexes) -> tuple[Complexes, Complexes]:
    """M(σ) but for its diagonal, and its row sums."""
    points = PointValues(traffic, np.maximum(sigma.real, 0) + 1j * sigma.imag)
    sums = sigma[:, None] * (1 - points.customers("age")[:, :, 0])
    return traffic.C + points.D_star(), sums


def _residual(traffic: Traffic, Q: Floats, image: Floats) -> Complexes:
    size = len(Q)
    residual = nearest_generator(image - Q, np.full_like(Q, -np.inf))
    corrected, rate = (
        residual.astype(complex),
        min(traffic.theta / _BAND, 0.01 / traffic.mean_service),
    )
    while rate > traffic.slowest_rate / _BAND:
        # The eigenvalues of the size of this rate are the best conditioned in this resolvent.
        resolvent = rate * occupation_times(Q, np.full(size, rate))
        values, left, right = linalg.eig(resolvent, left=True)
        overlaps = (left.conj() * right).sum(axis=0)
        with np.errstate(all="ignore"):
            sigma = rate * (1 / values - 1)
            chosen = np.abs(np.log(np.abs(sigma) / rate)) < np.log(_BAND) / 2
        chosen &= np.abs(overlaps) > 1 / _WORST_CONDITION
        if count := int(chosen.sum()):
            sigma, r = sigma[chosen], right.T[chosen, :, None].astype(complex)
            stack, shifts = np.broadcast_to(Q, (count, size, size)), np.outer(sigma, np.ones(size))
            # r is rounded, and fast rates would magnify that.
            rounding = RowSumLU(stack, shifts * (1 + 1e-4j)).solve(by_differences(stack, shifts, r))
            M = _M(traffic, sigma)
            exact = by_differences(*M, r) - by_differences(*M, rounding)
            rough = by_differences(np.broadcast_to(residual, stack.shape), 0 * shifts, r)
            rows = left.conj().T[chosen]
            rows = np.linalg.solve(rows @ r[:, :, 0].T, rows)
            corrected += (exact - rough)[:, :, 0].T @ rows
        rate /= _BAND
    return corrected


def _newton_step(traffic: Traffic, Q: Floats, residual: Complexes) -> Floats:
    """One system for each σ_j, whose columns are the divided differences M[σ_i, σ_j] r_i."""
    size, spectra = len(Q), Spectra(Q[None], np.zeros((1, len(Q))))
    sigma, V, zeros = -spectra.values[0], spectra.right[0], np.zeros((1, size))
    differences = V[None] - V[:, None]
    known = by_differences(residual[None], zeros, V[None])[0]
    moving = np.delete(np.arange(size), np.abs(sigma).argmin())

    def own(i: Array) -> Array:
        return by_differences(*_M(traffic, sigma[i]), V.T[i, :, None])[:, :, 0]

    def columns(j: Array) -> Array:
        # A small offset makes one formula of divided differences and derivatives.
        at = sigma[j] * (1 + 1e-7 + 3e-8j)
        M, sums = _M(traffic, at)
        products = (M.swapaxes(0, 1) @ differences).swapaxes(0, 1) + sums[:, :, None] * V
        apart = (sigma - at[:, None])[:, None]
        # A perturbed spectrum spoils `mapped`, which is needed only for σ_i near σ_j.
        near = ((at + np.abs(at))[:, None] / (sigma + np.abs(at)[:, None]))[:, None]
        system = (known + near * (mapped - known) - products) / apart
        return np.linalg.solve(system, known.T[j, :, None])[:, :, 0]

    cost = 4 * entries_per_point(traffic)
    mapped = in_chunks(own, np.arange(size), cost).T
    return np.asarray((V @ in_chunks(columns, moving, cost).T @ spectra.left[0, moving]).real)


class _RightSide:
    """`eigenvalues` are roughly those of Q. `error` is that of the batches' transforms."""

    def __init__(self, traffic: Traffic, eigenvalues: Complexes) -> None:
        self._traffic = traffic
        sector = Sector.around(len(traffic.C), 0.01 * traffic.slowest_rate, 3 * traffic.theta)
        heavy = DIGITS / (sector.low * np.sin(sector.margin))
        longest = max(self._longest_work(heavy), 1 / traffic.theta)
        low = sector.low if longest == heavy else 1e-4 / longest
        sector = Sector(low, sector.high, sector.margin)
        # A long cycle of phases has some eigenvalues nearer to the imaginary axis.
        s = -eigenvalues[np.abs(eigenvalues) > max(low, 1e-10 * traffic.theta)]
        s = np.maximum(s.real, 0) + 1j * s.imag
        self._sum = ExponentialSum(self._tails, sector, longest, s[~sector.holds(s)])
        self.error = self._sum.error

    def _tails(self, s: Complexes) -> Array:
        """[point, (batch, state, next state)]: (X(0) - X(s)) / s for the batch's work X."""
        traffic, states = self._traffic, self._traffic.states
        one = np.eye(2 * states)
        # A polynomial of a block-triangular matrix has its divided difference in the corner.
        pairs = [law.at(s) for law in traffic.laws]
        services = [np.array([[1 + 0 * h, g], [0 * h, h]]).transpose(2, 0, 1) for h, g in pairs]
        if traffic.switch is not None:
            by_state = np.einsum("ipab,ij->paibj", np.array(services), traffic.switch)
            services = [by_state.reshape(len(s), *one.shape)]
        corners = []
        for batch in traffic.batches:
            work = one
            for group in batch.groups:
                work = work @ group.size.pgf(services[group.kind], one)
            corners.append(work[:, :states, states:].reshape(len(s), -1))
        return np.hstack(corners)

    def _longest_work(self, most: float) -> float:
        """Chernoff's bound on the work of a batch, or `most` if that is less."""
        traffic = self._traffic
        means = self._tails(np.zeros(1, complex))[0].real
        rate = min(traffic.abscissa / 2, 1 / means.max())
        while rate * most > 2 * DIGITS:
            with np.errstate(all="ignore"):
                tilted = self._tails(np.array([-rate + 0j]))[0].real
            if ((tilted >= 0.99 * means) & (tilted <= 1e3 * means)).all():
                return float((DIGITS + 7) / rate)
            rate /= 2
        return most

    def __call__(self, Q: Floats) -> Floats:
        traffic, size = self._traffic, len(Q)
        states, phases = traffic.states, len(traffic.D0)
        by_batch = self._sum.at(Q).reshape(len(traffic.batches), states, states, size, size)
        total = np.zeros((states, phases, size))
        for matrix, changes in zip(traffic.matrices, by_batch, strict=True):
            rows = np.zeros((states, states * phases, size))
            rows[:, traffic.kept] = changes[:, traffic.kept // phases, np.arange(size)]
            total += matrix @ rows.reshape(states, states, phases, size).sum(axis=1)
        return np.asarray(traffic.generator + total.reshape(-1, size)[traffic.kept])
