"""The input seen backwards from a customer, and its exponential twist.

By Loynes's construction (The stability of a queue with non-independent inter-arrival and service
times, 1962) the stationary workload is the highest point of the backward walk. Twisted by the θ at
which E exp(θ S) neither grows nor shrinks, that walk drifts upward, so it crosses every level
(Siegmund, Importance sampling in the Monte Carlo study of sequential tests, 1976).
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import SuperLU, splu

from lindley.model.errors import InputError
from lindley.model.laws import Deterministic, Law
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.experiments.steady_state.rare_events.input_chain import Edges, Increment, Indices
from lindley.sim.experiments.steady_state.rare_events.long_services import LongService
from lindley.sim.experiments.steady_state.rare_events.stages import in_stages
from lindley.sim.laws.registry import entry_of, mean_of
from lindley.sim.laws.twists import Tilt

_NOTHING = Increment(Deterministic(value=0), Counter())
_MOST_PROPOSALS = 32
_MUCH_LIKELIER, _NO_LONGER = 20, 1.05
"""A twist singles out what it makes so much likelier, and leaves alone what it lengthens less."""
_MOST_TWISTS, _LAST_TWISTS = 24, 4
"""The last ones take out all their rare edges at once, so that the ordinary walk is reached."""
_FOREMOST = 0.4
"""Rare edges go together with the one that is drawn most, from this share of its flow."""
_LONG_WALK = 1e12
"""A walk that ends after so many steps on average shows the stationary flow."""
_DRIFT_MARGIN = 0.7
"""A proposal must drift upward even with this share of its slow services, or a run may not end."""
_ROOT_STEPS, _ROOT_ACCURACY, _LAST_BIT = 160, 1e-8, 1e-15


@dataclass(frozen=True, eq=False)
class Proposal:
    """A law of the walk to draw from."""

    probability: Floats
    """Of each edge."""
    thetas: Floats
    """The twist of each increment."""


@dataclass(frozen=True, eq=False)
class Twist:
    """The backward chain, its edges in order of source, and how to walk it from node 0."""

    theta: float
    edges: Edges
    tilts: list[tuple[Tilt, int]]
    """Each increment's law and sign."""
    proposals: list[Proposal]
    """The runs follow them in turn. The first is the twist by `theta`."""
    counts: NDArray[np.bool_]
    """By edge. A crossing counts once the walk has taken one of these."""


def twists(forward: Edges, increments: list[Increment], measure: Measure) -> list[Twist]:
    """One or more, whose crossings add up to the tail; the one with the steepest tail first.

    Where rare edges make the tail, the twist that suits them does nothing for a crossing without
    them, which matters as much at low levels. That gets a twist of its own.
    """
    nothing, increments = len(increments), [*increments, _NOTHING]
    increments = [replace(each, law=entry_of(each.law).simplest()) for each in increments]
    edges = _backward(forward, increments, measure)
    scale = max(mean_of(each.law) for each in increments if each.customers)
    twist = _twist(edges, increments, scale)

    def slow(law: Law) -> bool:
        return _is_slow(entry_of(law).tilt(), twist.theta)

    staged, more = in_stages(edges, increments, nothing, slow)
    if len(more) > len(increments):
        twist, increments = _twist(_by_source(staged), more, scale), more
    return _one_for_each_cause(twist, increments, scale)


def _one_for_each_cause(twist: Twist, increments: list[Increment], scale: float) -> list[Twist]:
    """Take out the rare edges that a twist draws most, twist what is left, and so on."""
    peeled: list[tuple[Twist, NDArray[np.bool_]]] = []
    while len(peeled) < _MOST_TWISTS - 1:
        rare = _singled_out(twist, foremost=len(peeled) < _MOST_TWISTS - _LAST_TWISTS)
        if not (usual := _usual_edges(twist.edges, rare, increments)).any():
            break
        twist = _with_other_rates(twist, usual, increments)
        try:
            steeper = _twist(_select(twist.edges, np.flatnonzero(usual)), increments, scale)
        except InputError:
            break
        peeled.append((twist, usual))
        twist = steeper
    # The ordinary walk drifts upward from about half its own θ, and then needs no twist of its own.
    ordinary = math.inf if _singled_out(twist, foremost=False).any() else twist.theta
    while peeled and 0.9 * ordinary < twist.theta < 2 * peeled[-1][0].theta:
        twist, _ = peeled.pop()
    return [twist, *(replace(each, counts=~usual) for each, usual in reversed(peeled))]


