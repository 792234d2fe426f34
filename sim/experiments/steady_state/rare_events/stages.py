"""Take a mixed or phase-type service apart, so that a rare slow part of it has edges of its own."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lindley.model import laws
from lindley.model.schema.numbers import Floats
from lindley.sim.experiments.steady_state.rare_events.input_chain import (
    MOST_EDGES,
    Edges,
    Increment,
)
from lindley.sim.laws.registry import branches, entry_of

_MOST_STAGES = 256


class _Stages(NamedTuple):
    first: Floats
    times: list[laws.Law]
    moves: Floats
    """From each stage to each stage and, in the last column, to the end."""


def in_stages(
    edges: Edges, increments: list[Increment], nothing: int, slow: Callable[[laws.Law], bool]
) -> tuple[Edges, list[Increment]]:
    """The same walk, with each service that has a `slow` stage taken one stage at a time.

    The walk only rises within a service, so its highest point stays as it was.
    """
    increments = list(increments)
    for index, increment in enumerate(increments):  # This comes to the stages' own stages too.
        stages = _stages_of(increment.law) if increment.customers else None
        if stages and any(map(slow, stages.times)):
            own = edges.increment == index
            if np.count_nonzero(own) * stages.moves.size <= MOST_EDGES:
                edges = _expanded(edges, own, stages, nothing, len(increments))
                increments += [replace(increment, law=law) for law in stages.times]
                increments[index] = increments[nothing]
    return edges, increments


def _stages_of(law: laws.Law) -> _Stages | None:
    if isinstance(law, laws.PhaseType):
        chain = entry_of(law).chain(law.integer)
        if chain is None or len((chain := chain.reached).T) > _MOST_STAGES:
            return None
        moves = np.column_stack([chain.T - np.diag(chain.T.diagonal()), chain.ending])
        leaving = moves.sum(axis=1)
        times: list[laws.Law] = [
            laws.Geometric(p=min(rate, 1)) if chain.discrete else laws.Exponential(rate=rate)
            for rate in leaving
        ]
        return _Stages(chain.alpha, times, moves / leaving[:, None])
    parts = branches(law)
    if not 1 < len(parts) <= _MOST_STAGES:
        return None
    ends = np.zeros((len(parts), len(parts) + 1))
    ends[:, -1] = 1
    return _Stages(np.array([p for p, _ in parts]), [part for _, part in parts], ends)


def _expanded(
    edges: Edges, own: NDArray[np.bool_], stages: _Stages, nothing: int, first_new: int
) -> Edges:
    """Each target of these edges gets a node for each stage."""
    count, nodes = len(stages.first), int(max(edges.source.max(), edges.target.max())) + 1
    targets, which = np.unique(edges.target[own], return_inverse=True)
    node = nodes + np.arange(len(targets) * count).reshape(-1, count)
    following = np.column_stack([node, targets])
    entering = np.broadcast_arrays(
        edges.source[own, None], node[which], edges.probability[own, None] * stages.first, nothing
    )
    within = np.broadcast_arrays(
        node[:, :, None], following[:, None], stages.moves, first_new + np.arange(count)[:, None]
    )
    columns = zip(vars(edges).values(), entering, within, strict=True)
    return Edges(*(np.concatenate([old[~own], a.ravel(), b.ravel()]) for old, a, b in columns))
