"""An input's parts: some of its classes, or its batches in another order of service."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from lindley.analytic.arrivals.continuous import Batch, Group, Traffic
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.arrays import Array, Complexes

StandIns = Mapping[Transform, Transform]
"""Transforms to use in the place of others, as the moments under a heavy tail need."""

_ONE = np.ones((1, 1))


def in_order(traffic: Traffic, order: Callable[[tuple[Group, ...]], Iterable[Group]]) -> Traffic:
    """The input on its recurrent phases, with each batch in the order in which it is served."""
    kept = traffic.kept
    return replace(
        traffic,
        D0=traffic.C,
        matrices=traffic.matrices[:, kept[:, None], kept],
        batches=tuple(Batch(batch.name, tuple(order(batch.groups))) for batch in traffic.batches),
        kept=np.arange(len(kept)),
    )


def only(traffic: Traffic, names: Collection[str], *, merged: bool = True) -> Traffic:
    """The input of these classes. If `merged`, batches that are left empty join `D0`."""
    kinds: dict[int, int] = {}
    batches = [
        Batch(
            batch.name,
            tuple(
                replace(group, kind=kinds.setdefault(group.kind, len(kinds)))
                for group in batch.groups
                if group.name in names
            ),
        )
        for batch in traffic.batches
    ]
    used = np.array([bool(batch.groups) or not merged for batch in batches])
    return replace(
        traffic,
        D0=traffic.D0 + traffic.matrices[~used].sum(axis=0),
        matrices=traffic.matrices[used],
        batches=tuple(batch for batch, kept in zip(batches, used, strict=True) if kept),
        laws=tuple(traffic.laws[kind] for kind in kinds),
    )


def with_law(traffic: Traffic, law: Transform) -> Traffic:
    """With a last law that nobody brings, but on which the tails and moments depend."""
    return replace(traffic, laws=(*traffic.laws, law))


def standing_in(traffic: Traffic, stand_ins: StandIns) -> Traffic:
    laws = tuple(stand_ins.get(law, law) for law in traffic.laws)
    return traffic if laws == traffic.laws else replace(traffic, laws=laws)


def complements(traffic: Traffic, deficit: Callable[[Group], Complexes], count: int) -> Array:
    """[point, batch]: 1 - Π X over a batch's customers, from each one's 1 - X, with its digits."""
    found = np.zeros((count, len(traffic.batches)), dtype=complex)
    for index, batch in enumerate(traffic.batches):
        parts, prefix = [], _ONE
        for group in batch.groups:
            own = deficit(group)[:, None, None]
            parts.append(prefix * group.size.ahead(1 - own, _ONE) * own)
            prefix = prefix * group.size.pgf(1 - own, _ONE)
        if parts:
            found[:, index] = reduce(add, parts)[:, 0, 0]
    return found


def work_complements(traffic: Traffic, s: Complexes) -> Array:
    """[point, batch]: 1 less the transform of a batch's work."""
    deficits = [s * law.at(s)[1] for law in traffic.laws]
    return complements(traffic, lambda group: deficits[group.kind], len(s))
