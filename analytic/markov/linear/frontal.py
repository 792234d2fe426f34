"""Sparse elimination without subtraction, in dense blocks.

The multifrontal method of Duff and Reid (1983), "The multifrontal solution of indefinite sparse
symmetric linear equations", with the pivots of Grassmann, Taksar and Heyman (1985): each is the sum
of its state's rates to the states that are left. A front is a block of pivots and its border, the
later states that it touches. Eliminating it leaves rates among the border, for its parent front.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.linear.dissection import dissect
from lindley.analytic.numerics.arrays import Array
from lindley.model.compiling import compiled, compiled_sum, part, summing_part
from lindley.model.schema.numbers import Floats

# A longer block is split: its inverse is found by plain loops, and the rest by BLAS.
_MOST_PIVOTS = 160


@dataclass(frozen=True, eq=False)
class Fronts:
    """The plan of an elimination. States are numbered by their place in `order`.

    Front f has the pivots from `firsts[f]`, and the border in `borders` from `border_starts[f]`.
    """

    order: Array
    place: Array
    firsts: Array
    border_starts: Array
    borders: Array
    children: Array

    @classmethod
    def of(cls, graph: Graph) -> "Fronts":
        pattern = graph.moves + graph.moves.T
        indptr, indices = pattern.indptr.astype(np.int32), pattern.indices.astype(np.int32)
        order, opens = dissect(indptr, indices)
        place = np.empty_like(order)
        place[order] = places = np.arange(graph.size)
        into_block = places - np.maximum.accumulate(np.where(opens[:-1], places, 0))
        firsts = np.append(np.flatnonzero(into_block % _MOST_PIVOTS == 0), graph.size)
        starts, children = np.zeros(len(firsts), np.int64), np.zeros(len(firsts), np.int64)
        blocks = np.flatnonzero(opens)
        block_ends = blocks[np.searchsorted(blocks, firsts[1:])]
        plan = (indptr, indices, order, place, firsts, block_ends)
        # The borders' total length is known only by finding them.
        borders = np.empty(8 * graph.size, np.int32)
        while not _find_borders(*plan, starts, borders, children):
            borders = np.empty(4 * len(borders), np.int32)
        return cls(order, place, firsts, starts, borders, children)

    @property
    def sizes(self) -> Array:
        """The numbers that each front keeps."""
        pivots, border = np.diff(self.firsts), np.diff(self.border_starts)
        return np.asarray(pivots * (pivots + 2 * border + 1))

    @property
    def entries(self) -> int:
        """The numbers in memory at once: the factors, and the largest border's rates twice."""
        return int(self.sizes.sum() + 2 * np.diff(self.border_starts).max() ** 2)

    @property
    def operations(self) -> float:
        pivots, border = np.diff(self.firsts).astype(float), np.diff(self.border_starts)
        return float(2 * pivots @ (pivots**2 + pivots * border + border**2))


class FrontalElimination:
    method = "multifrontal elimination without subtraction"

    def __init__(self, graph: Graph, leave: Floats, fronts: Fronts) -> None:
        self._order, self._place = fronts.order, fronts.place
        offsets = np.append(0, np.cumsum(fronts.sizes))
        self._factors = (
            fronts.firsts,
            fronts.border_starts,
            fronts.borders,
            offsets,
            np.zeros(offsets[-1]),
        )
        # A rate is first needed by the front of the earlier of its two states.
        sources, targets = fronts.place[graph.sources], fronts.place[graph.targets]
        by_state = sparse.csr_array(
            (np.ones(len(sources), bool), (np.minimum(sources, targets), np.arange(len(sources)))),
            (graph.size, max(len(sources), 1)),
        )
        edges = by_state.indices
        rates = (
            by_state.indptr.astype(np.int64),
            sources[edges],
            targets[edges],
            graph.rates[edges],
        )
        _eliminate(*self._factors, fronts.children, *rates, leave[fronts.order])

    def expected(self, reward: Floats) -> Floats:
        values = reward[self._order].astype(float)
        _expected(*self._factors, values, np.empty(len(values)), np.empty(_MOST_PIVOTS))
        return np.asarray(values[self._place])

    def occupation(self, start: Floats) -> Floats:
        times = start[self._order].astype(float)
        _occupation(*self._factors, times, np.empty(len(times)), np.empty(_MOST_PIVOTS))
        return np.asarray(times[self._place])


