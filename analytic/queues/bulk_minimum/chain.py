"""The chain of the number waiting for a server that takes from `least` to a random Y at once.

Neuts (1967), "A general class of bulk queues with Poisson input", and (1981), "Matrix-geometric
solutions in stochastic models", section 4.2. A busy level has the arrival and the service phase,
and an idle one the arrival phase alone. Time is in mean services.
"""

import numpy as np
from scipy import linalg

from lindley.analytic.chains.fundamental import solve_r
from lindley.analytic.chains.gth import gth
from lindley.analytic.chains.level_dependent import RepeatingLevels, check_size, repeating_levels
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.queues.markovian_input import Service
from lindley.model.errors import NoMethodError
from lindley.model.marked import kron
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import closed_classes

_LARGEST_QBD = 400


class BulkChain:
    """`idle[n]` and `busy[n]` are the vectors with n < `least` waiting. `bulk[y]` is P(Y = y)."""

    def __init__(self, D: Floats, service: Service, bulk: Floats, least: int) -> None:
        (self.D0, self.D1), (alpha, T, exit) = D, service
        self.service, self.least = service, least
        self.bulk = bulk = poly.padded(bulk, max(len(bulk), least + 1))
        phases, states = len(self.D0), len(self.D0) * len(T)
        check_size(np.array([float(least * (states + phases))]))
        check_entries(4 * len(bulk) * states**2, "the powers of R")
        arriving, serving = np.eye(phases), np.eye(len(T))
        self.local = kron(self.D0, serving) + kron(arriving, T)
        self.up, self.ends = kron(self.D1, serving), kron(arriving, exit[:, None])
        self.begins = kron(arriving, alpha[None])
        self.down = self.ends @ self.begins
        self.repeating = self._repeating_levels(
            np.outer(gth(self.D0 + self.D1), gth(T + np.outer(exit, alpha))).ravel()
        )

        self.powers = np.empty((len(bulk), states, states))
        """R^k."""
        self.powers[0] = np.eye(states)
        for k in range(1, len(bulk)):
            self.powers[k] = self.powers[k - 1] @ self.repeating.R
        self.landings = np.array([self._landing(left) for left in range(least)])
        """[n]: Σ_k R^k P(a service that starts with `least` + k waiting leaves n)."""
        self.idle, self.busy = self._boundary()
        self.beyond: Floats = self.busy[-1] @ self.repeating.R
        """The vector with `least` waiting."""

    def _repeating_levels(self, weights: Floats) -> RepeatingLevels:
        """R = up (-local - Σ P(Y = y) R^y down)^-1."""
        most, states = len(self.bulk) - 1, len(weights)
        if most * states <= max(_LARGEST_QBD, 2 * states):
            # So many levels together make a QBD, in which nothing need be subtracted.
            within = linalg.toeplitz(self.bulk[:-1], np.zeros(most))
            below = np.triu(linalg.toeplitz(self.bulk[:0:-1]))
            local = kron(np.eye(most), self.local) + kron(np.eye(most, k=1), self.up)
            whole, _ = repeating_levels(
                kron(below, self.down),
                local + kron(within, self.down),
                kron(np.eye(most, k=1 - most), self.up),
                np.tile(weights, most),
            )
            return RepeatingLevels(whole.R[-states:, :states], weights, whole.deficit[:states])
        blocks = np.concatenate(([self.up, self.local], poly.scalar(self.bulk[1:]) * self.down))
        blocks /= -self.local.diagonal().min()
        blocks[1] += np.eye(states)
        R = solve_r(blocks).matrix
        return RepeatingLevels(R, weights, np.maximum(weights - weights @ R, 0))

    def _landing(self, left: int) -> Floats:
        chances = (self.bulk if left else poly.at_least(self.bulk))[self.least - left :]
        return np.tensordot(chances, self.powers[: len(chances)], 1)

    def leaves(self) -> Floats:
        """The law of the number left waiting by a service that starts with `least`."""
        return np.append(self.bulk[self.least :].sum(), self.bulk[self.least - 1 : 0 : -1])

    def _boundary(self) -> tuple[Floats, Floats]:
        least, repeating = self.least, self.repeating
        same, onward, last = np.eye(least), np.eye(least, k=1), np.eye(least)[:, -1:]
        returns = kron(last, np.hstack(list(repeating.R @ self.landings @ self.down)))
        moves = np.block(
            [
                [
                    kron(same, self.D0) + kron(onward, self.D1),
                    kron(last * self.leaves(), self.D1 @ self.begins),
                ],
                [kron(same, self.ends), kron(same, self.local) + kron(onward, self.up) + returns],
            ]
        )
        if len(closed_classes(moves)) > 1:
            raise NoMethodError(
                "the formulas assume one long run, but the arrivals repeat in step with the bulks, "
                "so that it depends on the start"
            )
        idle, busy = (
            part.reshape(least, -1) for part in np.split(gth(moves), [least * len(self.D0)])
        )
        total = idle.sum() + busy.sum() + (busy[-1] @ repeating.R @ repeating.renewals).sum()
        return idle / total, busy / total
