"""Awkward loads, units, laws and streams. What is known of each comes from closed forms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import mpmath as mp
import numpy as np
from numpy.random import Generator

from benchmarks.audit.judging import Keys


def between(rng: Generator, low: float, high: float) -> float:
    """Uniform in its logarithm."""
    return float(np.exp(rng.uniform(math.log(low), math.log(high))))


def one_of(rng: Generator, choices: Sequence[Any]) -> Any:
    return choices[rng.integers(len(choices))]


def load(rng: Generator, most: float = 0.9999) -> float:
    """From 0.001, and as often close to either end as in the middle."""
    light, heavy = between(rng, 0.001, 0.2), 1 - between(rng, 1 - most, max(0.2, 1 - most))
    return one_of(rng, [light, min(rng.uniform(0.2, 0.8), most), heavy])


def unit(rng: Generator) -> float:
    """Of time: 1, or anything from 1e-9 to 1e9."""
    return one_of(rng, [1.0, between(rng, 1e-9, 1e9), between(rng, 1e-9, 1e9)])


@dataclass(frozen=True)
class KnownLaw:
    """A law's table in a model, with its moments, and its transform if that has a closed form."""

    keys: Any
    moment: Callable[[int], float]
    transform: Callable[[Any], Any] | None = None
    corners: bool = False

    @property
    def mean(self) -> float:
        return float(self.moment(1))


def constant(value: float) -> KnownLaw:
    return KnownLaw(value, lambda n: value**n, lambda s: mp.exp(-s * value), corners=True)


def gamma(shape: float, mean: float) -> KnownLaw:
    scale = mean / shape
    return KnownLaw(
        {"dist": "gamma", "shape": shape, "scale": scale},
        lambda n: math.prod((shape + k) * scale for k in range(n)),
        lambda s: (1 + s * scale) ** -mp.mpf(shape),
    )


def uniform(low: float, high: float) -> KnownLaw:
    return KnownLaw(
        {"dist": "uniform", "low": low, "high": high},
        lambda n: sum(low**k * high ** (n - k) for k in range(n + 1)) / (n + 1),
        lambda s: (
            mp.exp(-s * low) * -mp.expm1(-s * (mp.mpf(high) - low)) / (s * (mp.mpf(high) - low))
        ),
        corners=True,
    )


def mixture(p: Sequence[float], parts: Sequence[KnownLaw], keys: Keys | None = None) -> KnownLaw:
    """Written as a mixture, unless `keys` spell it in another way."""
    pairs = list(zip(p, parts, strict=True))

    def transform(s: Any) -> Any:
        return mp.fsum(share * part.transform(s) for share, part in pairs) / mp.fsum(p)

    return KnownLaw(
        keys or {"dist": "mixture", "p": list(p), "laws": [part.keys for part in parts]},
        lambda n: math.fsum(share * part.moment(n) for share, part in pairs),
        transform if all(part.transform for part in parts) else None,
        any(part.corners for part in parts),
    )


def hyperexponential(p: Sequence[float], means: Sequence[float]) -> KnownLaw:
    keys = {"dist": "hyperexponential", "p": list(p), "rates": [1 / mean for mean in means]}
    return mixture(p, [gamma(1, mean) for mean in means], keys)


def table(values: Sequence[float], p: Sequence[float]) -> KnownLaw:
    keys = {"dist": "pmf", "values": list(values), "p": list(p)}
    return mixture(p, [constant(value) for value in values], keys)


def _rare(rng: Generator) -> tuple[list[float], float]:
    """The probabilities of the usual and the rare, and how many times larger the rare is."""
    chance = between(rng, 1e-8, 1e-2)
    return [1 - chance, chance], between(rng, 10, 1 / chance)


def _rare_exponential(rng: Generator, size: float) -> KnownLaw:
    p, ratio = _rare(rng)
    return hyperexponential(p, [size, size * ratio])


def _rare_constant(rng: Generator, size: float) -> KnownLaw:
    p, ratio = _rare(rng)
    return table([size, size * ratio], p)


def _long_table(rng: Generator, size: float) -> KnownLaw:
    count = round(between(rng, 3, 2000))
    values = size * rng.gamma(2, 0.5, count)
    return table(values.tolist(), rng.dirichlet(np.ones(count)).tolist())


def _lognormal(rng: Generator, size: float) -> KnownLaw:
    mu, sigma = math.log(size), between(rng, 0.01, 2.5)
    keys = {"dist": "lognormal", "mu": mu, "sigma": sigma}
    return KnownLaw(keys, lambda n: math.exp(n * mu + (n * sigma) ** 2 / 2))


def _weibull(rng: Generator, size: float) -> KnownLaw:
    shape = between(rng, 0.25, 30)
    keys = {"dist": "weibull", "shape": shape, "scale": size}
    return KnownLaw(keys, lambda n: size**n * math.gamma(1 + n / shape))


def _pareto(rng: Generator, size: float) -> KnownLaw:
    shape = one_of(rng, [2.0, 3.0, 1 + between(rng, 0.1, 30), 1 + between(rng, 1, 5)])
    keys = {"dist": "pareto", "shape": shape, "scale": size}
    return KnownLaw(
        keys, lambda n: size**n * shape / (shape - n) if n < shape else math.inf, None, True
    )