@compiled
def _find_borders(
    indptr: Array,
    indices: Array,
    order: Array,
    place: Array,
    firsts: Array,
    block_ends: Array,
    starts: Array,
    borders: Array,
    children: Array,
) -> bool:
    """Fill in the last three, unless `borders` is too short."""
    seen_by = np.full(len(order), -1, np.int64)
    waiting, count, end = np.full(len(firsts), -1, np.int64), 0, 0
    earliest = np.full(len(firsts), len(order), np.int64)
    for front in range(len(firsts) - 1):
        beyond = firsts[front + 1]
        if end + len(order) - beyond > len(borders):
            return False
        children[front] = 0
        # The first front of a block that is split takes all the block's children.
        while count and earliest[waiting[count - 1]] < block_ends[front]:
            count -= 1
            children[front] += 1
            for entry in range(starts[waiting[count]], starts[waiting[count] + 1]):
                if borders[entry] >= beyond and seen_by[borders[entry]] != front:
                    seen_by[borders[entry]], borders[end] = front, borders[entry]
                    end += 1
        for pivot in range(firsts[front], beyond):
            for edge in range(indptr[order[pivot]], indptr[order[pivot] + 1]):
                state = place[indices[edge]]
                if state >= beyond and seen_by[state] != front:
                    seen_by[state], borders[end] = front, state
                    end += 1
        starts[front + 1] = end
        for entry in range(starts[front], end):
            earliest[front] = min(earliest[front], borders[entry])
        if end > starts[front]:
            waiting[count] = front
            count += 1
    return True


