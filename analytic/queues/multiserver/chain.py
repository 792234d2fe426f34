"""The chain of the number in a BMAP/PH/c/N+M system, the arrival phase and the servers' phases.

Neuts (1981), "Matrix-geometric solutions in stochastic models", chapter 3, with a level that also
falls by abandonment. The arrival phase is the slower index, and time is in mean services.
"""

import math
from functools import cached_property

import numpy as np

from lindley.analytic.chains.gth import gth
from lindley.analytic.chains.level_dependent import (
    Level,
    LevelChain,
    RepeatingLevels,
    check_size,
    repeating_levels,
)
from lindley.analytic.queues.markovian_input import (
    FEW_LEVELS,
    Service,
    levels_needed,
    tilted_root,
)
from lindley.analytic.queues.multiserver.servers import busy_servers, state_counts
from lindley.model.marked import kron
from lindley.model.schema.numbers import Floats


class MultiserverChain:
    """`vectors[n]` is by arrival phase and servers' state. `D[k]` brings k customers.

    Without capacity, patience and batches the levels repeat, and `beyond` is the vector of the
    first one that is not listed. Otherwise they are listed as far as they matter.
    """

    def __init__(
        self, D: Floats, service: Service, servers: int, capacity: float, abandonment_rate: float
    ) -> None:
        self.D, self.service, self.servers = D, service, servers
        self.capacity, self.abandonment_rate = capacity, abandonment_rate
        self._repeats = math.isinf(capacity) and not abandonment_rate and len(D) == 2
        self._identity = np.eye(phases := D.shape[1])
        sizes, counts = phases * state_counts(len(service[0]), servers), np.ones(servers + 1)
        counts[-1] += self._filled_places()
        check_size(sizes, counts, reach=len(D) - 1)
        self.busy = busy_servers(*service, servers)
        self.handovers: Floats = self.busy[-1].completions @ self.busy[-1].starts
        """A service ends and the next begins."""

        chain = LevelChain(self._level, np.full(phases, 1 / phases))
        self.repeating: RepeatingLevels | None = None
        self.beyond, self.above, self.truncated_mass = np.zeros(0), np.zeros(0), 0.0
        if self._repeats:
            chain.raise_to(servers)
            self.down, onward = self._all_busy
            local, self.up = onward[:, : len(onward)], onward[:, len(onward) :]
            weights = np.outer(
                gth(D.sum(axis=0)), gth(self.busy[-1].moves + self.handovers)
            ).ravel()
            repeating, self.G = repeating_levels(self.down, local, self.up, weights)
            self.repeating, vectors = repeating, chain.vectors(self.up @ self.G)
            vectors.append(vectors[-1] @ repeating.R)
            self.beyond = vectors[-1] @ repeating.R
            self.above = self.beyond @ repeating.renewals
        else:
            vectors, self.truncated_mass = chain.until_negligible(servers, capacity)
        total = np.concatenate((*vectors, self.above)).sum()
        self.vectors = [vector.reshape(phases, -1) / total for vector in vectors]
        self.beyond, self.above = self.beyond / total, self.above / total

    def _filled_places(self) -> float:
        """The places that an overload or a long tail fills. So many levels must be listed."""
        places, rate = self.capacity - self.servers, self.abandonment_rate
        if self._repeats:
            return 0
        arriving = gth(self.D.sum(axis=0)) @ (np.arange(len(self.D)) @ self.D.sum(axis=2))
        if (excess := arriving - self.servers) >= 0:
            return min(places, excess // rate) if rate else places
        if rate or places < FEW_LEVELS:
            return 0
        alpha, T, exit = self.service
        busy = np.array([T, np.outer(exit, alpha)])

        def growth(theta: float) -> float:
            return tilted_root(self.D, theta) + self.servers * tilted_root(busy, -theta)

        return min(places, levels_needed(growth, self.D))

    def _onward(self, n: int) -> Floats:
        moves = self.busy[n].moves
        started = np.eye(len(moves))
        blocks = [kron(self.D[0], started) + kron(self._identity, moves)]
        free = min(self.servers - n, len(self.D) - 1)
        for size in range(1, free + 1):
            started = started @ self.busy[n + size].starts
            blocks.append(kron(self.D[size], started))
        if len(larger := self.D[free + 1 :]):
            # They all fill the same servers, so their blocks are one product.
            blocks.append(kron(larger.transpose(1, 0, 2).reshape(len(self._identity), -1), started))
        return np.concatenate(blocks, axis=1)

    @cached_property
    def _all_busy(self) -> Level:
        return kron(self._identity, self.handovers), self._onward(self.servers)

    def _level(self, n: int) -> Level:
        if n <= self.servers:
            onward = self._onward(n) if n < self.servers else self._all_busy[1]
            return kron(self._identity, self.busy[n].completions), onward
        down, onward = self._all_busy
        if self.abandonment_rate:
            down = down + (n - self.servers) * self.abandonment_rate * np.eye(len(down))
        return down, onward

    def mean_queue(self) -> float:
        """Where the levels repeat: those listed end with one waiting, and `beyond` has two."""
        assert self.repeating
        return float(
            self.vectors[-1].sum() + (self.above + self.above @ self.repeating.renewals).sum()
        )

    @cached_property
    def by_phase(self) -> Floats:
        """[level, arrival phase]."""
        return np.array([vector.sum(axis=1) for vector in self.vectors])

    @cached_property
    def completions(self) -> Floats:
        """The rate at which services end, at each listed level."""
        rates = [busy.completions.sum(axis=1) for busy in self.busy]
        return np.array(
            [(vector @ rates[min(n, self.servers)]).sum() for n, vector in enumerate(self.vectors)]
        )
