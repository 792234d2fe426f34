"""Functions of matrices through their eigenvalues, so that only a scalar function is needed.

Higham (2008), "Functions of matrices", section 4.5, and for the perturbation Davies (2007),
"Approximate diagonalization".

A matrix that is defective, or nearly so, is replaced by several well-conditioned ones on a small
circle around it. An analytic function's mean over them is its value at the centre, to the fifth
power of the radius. Eigenvalues far below the largest are found again in their own subspace, by
Rayleigh and Ritz's method, so that they keep their relative accuracy.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg

from lindley.analytic.numerics.arrays import Array, Complexes, in_chunks
from lindley.analytic.numerics.precision import SUM_ROUNDING

_COPIES, _RADIUS, _WORST_CONDITION = 5, 2e-3, 3e3
_SLOW = 1e-3
"""An eigenvalue is slow if it is this much smaller than the largest."""


class Spectra:
    """`values`, `right` (columns) and `left` (rows) of each copy; `owner` is the copy's matrix.

    `sums` are the matrices' row sums, where they are known better than the diagonals hold them.
    """

    def __init__(self, matrices: Array, sums: Array | None = None) -> None:
        count, size = matrices.shape[:2]
        self.count, self.owner = count, np.arange(count)
        if sums is not None:
            moves = matrices * (1 - np.eye(size))
            matrices = moves + (sums - moves.sum(axis=2))[:, None] * np.eye(size)
        self.values, self.right, self.left = _decomposed(matrices)
        self.condition = np.abs(self.left).max(axis=(1, 2))
        self.defective = np.flatnonzero(~(self.condition < _WORST_CONDITION))
        factors = None
        if len(bad := self.defective):
            # The eigenvalue furthest right may lie on the edge of a transform's domain: it stays.
            last = self.values[bad].real.argmax(axis=1)
            triples = zip(
                matrices[bad], self.values[bad, last], self.right[bad, :, last], strict=True
            )
            outer, inner = np.array([_noise(*each) for each in triples]).swapaxes(0, 1)
            turns = np.exp(2j * np.pi * np.arange(_COPIES) / _COPIES)[:, None, None, None]
            copies = _decomposed((matrices[bad] + turns * (outer @ inner)).reshape(-1, size, size))
            self.owner = np.r_[self.owner, np.tile(bad, _COPIES - 1)]
            self.values, self.right, self.left = map(
                self._by_copy, (self.values, self.right, self.left), copies
            )
            factors = [
                self._by_copy(np.zeros(matrices.shape, complex), each.reshape(-1, size, size))
                for each in (turns * outer, np.tile(inner, (_COPIES, 1, 1)))
            ]
        if sums is not None:
            self._refine(matrices, sums, factors)

    def _by_copy(self, plain: Array, copies: Array) -> Array:
        plain[self.defective] = copies[: len(self.defective)]
        return np.concatenate((plain, copies[len(self.defective) :]))

    def _refine(self, matrices: Array, sums: Array, factors: list[Array] | None) -> None:
        copies = np.arange(len(self.owner))
        bound = _SLOW * np.abs(matrices).max(axis=(1, 2))[self.owner]
        for _ in range(8):
            sizes = np.abs(self.values[copies])
            order, counts = sizes.argsort(axis=1), (sizes < bound[:, None]).sum(axis=1)
            for count in np.unique(counts[counts > 0]):
                n, j = copies[counts == count], order[counts == count, :count]
                R = self.right[n[:, None], :, j].transpose(0, 2, 1)
                L = self.left[n[:, None], j]
                block = L @ by_differences(matrices[self.owner[n]], sums[self.owner[n]], R)
                if factors:
                    block += (L @ factors[0][n]) @ (factors[1][n] @ R)
                self.values[n[:, None], j], right, left = _decomposed(block)
                self.right[n[:, None], :, j] = (R @ right).transpose(0, 2, 1)
                self.left[n[:, None], j] = L = left @ L
                if count == matrices.shape[1]:
                    continue
                # A slow left vector is tiny in the fast states, where rounding would swamp it.
                images = L @ matrices[self.owner[n]]
                if factors:
                    images += L @ factors[0][n] @ factors[1][n]
                slow, every = self.values[n[:, None], j, None], self.values[n, None]
                fast = np.abs(every) > 10 * bound[counts == count, None, None]
                shares = (images - slow * L) @ self.right[n] / np.where(fast, slow - every, np.inf)
                self.left[n[:, None], j] += shares @ self.left[n]
            copies, bound, counts = (each[counts > 1] for each in (copies, bound, counts))
            if not len(copies):
                break
            largest = np.sort(np.abs(self.values[copies]))[np.arange(len(copies)), counts - 1]
            bound = _SLOW * np.minimum(bound, np.maximum(largest, _SLOW * bound))

    def mean(self, by_copy: Array) -> Array:
        """One result per matrix, from one per copy."""
        result = by_copy[: self.count]
        if len(bad := self.defective):
            others = by_copy[self.count :].reshape(_COPIES - 1, len(bad), *by_copy.shape[1:])
            result[bad] = (result[bad] + others.sum(axis=0)) / _COPIES
        return result

    def vectors(self) -> Complexes:
        """The right eigenvectors as rows, in the order of `values.ravel()`."""
        return self.right.transpose(0, 2, 1).reshape(-1, self.right.shape[1])

    def assemble(self, images: Array) -> Array:
        """The matrices that map each right eigenvector to its row of `images`."""
        columns = images.reshape(*self.values.shape, -1).transpose(0, 2, 1)
        return self.mean(columns @ self.left)


def by_differences(matrices: Array, sums: Array, columns: Array) -> Array:
    """matrices @ columns, from the row sums and the columns' differences; no diagonal is read."""

    def part(n: Array) -> Array:
        differences = columns[n, None] - columns[n, :, None]
        return np.asarray((matrices[n, :, None] @ differences)[:, :, 0])

    cost = matrices.shape[1] * columns[0].size
    return np.asarray(in_chunks(part, np.arange(len(sums)), cost) + sums[:, :, None] * columns)


