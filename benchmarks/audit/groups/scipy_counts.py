"""Each of SciPy's discrete laws as a time, a number of slots or a batch size, against the means."""

import math

import numpy as np
from scipy import special, stats

from benchmarks.audit import draws
from benchmarks.audit.judging import against, mean, pmf

# A pair is a range, drawn uniformly in its logarithm. Those that start at 0 are shifted by 1.
FAMILIES = {
    "bernoulli": {"p": (1e-6, 0.9)},
    "betabinom": {"n": 30, "a": (0.3, 5), "b": (0.3, 5)},
    "betanbinom": {"n": 3, "a": (1.5, 20), "b": (0.5, 5)},
    "binom": {"n": 3000, "p": (1e-4, 0.05)},
    "boltzmann": {"lambda_": (0.01, 2), "N": 50},
    "geom": {"p": (0.01, 1)},
    "hypergeom": {"M": 60, "n": 12, "N": 20},
    "logser": {"p": (0.1, 0.99)},
    "nbinom": {"n": (0.2, 20), "p": (0.1, 0.9)},
    "nchypergeom_fisher": {"M": 60, "n": 12, "N": 20, "odds": (0.1, 10)},
    "nchypergeom_wallenius": {"M": 60, "n": 12, "N": 20, "odds": (0.1, 10)},
    "nhypergeom": {"M": 40, "n": 12, "r": 5},
    "planck": {"lambda_": (0.02, 3)},
    "poisson": {"mu": (0.01, 300)},
    "randint": {"low": 2, "high": 40},
    "yulesimon": {"alpha": (1.5, 20)},
    "zipf": {"a": (2.5, 20)},
    "zipfian": {"a": (0.5, 3), "n": 200},
}
COUNT = 108


def _moments(name, keys, law):
    """The first two: closed forms where the tail is a power, and otherwise sums."""
    if name == "zipf":
        a = keys["a"]
        return [special.zeta(a - n) / special.zeta(a) if a > n + 1 else math.inf for n in (1, 2)]
    if name == "yulesimon":
        a = keys["alpha"]
        return a / (a - 1), a**2 / ((a - 1) * (a - 2)) if a > 2 else math.inf
    if name == "betanbinom":
        n, a, b = keys["n"], keys["a"], keys["b"]
        first = n * b / (a - 1)
        falling = n * (n + 1) * b * (b + 1) / ((a - 1) * (a - 2)) if a > 2 else math.inf
        return first + 1, falling + 3 * first + 1
    values = np.arange(1.0, min(law.support()[1], 20_000) + 1)
    p = law.pmf(values)
    return [p @ values**n / p.sum() for n in (1, 2)]


def trial(rng, index):
    name = list(FAMILIES)[index % len(FAMILIES)]
    keys = {
        key: draws.between(rng, *given) if isinstance(given, tuple) else given
        for key, given in FAMILIES[name].items()
    }
    keys["loc"] = int(getattr(stats, name)(**keys).support()[0] == 0)
    first, second = _moments(name, keys, getattr(stats, name)(**keys))
    law, load = {"dist": "scipy", "name": name, **keys}, draws.load(rng, most=0.95)
    rate, role = load / first, index // len(FAMILIES) % 3
    if role == 0:
        model = {"arrivals": draws.poisson(rate), "service": {"time": law}}
        wait = rate * second / (2 * (1 - load))
    elif role == 1:
        arrivals = {"kind": "bernoulli", "p": rate}
        model = {"time": "discrete", "arrivals": arrivals, "service": {"time": law}}
        wait = rate * (second - first) / (2 * (1 - load))
    else:
        service = {"time": {"dist": "exponential", "rate": 1}}
        model = {"arrivals": draws.poisson(rate, batch_size=law), "service": service}
        wait = (first + second) / (2 * first * (1 - load)) - 1
    return against(
        model, [(mean("waiting", absolute=1e-13), wait), (pmf("in_system", 0), 1 - load)]
    )
