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
from lindley.model.laws.markovian import Erlang, Exponential, Geometric, Hyperexponential, PhaseType
from lindley.model.laws.reading import AnyLaw, LawLike, Mixture, law

__all__ = [
    "LAWS",
    "AnyLaw",
    "Deterministic",
    "Erlang",
    "Exponential",
    "FiniteMoments",
    "Gamma",
    "Geometric",
    "Hyperexponential",
    "Law",
    "LawLike",
    "Lognormal",
    "Mixture",
    "Pareto",
    "PhaseType",
    "Pmf",
    "Registry",
    "Sampler",
    "ScipyLaw",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
    "law",
    "named_law",
]
