"""A stream whose batches may be empty is the same as a thinner one whose batches are not.

So "a Poisson number in each slot" is rewritten here, and no solver or engine meets a batch of 0.
"""

import math

import numpy as np

from lindley.files.times.ticks import common_tick
from lindley.model.errors import InputError
from lindley.model.laws import Deterministic, Law, Mixture, PhaseType, Pmf, ScipyLaw
from lindley.model.laws.phase_type import phases_as_written
from lindley.model.schema import limits
from lindley.model.schema.numbers import Floats

_NEGLIGIBLE = 1e-30
"""What a table may leave out: far less than the smallest tail that is asked of a solver."""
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
    if isinstance(size, ScipyLaw) and isinstance(size.canonical(), ScipyLaw):
        return _scipy_above_zero(size)
    table = size if isinstance(size, Pmf) else size.canonical()
    assert isinstance(table, Pmf)
    return _table_above_zero(table.values, table.p)


def _table_above_zero(values: Floats, p: Floats) -> tuple[float, Law]:
    kept = (values > 0) & (p > 0)
    share = math.fsum(p[kept])
    return share, Pmf(values=values[kept], p=p[kept] / share)


def _scipy_above_zero(size: ScipyLaw) -> tuple[float, Law]:
    given, values = size.variable, np.arange(float(limits.PHASES.most))
    p = given.pmf(values)
    seen = np.flatnonzero(p > _NEGLIGIBLE * p[1:].sum())
    if size.tail_index == math.inf and abs(p.sum() - 1) < 1e-12 and seen[-1] < len(p) - 1:
        return _table_above_zero(values[: seen[-1] + 1], p[: seen[-1] + 1])
    from lindley.model.laws.above_zero import AboveZero

    return float(given.sf(0.0)), ScipyLaw(frozen=AboveZero(whole=size, name=given.name)())


def thinned(gap: Law, share: float, discrete: bool) -> Law:
    """The time between the events of a renewal process that are kept, each with this chance."""
    if form := phases_as_written(gap, discrete):
        T = form.T + (1 - share) * np.outer(form.exit, form.alpha)
        return PhaseType(alpha=form.alpha, T=T)
    table = gap.canonical()
    if isinstance(table, Deterministic):
        table = Pmf(values=[table.value], p=[1])
    if isinstance(table, Pmf) and (sums := _geometric_sum(table, share)):
        return sums
    raise InputError(
        "can be zero, which needs an interarrival law that is constant, of phase type or a short "
        "pmf; for another law, write the arrivals to a log and replay it as a trace",
        "batch_size",
    )


def _geometric_sum(table: Pmf, share: float) -> Pmf | None:
    """From the generating function share f / (1 - (1 - share) f), on the table's lattice."""
    from scipy.signal import lfilter

    if (tick := common_tick([table.values])) is None:
        return None
    ticks = tick.count(table.values).round().astype(np.int64)
    step = np.gcd.reduce(ticks)
    longest = int(ticks.max() // step)
    length = longest * math.ceil(math.log(_NEGLIGIBLE) / math.log(max(1 - share, _NEGLIGIBLE)))
    if length >= limits.SUPPORT.most or length * longest > _MOST_STEPS:
        return None
    f = np.bincount(ticks // step, table.p)
    p = lfilter(share * f, np.eye(1, len(f))[0] - (1 - share) * f, np.eye(1, length + 1)[0])
    taken = np.flatnonzero(p > 0)
    return Pmf(values=tick.time(np.asarray(taken * step, float)), p=p[taken])
