"""The models of the study: every family, loads 0.3 to 0.95, bursty arrivals and heavy tails."""

from functools import cache

import lindley
from lindley.api.changes import varied

_SLOW = {"kind": "mmpp", "Q": [[-1e-3, 1e-3], [2e-3, -2e-3]], "rates": [0.4, 1.0]}
_EXPONENTIAL = {"dist": "exponential", "mean": 1}
_OWN = {
    "slow-phases": {"arrivals": _SLOW, "service": {"time": _EXPONENTIAL}},
    "lognormal": {
        "arrivals": {"kind": "poisson", "rate": 0.4},
        "service": {"time": {"dist": "lognormal", "mu": 0, "sigma": 1}},
    },
}

# The example, the load (None for its own), and the reduced run length.
REDUCED = (
    ("mm1", 0.3, 50_000),
    ("mm1", 0.8, 50_000),
    ("mm1", 0.95, 2_000_000),
    ("md1", None, 500_000),
    ("mas-gamma", None, 100_000),
    ("mas-ph", 0.9, 1_000_000),
    ("slow-phases", None, 1_000_000),
    ("lognormal", None, 300_000),
    ("heavy-tail", None, 300_000),
    ("map-sm-busy", None, 100_000),
    ("bmap-finite", None, 50_000),
    ("he-6.1", 0.3, 50_000),
    ("he-6.3", None, 100_000),
    ("slotted-semi-markov", None, 100_000),
    ("bulk", None, 50_000),
    ("bulk", 0.9, 500_000),
)
# A verdict costs ten times as much, so these are left to their like.
COVERAGE_ONLY = {
    ("md1", None),
    ("mas-ph", 0.9),
    ("lognormal", None),
    ("he-6.1", 0.3),
    ("bulk", None),
}
# The example, the load, and the precision to run to.
SEQUENTIAL = (
    ("mm1", 0.8, 0.03),
    ("mas-gamma", None, 0.02),
    ("he-6.3", None, 0.02),
    ("bulk", None, 0.008),
)
DEFAULT = (
    ("mm1", 0.8),
    ("mas-gamma", 0.8),
    ("he-6.3", 0.8),
    ("bulk", 0.8),
    ("mm1", 0.9),
    ("mas-ph", 0.9),
    ("bulk", 0.9),
    ("heavy-tail", None),
)


@cache
def model_at(name: str, load: float | None) -> lindley.Model:
    model = lindley.Model(**_OWN[name]) if name in _OWN else lindley.load(name)
    return model if load is None else varied(model, "load", load)


@cache
def solution_at(name: str, load: float | None) -> lindley.Solution:
    return lindley.solve(model_at(name, load))
