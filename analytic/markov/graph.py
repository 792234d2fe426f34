"""The explored part of a chain, as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lindley.analytic.numerics.arrays import Array
from lindley.model.schema.numbers import Floats


@dataclass(frozen=True, eq=False)
class Graph:
    """Transitions between different states, and the states whose transitions are all known.

    The other states are the frontier. Rates and a step's probabilities are treated alike, since
    P - I is a generator with the same stationary vector and mean passage times as P.
    """

    sources: Array
    targets: Array
    rates: Floats
    expanded: Array

    @classmethod
    def of(cls, matrix: Any) -> "Graph":
        """The whole of a finite chain, from its sparse matrix. The diagonal is not read."""
        entries = sparse.coo_array(matrix)
        kept = (entries.row != entries.col) & (entries.data != 0)
        expanded = np.ones(entries.shape[0], bool)
        return cls(entries.row[kept], entries.col[kept], entries.data[kept], expanded)

    @property
    def size(self) -> int:
        return len(self.expanded)

    @cached_property
    def total(self) -> Floats:
        """The rate of leaving each state."""
        return np.bincount(self.sources, self.rates, self.size).astype(float)

    @cached_property
    def moves(self) -> Any:
        return sparse.csr_array((self.rates, (self.sources, self.targets)), (self.size,) * 2)

    def mask(self, states: Any) -> Array:
        chosen = np.zeros(self.size, bool)
        chosen[states] = True
        return chosen

    def rate_into(self, chosen: Array) -> Floats:
        """From each state, the rate into the states of a mask."""
        into = chosen[self.targets]
        return np.bincount(self.sources[into], self.rates[into], self.size).astype(float)

    def inflow(self, weights: Floats) -> Floats:
        """Into each state, the flow from states with these weights."""
        flows = weights[self.sources] * self.rates
        return np.bincount(self.targets, flows, self.size).astype(float)

    def within(self, chosen: Array) -> "Graph":
        """The states of a mask, numbered anew, and the transitions among them."""
        place = np.cumsum(chosen, dtype=np.int32) - 1
        kept = chosen[self.sources] & chosen[self.targets]
        sources, targets = place[self.sources[kept]], place[self.targets[kept]]
        return Graph(sources, targets, self.rates[kept], self.expanded[chosen])

    @cached_property
    def component(self) -> Array:
        """A number for each state, shared by those that lead to each other."""
        return np.asarray(csgraph.connected_components(self.moves, connection="strong")[1])

    @cached_property
    def closed(self) -> Array:
        """The mask of the states in classes that are never left."""
        component = self.component
        is_open = np.zeros(self.size, bool)
        is_open[component[~self.expanded]] = True
        origins = component[self.sources]
        is_open[origins[origins != component[self.targets]]] = True
        return np.asarray(~is_open[component])

    def closed_classes(self) -> list[int]:
        """The first state of each closed class."""
        states = np.flatnonzero(self.closed)
        return sorted(states[np.unique(self.component[states], return_index=True)[1]].tolist())
