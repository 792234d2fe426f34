"""The eigenpairs of K(s) without K, for rates over many decades and for heavy traffic.

With σ an eigenvalue of s I - K(s), its eigenvector solves M(σ) V = 0, where
M(σ) = (σ - s) I + C + D*(σ). M is factored from its row sums, so slow and fast pairs alike keep
their digits. All roots of det M are sought at once by the iteration of Ehrlich and Aberth, as in
Bini and Noferini (2013), "Solving polynomial eigenvalue problems by means of the Ehrlich-Aberth
method".
"""

import numpy as np

from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.arrivals.subtraffic import work_complements
from lindley.analytic.numerics.arrays import Array, Complexes, in_chunks
from lindley.analytic.numerics.elimination import RowSumLU
from lindley.analytic.numerics.matrix_functions import Spectra

_MOST_PHASES = 24
"""A step costs their fourth power, many times over."""
_MOST_STEPS = 80
_WORST_CONDITION = 1e6


def eigenpairs(
    traffic: Traffic, s: Complexes, counted: Array, guess: Spectra, floor: float
) -> tuple[Complexes, Array, Array] | None:
    """σ, V and V^-1 from a guess at those of K; None unless all are found, right of `floor`."""
    count, size = guess.values.shape
    if size > _MOST_PHASES:
        return None
    # Guesses that coincide would never part.
    sigma = ((s[:, None] - guess.values) * (1 + 1e-6 * np.exp(1j * np.arange(size)))).ravel()
    vectors = guess.right.transpose(0, 2, 1).reshape(-1, size).copy()
    active, before = np.arange(count * size), np.full(count * size, np.inf)

    def newton(j: Array) -> Array:
        """(det M)' / det M; and a step of inverse iteration for the vectors."""
        point, at = j // size, sigma[j]
        marked, apart = counted[point], 1e-7 * np.abs(at)
        here, there = (work_complements(traffic, x) * (1 - marked) for x in (at, at + apart))
        lost = marked + here
        M = traffic.generator - np.tensordot(lost, traffic.matrices, 1)
        sums = (at - s[point])[:, None] - lost @ traffic.rates[:, :, 0]
        slope = np.eye(size) - np.tensordot((there - here) / apart[:, None], traffic.matrices, 1)
        quotient = RowSumLU(M, sums).solve(slope)
        moved = (quotient @ vectors[j, :, None])[:, :, 0]
        vectors[j] = moved / np.abs(moved).max(axis=1, keepdims=True)
        return np.asarray(np.trace(quotient, axis1=1, axis2=2))

    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            # At the root itself M would be singular.
            previous = sigma[active]
            old = sigma[active] = previous * (1 + 3e-14 + 2e-14j)
            others = old[:, None] - sigma.reshape(count, size)[active // size]
            others[np.arange(len(active)), active % size] = np.inf
            new = old - 1 / (in_chunks(newton, active, 6 * size**2) - (1 / others).sum(axis=1))
            change = np.abs(new / previous - 1)
            sigma[active] = np.where(new.real < floor, (old.real + floor) / 2 + 1j * new.imag, new)
            done = (change < 1e-14) | ((change < 1e-10) & (change > before[active] / 2))
            before[active] = change
            if not np.isfinite(change).all() or not len(active := active[~done]):
                break
    right = vectors.reshape(count, size, size).transpose(0, 2, 1)
    if len(active) or not np.isfinite(right).all() or not np.linalg.det(right).all():
        return None
    left = np.linalg.inv(right)
    # One step of refinement gives the tiny entries their digits too.
    left += (np.eye(size) - left @ right) @ left
    return (sigma.reshape(count, size), right, left) if abs(left).max() < _WORST_CONDITION else None
