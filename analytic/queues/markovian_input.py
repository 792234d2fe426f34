"""Batch Markovian arrivals and phase-type service, as the solvers by levels need them."""

from collections.abc import Callable

import numpy as np

from lindley.analytic.arrivals.discrete import MarkovArrivals
from lindley.analytic.chains.absorbing import AbsorbingChain
from lindley.analytic.chains.gth import gth
from lindley.analytic.chains.level_dependent import NEGLIGIBLE
from lindley.analytic.laws.pmfs import Pmfs
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.model.definition import Model
from lindley.model.laws.phase_type import phase_type
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import reachable

Service = tuple[Floats, Floats, Floats]
"""alpha, T and the exit rates of a phase-type law."""

FEW_LEVELS = 4096
"""Up to so many levels, a chain is built without first asking how many of them matter."""
_LEAST_FALL = 30
"""The levels that matter span at least so many natural logarithms; NEGLIGIBLE is 50 below 1."""
_SLOWEST_FALL = 1e-7
"""Below this rate the growth, which is about its square, is lost in rounding."""
_NO_GROWTH = 1e-13
"""Rounding. A queue without variance has no growth, even at load 1."""


class MarkovianInput:
    """`D[k]` brings k customers, or as many as the capacity. Rates are per `unit` of time."""

    def __init__(self, model: Model, unit: float = 1.0) -> None:
        self.tables, self._unit, self.capacity = Pmfs(), unit, model.queue.capacity
        self._arrivals = MarkovArrivals(model, self.tables)
        D = self._arrivals.counting() * unit
        self.D = capped(D, self.capacity) if self.capacity else D

    def seen(self, measure: Measure) -> Floats:
        """[i, phase]: the rate of the measure's customers who have i ahead in their batch."""
        first = measure.epoch == "batch_arrival"
        who = Measure("batch_waiting" if first else "waiting", None, measure.group, measure.behind)
        seen = self._arrivals.ahead(who)[:, :, 0] * self._unit
        return np.asarray(np.broadcast_to(seen, (len(seen), self.D.shape[1])))

    def matrix_of(self, name: str | None) -> Floats:
        """The transitions that bring a customer of a class, or anybody, where each comes alone."""
        return np.asarray(self._arrivals.counting(name)[1] * self._unit)

    def found(self, levels: Floats, measure: Measure) -> Floats:
        """The rate of those customers by the number that they find, from [number, phase]."""
        return convolve(levels[:, None], self.seen(measure)[:, :, None])[:, 0, 0]

    def loss(self, levels: Floats, measure: Measure) -> float:
        found = self.found(levels, measure)
        return float(found[self.capacity :].sum() / found.sum())

    def fits(self, levels: Floats, measure: Measure) -> bool:
        """Whether any of them is let in. Some may be too far back in their batches."""
        if not self.capacity and measure.behind is None:
            return True
        found = self.found(levels, measure)
        return bool(found[: self.capacity].sum() > 1e-150 * found.sum())


def capped(levels: Floats, top: int) -> Floats:
    """With the levels above `top` joined to it."""
    if len(levels) <= top + 1:
        return levels
    return np.concatenate((levels[:top], levels[top:].sum(axis=0, keepdims=True)))


def tilted_root(blocks: Floats, theta: float) -> float:
    """The rightmost eigenvalue of Σ_k blocks[k] exp(k theta), on the phases that recur."""
    recur = np.flatnonzero(gth(blocks.sum(axis=0)))
    kept = 1 + len(poly.trimmed(blocks[1:], NEGLIGIBLE)) if len(blocks) > 1 else 1
    tilts = np.exp(theta * np.arange(kept))
    tilted = np.tensordot(tilts, blocks[:kept], 1)[np.ix_(recur, recur)]
    return float(np.linalg.eigvals(tilted).real.max())


def levels_needed(growth: Callable[[float], float], blocks: Floats) -> float:
    """At least so many levels of a stable queue hold mass, by the rate at which its tail falls.

    That is the root of `growth`, the exponent of E exp(theta × level) far from the bottom.
    """
    theta = min(_LEAST_FALL / FEW_LEVELS, 100 / len(blocks))
    if growth(theta) < _NO_GROWTH:
        return 0.0
    for step in (2, 1.1):
        while theta > _SLOWEST_FALL and growth(theta / step) >= 0:
            theta /= step
    return _LEAST_FALL / theta


def service_phases(model: Model, unit: float) -> Service:
    """The model's one service law, on the phases that it reaches."""
    law = phase_type(model.service_laws[0], False)
    assert law
    kept = reachable(law.T, law.alpha > 0)
    return law.alpha[kept], law.T[kept][:, kept] * unit, law.exit[kept] * unit


def with_service(at_once: float, waiting: AbsorbingChain, service: Service) -> AbsorbingChain:
    """The sojourn: a wait, which is 0 with the weight `at_once`, and then a service."""
    alpha, T, exit = service
    check_entries(len(waiting.exit) * len(alpha), "the chain of a sojourn")
    entry = np.outer(waiting.exit, alpha)
    return AbsorbingChain.of(at_once * alpha, T, exit).after(waiting.start, waiting.moves, entry)
