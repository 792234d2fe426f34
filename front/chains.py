"""Solvers for users' own matrices: finite chains, those of M/G/1 and GI/M/1 type, and QBDs."""

from lindley.analytic.chains import (
    Fundamental,
    Stationary,
    g_matrix,
    gim1_stationary,
    mg1_stationary,
    qbd_stationary,
    r_matrix,
)
from lindley.analytic.markov.matrices import stationary_vector

__all__ = [
    "Fundamental",
    "Stationary",
    "g_matrix",
    "gim1_stationary",
    "mg1_stationary",
    "qbd_stationary",
    "r_matrix",
    "stationary_vector",
]
