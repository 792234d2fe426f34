"""The models of the study: every family, loads 0.3 to 0.95, rare inputs and heavy tails."""

from functools import cache

import lindley
from lindley.api.changes import varied

_SLOW = {"kind": "mmpp", "Q": [[-1e-3, 1e-3], [2e-3, -2e-3]], "rates": [0.4, 1.0]}
_EXPONENTIAL = {"dist": "exponential", "mean": 1}
_GAMMA = {"dist": "gamma", "shape": 2, "scale": 0.5}


def _poisson(rate, time, **queue):
    return {
        "arrivals": {"kind": "poisson", "rate": rate},
        "service": {"time": time},
        "queue": queue,
    }


def _rare(size, chance):
    return {"dist": "pmf", "values": [1, size], "p": [1 - chance, chance]}


def _drawn_pareto(shape):
    scale = (shape - 1) / shape
    drawn = lindley.Sampler(draw=lambda rng, n: scale * (1 + rng.pareto(shape, n)), expected=1)
    return drawn, {"dist": "pareto", "shape": shape, "scale": scale}


def _drawn_lognormal(sigma):
    mu = -(sigma**2) / 2
    drawn = lindley.Sampler(draw=lambda rng, n: rng.lognormal(mu, sigma, n), expected=1)
    return drawn, {"dist": "lognormal", "mu": mu, "sigma": sigma}


# Service laws of mean 1: each as a `Sampler`, and as the law that the solver is given.
SAMPLERS = {
    "exponential": (
        lindley.Sampler(draw=lambda rng, n: rng.exponential(1, n), expected=1),
        _EXPONENTIAL,
    ),
    "lognormal, σ = 1": _drawn_lognormal(1),
    **{f"Pareto, shape {shape}": _drawn_pareto(shape) for shape in (1.9, 2.5, 3.5, 5)},
    "lognormal, σ = 1.2": _drawn_lognormal(1.2),
}

_OWN = {
    "slow-phases": {"arrivals": _SLOW, "service": {"time": _EXPONENTIAL}},
    "lognormal": _poisson(0.4, {"dist": "lognormal", "mu": 0, "sigma": 1}),
    "rare-service": _poisson(0.4, _rare(100, 1e-3)),
    "rarer-service": _poisson(0.25, _rare(1000, 1e-4)),
    "rare-batch": {
        "arrivals": {"kind": "poisson", "rate": 0.5, "batch_size": _rare(50, 1e-3)},
        "service": {"time": _EXPONENTIAL},
    },
    "few-long-services": _poisson(0.25, _rare(1000, 4e-6)),
    "few-large-batches": _poisson(0.25, 1)
    | {"arrivals": {"kind": "poisson", "rate": 0.25, "batch_size": _rare(500, 3e-6)}},
    "few-long-vacations": _poisson(0.25, 1, vacation=_rare(1000, 1.3e-6)),
    "few-long-gaps": {
        "arrivals": {"kind": "renewal", "interarrival": _rare(1000, 4e-6)},
        "service": {"time": {"dist": "exponential", "mean": 0.6}},
    },
    "few-slow-phases": {
        "arrivals": {"kind": "mmpp", "Q": [[-1e-6, 1e-6], [1e-2, -1e-2]], "rates": [0.4, 2.0]},
        "service": {"time": _EXPONENTIAL},
    },
    "few-overflows": _poisson(0.25, _rare(1000, 4e-6), capacity=265),
    "few-blocked-pairs": _poisson(
        0.5, {"dist": "hyperexponential", "p": [1 - 4e-6, 4e-6], "rates": [1, 1e-3]}, servers=2
    ),
    "four-servers": _poisson(3.2, _EXPONENTIAL, servers=4),
    "vacations": _poisson(0.7, _GAMMA, vacation=2),
    "priorities": {
        "arrivals": [{"kind": "poisson", "rate": 0.25, "class": name} for name in "ab"],
        "service": {"classes": {"a": _GAMMA, "b": {"dist": "exponential", "mean": 2}}},
        "queue": {"discipline": "priority", "priority": ["a", "b"]},
    },
}

# The model, the load (None for its own), and how long to run.
COVERAGE = (
    ("mm1", 0.3, {"customers": 50_000}),
    ("mm1", 0.8, {"customers": 50_000}),
    ("mm1", 0.95, {"customers": 1_000_000}),
    ("lognormal", None, {"customers": 300_000}),
    ("heavy-tail", None, {"customers": 300_000}),
    ("rare-service", None, {"customers": 500_000}),
    ("slow-phases", None, {"customers": 1_000_000}),
    ("mas-gamma", None, {"customers": 100_000}),
    ("map-sm-busy", None, {"customers": 100_000}),
    ("bmap-finite", None, {"customers": 50_000}),
    ("he-6.3", None, {"customers": 100_000}),
    ("bulk", None, {"customers": 50_000}),
    ("four-servers", None, {"customers": 100_000}),
    ("call-centre", None, {"customers": 100_000}),
    ("priorities", None, {"customers": 100_000}),
    ("mm1", 0.8, {"precision": 0.0006}),
)
# The model, the load, and the customers.
VERDICTS = (
    ("mm1", 0.8, 50_000),
    ("mm1", 0.95, 1_000_000),
    ("heavy-tail", None, 300_000),
    ("rarer-service", None, 400_000),
    ("rare-batch", None, 300_000),
    ("slow-phases", None, 1_000_000),
    ("mas-gamma", None, 100_000),
    ("he-6.3", None, 100_000),
    ("slotted-semi-markov", None, 100_000),
    ("bulk", 0.9, 500_000),
    ("call-centre", None, 100_000),
    ("priorities", None, 100_000),
    ("vacations", None, 100_000),
)
# At the default length, a few hundred outsized inputs, of which about two overlap.
FEW_EVENTS = tuple(name for name in _OWN if name.startswith("few-"))
# The model, the load, and the number of runs.
DEFAULTS = (
    ("mm1", 0.8, 60),
    ("lognormal", 0.8, 60),
    ("mas-gamma", 0.8, 60),
    ("he-6.3", 0.8, 60),
    ("bulk", 0.8, 60),
    ("slotted-semi-markov", 0.8, 10),
    ("mm1", 0.4, 10),
    ("mas-gamma", 0.4, 10),
    ("he-6.3", 0.4, 10),
    ("bulk", 0.4, 5),
    ("mas-ph", 0.9, 10),
    ("four-servers", None, 5),
)


@cache
def model_at(name: str, load: float | None) -> lindley.Model:
    model = lindley.Model(**_OWN[name]) if name in _OWN else lindley.load(name)
    return model if load is None else varied(model, "load", load)


@cache
def drawn_and_solved(name: str) -> tuple[lindley.Model, lindley.Distribution]:
    """M/G/1 at load 0.5 with a `Sampler`, and its exact wait."""
    drawn, known = (lindley.Model(**_poisson(0.5, law)) for law in SAMPLERS[name])
    return drawn, lindley.solve(known)["waiting"]


@cache
def solution_at(name: str, load: float | None) -> lindley.Solution:
    return lindley.solve(model_at(name, load))
