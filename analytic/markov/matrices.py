"""The stationary vector of a chain that is given as a matrix, which may be sparse."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lindley.analytic.chains import block_checks as checks
from lindley.analytic.chains.gth import gth
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.stationary import stationary
from lindley.analytic.numerics.precision import SUM_ROUNDING
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats


def stationary_vector(P: ArrayLike) -> Floats:
    """The stationary vector of a finite chain, each entry to full relative accuracy.

    Parameters
    ----------
    P : (m, m) array_like or sparse matrix
        A transition matrix or a generator, with one closed class of states. A sparse one stays
        sparse, and may have millions of states.

    Returns
    -------
    (m,) ndarray
        The probabilities. Transient states get 0.

    References
    ----------
    Grassmann, Taksar and Heyman (1985), "Regenerative analysis and steady state distributions for
    Markov chains".

    Examples
    --------
    >>> lindley.chains.stationary_vector([[0.5, 0.5], [0.125, 0.875]]).tolist()
    [0.2, 0.8]
    """
    if sparse.issparse(P):
        return _sparse_stationary(P, "P")
    given = checks.block(P, "P")
    rate = checks.uniformization_rate(given) or float(not given.any())
    transitions = checks.as_probabilities(given, rate, "P", local=True)
    checks.check_sums(transitions.sum(axis=1), rate, "P")
    return gth(transitions)


def _sparse_stationary(P: Any, place: str) -> Floats:
    """For a transition matrix or a generator, checked as a dense one is."""
    if P.ndim != 2 or P.dtype.kind not in "biuf" or not P.shape[0]:
        raise InputError("is not a matrix of numbers", place)
    rows, columns = P.shape
    if rows != columns:
        raise InputError(f"is {rows}×{columns}; it must be {rows}×{rows}", place)
    matrix = sparse.coo_array(P, dtype=float, copy=True)
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        raise InputError("holds NaN or infinity; give finite numbers", place)
    rate = max(-float(matrix.diagonal().min()), 0.0) or float(not matrix.data.any())
    negative = (matrix.data < -SUM_ROUNDING * (rate or 1)) & (matrix.row != matrix.col)
    if negative.any():
        row, column = matrix.row[negative][0], matrix.col[negative][0]
        raise InputError(f"has a negative entry in row {row}, column {column}", place)
    sums = matrix.sum(axis=1)
    checks.check_sums(sums / rate + 1 if rate else sums, rate, place)
    graph = Graph.of(matrix.maximum(0))
    if len(firsts := graph.closed_classes()) > 1:
        classes = (np.flatnonzero(graph.component == graph.component[n]) for n in firsts[:4])
        named = " and ".join(str(each[:8].tolist()) for each in classes)
        raise InputError(f"the chain has {len(firsts)} closed classes of states: {named}")
    return stationary(graph)[0]
