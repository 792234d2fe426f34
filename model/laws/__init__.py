"""Probability laws of times and sizes: their parameters, mean and support."""

from lindley.model.laws.base import LAWS, FiniteMoments, Law, Registry, named_law
from lindley.model.laws.continuous import (
    Gamma,
    Lognormal,
    Pareto,
    TruncatedNormal,
    Uniform,
    Weibull,
)
from lindley.model.laws.external import Sampler, ScipyLaw
from lindley.model.laws.finite import Deterministic, Pmf
from lindley.model.laws.geometric_sum import GeometricSum
from lindley.model.laws.markovian import Erlang, Exponential, Geometric, Hyperexponential, PhaseType
from lindley.model.laws.reading import AnyLaw, LawLike, Mixture, law
