"""The input seen backwards from a customer or an instant, and its exponential twist.

By Loynes's construction the stationary workload is the highest point of the backward walk.
Twisted by the θ at which E exp(θ S) neither grows nor shrinks, that walk drifts upward, so it
crosses every level (Siegmund's algorithm, for a Markov additive process).
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from lindley.model.errors import InputError
from lindley.model.laws import Deterministic
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.registry import mean_of, tilt_of
from lindley.sim.laws.twists import Tilt
from lindley.sim.rare_events.input_chain import Edges, Increment, Indices

_NOTHING = Increment(Deterministic(value=0), Counter())


@dataclass(frozen=True, eq=False)
class Twist:
    """The twisted backward chain, its edges in order of source. Walks begin at node 0."""

    theta: float
    edges: Edges
    log_ratio: Floats
    """Each edge's part of the log likelihood ratio, all but the -θ X of its increment."""
    tilts: list[tuple[Tilt, int]]
    """Each increment's law and sign."""


def twist(forward: Edges, increments: list[Increment], measure: Measure) -> Twist:
    increments = [*increments, _NOTHING]
    edges = _backward(forward, increments, measure)
    tilts = [(tilt_of(each.law), each.sign) for each in increments]

    def weights(theta: float) -> Floats:
        with np.errstate(all="ignore"):
            mgfs = np.array([tilt.mgf(sign * theta) for tilt, sign in tilts])
        return np.asarray(edges.probability * mgfs[edges.increment])

    scale = max(mean_of(each.law) for each in increments if each.customers)
    theta, h = _root(edges, weights, scale)
    twisted = weights(theta) * h[edges.target]
    totals = np.bincount(edges.source, twisted)[edges.source]
    # This is exact whatever the error in θ and h, which only affects the variance.
    log_ratio = np.log(totals / h[edges.target])
    return Twist(theta, replace(edges, probability=twisted / totals), log_ratio, tilts)


def _backward(forward: Edges, increments: list[Increment], measure: Measure) -> Edges:
    forward, flow = _stationary(forward)
    nodes, nothing = forward.source.max() + 1, len(increments) - 1
    source, target = forward.target + 1, forward.source + 1
    back = flow / np.bincount(source, flow)[source]
    parts = [Edges(source, target, back, forward.increment)]

    def by_edge(values: list[float]) -> Floats:
        return np.array(values, float)[forward.increment]

    group = measure.group
    wanted = by_edge([i.customers[group] if group else i.customers.total() for i in increments])
    first, weight = forward.increment, flow * wanted
    if measure.base == "waiting":
        first = np.full_like(first, nothing)
    elif measure.base == "workload":
        # The time since a stay began has the stay's own law, because that has no memory.
        weight = flow * by_edge([0 if i.customers else mean_of(i.law) for i in increments])
        if group:
            # On a copy of the chain, look for the class's latest customer, ignoring others' work.
            passed = (wanted == 0) & (by_edge([i.sign for i in increments]) > 0)
            counted = np.where(passed, nothing, first)
            parts.append(Edges(source + nodes, target + nodes * (wanted == 0), back, counted))
            target = target + nodes
    parts.append(Edges(np.zeros_like(source), target, weight / weight.sum(), first))
    edges = Edges(*map(np.concatenate, zip(*map(astuple, parts), strict=True)))
    order = np.argsort(edges.source, kind="stable")
    return _select(edges, order[edges.probability[order] > 0])


def _stationary(edges: Edges) -> tuple[Edges, Floats]:
    """The recurrent edges with their nodes numbered anew, and how often each is taken."""
    _, part = connected_components(_matrix(edges, edges.probability), connection="strong")
    leaking = part[edges.source][part[edges.source] != part[edges.target]]
    recurrent = ~np.isin(part, leaking)
    number = np.cumsum(recurrent) - 1
    edges = _select(edges, np.flatnonzero(recurrent[edges.source]))
    edges = replace(edges, source=number[edges.source], target=number[edges.target])
    # Visits to each node between two visits to node 0.
    taboo = _matrix(edges, edges.probability * (edges.target != 0))
    visits = _factor(taboo).solve(np.eye(1, taboo.shape[0])[0], trans="T")
    return edges, np.maximum(visits[edges.source] * edges.probability, 1e-300)


def _root(edges: Edges, weights: Callable[[float], Floats], scale: float) -> tuple[float, Floats]:
    """The θ > 0 at which the weights have spectral radius 1, and their right eigenvector."""

    def below(theta: float) -> SuperLU | None:
        # The radius of A is below 1 exactly when (I - A) x = 1 has a positive solution.
        if not np.isfinite(entries := weights(theta)).all():
            return None
        try:
            factors = _factor(_matrix(edges, entries))
        except RuntimeError:
            return None
        return factors if (factors.solve(np.ones(factors.shape[0])) > 0).all() else None

    low, high, factors = 0.0, np.inf, None
    theta = 1 / scale if scale else 1.0
    for _ in range(80):
        if found := below(theta):
            low, factors = theta, found
        else:
            high = theta
        if high - low < 1e-8 * low:
            break
        theta = 2 * low if high == np.inf else (low + high) / 2
    # The search may have closed in on the end of an mgf, or on an overflow, and not on a root.
    if factors and high < np.inf and np.isfinite(weights(high)).all():
        once = factors.solve(np.ones(factors.shape[0]))
        if once.max() < 1e290:
            h = factors.solve(once / once.max())
            return low, h / h.max()
    raise InputError(
        "the wait has no exponential tail to twist: it is bounded, or service is heavy-tailed",
        "service",
    )


def _select(edges: Edges, which: Indices) -> Edges:
    return Edges(*(column[which] for column in vars(edges).values()))


def _matrix(edges: Edges, weights: Floats) -> sparse.csc_matrix:
    nodes = edges.source.max() + 1
    return sparse.csc_matrix((weights, (edges.source, edges.target)), shape=(nodes, nodes))


def _factor(matrix: sparse.csc_matrix) -> SuperLU:
    """Of I - matrix. Diagonal pivots keep the signs of an M-matrix, and so its small entries."""
    difference = sparse.identity(matrix.shape[0], format="csc") - matrix
    return splu(difference, diag_pivot_thresh=0)
