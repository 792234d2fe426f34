"""A stream whose batches may be empty is the same as a thinner one whose batches are not.

So "a Poisson number in each slot" is rewritten here, and no solver or engine meets a batch of 0.
"""

import math

import numpy as np

from lindley.files.times.ticks import common_tick
from lindley.model.laws import Deterministic, GeometricSum, Law, Mixture, PhaseType, Pmf, ScipyLaw
from lindley.model.laws.phase_type import phases_as_written
from lindley.model.schema import limits

_NEGLIGIBLE = 1e-30
"""What a table may leave out: far less than the smallest tail that is asked of a solver."""
_WHOLE = 1e-12
"""A table that lacks less of 1 has missed no mode."""
_MOST_STEPS = 2 * 10**8
"""Multiplications in a table of sums, which is a fraction of a second."""


def above_zero(size: Law) -> tuple[float, Law]:
    """P(size > 0), and the law of the size given that. It must not always be 0."""
    if size.support()[0] > 0:
        return 1.0, size
    if isinstance(size, Mixture):
        parts = [(p, *above_zero(each)) for p, each in size.parts() if each.support()[1]]
        shares = np.array([p * share for p, share, _ in parts])
        return shares.sum(), Mixture(p=shares / shares.sum(), laws=[each for *_, each in parts])
    if table := _as_table(size):
        kept = (table.values > 0) & (table.p > 0)
        share = math.fsum(table.p[kept])
        return share, Pmf(values=table.values[kept], p=table.p[kept] / share)
    from lindley.model.laws.above_zero import AboveZero

    assert isinstance(size, ScipyLaw)
    given = size.variable
    return float(given.sf(0.0)), ScipyLaw(frozen=AboveZero(whole=size, name=given.name)())


def _as_table(law: Law) -> Pmf | None:
    """The law's values, if they are finitely many, or are whole and soon negligible."""
    simple = law.canonical()
    if isinstance(simple, Deterministic):
        return Pmf(values=[simple.value], p=[1])
    if isinstance(simple, ScipyLaw) and simple.integer and simple.tail_index == math.inf:
        p = simple.variable.pmf(np.arange(float(limits.PHASES.most)))
        last = np.flatnonzero(p > _NEGLIGIBLE * p[1:].sum()).max(initial=0)
        if abs(p.sum() - 1) < _WHOLE and last < len(p) - 1:
            return Pmf(values=np.arange(last + 1), p=p[: last + 1])
    return simple if isinstance(simple, Pmf) else None


def thinned(gap: Law, share: float, discrete: bool) -> Law:
    """The time between the events of a renewal process that are kept, each with this chance."""
    if share >= 1:  # An empty batch is rarer than a float can tell.
        return gap
    if form := phases_as_written(gap, discrete):
        T = form.T + (1 - share) * np.outer(form.exit, form.alpha)
        return PhaseType(alpha=form.alpha, T=T)
    table = _as_table(gap)
    return (table and _geometric_sum(table, share)) or GeometricSum(term=gap, p=share)


def _geometric_sum(table: Pmf, share: float) -> Pmf | None:
    """From the generating function share f / (1 - (1 - share) f), on the table's lattice."""
    from scipy.signal import lfilter

    if (tick := common_tick([table.values])) is None:
        return None
    ticks = tick.count(table.values).round().astype(np.int64)
    step = np.gcd.reduce(ticks)
    longest = int(ticks.max() // step)
    length = longest * math.ceil(math.log(_NEGLIGIBLE) / math.log1p(-share))
    if length >= limits.SUPPORT.most or length * longest > _MOST_STEPS:
        return None
    f = np.bincount(ticks // step, table.p)
    p = lfilter(share * f, np.eye(1, len(f))[0] - (1 - share) * f, np.eye(1, length + 1)[0])
    taken = np.flatnonzero(p > 0)
    return Pmf(values=tick.time(np.asarray(taken * step, float)), p=p[taken])