@summing_part
def _sum(values: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    return total


@summing_part
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@part
def _add_multiple(into: Floats, factor: float, values: Floats) -> None:
    for k in range(len(into)):
        into[k] += factor * values[k]


@part
def _invert(block: Floats, leave: Floats) -> None:
    """Turn the rates within a block into its occupation times, by Gauss and Jordan's method."""
    for k in range(len(leave)):
        row = block[k]
        scale = 1 / (leave[k] + _sum(row[k + 1 :]))
        row[k] = 1.0
        for j in range(len(row)):
            row[j] *= scale
        for i in range(len(leave)):
            rate = block[i, k]
            if i != k and rate:
                block[i, k] = 0.0
                _add_multiple(block[i], rate, row)
                leave[i] += rate * (leave[k] * scale)


@compiled
def _eliminate(
    firsts: Array,
    starts: Array,
    borders: Array,
    offsets: Array,
    factors: Floats,
    children: Array,
    edge_starts: Array,
    sources: Array,
    targets: Array,
    rates: Floats,
    leave: Floats,
) -> None:
    """Each front keeps three matrices in `factors`.

    They are the pivots' occupation `times`, the rates `entering` them from the border, and the
    chances of their `exits` to each state of the border and, in a last column, out of the chain.
    """
    local, mapped = np.zeros(len(leave), np.int64), np.zeros(len(leave) + 1, np.int64)
    remainders, owners = [np.zeros((0, 0))], [0]
    for front in range(len(firsts) - 1):
        first, border = firsts[front], borders[starts[front] : starts[front + 1]]
        p, b, at = firsts[front + 1] - first, len(border), offsets[front]
        times = factors[at : at + p * p].reshape((p, p))
        entering = factors[at + p * p : at + p * (p + b)].reshape((b, p))
        exits = factors[at + p * (p + b) : offsets[front + 1]].reshape((p, b + 1))
        leaving, out = np.zeros((p, b + 1)), np.zeros(p)
        for k in range(p):
            local[first + k], leaving[k, b] = k, leave[first + k]
        for k in range(b):
            local[border[k]] = p + k
        for edge in range(edge_starts[first], edge_starts[first + p]):
            i, j = local[sources[edge]], local[targets[edge]]
            if i >= p:
                entering[i - p, j] += rates[edge]
            elif j >= p:
                leaving[i, j - p] += rates[edge]
            else:
                times[i, j] += rates[edge]

        eldest = len(owners) - children[front]
        for child in range(eldest, len(owners)):
            rest = remainders[child]
            _map_border(borders[starts[owners[child]] :], len(rest), local, p + b, mapped)
            _add_to_pivots(rest, mapped, times, entering, leaving)
        for k in range(p):
            out[k] = _sum(leaving[k])
        _invert(times, out)
        np.dot(times, leaving, exits)
        remainder = np.dot(entering, exits)
        while len(owners) > eldest:
            rest = remainders.pop()
            _map_border(borders[starts[owners.pop()] :], len(rest), local, p + b, mapped)
            _add_to_border(rest, mapped, p, remainder)
        if b:
            remainders.append(remainder)
            owners.append(front)


@part
def _map_border(border: Array, count: int, local: Array, last: int, mapped: Array) -> None:
    for k in range(count):
        mapped[k] = local[border[k]]
    mapped[count] = last


@part
def _add_to_pivots(
    rest: Floats, mapped: Array, within: Floats, entering: Floats, leaving: Floats
) -> None:
    """Add those of a child's rates that lead from or to a pivot."""
    p, count = len(within), len(rest)
    for k in range(count):
        pivot = mapped[k]
        if pivot < p:
            for other in range(count + 1):
                if mapped[other] < p:
                    within[pivot, mapped[other]] += rest[k, other]
                else:
                    leaving[pivot, mapped[other] - p] += rest[k, other]
                    if other < count:
                        entering[mapped[other] - p, pivot] += rest[other, k]


@part
def _add_to_border(rest: Floats, mapped: Array, p: int, remainder: Floats) -> None:
    for i in range(len(rest)):
        if mapped[i] >= p:
            into, row = remainder[mapped[i] - p], rest[i]
            for j in range(len(row)):
                if mapped[j] >= p:
                    into[mapped[j] - p] += row[j]


@compiled_sum
def _expected(
    firsts: Array,
    starts: Array,
    borders: Array,
    offsets: Array,
    factors: Floats,
    values: Floats,
    outer: Floats,
    inner: Floats,
) -> None:
    for front in range(len(firsts) - 1):
        own, border = (
            values[firsts[front] : firsts[front + 1]],
            borders[starts[front] : starts[front + 1]],
        )
        p, at = len(own), offsets[front]
        for k in range(p):
            inner[k] = _dot(own, factors[at + k * p :])
        for k in range(p):
            own[k] = inner[k]
        for k in range(len(border)):
            values[border[k]] += _dot(own, factors[at + (p + k) * p :])
    for front in range(len(firsts) - 2, -1, -1):
        own, border = (
            values[firsts[front] : firsts[front + 1]],
            borders[starts[front] : starts[front + 1]],
        )
        p, b = len(own), len(border)
        for k in range(b):
            outer[k] = values[border[k]]
        for k in range(p):
            own[k] += _dot(outer[:b], factors[offsets[front] + p * (p + b) + k * (b + 1) :])


@compiled_sum
def _occupation(
    firsts: Array,
    starts: Array,
    borders: Array,
    offsets: Array,
    factors: Floats,
    times: Floats,
    outer: Floats,
    inner: Floats,
) -> None:
    for front in range(len(firsts) - 1):
        own, border = (
            times[firsts[front] : firsts[front + 1]],
            borders[starts[front] : starts[front + 1]],
        )
        p, b = len(own), len(border)
        for k in range(b):
            outer[k] = 0.0
        for k in range(p):
            _add_multiple(outer[:b], own[k], factors[offsets[front] + p * (p + b) + k * (b + 1) :])
        for k in range(b):
            times[border[k]] += outer[k]
    for front in range(len(firsts) - 2, -1, -1):
        own, border = (
            times[firsts[front] : firsts[front + 1]],
            borders[starts[front] : starts[front + 1]],
        )
        p, at = len(own), offsets[front]
        for k in range(p):
            inner[k], own[k] = own[k], 0.0
        for k in range(len(border)):
            _add_multiple(inner[:p], times[border[k]], factors[at + (p + k) * p :])
        for k in range(p):
            _add_multiple(own, inner[k], factors[at + k * p :])
