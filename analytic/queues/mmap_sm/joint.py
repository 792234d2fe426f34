"""The joint numbers of customers by class, from their generating function on a grid.

The argument is that of Takine (2001), section 5, in discrete time.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lindley.analytic.arrivals.discrete import MarkovArrivals
from lindley.analytic.numerics.series.geometric import Series, aligned
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.model.distribution import JointDistribution
from lindley.model.marked import Run
from lindley.model.schema.numbers import Floats

Complexes = NDArray[np.complex128]

CLASS_TAIL = 1e-13
CHUNK_ENTRIES = 100_000


@dataclass(frozen=True, eq=False)
class Behind:
    """`ages[n][i, c]`: slots at age n, with c of class `name` and the `runs` left of the batch.

    The arrival phase was i just after that batch.
    """

    ages: Series
    name: str
    runs: tuple[Run, ...]


def joint_table(
    arrivals: MarkovArrivals, terms: list[Behind], idle: float, marginals: dict[str, Series]
) -> JointDistribution:
    """The marginals, in the same unit as `idle` and the ages, say how far the table must reach."""
    spans = [marginal.span(CLASS_TAIL) for marginal in marginals.values()]
    # The grid is longer than the table, so that what wraps around is far below its accuracy.
    shape = [marginal.span(CLASS_TAIL / 100) for marginal in marginals.values()]
    check_entries(2 * math.prod(shape), "the joint table")
    half = (*shape[:-1], shape[-1] // 2 + 1)
    parts = aligned([term.ages for term in terms])
    ages = parts[0].with_head(np.concatenate([part.head for part in parts], axis=2)).settled()

    values = np.empty(math.prod(half), dtype=complex)
    _, phases, columns = ages.head.shape
    chunk = max(CHUNK_ENTRIES // max(phases * len(arrivals.marks), phases**2, columns), 1)
    for start in range(0, len(values), chunk):
        places = np.unravel_index(np.arange(start, min(start + chunk, len(values))), half)
        grid = _Grid(arrivals, dict(zip(marginals, zip(places, shape, strict=True), strict=True)))
        factors = np.concatenate([grid.factors(term) for term in terms])
        values[start : start + chunk] = idle + (grid.with_later_arrivals(ages) * factors).sum(
            axis=0
        )

    table = fft.irfftn(values.reshape(half), shape)[tuple(map(slice, spans))] / values[0].real
    table = np.where(table > 1e-17, table, 0.0)
    left = (
        m.summed().shifted(-n).total() / m.total().sum()
        for m, n in zip(marginals.values(), spans, strict=True)
    )
    return JointDistribution(tuple(marginals), table, float(sum(each.sum() for each in left)))


class _Grid:
    """Some points z, with z[class] = exp(-2πi place / size). They run along the last axis."""

    def __init__(
        self, arrivals: MarkovArrivals, places: dict[str, tuple[NDArray[np.intp], int]]
    ) -> None:
        self._arrivals, self._places = arrivals, places
        self._points = len(next(iter(places.values()))[0])

    def _transform(self, runs: tuple[Run, ...]) -> Complexes:
        result = np.ones(self._points, dtype=complex)
        for run in runs:
            place, size = self._places[run.name]
            table = self._arrivals.tables[run.size]
            result *= fft.fft(np.bincount(np.arange(len(table)) % size, table, size))[place]
        return result

    def factors(self, term: Behind) -> Complexes:
        place, size = self._places[term.name]
        turns = np.arange(term.ages.head.shape[2])[:, None] * place % size
        return np.asarray(np.exp(-2j * np.pi * turns / size) * self._transform(term.runs))

    def with_later_arrivals(self, ages: Series) -> Complexes:
        """Σ_n ages[n]ᵀ D(z)^n e."""
        marks, m = self._arrivals.marks, len(self._arrivals.D0)
        matrices = np.array([self._arrivals.D0, *(mark.matrix for mark in marks)])
        weights = np.array([self._transform(runs) for runs in ((), *(each.runs for each in marks))])
        wide, column = np.hstack(list(matrices)), np.ones((m, self._points), dtype=complex)
        total = np.zeros((ages.head.shape[2], self._points), dtype=complex)
        for n, term in enumerate(ages.head):
            if n == len(ages.head) - ages.period and not ages.ends:
                D = np.tensordot(weights.T, matrices, 1) * math.exp(-ages.decay)
                system = np.eye(m) - np.linalg.matrix_power(D, ages.period)
                column = np.ascontiguousarray(
                    np.linalg.solve(system, column.T[..., None])[..., 0].T
                )
            total += _real_product(term.T, column)
            column = _real_product(wide, (weights[:, None] * column).reshape(-1, self._points))
        return total


def _real_product(matrix: Floats, columns: Complexes) -> Complexes:
    return np.asarray(matrix @ columns.view(float)).view(np.complex128)