def _truncated_normal(rng: Generator, size: float) -> KnownLaw:
    mu, sigma = size * rng.uniform(-3, 3), size * between(rng, 0.1, 10)
    low = one_of(rng, [0.0, size * rng.uniform(0, 2)])
    high = one_of(rng, [math.inf, low + size * between(rng, 0.01, 10)])

    def moment(order: int) -> float:
        with mp.workdps(60):
            m, s = mp.mpf(mu), mp.mpf(sigma)
            a, b = (mp.mpf(low) - m) / s, (mp.mpf(high) - m) / s
            mass = mp.ncdf(-a) - mp.ncdf(-b) if a > 0 else mp.ncdf(b) - mp.ncdf(a)
            moments = [0, 1]
            for n in range(1, order + 1):  # By parts.
                ends = mp.mpf(low) ** (n - 1) * mp.npdf(a)
                ends -= mp.mpf(high) ** (n - 1) * mp.npdf(b) if high < math.inf else 0
                moments.append(m * moments[-1] + (n - 1) * s**2 * moments[-2] + s * ends / mass)
            return float(moments[-1])

    keys = {"dist": "truncated_normal", "mu": mu, "sigma": sigma, "low": low, "high": high}
    return KnownLaw(keys, moment, corners=low > 0 or high < math.inf)


def _mixture(rng: Generator, size: float) -> KnownLaw:
    kinds = [kind for name, kind in LAWS.items() if name not in ("mixture", "long table")]
    parts = [one_of(rng, kinds)(rng, size * between(rng, 0.1, 10)) for _ in range(2)]
    parts += [constant(0.0)] * (rng.random() < 0.3)
    return mixture(rng.dirichlet(np.ones(len(parts))).tolist(), parts)


LAWS: dict[str, Callable[[Generator, float], KnownLaw]] = {
    "constant": lambda rng, size: constant(size),
    "exponential": lambda rng, size: gamma(1, size),
    "erlang": lambda rng, size: gamma(round(between(rng, 2, 60)), size),
    "gamma": lambda rng, size: gamma(between(rng, 0.02, 20), size),
    "nearly constant": lambda rng, size: gamma(between(rng, 100, 1e5), size),
    "uniform": lambda rng, size: uniform(
        size * (1 - one_of(rng, [1, between(rng, 1e-4, 1)])), size
    ),
    "rare exponential": _rare_exponential,
    "rare constant": _rare_constant,
    "long table": _long_table,
    "lognormal": _lognormal,
    "weibull": _weibull,
    "pareto": _pareto,
    "truncated normal": _truncated_normal,
    "mixture": _mixture,
}


def law(rng: Generator, size: float = 1.0, kinds: Sequence[str] = tuple(LAWS)) -> KnownLaw:
    """A law of one of the `kinds`, whose usual values are near `size`."""
    return LAWS[one_of(rng, kinds)](rng, size)


def stationary(moves: np.ndarray) -> np.ndarray:
    """Of a chain's rates or probabilities, by elimination without subtraction."""
    moves = np.array(moves, float)
    for last in range(len(moves) - 1, 0, -1):
        moves[:last, last] /= moves[last, :last].sum()
        into, out = np.flatnonzero(moves[:last, last]), np.flatnonzero(moves[last, :last])
        moves[np.ix_(into, out)] += np.outer(moves[into, last], moves[last, out])
    weights = np.eye(1, len(moves))[0]
    for state in range(1, len(moves)):
        weights[state] = weights[:state] @ moves[:state, state]
        weights /= weights.max()
    return weights / weights.sum()


def markovian(rng: Generator, rate: float, largest_batch: int = 1) -> list[np.ndarray]:
    """D0, D1, ... that bring `rate` customers: dense, stiff, slowly switching or nearly regular."""
    kind, phases = one_of(rng, ["dense", "stiff", "slow", "regular"]), int(rng.integers(2, 5))
    if kind == "regular":
        phases = int(rng.integers(5, 13))
        quiet, arriving = np.eye(phases, k=1), np.eye(phases, k=1 - phases)
    else:
        quiet, arriving = rng.random((2, phases, phases))
        if kind == "stiff":
            speeds = 10 ** rng.uniform(0, rng.uniform(3, 12), (phases, 1))
            quiet, arriving = quiet * speeds, arriving * speeds
        if kind == "slow":
            quiet, arriving = quiet * between(rng, 1e-7, 1e-2), np.diag(arriving[0] + 0.5)
    np.fill_diagonal(quiet, 0)
    sizes = rng.dirichlet(np.ones(largest_batch))
    mean_size = sizes @ np.arange(1, largest_batch + 1)
    speed = rate / (stationary(quiet + arriving) @ arriving.sum(axis=1) * mean_size)
    blocks = [speed * quiet, *(speed * share * arriving for share in sizes)]
    np.fill_diagonal(blocks[0], -np.hstack(blocks).sum(axis=1))
    return blocks


def bmap(blocks: Sequence[np.ndarray]) -> Keys:
    return {"kind": "bmap", "D": [block.tolist() for block in blocks]}


def poisson(rate: float, **keys: Any) -> Keys:
    return {"kind": "poisson", "rate": rate, **keys}
