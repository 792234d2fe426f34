"""SciPy's sparse LU, for the systems in which its subtractions do no harm.

Without pivoting, only the diagonal of an M-matrix is found by subtraction. Its rounding acts as a
leak of 1e-16 at each jump, so an answer's relative error is about that times the number of jumps.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lindley.analytic.markov.graph import Graph
from lindley.model.schema.numbers import Floats

# Leaves a relative error of about 1e-11.
_FEW_JUMPS = 1e5


class SuperLU:
    method = "sparse LU"

    def __init__(self, graph: Graph, leave: Floats) -> None:
        diagonal = np.arange(graph.size, dtype=graph.sources.dtype)
        # The transpose has dominant columns, which need no pivoting.
        rows = np.concatenate((graph.targets, diagonal))
        columns = np.concatenate((graph.sources, diagonal))
        entries = np.concatenate((-graph.rates, graph.total + leave))
        system = sparse.csc_array((entries, (rows, columns)), (graph.size,) * 2)
        self._factors = splu(
            system,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            relax=1,
            panel_size=1,
            options={"SymmetricMode": True},
        )

    @classmethod
    def if_accurate(cls, graph: Graph, leave: Floats) -> "SuperLU | None":
        try:
            solver = cls(graph, leave)
        except RuntimeError:  # A pivot cancelled to 0.
            return None
        jumps = solver.expected(graph.total + leave)
        return solver if ((jumps > 0.5) & (jumps < _FEW_JUMPS)).all() else None

    def expected(self, reward: Floats) -> Floats:
        return np.asarray(self._factors.solve(reward, trans="T"))

    def occupation(self, start: Floats) -> Floats:
        return np.asarray(self._factors.solve(start))
