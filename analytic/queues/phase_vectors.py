"""A solution's matrices and phase vectors, each computed when it is first read."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

import numpy as np

from lindley.analytic import heartbeat
from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.queues import epoch_relations as epochs
from lindley.model.schema.numbers import Floats

Makers = dict[str, Callable[[], Floats]]


class LazyMatrices(Mapping[str, Floats]):
    def __init__(self, makers: Makers) -> None:
        self._makers = {name: cache(maker) for name, maker in makers.items()}

    @heartbeat.watched
    def __getitem__(self, name: str) -> Floats:
        heartbeat.doing(f"the matrix {name}")
        return self._makers[name]().copy()

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def __repr__(self) -> str:
        return f"<matrices {', '.join(self)}>"


def size_tables(traffic: Traffic) -> list[Floats]:
    """The law of each batch's number of customers."""
    tables = []
    for batch in traffic.batches:
        table = np.ones(1)
        for group in batch.groups:
            table = np.convolve(table, group.size.p).astype(float)
        tables.append(table)
    return tables


def bmap_of(traffic: Traffic) -> Floats:
    """[D0, D1, D2, ...], by the number of customers that a transition brings."""
    tables = size_tables(traffic)
    blocks = np.zeros((max(map(len, tables)), *traffic.D0.shape))
    blocks[0] = traffic.D0
    for table, matrix in zip(tables, traffic.matrices, strict=True):
        blocks[: len(table)] += table[:, None, None] * matrix
    return blocks


def phase_vectors(
    traffic: Traffic, y: Callable[[], Floats], x: Callable[[], Floats] | None, capacity: int | None
) -> Makers:
    """The number in the system by level and arrival phase, at each epoch."""
    y, D = cache(y), cache(partial(bmap_of, traffic))
    return {
        "y": y,
        "x": x or (lambda: epochs.departure_from_random(y(), D())),
        "y_arrival": lambda: epochs.arrival_from_random(y(), D(), capacity=capacity),
        "y_batch_arrival": lambda: epochs.batch_arrival_from_random(y(), D()),
    }