def _twist(edges: Edges, increments: list[Increment], scale: float) -> Twist:
    # A law that no edge has may be beyond its pole.
    used = np.bincount(edges.increment, minlength=len(increments)) > 0
    kept = [each if is_used else _NOTHING for each, is_used in zip(increments, used, strict=True)]
    tilts = [(entry_of(each.law).tilt(), each.sign) for each in kept]

    def weights(theta: float) -> Floats:
        with np.errstate(all="ignore"):
            mgfs = np.array([tilt.mgf(sign * theta) for tilt, sign in tilts])
        return np.asarray(edges.probability * mgfs[edges.increment])

    theta, h = _root(edges, weights, scale)
    twisted = weights(theta) * h[edges.target]
    # An error in θ and h only affects the variance: the likelihood ratio is that of what is drawn.
    proposal = Proposal(_normalized(edges, twisted), np.full(len(tilts), theta))
    return Twist(theta, edges, tilts, [proposal], np.ones(len(twisted), bool))


def _normalized(edges: Edges, weights: Floats) -> Floats:
    return np.asarray(weights / np.bincount(edges.source, weights)[edges.source])


def _with_other_rates(twist: Twist, usual: NDArray[np.bool_], increments: list[Increment]) -> Twist:
    """Add proposals that bring the rare edges sooner or later than the twist does.

    A level that takes a few slow services of a nearly fixed length leaves them a span to fall in,
    which can be of any size. Each run is weighted by the mixture of all proposals, so whichever
    suits that span serves (Owen and Zhou, Safe and effective importance sampling, 2000).
    """
    edges, theta, twisted = twist.edges, twist.theta, twist.proposals[0].probability
    slow = np.array([sign > 0 and _is_slow(tilt, theta) for tilt, sign in twist.tilts])
    rare = ~usual & (np.bincount(edges.source, usual)[edges.source] > 0)
    if not (slow.any() and rare.any()) or any(LongService.of(t, s * theta) for t, s in twist.tilts):
        return twist
    means = np.array([each.sign * mean_of(each.law) for each in increments])
    longer = means.copy()
    for index in np.flatnonzero(slow):
        mgf = twist.tilts[index][0].mgf
        longer[index] = math.log(mgf(theta) / mgf(0.999 * theta)) / (0.001 * theta)
    # A twisted service far overshoots a low level, so some proposals leave its length alone.
    lengths = [(theta * slow, longer), (0.0 * slow, means)]
    if (longer[slow] < _NO_LONGER * means[slow]).all():
        del lengths[1]
    proposals, factor = list(twist.proposals), 0.5 / twisted[rare].max()
    while lengths and len(proposals) < _MOST_PROPOSALS:
        probability = _normalized(edges, np.where(usual, edges.probability, factor * twisted))
        taken, flow = _stationary(replace(edges, probability=probability))
        needed = flow * np.where(slow[taken.increment], _DRIFT_MARGIN, 1)
        lengths = [each for each in lengths if needed @ each[1][taken.increment] >= 0]
        proposals += [Proposal(probability, thetas) for thetas, _ in lengths]
        factor /= 3
    return replace(twist, proposals=proposals)


def _is_slow(tilt: Tilt, theta: float) -> bool:
    with np.errstate(all="ignore"):
        return tilt.mgf(theta) > _MUCH_LIKELIER or LongService.of(tilt, theta) is not None