def _noise(matrix: Array, rightmost: complex, fixed: Complexes) -> tuple[Array, Array]:
    """Two factors of a change that maps `fixed` to 0, and is small at each scale of the matrix."""
    balanced, scale = matrix, np.ones(len(matrix))
    # A matrix with a dominant diagonal, as a generator has, is in its natural scale already.
    if (np.abs(matrix).sum(axis=1) > 4 * np.abs(matrix.diagonal())).any():
        balanced, (scale, _) = linalg.matrix_balance(matrix, permute=False, separate=True)
    shift = max(rightmost.real, 0) + SUM_ROUNDING * np.abs(balanced).max()
    root = linalg.sqrtm(shift * np.eye(len(matrix), dtype=complex) - balanced).astype(complex)
    noise, unit = _random(len(matrix)), fixed / scale / np.linalg.norm(fixed / scale)
    return scale[:, None] * root, (noise - np.outer(noise @ unit, unit.conj())) @ root / scale


@lru_cache(maxsize=4)
def _random(size: int) -> Array:
    return np.random.default_rng(0).standard_normal((size, size)) * _RADIUS / size


def _decomposed(matrices: Array) -> tuple[Complexes, Complexes, Complexes]:
    if matrices.shape[1] == 1:
        ones = np.ones(matrices.shape, dtype=complex)
        return matrices[:, 0].astype(complex), ones, ones
    values, right = np.linalg.eig(matrices)
    values, right = values.astype(complex, copy=False), right.astype(complex, copy=False)
    try:
        return values, right, np.linalg.inv(right)
    except np.linalg.LinAlgError:
        left, regular = np.full_like(right, np.inf), np.linalg.slogdet(right)[0] != 0
        left[regular] = np.linalg.inv(right[regular])
        return values, right, left
