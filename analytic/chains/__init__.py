"""Solvers for structured Markov chains: M/G/1 type, GI/M/1 type and QBD.

Blocks hold probabilities, or rates if the block that stays in its level has a negative diagonal.
"""

from lindley.analytic.chains.fundamental import g_matrix, r_matrix
from lindley.analytic.chains.results import Fundamental, Stationary
from lindley.analytic.chains.stationary import gim1_stationary, mg1_stationary, qbd_stationary

__all__ = [
    "Fundamental",
    "Stationary",
    "g_matrix",
    "gim1_stationary",
    "mg1_stationary",
    "qbd_stationary",
    "r_matrix",
]
