"""Linear systems whose matrix is given by its off-diagonal entries and its row sums.

Grassmann, Taksar and Heyman (1985), as extended by Alfa, Xue and Ye (2002), "Accurate computation
of the smallest eigenvalue of a diagonally dominant M-matrix". A diagonal entry near -1e6 cannot
hold a row sum of 1e-12, so no diagonal is read: each pivot is found from its row's sum.
"""

import numpy as np

from lindley.analytic.numerics.arrays import Array


class RowSumLU:
    """The LU factors of a stack of matrices, without pivoting. `sums` is [matrix, row]."""

    def __init__(self, matrices: Array, sums: Array) -> None:
        size = matrices.shape[-1]
        # Column 0 holds the sums. Crout's order finishes one row and one column at a time.
        LU = np.concatenate((sums[:, :, None], matrices), axis=2)
        for k in reversed(range(size)):
            done = slice(k + 1, None)
            LU[:, k : k + 1, : k + 1] -= LU[:, k : k + 1, k + 2 :] @ LU[:, done, : k + 1]
            LU[:, :k, k + 1 : k + 2] -= LU[:, :k, k + 2 :] @ LU[:, done, k + 1 : k + 2]
            LU[:, k, k + 1] = LU[:, k, 0] - LU[:, k, 1 : k + 1].sum(axis=1)
            LU[:, :k, k + 1] /= LU[:, k, k + 1, None]
        self._LU = LU[:, :, 1:]

    def solve(self, columns: Array) -> Array:
        """A^-1 columns, for a stack of matrices `columns` or one for all."""
        LU = self._LU
        x = columns + np.zeros((len(LU), 1, 1), LU.dtype)
        for k in reversed(range(LU.shape[1])):
            x[:, k : k + 1] -= LU[:, k : k + 1, k + 1 :] @ x[:, k + 1 :]
        for k in range(LU.shape[1]):
            x[:, k : k + 1] -= LU[:, k : k + 1, :k] @ x[:, :k]
            x[:, k] /= LU[:, k, k, None]
        return np.asarray(x)

    def solve_left(self, rows: Array) -> Array:
        """rows A^-1, for a stack of matrices `rows` or one for all."""
        LU = self._LU
        x = rows + np.zeros((len(LU), 1, 1), LU.dtype)
        for k in reversed(range(LU.shape[1])):
            x[:, :, k : k + 1] -= x[:, :, k + 1 :] @ LU[:, k + 1 :, k : k + 1]
            x[:, :, k] /= LU[:, k, k, None]
        for k in range(LU.shape[1]):
            x[:, :, k : k + 1] -= x[:, :, :k] @ LU[:, :k, k : k + 1]
        return np.asarray(x)
