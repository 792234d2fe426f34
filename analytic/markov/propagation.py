"""A finite chain in continuous time at many times at once: forwards, backwards, and in batches."""

from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from lindley.analytic.markov import limits
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.squaring import Squaring, squaring_work
from lindley.analytic.markov.stepping import Stepper
from lindley.analytic.numerics.arrays import Array
from lindley.model.schema.numbers import Floats

# The Poisson weights leave out less than exp(-this).
_DEPTH = 40.0
# So many steps count however unlikely they are: a value that lies k steps away, as a moment of
# order k does, comes from them alone.
_LEAST_STEPS = 12
# The most entries of a table of weights that is held at once.
_MOST_WEIGHTS = 4_000_000
# A product of a sparse matrix with a batch does so many entries in the time of one alone.
_BATCH_SPEED = 2
# What a step of a batch costs besides its entries, in entries.
_BATCH_OVERHEAD = 10_000
# Fast states often empty early, so a batch is carried in slices: the steps of the first, the most
# while a chain is too large to be squared, and the number from which they grow quickly.
_FIRST_STEPS, _MOST_SPARSE_STEPS, _MANY_STEPS = 128, 1024, 4096
# Arithmetic that underflows is very slow, so every so many steps the least values become 0.
_FLUSH_EVERY, _LEAST = 32, 1e-150


def poisson_table(means: Floats) -> Floats:
    """[count, i]: the Poisson probabilities with `means[i]`, for counts from 0."""
    reach = np.sqrt(2 * _DEPTH * means)
    first = np.maximum(means - reach, 0).astype(int)
    counts = first + np.arange(int((means + reach - first).max() + _DEPTH / 2) + 1)[:, None]
    ratios = np.log(np.maximum(means, _LEAST) / np.maximum(counts, 1))
    ratios[0] = 0
    logs = ratios.cumsum(axis=0)
    logs -= logs.max(axis=0)
    kept = (logs > -_DEPTH - 2) | (counts < _LEAST_STEPS)
    weights = np.exp(np.maximum(logs, np.log(_LEAST))) * kept
    table = np.zeros((counts[-1].max() + 1, len(means)))
    table[counts, np.arange(len(means))] = weights / weights.sum(axis=0)
    return table[: np.flatnonzero(table.any(axis=1))[-1] + 1]


class Propagator:
    """By single steps or by squaring, whichever is less work."""

    def __init__(self, graph: Graph) -> None:
        self._stepper = Stepper(graph, discrete=False)
        self.rate = self._stepper.rate

    def forward(self, start: Floats, times: Floats) -> Floats:
        """A row for each time: the probabilities then."""
        return self._path(start, times, backward=False)

    def backward(self, values: Floats, times: Floats) -> Floats:
        """A row for each time: from each state, the mean of these values, none negative, then."""
        return self._path(values, times, backward=True)

    def each(self, rows: Floats, times: Floats) -> Floats:
        """Each row, which may have either sign, after its own time."""
        means = times * self.rate
        work = self._stepper.work * len(rows) / _BATCH_SPEED + _BATCH_OVERHEAD
        if self._squaring_pays(means.max(), work):
            return self._squared(rows, means, backward=False)
        return self._stepped(rows, means, self._stepper)

    def _path(self, vector: Floats, times: Floats, backward: bool) -> Floats:
        means = times * self.rate
        if self._squaring_pays(means.max(), self._stepper.work + len(times)):
            return self._squared(np.tile(vector, (len(times), 1)), means, backward)
        stepper = self._reversed if backward else self._stepper
        blocks = np.array_split(means, int(means.max() * len(means) / _MOST_WEIGHTS) + 1)
        return np.vstack([stepper.weighted(vector, poisson_table(b)) for b in blocks if len(b)])

    def _squaring_pays(self, steps: float, work: float) -> bool:
        size = self._stepper.size
        if steps > _FIRST_STEPS and squaring_work(size, steps) < steps * work:
            return True
        require_affordable(steps, work, size)
        return False

    def _squared(self, rows: Floats, means: Floats, backward: bool) -> Floats:
        strides, rest = np.divmod(means, 1)
        rows = self._stepped(rows, rest, self._reversed if backward else self._stepper)
        for digit in range(int(strides.max()).bit_length()):
            strides, odd = np.divmod(strides, 2)
            power = self._squaring.power(digit)
            rows[odd > 0] = rows[odd > 0] @ (power.T if backward else power)
        return rows

    def _stepped(self, rows: Floats, means: Floats, stepper: Stepper) -> Floats:
        columns = np.ascontiguousarray(rows.T)
        total, table = np.zeros(columns.shape), poisson_table(means)
        first = int(table.any(axis=1).argmax())
        for step, weights in enumerate(table):
            if step >= first:
                total += columns * weights
            columns = stepper.transposed @ columns
            if step % _FLUSH_EVERY == _FLUSH_EVERY - 1:
                columns[np.abs(columns) < _LEAST] = 0
        return total.T

    @cached_property
    def _reversed(self) -> Stepper:
        return self._stepper.backward()

    @cached_property
    def _squaring(self) -> Squaring:
        return Squaring(self._stepper)


def require_affordable(steps: float, work: float, size: int) -> None:
    """Refuse so many steps of this work each, if they would take minutes or lose digits."""
    if steps > (most := min(limits.MAX_STEP_WORK / work, limits.MAX_STEPS)):
        raise limits.LimitError(
            f"following the chain would take {steps:,.0f} steps of {size:,} states, and the limit "
            f"at that size is {most:,.0f}; simulate it"
        )


def carry(graph: Graph, rows: Floats, times: Floats, least: float) -> Floats:
    """Each row after its own time, in a chain that drains. What falls below `least` is dropped."""
    rows, left, steps = rows.copy(), times.copy(), _FIRST_STEPS
    moving = graph.total > 0
    while len(going := np.flatnonzero(left > 0)):
        held = moving & (np.abs(rows[going]).max(axis=0) > least)
        near = _within_reach(graph, held, 3 * steps + _FIRST_STEPS)
        rows[np.ix_(going, moving & ~near)] = 0
        if not held.any():
            break
        part = graph.within(near)
        propagator, cells = Propagator(part), np.ix_(going, near)
        span, longest = steps / propagator.rate, float(left.max())
        if part.size > limits.MAX_DENSE_STATES and steps >= _MOST_SPARSE_STEPS:
            work = len(going) * len(part.rates) / _BATCH_SPEED
            require_affordable(min(longest * propagator.rate, graph.size), work, part.size)
        spans = np.minimum(left[going], longest if longest < 1.5 * span else span)
        rows[cells] = propagator.each(rows[cells], spans)
        left[going] -= spans
        steps = next_slice(steps, part.size)
    return rows


def next_slice(steps: int, size: int) -> int:
    """The steps of the slice that follows one of so many steps, in a chain of this size."""
    if size > limits.MAX_DENSE_STATES:
        return min(2 * steps, max(_MOST_SPARSE_STEPS, steps))
    return steps * (2 if steps < _MANY_STEPS else 16)


def _within_reach(graph: Graph, sources: Array, steps: int) -> Array:
    if not sources.any():
        return sources
    distances = csgraph.dijkstra(
        graph.moves, indices=np.flatnonzero(sources), unweighted=True, min_only=True, limit=steps
    )
    return np.asarray(np.isfinite(distances))
