"""The number in a BMAP/G/1/N queue, from the chain embedded at departures.

Arrivals during a service are counted by uniformization (Takine, Appendix A.1), and the chain is
solved by censoring its levels from the bottom. Neither subtracts, so a loss of 1e-20 keeps its
digits, and the cost is linear in the capacity.
"""

import math
from collections.abc import Iterator

import numpy as np

from lindley.analytic import effort
from lindley.analytic.chains.gth import gth
from lindley.analytic.chains.newton import horner
from lindley.analytic.chains.transient import occupation_times
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.numerics.poisson import products
from lindley.analytic.queues.markovian_input import capped
from lindley.model.errors import NoMethodError
from lindley.model.schema.numbers import Floats

MAX_STEPS = 2**17
MAX_WORK = 3e10
NEGLIGIBLE = 1e-30


def convolve(left: Floats, right: Floats) -> Floats:
    """The product of two polynomials with matrix coefficients, lowest power first."""
    result = np.zeros((len(left) + len(right) - 1, left.shape[1], right.shape[2]))
    if min(len(left), len(right)) > 4 * left[0].size * right.shape[2]:
        for i, j, k in np.ndindex(*left.shape[1:], right.shape[2]):
            result[:, i, k] += np.convolve(left[:, i, j], right[:, j, k])
    elif len(right) <= len(left):
        rows = left.reshape(-1, left.shape[2])
        for power in np.flatnonzero(right.any(axis=(1, 2))).tolist():
            result[power : power + len(left)] += (rows @ right[power]).reshape(
                -1, *result.shape[1:]
            )
    else:
        for power, block in enumerate(left):
            result[power : power + len(right)] += block @ right
    return result


