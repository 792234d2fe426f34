"""Batch Markovian arrivals and phase-type service, as the solvers by levels need them."""

import numpy as np

from lindley.analytic.arrivals.discrete import MarkovArrivals
from lindley.analytic.chains.absorbing import AbsorbingChain
from lindley.analytic.laws.pmfs import Pmfs
from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.model.definition import Model
from lindley.model.laws.phase_type import phase_type
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import reachable

Service = tuple[Floats, Floats, Floats]
"""alpha, T and the exit rates of a phase-type law."""


class MarkovianInput:
    """`D[k]` brings k customers, or as many as the capacity. Rates are per `unit` of time."""

    def __init__(self, model: Model, unit: float = 1.0) -> None:
        self.tables, self._unit, self._capacity = Pmfs(), unit, model.queue.capacity
        self._arrivals = MarkovArrivals(model, self.tables)
        D = self._arrivals.counting() * unit
        self.D = capped(D, self._capacity) if self._capacity else D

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
        return float(found[self._capacity :].sum() / found.sum())

    def fits(self, levels: Floats, measure: Measure) -> bool:
        """Whether any of them is let in. Some may be too far back in their batches."""
        if not self._capacity and measure.behind is None:
            return True
        found = self.found(levels, measure)
        return bool(found[: self._capacity].sum() > 1e-150 * found.sum())


def kron(first: Floats, second: Floats) -> Floats:
    """NumPy's takes ten times as long on small blocks."""
    blocks = first[:, None, :, None] * second[:, None]
    return blocks.reshape(len(first) * len(second), first.shape[1] * second.shape[1])


def capped(levels: Floats, top: int) -> Floats:
    """With the levels above `top` joined to it."""
    if len(levels) <= top + 1:
        return levels
    return np.concatenate((levels[:top], levels[top:].sum(axis=0, keepdims=True)))


def service_phases(model: Model, unit: float) -> Service:
    """The model's one service law, on the phases that it reaches."""
    law = phase_type(model.service_laws[0], False)
    assert law
    kept = reachable(law.T, law.alpha > 0)
    return law.alpha[kept], law.T[np.ix_(kept, kept)] * unit, law.exit[kept] * unit


def with_service(at_once: float, waiting: AbsorbingChain, service: Service) -> AbsorbingChain:
    """The sojourn: a wait, which is 0 with the weight `at_once`, and then a service."""
    alpha, T, exit = service
    check_entries(len(waiting.exit) * len(alpha), "the chain of a sojourn")
    entry = np.outer(waiting.exit, alpha)
    return AbsorbingChain.of(at_once * alpha, T, exit).after(waiting.start, waiting.moves, entry)
