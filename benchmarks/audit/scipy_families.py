"""Every continuous family of `scipy.stats` that can be non-negative, with its true moments.

Those with a power tail have closed forms here, since SciPy's own are wrong for some. The others
are integrated by QUADPACK's rule.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import integrate, stats
from scipy.special import beta as B
from scipy.special import gamma as G
from scipy.special import hyp1f1

TOO_SLOW = {"kstwo": {"n": 10}, "studentized_range": {"k": 3, "df": 10}}
INFINITE_MEAN = {
    "alpha": {"a": 3.5},
    "foldcauchy": {"c": 4.7},
    "halfcauchy": {},
    "kappa3": {"a": 1.0},
    "levy": {},
}

# From the tail index t and a shape s: the parameters, and the moment of order n < t.
POWER_TAILS = {
    "betaprime": lambda t, s: ({"a": s, "b": t}, lambda n: B(s + n, t - n) / B(s, t)),
    "burr": lambda t, s: ({"c": t, "d": s}, lambda n: s * B(s + n / t, 1 - n / t)),
    "burr12": lambda t, s: ({"c": s, "d": t / s}, lambda n: t / s * B((t - n) / s, 1 + n / s)),
    "dpareto_lognorm": lambda t, s: (
        {"u": 0, "s": 0.5, "a": t, "b": s},
        lambda n: t * s / (t - n) / (s + n) * math.exp(n**2 / 8),
    ),
    "f": lambda t, s: (
        {"dfn": 2 * s, "dfd": 2 * t},
        lambda n: (t / s) ** n * B(s + n, t - n) / B(s, t),
    ),
    "fisk": lambda t, s: ({"c": t}, lambda n: B(1 + n / t, 1 - n / t)),
    "gengamma": lambda t, s: ({"a": t / s, "c": -s}, lambda n: G((t - n) / s) / G(t / s)),
    "genpareto": lambda t, s: ({"c": 1 / t}, lambda n: t ** (n + 1) * B(n + 1, t - n)),
    "genextreme": lambda t, s: (
        {"c": -1 / t, "loc": t * (1 + 1e-15)},
        lambda n: t**n * G(1 - n / t),
    ),
    "invgamma": lambda t, s: ({"a": t}, lambda n: G(t - n) / G(t)),
    "invweibull": lambda t, s: ({"c": t}, lambda n: G(1 - n / t)),
    "kappa3": lambda t, s: ({"a": t}, lambda n: t ** (n / t - 1) * B((n + 1) / t, 1 - n / t)),
    "kappa4": lambda t, s: ({"h": 1, "k": -1 / t}, lambda n: t ** (n + 1) * B(n + 1, t - n)),
    "loglaplace": lambda t, s: ({"c": t}, lambda n: t**2 / (t**2 - n**2)),
    "lomax": lambda t, s: ({"c": t}, lambda n: t * B(n + 1, t - n)),
    "mielke": lambda t, s: ({"k": s * t, "s": t}, lambda n: s * B(s + n / t, 1 - n / t)),
    "ncf": lambda t, s: (
        {"dfn": 2 * s, "dfd": 2 * t, "nc": 1},
        lambda n: (t / s) ** n * B(s + n, t - n) / B(s, t) * hyp1f1(-n, s, -0.5),
    ),
    "pareto": lambda t, s: ({"b": t}, lambda n: t / (t - n)),
}

# A pair is a range, drawn uniformly in its logarithm.
_SHAPE = (0.4, 8)
OTHERS = {
    "anglit": {"loc": 1},
    "arcsine": {},
    "argus": {"chi": (0.1, 5)},
    "beta": {"a": _SHAPE, "b": _SHAPE},
    "bradford": {"c": (0.1, 100)},
    "chi": {"df": (0.5, 80)},
    "chi2": {"df": (0.5, 80)},
    "cosine": {"loc": 4},
    "erlang": {"a": 3},
    "expon": {"loc": (0.01, 100)},
    "exponpow": {"b": _SHAPE},
    "exponweib": {"a": _SHAPE, "c": _SHAPE},
    "fatiguelife": {"c": (0.1, 10)},
    "foldnorm": {"c": (0.1, 20)},
    "gamma": {"a": _SHAPE, "loc": (0.01, 10)},
    "gausshyper": {"a": (1, 14), "b": (1, 4), "c": 2.5, "z": (0.5, 5)},
    "genexpon": {"a": _SHAPE, "b": _SHAPE, "c": _SHAPE},
    "gengamma": {"a": _SHAPE, "c": _SHAPE},
    "genhalflogistic": {"c": (0.2, 1.5)},
    "geninvgauss": {"p": (0.1, 4), "b": (0.1, 10)},
    "genpareto": {"c": -0.3},
    "gibrat": {},
    "gompertz": {"c": (0.01, 10)},
    "halfgennorm": {"beta": _SHAPE},
    "halflogistic": {},
    "halfnorm": {},
    "invgauss": {"mu": (0.01, 50)},
    "irwinhall": {"n": 5},
    "johnsonsb": {"a": _SHAPE, "b": _SHAPE},
    "ksone": {"n": 20},
    "kstwobign": {},
    "lognorm": {"s": (0.05, 2), "loc": (0.01, 10)},
    "loguniform": {"a": (1e-4, 0.5), "b": (1, 1e4)},
    "maxwell": {},
    "nakagami": {"nu": _SHAPE},
    "ncx2": {"df": (1, 30), "nc": (0.1, 30)},
    "powerlaw": {"a": _SHAPE},
    "powerlognorm": {"c": _SHAPE, "s": (0.2, 1)},
    "rayleigh": {},
    "rdist": {"c": (1, 8), "loc": 1},
    "recipinvgauss": {"mu": (0.1, 5)},
    "reciprocal": {"a": (0.01, 0.5), "b": (1, 100)},
    "rel_breitwigner": {"rho": (1, 40)},
    "rice": {"b": (0.1, 20)},
    "semicircular": {"loc": 1},
    "trapezoid": {"c": (0.05, 0.4), "d": (0.5, 0.95)},
    "triang": {"c": (0.01, 1)},
    "truncexpon": {"b": (0.1, 100)},
    "truncnorm": {"a": (0.01, 30), "b": math.inf},
    "truncpareto": {"b": (0.5, 3), "c": (2, 1e6)},
    "truncweibull_min": {"c": (0.4, 3), "a": (0.01, 0.5), "b": (1, 5)},
    "tukeylambda": {"lam": 2, "loc": 0.5},
    "uniform": {"loc": (0.01, 1e3)},
    "vonmises_line": {"kappa": _SHAPE, "loc": 4},
    "wald": {},
    "weibull_min": {"c": _SHAPE, "loc": (0.01, 10)},
    "wrapcauchy": {"c": (0.01, 0.9)},
}
_INDEX_OF_OTHERS = {"rel_breitwigner": 3}


def integrated_moments(name, parameters):
    """The moments of orders 1 to 3, as a function of the order."""
    law = getattr(stats, name)(**parameters)
    (low, high), unit = law.support(), float(law.median())
    orders = np.arange(1, min(4, _INDEX_OF_OTHERS.get(name, 4)))
    # A density may have a pole at an end of its support, which the survival function has not.
    by_tail = high < math.inf or low > 0
    # Of these, the other function is the more exact.
    by_tail ^= name in ("gausshyper", "kstwobign", "truncnorm")

    def integrand(y):
        if by_tail:
            return orders * y ** (orders - 1) * law.sf(y * unit)
        with np.errstate(all="ignore"):
            return np.nan_to_num(y**orders * law.pdf(y * unit) * unit)

    edges = np.unique(np.clip([low / unit, 1, 2, 10, 1e3, high / unit], low / unit, high / unit))
    parts = (
        integrate.quad_vec(integrand, *ends, epsabs=1e-13, epsrel=1e-12, limit=200)[0]
        for ends in pairwise(edges)
    )
    moments = sum(parts) * unit**orders + by_tail * low**orders
    return lambda order: moments[order - 1] if order <= len(moments) else math.inf
