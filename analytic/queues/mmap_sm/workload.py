"""The work that an arriving batch finds, from He's Markov chain (3.4) or from Lindley's walk."""

from dataclasses import dataclass

import numpy as np

from lindley.analytic.arrivals.discrete import MarkovArrivals, RenewalArrivals, recurrent
from lindley.analytic.chains.fundamental import solve_g
from lindley.analytic.chains.gth import gth
from lindley.analytic.chains.ladder_heights import LadderHeights, significant
from lindley.analytic.chains.newton import horner
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.division import divided
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.numerics.series.truncation import MAX_ENTRIES, check_entries
from lindley.analytic.queues.slotted.work import Work
from lindley.model.schema.numbers import Floats

# Where the blocks are too large to follow the work further, this much of it may be left out.
COARSE_CUT = 1e-18


@dataclass(frozen=True, eq=False)
class ArrivalWorkload:
    """All in one unit, which is per slot for Markov arrivals and per batch for renewal arrivals.

    `found[n][i, s]`: a batch in the next slot would wait n, with arrival phase i before it, and
    would start in service state s. `idle_age[n]` is a row over the phases of `Arrivals.count`,
    and `idle` is their sum.
    """

    found: Series
    idle_age: Series
    idle: Floats
    residual: float
    matrices: dict[str, Floats]


class WorkloadChain:
    """The blocks (3.5), on the pairs (arrival phase, service state) that recur (Remark 3.1)."""

    def __init__(self, arrivals: MarkovArrivals, work: Work) -> None:
        self._arrivals, self._shape = arrivals, (len(arrivals.D0), work.states)
        size = len(arrivals.D0) * work.states
        needed = max(len(poly.trimmed(C, COARSE_CUT)) for C in work.total)
        check_entries(needed * size**2, "the blocks of the workload's chain")
        length = min(max(map(len, work.total)), MAX_ENTRIES // size**2)
        self.truncated_mass = max(float(C[length:].sum()) for C in work.total)
        kernels = poly.joined([C.reshape(len(C), -1, 1) for C in work.total], 2)[:length]
        matrices = np.array([mark.matrix for mark in arrivals.marks])
        A = np.tensordot(kernels, matrices, 1).reshape(
            length, *[work.states] * 2, *matrices[0].shape
        )
        A = A.transpose(0, 3, 1, 4, 2).reshape(length, size, size)
        A[0] = np.kron(arrivals.D0, np.eye(work.states))
        self._kept = recurrent(A.sum(axis=0), "pairs of arrival phase and service state")
        self.A = A if len(self._kept) == size else A[:, self._kept][:, :, self._kept]

    def solve(self) -> ArrivalWorkload:
        G = solve_g(significant(self.A))
        g = gth(G.matrix)
        # Ramaswami's recursion (4.9), with the levels 0 and 1 as one: both mean no wait.
        A_bar = horner(self.A, G.matrix)[1:]
        found = divided(g[None, None], A_bar)
        found = found.with_head(found.head / found.total().sum())
        emptied = self._by_phase(found.head[:1] @ A_bar[0] @ self.A[0]).sum(axis=2)
        idle_age, idle = self._arrivals.silence(emptied[0])
        matrices = {"G": G.matrix, "g": g, "theta": found.total()[0]}
        return ArrivalWorkload(
            found.with_head(self._by_phase(found.head)), idle_age, idle, G.residual, matrices
        )

    def _by_phase(self, rows: Floats) -> Floats:
        whole = np.zeros((len(rows), self._shape[0] * self._shape[1]))
        whole[:, self._kept] = rows[:, 0]
        return whole.reshape(-1, *self._shape)


def renewal_workload(arrivals: RenewalArrivals, work: Work) -> ArrivalWorkload:
    """He's (3.1) itself, which needs no arrival phase."""
    kept = recurrent(work.total[0].sum(axis=0), "service states")
    service, interarrival = work.total[0][:, kept][:, :, kept], poly.scalar(arrivals.interarrival)
    ladder = LadderHeights(service, interarrival)
    ascending, back = ladder.from_zero()
    found = ladder.stationary(gth(back), ascending)
    sojourn = found.times(service.sum(axis=2, keepdims=True)).terms(len(interarrival))
    idle_age = arrivals.silence(poly.overlap(interarrival[1:], sojourn, len(interarrival)))
    matrices = {**ladder.matrices, "theta": found.total()[0]}
    found = found.with_head(found.head @ np.eye(work.states)[kept])
    return ArrivalWorkload(found, idle_age, idle_age.total()[0], ladder.residual, matrices)
