"""A phase-type law for a sample of service times.

EM for mixtures of Erlang laws gives the start (Thümmler, Buchholz and Telek, A novel approach for
phase-type fitting with the EM algorithm). Likelihood neglects the tail, on which waits depend, so
least squares then matches the moments and the equilibrium law, which settles the M/G/1 wait.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from lindley.analytic.numerics.arrays import Array
from lindley.analytic.numerics.precision import TINY
from lindley.fitting.markov.hyper_erlang import HyperErlang
from lindley.model.schema.numbers import Floats

_ABOVE_ZERO = 1e-9
"""Keeps a share's logarithm finite."""
_MOST_EVALUATIONS, _LEAST_GAIN = 15, 1e-3
"""EM's start is close, and dozens of shapes are tried, so each is only polished."""
MOST_SERVICE_PHASES = 30
_SHORTEST = 1e-3
"""A phase-type time is never 0, so shorter times count as this share of the mean."""
_BUDGETS = (1, 2, 3, 4, 6, 8, 12, 16, 22)
_MOST_BRANCHES = 5


@dataclass(frozen=True, eq=False)
class _Sample:
    """Times of mean 1, in narrow bins."""

    x: Floats
    log_x: Floats
    p: Floats

    @classmethod
    def of(cls, times: Floats, weights: Floats) -> "_Sample":
        x = np.maximum(times / np.average(times, weights=weights), _SHORTEST)
        bins = (40 * np.log(x / _SHORTEST)).astype(int)
        mass, total, logs = (np.bincount(bins, weights * each) for each in (1, x, np.log(x)))
        used = mass > 0
        return cls(total[used] / mass[used], logs[used] / mass[used], mass[used] / mass.sum())


def fit_times(
    times: Floats, phases: int = MOST_SERVICE_PHASES, p: Floats | None = None
) -> HyperErlang:
    """The law, of the sample's mean, with no more phases than help. `p` weighs the times."""
    weights = np.ones(len(times)) if p is None else p
    sample = _Sample.of(times, weights)
    best, least = HyperErlang.erlang(1), np.inf
    for budget in [*(each for each in _BUDGETS if each < phases), phases]:
        if _price(budget) > least:
            break
        for branches in range(1 + budget // 8 * (budget < phases), min(budget, _MOST_BRANCHES) + 1):
            law, error = _matched(sample, _likeliest(sample, branches, budget))
            if (cost := error + _price(law.phases)) < least:
                best, least = law, cost
    return best.with_means(float(np.average(times, weights=weights)))


def _price(phases: int) -> float:
    """The error that so many phases must save."""
    return 0.0015 * phases + 0.004 * float(np.log2(phases))


def _likeliest(sample: _Sample, branches: int, budget: int) -> HyperErlang:
    # The first split is by a mix of count and work, so that the tail gets its branches.
    mass = sample.p * (1 + sample.x) / 2
    part = np.minimum(((mass.cumsum() - mass / 2) * branches).astype(int), branches - 1)
    shares = np.eye(branches)[part] + _ABOVE_ZERO
    for _ in range(25):
        joint = shares * sample.p[:, None] + TINY
        weights = joint.sum(axis=0)
        means = sample.x @ joint / weights
        stages = _shared_out(weights, np.log(means) - sample.log_x @ joint / weights, budget)
        law = HyperErlang(stages, means, weights[None], np.ones(1))
        shares = special.softmax(law.log_densities(sample.x, sample.log_x), axis=1)
    return law


def _shared_out(weights: Floats, spread: Floats, budget: int) -> Array:
    """The stages of each branch. The likelihood is concave in them, so the best gains are taken."""
    k = np.arange(1, budget + 1)
    likelihood = k * np.log(k) - k - special.gammaln(k) - np.outer(spread, k)
    gains = np.diff(likelihood) * weights[:, None]
    best = np.argsort(-gains, axis=None)[: min(budget - len(weights), (gains > 0).sum())]
    return 1 + np.bincount(best // max(budget - 1, 1), minlength=len(weights))


def _matched(sample: _Sample, start: HyperErlang) -> tuple[HyperErlang, float]:
    x, p, k = sample.x, sample.p, start.stages
    beyond = np.maximum(x - x[:, None], 0) @ p
    levels = np.array([0.9, 0.75, 0.5, 0.3, 0.15, 0.07, 0.03, 0.01])
    points = np.interp(-levels, np.r_[-1, -beyond], np.r_[0, x])
    middles = np.interp([0.1, 0.3, 0.5, 0.7, 0.9], p.cumsum() - p / 2, x)
    below = np.interp(middles, x, p.cumsum() - p / 2)

    def law_at(logs: Floats) -> HyperErlang:
        weights, means = special.softmax(logs[: len(k)]), np.exp(logs[len(k) :])
        return replace(start, means=means / (weights @ means), weights=weights[None])

    def errors(logs: Floats) -> Floats:
        law = law_at(logs)
        weights, z = law.weights[0], np.outer(points, k / law.means)
        excess = law.means * special.gammaincc(k + 1, z) - points[:, None] * special.gammaincc(k, z)
        cdf = special.gammainc(k, np.outer(middles, k / law.means)) @ weights
        moments = np.log([law.moment(order)[0] / (p @ x**order) for order in (2, 3)])
        tail = np.log(excess @ weights / levels + _ABOVE_ZERO) / (1 - np.log(levels)) ** 1.5
        return np.asarray(np.r_[moments * (2, 0.3), tail, (cdf - below) / 2, (logs - first) / 1000])

    first = np.log(np.r_[start.weights[0], start.means]).clip(-25, 25)
    found = optimize.least_squares(
        errors, first, bounds=(-30, 30), max_nfev=_MOST_EVALUATIONS, ftol=_LEAST_GAIN
    )
    return law_at(found.x), float(np.sqrt(found.fun @ found.fun / len(levels)))


def branch_shares(law: HyperErlang, times: Floats) -> Floats:
    """By time and branch, the probability that the time came from the branch."""
    x = np.maximum(times, _SHORTEST * law.mean[0])
    return np.asarray(special.softmax(law.log_densities(x, np.log(x)), axis=1))
