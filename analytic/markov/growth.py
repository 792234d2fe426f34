"""Where a truncation grows: past the states of its frontier that much probability reaches.

The flow into a state that is not yet solved for is guessed from the likeliest path to it. A path's
probability ignores all the other ways there, so each step of it is boosted by the factor that
makes the guess right at the frontier. A poor guess costs time only: the next solution measures
the flow again.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lindley.analytic.markov import limits
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.space import StateSpace
from lindley.analytic.numerics.arrays import Array
from lindley.model.schema.numbers import Floats

# Aim this far below the allowed flow, since a near miss costs a whole solution more.
_MARGIN = 30.0
# The least and the most by which a round multiplies the states. The least bounds the number of
# rounds, and the most bounds the waste of a poor guess.
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 5.0
# A round costs as much as exploring this many states, however few there are.
_FREE_STATES = 600
# While a round has too few states, it takes in those with this much less flow.
_RELAXATION = 30.0
# A plane of n states has a frontier of at least √(2n).
_NARROW = 2
_TINY = 1e-300


def grow(
    space: StateSpace,
    graph: Graph,
    visits: Floats,
    flow: Floats,
    allowed: float,
    free_states: int = _FREE_STATES,
) -> None:
    """Expand states so that the sum of the `flow` into the frontier may fall to `allowed`.

    `visits` counts the jumps out of each state of `graph`, on the scale of `flow`.
    """
    frontier = np.flatnonzero(~graph.expanded)
    flow = np.maximum(flow[frontier], _TINY)
    threshold = max(allowed / _MARGIN / len(frontier), _TINY)
    boosts, decays = _calibrated(graph, visits, frontier, flow)
    layers = float((np.log(flow / threshold) / decays).max()) + 2

    size = len(space)
    least, most = size * _LEAST_GROWTH + 1, size * _MOST_GROWTH + free_states
    if size < limits.MAX_STATES:
        most = min(most, limits.MAX_STATES)
    if _NARROW * len(frontier) ** 2 < size:
        # A narrow chain has only one way to go.
        count = min(max(layers * len(frontier), least - size), most - size)
        space.expand_around(frontier.tolist(), count)
        return
    guesses = dict(zip(frontier.tolist(), np.c_[flow, boosts].tolist(), strict=True))
    _flood(space, guesses, threshold, layers, most)
    while len(space) < min(least, most) and guesses:
        threshold = min(threshold, max(guess[0] for guess in guesses.values())) / _RELAXATION
        _flood(space, guesses, threshold, math.inf, min(least, most))


def _calibrated(
    graph: Graph, visits: Floats, frontier: Array, flow: Floats
) -> tuple[Floats, Floats]:
    """For each state of the frontier, the boost of a step, and the fall of log(flow) in a step."""
    moves, centre = graph.moves, int(visits.argmax())
    chances = moves.data / np.repeat(graph.total, np.diff(moves.indptr))
    costs = _TINY - np.log(np.clip(chances, _TINY, 1))
    lengths = sparse.csr_array((costs, moves.indices, moves.indptr), moves.shape)
    cost, previous = csgraph.dijkstra(lengths, indices=centre, return_predecessors=True)
    steps = np.maximum(_depths(previous)[frontier], 1)
    fall = np.maximum(math.log(max(visits[centre], _TINY)) - np.log(flow), 1e-9)
    # Where no path leads from the centre, guess as for a walk that goes either way.
    boosts = np.where(np.isfinite(cost[frontier]), (cost[frontier] - fall) / steps, math.log(2))
    return np.exp(np.clip(boosts, 0, 100)), fall / steps


def _depths(parents: Array) -> Array:
    """The depth of each node of a forest, by pointer jumping. A root's parent is negative."""
    depths = (parents >= 0).astype(np.int32)
    above = np.where(parents >= 0, parents, np.arange(len(parents)))
    while (further := depths[above]).any():
        depths, above = depths + further, above[above]
    return depths


def _flood(
    space: StateSpace, guesses: dict[int, list[float]], threshold: float, layers: float, most: float
) -> None:
    """Expand, layer by layer, the states whose guess of [flow, boost] reaches the threshold."""
    expanded, targets, rates = space.expanded, space.targets, space.rates
    rows, ends = space.rows, space.ends
    for number in [number for number in guesses if expanded[number]]:
        del guesses[number]
    layer = [number for number, guess in guesses.items() if guess[0] >= threshold]
    ceiling = max((guess[0] for guess in guesses.values()), default=0.0)
    while layer and layers > 0 and (done := len(rows)) < most:
        if len(layer) > most - done:
            layer = sorted(layer, key=guesses.__getitem__)[-math.ceil(most - done) :]
        space.expand(layer)
        following, end = [], ends[done]
        for number in layer:
            done += 1
            first, end = end, ends[done]
            flow, boost = guesses.pop(number)
            own = rates[first:end]
            scale = (flow if flow < ceiling else ceiling) * boost / (sum(own) or 1)
            for target, rate in zip(targets[first:end], own, strict=False):
                if expanded[target]:
                    continue
                onward, known = scale * rate, guesses.get(target)
                if known is None or onward > known[0]:
                    guesses[target] = [onward, boost]
                    if onward >= threshold and (known is None or known[0] < threshold):
                        following.append(target)
        layer, layers = following, layers - 1