class FiniteChain:
    """Phase vectors by level: `x` at departures, `y` at a random instant, and `starts`.

    `starts[k]` is the rate of services that begin with k in the system. `gamma[m]` is the
    probability of m uniformized steps in a service, and `steps` is how many of them matter.
    `counted` is what `_arrivals_in_service` gives, if it was found without those steps.
    """

    def __init__(
        self, D: Floats, law: Transform, capacity: int, counted: tuple[Floats, Floats] | None = None
    ) -> None:
        self.D, self.law, self.capacity = capped(D, capacity), law, capacity
        self.theta = float(-D[0].diagonal().min())
        self.step = self.D / self.theta
        self.step[0] += np.eye(D.shape[1])
        A, during = counted or self._arrivals_in_service()
        # Each level is joined to all that a service can reach, here and in the checks below.
        operations = capacity * len(A) * D.shape[1] ** 2 * (8 + D.shape[1])
        effort.require(operations / 1e9, "the chain at departures", "lower the capacity")
        idle = occupation_times(D[0], D[1:].sum(axis=(0, 2)))
        first = idle @ self.D
        first[0] = 0
        self.x, emptied = _stationary(A, convolve(first[1:], A), capacity)
        self.idle_phases: Floats = emptied @ idle

        starts = np.vstack((self.x, 0 * self.x[0]))
        starts[0] = 0
        starts[: len(first)] += self.x[0] @ first
        y = capped(convolve(starts[:, None], during)[:, 0], capacity)
        y[0] = self.x[0] @ idle
        self.y: Floats = y / y.sum()
        self.starts: Floats = starts / y.sum()
        after = capped(convolve(starts[:, None], A)[:, 0], capacity)[1:]
        self.residual = float(np.abs(after - self.x).max())

    def walk(self, start: Floats, lowest: int) -> Iterator[tuple[int, Floats]]:
        """`start`, on the levels from `lowest`, and what each uniformized step makes of it.

        Each comes with its own lowest level, and holds only the levels below the capacity that
        are not negligible, followed by the capacity itself if they reach it.
        """
        while True:
            yield lowest, start
            start = capped(convolve(start, self.step), self.capacity - lowest)
            sizes = start.max(axis=(1, 2))
            kept = np.flatnonzero(sizes > NEGLIGIBLE**1.5 * sizes.max())
            lowest, start = lowest + kept[0], start[kept[0] : kept[-1] + 1]

    def _arrivals_in_service(self) -> tuple[Floats, Floats]:
        """A[n] for n arrivals in a service, and the mean time in it with n arrived so far."""
        phases, N, theta = self.D.shape[1], self.capacity, self.theta
        self.gamma, tails = self.law.poisson(theta, 128)
        sums, work = np.zeros((2, N + 1, phases, phases)), 0.0
        sizes = np.count_nonzero(self.D.any(axis=(1, 2)))
        # The slowest phase, or the service, must be over within the steps that are allowed.
        reach = np.array([MAX_STEPS / theta])
        lasting = -self.D[0].diagonal().max() * reach[0] < 40
        hopeless = lasting and self.law.tail(reach)[0] > NEGLIGIBLE
        for m, (lowest, F) in enumerate(self.walk(np.eye(phases)[None], 0)):
            if m == len(tails):
                self.gamma, tails = self.law.poisson(theta, 4 * m)
            sums[0, lowest : lowest + len(F)] += self.gamma[m] * F
            sums[1, lowest : lowest + len(F)] += tails[m] / theta * F
            if tails[m] < NEGLIGIBLE or F[: N - lowest].sum() < 1e-20:
                break
            work += sizes * F.size * (phases + 4)
            if hopeless or m + 1 == MAX_STEPS or work > MAX_WORK:
                raise NoMethodError(
                    "with a capacity the solver follows each phase change in a service, and there "
                    "are too many: the rates are too far apart, or the tail too long"
                )
        self.steps = m + 1
        self.ended = bool(tails[m] < NEGLIGIBLE)
        if not self.ended:
            sums[:, N] += self._when_full(sums.sum(axis=1), F[-1])
        used = np.flatnonzero(sums.any(axis=(0, 2, 3)))[-1] + 1
        return sums[0, :used], sums[1, :used]

    def _when_full(self, counted: Floats, phases: Floats) -> Floats:
        """The rest of both sums, all at the capacity, from the `phases` of the last step.

        As a difference from the whole it would have no digits when it is tiny, so its terms are
        added one by one for as long as they matter or the work allows.
        """
        theta, mean, count = self.theta, self.law.moment(1), 4 * self.steps + 256
        while True:
            gamma, tails = self.law.poisson(theta, count)
            ended = count * tails[-1] <= 1e-9 * tails[self.steps :].sum()
            if ended or 4 * count * len(phases) ** 2 > MAX_STEPS:
                break
            count *= 4
        step = self.step.sum(axis=0)
        weights = np.array([gamma, tails / theta])[:, self.steps :, None, None]
        direct = np.array([horner(each * phases @ step, step)[0] for each in weights])
        # The last of these steps comes at about count / theta, give or take its root.
        ends = (count + math.sqrt(count) * np.array([-1, 1])) / theta
        time_left = mean - tails.sum() / theta
        if time_left < 1e-9 * mean:
            # A light tail has no integrated tail of its own here, and goes on geometrically.
            ratio = tails[-1] / tails[-2] if tails[-1] < tails[-2] else 0
            geometric = tails[-1] * ratio / (1 - ratio) / theta
            time_left = max(float(self.law.integrated_tail(ends).mean()), geometric)
        later = phases @ np.linalg.matrix_power(step, count - self.steps + 1)
        return np.asarray(direct + self._beyond(counted + direct, later, [tails[-1], time_left]))

    def _beyond(self, counted: Floats, phases: Floats, left: list[float]) -> Floats:
        """h(-D) and g(-D) less `counted`, with the row sums `left`."""
        spectra = Spectra(self.D.sum(axis=0)[None], np.zeros((1, len(phases))))
        sigma = -spectra.values
        sigma[np.arange(len(sigma)), np.abs(sigma).argmin(axis=1)] = 0
        whole = [
            spectra.assemble(values[:, None] * spectra.vectors())[0].real
            for values in self.law.at(sigma.ravel())
        ]
        rest, amounts = np.maximum(whole - counted, 0), np.array(left)[:, None, None]
        # Where the difference is rounding noise, the last phases stand in for it.
        noise = 1e-15 * counted.max(axis=(1, 2))[:, None, None]
        rest = rest * (amounts > 1e3 * noise) + noise * phases
        return np.asarray(rest / rest.sum(axis=2, keepdims=True) * amounts)


def _stationary(A: Floats, B: Floats, count: int) -> tuple[Floats, Floats]:
    """The vectors of `count` levels, and the direction of the first even where it underflows.

    A[n] raises the level by n - 1, B[n] leads from 0 to n, and both stop at the top level.
    """
    phases, width = A.shape[1], max(len(A), len(B), 2)

    def side_by_side(blocks: Floats) -> Floats:
        padded = np.concatenate((blocks, np.zeros((width - len(blocks), phases, phases))))
        return padded.transpose(1, 0, 2).reshape(phases, -1)

    # `row` leads from the lowest level that is left, and x[n] = x[n + 1] down[n].
    row, onward, down = side_by_side(B), side_by_side(A[1:]), np.empty((count - 1, phases, phases))
    for n in range(count - 1):
        leave = np.maximum(row[:, phases:].sum(axis=1), 1e-290)
        down[n] = A[0] @ occupation_times(row[:, :phases], leave)
        last, row = row, onward.copy()
        row[:, :-phases] += down[n] @ last[:, phases:]
        if n % 32 == 0 and (np.abs(row - last) <= 1e-15 * row).all():
            down[n:] = down[n]
            break
    x, ratios = np.zeros((count, phases)), np.zeros(count - 1)
    x[-1] = gth(row.reshape(phases, -1, phases).sum(axis=1))
    for n in reversed(range(count - 1)):
        vector = x[n + 1] @ down[n]
        if not (size := vector.sum()):
            break
        x[n], ratios[n] = vector / size, size
    weights = products(ratios[::-1])[::-1]
    return x * (weights / weights.sum())[:, None], x[0]
