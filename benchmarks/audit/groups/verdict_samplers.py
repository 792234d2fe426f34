"""Verdicts on the exact wait, where the simulator knows one of the laws only by its draws."""

import lindley
from benchmarks.audit import draws
from benchmarks.audit.verdicts import validated

COUNT, SIMULATES = 100, True


def _two_spellings(rng):
    """A law of mean 1, by its keys and by its draws."""
    shape, sigma, k = draws.between(rng, 1.5, 6), rng.uniform(0.3, 2), draws.between(rng, 0.1, 5)
    scale, mu = (shape - 1) / shape, -(sigma**2) / 2
    keys, draw = draws.one_of(
        rng,
        [
            (
                {"dist": "pareto", "shape": shape, "scale": scale},
                lambda rng, n: scale * (1 + rng.pareto(shape, n)),
            ),
            (
                {"dist": "lognormal", "mu": mu, "sigma": sigma},
                lambda rng, n: rng.lognormal(mu, sigma, n),
            ),
            ({"dist": "gamma", "shape": k, "scale": 1 / k}, lambda rng, n: rng.gamma(k, 1 / k, n)),
        ],
    )
    return keys, lindley.Sampler(draw=draw, expected=1)


def trial(rng, index):
    load = rng.uniform(0.1, 0.8)
    exponential = {"time": {"dist": "exponential", "mean": load}}

    def model(law):
        return (
            {"arrivals": draws.poisson(load), "service": {"time": law}},
            {"arrivals": {"kind": "renewal", "interarrival": law}, "service": exponential},
            {"arrivals": draws.poisson(1), "service": exponential, "queue": {"vacation": law}},
        )[index % 3]

    known, drawn = map(model, _two_spellings(rng))
    return validated(rng, drawn, draws.between(rng, 3e4, 5e5), solved=known)