def _singled_out(twisted: Twist, *, foremost: bool) -> NDArray[np.bool_]:
    """The edges that the twist makes much longer or likelier; or those of them that it draws most.

    The others may still be too rare for a sample to hold, and yet make the tail at a lower level.
    """
    edges, drawn = twisted.edges, twisted.proposals[0].probability
    is_slow = [sign > 0 and _is_slow(tilt, twisted.theta) for tilt, sign in twisted.tilts]
    slow = np.array(is_slow)[edges.increment]
    rare: NDArray[np.bool_] = slow | (drawn > _MUCH_LIKELIER * edges.probability)
    if not (foremost and rare.any()):
        return rare
    walk = _factor(_matrix(edges, (1 - 1 / _LONG_WALK) * drawn))
    flow = walk.solve(np.eye(1, walk.shape[0])[0], trans="T")[edges.source] * drawn
    by_law = np.bincount(edges.increment, flow * slow)[edges.increment]
    if by_law.max() >= _FOREMOST * flow[rare].max():
        return np.asarray(slow & (by_law >= _FOREMOST * by_law.max()))
    return np.asarray(rare & ((flow >= _FOREMOST**4 * flow[rare].max()) | (edges.source == 0)))


def _usual_edges(
    edges: Edges, rare: NDArray[np.bool_], increments: list[Increment]
) -> NDArray[np.bool_]:
    """Those that are not `rare`, and by which a walk from node 0 can rise for ever.

    There are none if that is all of them.
    """
    usual = ~rare
    graph = _matrix(edges, usual.astype(float))
    graph.eliminate_zeros()
    usual &= np.isfinite(dijkstra(graph, indices=0))[edges.source]
    _, part = connected_components(graph, connection="strong")
    rises = np.array([each.sign > 0 and each.law.support()[1] > 0 for each in increments])
    on_a_cycle = usual & rises[edges.increment] & (part[edges.source] == part[edges.target])
    if usual.all() or not on_a_cycle.any():
        return np.zeros_like(usual)
    ends = np.unique(edges.source[on_a_cycle])
    leads_there = np.isfinite(dijkstra(graph.T, indices=ends, min_only=True))
    return np.asarray(usual & leads_there[edges.target])


def _backward(forward: Edges, increments: list[Increment], measure: Measure) -> Edges:
    """Node 0 picks one of the measure's customers, and the others walk back from there."""
    forward, flow = _stationary(forward)
    source, target = forward.target + 1, forward.source + 1
    back = flow / np.bincount(source, flow)[source]
    group, nothing = measure.group, len(increments) - 1
    wanted = np.array([i.customers[group] if group else i.customers.total() for i in increments])
    weight = flow * wanted[forward.increment]
    own = forward.increment if measure.base == "sojourn" else np.full_like(source, nothing)
    parts = (
        Edges(source, target, back, forward.increment),
        Edges(np.zeros_like(source), target, weight / weight.sum(), own),
    )
    edges = Edges(*map(np.concatenate, zip(*map(astuple, parts), strict=True)))
    return _by_source(edges)


def _by_source(edges: Edges) -> Edges:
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
    for _ in range(_ROOT_STEPS):
        if found := below(theta):
            low, factors = theta, found
        else:
            high = theta
        # The rarer a slow class, the nearer the root is to the pole of its mgf.
        closed_in = (
            high - low < _ROOT_ACCURACY * low and weights(high).max() < 2 * weights(low).max()
        )
        if closed_in or high - low < _LAST_BIT * low:
            break
        theta = 2 * low if high == np.inf else (low + high) / 2
    # The search may have closed in on the end of an mgf, or on an overflow, and not on a root.
    if factors and high < np.inf and np.isfinite(weights(high)).all():
        once = factors.solve(np.ones(factors.shape[0]))
        if once.max() < 1e290:
            h = factors.solve(once / once.max())
            return low, h / h.max()
    raise InputError(
        "the wait has no exponential tail to twist: it is bounded, service is heavy-tailed, "
        "or the longest services bring under about 1e-15 of the load",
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
