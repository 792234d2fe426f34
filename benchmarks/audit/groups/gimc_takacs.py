"""GI/M/c, against Takács's alternating sums in many digits."""

import mpmath as mp

from benchmarks.audit import draws
from benchmarks.audit.judging import against, cdf, mean, pmf

COUNT = 50
KINDS = ["gamma", "constant", "uniform", "rare constant", "nearly constant"]


def found(transform, mu, servers):
    """σ, P(an arrival waits) and P(it finds nobody). Takács (1962), chapter 2, Theorem 1."""
    low, high = mp.mpf(0), 1 - mp.mpf(10) ** -20
    for _ in range(120):
        middle = (low + high) / 2
        rises = transform(servers * mu * (1 - middle)) > middle
        low, high = (middle, high) if rises else (low, middle)
    rest, products, terms = 1 - low, [mp.mpf(1)], [0]
    for j in range(1, servers + 1):
        a = transform(j * mu)
        products.append(products[-1] * a / (1 - a))
        slope = (servers * (1 - a) - j) / (servers * rest - j) if servers * rest != j else 1
        terms.append(mp.binomial(servers, j) / (products[j] * (1 - a)) * slope)
    constant = 1 / (1 / rest + mp.fsum(terms))
    empty = mp.fsum((-1) ** r * products[r] * mp.fsum(terms[r + 1 :]) for r in range(servers))
    return low, constant / rest, constant * empty


def trial(rng, index):
    law, servers = draws.law(rng, draws.unit(rng), KINDS), round(draws.between(rng, 2, 60))
    # Below this load σ is too small for the last of Takács's quotients, even in these digits.
    mu = 1 / (max(draws.load(rng), 0.03) * servers * law.mean)
    with mp.workdps(150):
        sigma, waits, empty = found(law.transform, mp.mpf(mu), servers)
        decay = servers * mu * (1 - sigma)
        answers = [
            (mean("waiting", absolute=1e-13 / mu), waits / decay),
            (cdf("waiting", 1 / decay), 1 - waits / mp.e),
            (pmf("in_system@arrival", 0), empty),
            (mean("in_system"), (waits / decay + 1 / mu) / law.mean),
        ]
    model = {
        "arrivals": {"kind": "renewal", "interarrival": law.keys},
        "service": {"time": {"dist": "exponential", "rate": mu}},
        "queue": {"servers": servers},
    }
    return against(model, answers)
