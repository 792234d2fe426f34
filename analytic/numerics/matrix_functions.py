"""Functions of matrices through their eigenvalues, so that a law needs only a scalar transform.

Higham (2008), "Functions of matrices", section 4.5, and for the perturbation Davies (2007),
"Approximate diagonalization".

A matrix that is defective, or nearly so, is replaced by several well-conditioned ones on a small
circle around it. An analytic function's mean over them is its value at the centre, to the fifth
power of the radius.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg

from lindley.analytic.numerics.arrays import Array, Complexes

_COPIES, _RADIUS, _WORST_CONDITION = 5, 2e-3, 3e3


class Spectra:
    """`values`, `right` (columns) and `left` (rows) of each copy; `owner` is the copy's matrix."""

    def __init__(self, matrices: Array) -> None:
        count, size = matrices.shape[:2]
        self.count, self.owner = count, np.arange(count)
        self.values, self.right, self.left = _decomposed(matrices)
        condition = np.abs(self.left).max(axis=(1, 2))
        self.defective = np.flatnonzero(~(condition < _WORST_CONDITION))
        if len(bad := self.defective):
            # The eigenvalue furthest right may lie on the edge of a transform's domain: it stays.
            fixed = self.right[bad, :, self.values[bad].real.argmax(axis=1)]
            noise = np.array([_noise(*pair) for pair in zip(matrices[bad], fixed, strict=True)])
            turns = np.exp(2j * np.pi * np.arange(_COPIES) / _COPIES)[:, None, None, None]
            copies = _decomposed((matrices[bad] + turns * noise).reshape(-1, size, size))
            self.owner = np.r_[self.owner, np.tile(bad, _COPIES - 1)]
            joined = []
            for old, new in zip((self.values, self.right, self.left), copies, strict=True):
                old[bad] = new[: len(bad)]
                joined.append(np.concatenate((old, new[len(bad) :])))
            self.values, self.right, self.left = joined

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


def _noise(matrix: Array, fixed: Complexes) -> Array:
    """A small change that maps `fixed` to 0, in the scale in which the matrix is balanced."""
    balanced, (scale, _) = linalg.matrix_balance(matrix, permute=False, separate=True)
    noise = _random(len(matrix)) * np.abs(balanced).max(axis=1, keepdims=True)
    unit = fixed / scale / np.linalg.norm(fixed / scale)
    return np.asarray(scale[:, None] * (noise - np.outer(noise @ unit, unit.conj())) / scale)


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
