"""Solvers for users' own Markov chains of M/G/1 type, GI/M/1 type and QBDs."""

from lindley.analytic.chains import *  # noqa: F403
from lindley.analytic.chains import __all__ as __all__
