"""The time until a chain is absorbed, in continuous time and in whole steps.

Neuts (1981), "Matrix-geometric solutions in stochastic models", chapter 2. A long sparse chain is
uniformized (Jensen, 1953). A small one is squared, at a cost that hardly grows with the time. One
that is both long and stiff has its Laplace transform inverted.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse, special

from lindley.analytic.chains.absorbing import AbsorbingChain, Squarings
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.inverted import Inverted, Source
from lindley.analytic.distributions.quantiles import Level
from lindley.analytic.distributions.tables import printed_length, warn_of_cut
from lindley.analytic.error_budget import ErrorBudget
from lindley.analytic.numerics.laplace_inversion import SMALLEST
from lindley.analytic.numerics.poisson import poisson_span, poisson_window
from lindley.analytic.numerics.precision import HUGE
from lindley.analytic.numerics.series.truncation import NEGLIGIBLE
from lindley.analytic.numerics.variances import Variance
from lindley.model.errors import NoMethodError
from lindley.model.schema.numbers import Floats

_MOST_STEPS = 1e250
"""Later times count as this many steps, and a mass below its inverse as none."""
_SHARPEST = 1e-9
"""The least scale of a tail beside its place; less is the rounding of the moments."""
MAX_DENSE_STATES = 1300
MAX_SECONDS = 60
"""By a rough count of the operations, and so the same on every machine."""

Survival = Callable[[Floats], Floats]
"""From mean numbers of uniformized steps to the mass that is not yet absorbed."""


class PhaseTypeTime(ExactDistribution):
    """0 with the weight `atom`, and else the time in `chain`, whose unit of time is `unit`."""

    def __init__(self, atom: float, chain: AbsorbingChain, unit: float = 1.0) -> None:
        self._chain, self._unit = chain, unit
        total = atom + chain.start.sum()
        self._atom, self._start = atom / total, chain.start / total
        self._rate = float(chain.transient.total.max())
        self._times = [np.ones(len(chain.exit))]

    def _moment(self, order: int) -> float:
        times = self._times
        with np.errstate(over="ignore", invalid="ignore"):
            while len(times) <= order:
                times.append(len(times) * self._chain.transient.expected(times[-1]))
            value = float(self._start @ times[order] * np.float64(self._unit) ** order)
        return math.inf if math.isnan(value) else value

    def _variance(self) -> Variance:
        return self._chain.variance(self._start, self._atom, discrete=False) * self._unit**2

    def choose_method(self) -> "PhaseTypeTime":
        """Refuse now, and not at the first `sf`, a distribution that would take too long."""
        if len(self._start) > MAX_DENSE_STATES:  # A smaller chain can always be squared.
            _ = self._survival
        return self

    @cached_property
    def _survival(self) -> Survival:
        chain, size = self._chain, len(self._start)
        if self._start.sum() < 1 / _MOST_STEPS:
            return np.zeros_like
        self._moment(4)
        second, third, fourth = (self._start @ times for times in self._times[2:5])
        # The place and the scale of the tail, as they would be for a gamma law.
        place, scale = third / second, abs(fourth / third - third / second)
        steps = self._rate * (place + 6 * math.sqrt(place * scale) + 15 * scale)
        stepping = steps * (8e-6 + 1.5e-9 * (chain.moves.nnz + 2 * size))
        squaring = 0.01 + (12 + math.log2(8 * steps + 1)) * 1e-10 * size**3
        if size <= MAX_DENSE_STATES and squaring < stepping:
            return _Squared(chain, self._rate, self._start)
        # A transform takes one sparse factorization a point, and sharp peaks take more points.
        solving = 3e-4 + 1.5e-7 * (chain.moves.nnz + 3 * size)
        inverting = solving * (2000 + 30 * math.sqrt(place / max(scale, _SHARPEST * place)))
        if min(stepping, inverting) > MAX_SECONDS:
            raise NoMethodError(
                f"its distribution would take {steps:,.0f} steps of a chain with {size:,} states, "
                f"and the limit at that size is {steps * MAX_SECONDS / stepping:,.0f}; simulate it"
            )
        if stepping < max(3 * inverting, MAX_SECONDS / 3):
            return _Uniformized(chain, self._rate, self._start)
        return _by_inversion(chain, self._rate, self._start, place * self._rate, solving)

    def _sf(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            steps = np.minimum(x / self._unit * self._rate, _MOST_STEPS)
        return np.minimum(self._survival(steps), 1)


def idle_age(phases: Floats, C: Floats, exits: Floats | None = None) -> PhaseTypeTime:
    """P(X > x) = phases exp(C x) e, where `phases` is the law of the phase in an empty system.

    `exits` is -C e, where that is known better than C's diagonal holds it.
    """
    exits = np.maximum(-C.sum(axis=1), 0) if exits is None else exits
    return PhaseTypeTime(0.0, AbsorbingChain.of(phases, C, exits))


def _by_inversion(
    chain: AbsorbingChain, rate: float, start: Floats, scale: float, seconds: float
) -> Survival:
    from scipy.sparse.linalg import splu

    mass, identity = float(start.sum()), sparse.eye_array(len(start), format="csc")
    system = sparse.csc_array(sparse.diags_array(chain.transient.total) - chain.moves) / rate

    def at(s: complex) -> complex:
        if math.isinf(s.real):
            return 0
        factors = splu(system + s * identity, permc_spec="NATURAL", diag_pivot_thresh=0)
        return complex(start @ factors.solve(chain.exit / rate + 0j) / mass)

    source = Source(
        name="a wait or a sojourn",
        laplace=lambda points: np.array([at(s) for s in points]),
        contour=lambda order: None,
        scale=scale,
        decay=0.0,
        microseconds=1e6 * seconds,
        budget=ErrorBudget(),
    )
    inverted = Inverted(source)
    return lambda steps: mass * inverted.sf(steps)


class _Uniformized:
    def __init__(self, chain: AbsorbingChain, rate: float, start: Floats) -> None:
        self._step, self._vector = chain.step(rate).T.tocsr(), start
        self._left = [float(start.sum())]

    def __call__(self, steps: Floats) -> Floats:
        left, vector = self._left, self._vector
        last = poisson_span(steps.max())[1]
        while len(left) <= last and left[-1] > NEGLIGIBLE * left[0]:
            vector = self._step @ vector
            left.append(vector.sum())
            if not len(left) % 64:
                vector[vector < NEGLIGIBLE**2 * left[0]] = 0
        self._vector = vector
        return np.array([self._mixed(mean) for mean in steps.tolist()])

    def _mixed(self, mean: float) -> float:
        if poisson_span(mean)[0] >= len(self._left):
            return 0.0
        first, weights = poisson_window(mean)
        left = self._left[first : first + len(weights)]
        return float(weights[: len(left)] @ left)


class _Squared:
    """Whole strides by squaring, and the rest of a stride by a few jumps."""

    _STRIDE, _JUMPS = 1 / 8, np.arange(11)

    def __init__(self, chain: AbsorbingChain, rate: float, start: Floats) -> None:
        self._chain, self._rate, self._start = chain, rate, np.r_[start, 0]
        self._left: dict[float, Floats] = {}
        """By the number of strides, the mass left after each number of further jumps."""

    def _weights(self, means: Floats) -> Floats:
        terms = means[:, None] ** self._JUMPS / special.factorial(self._JUMPS)
        return np.asarray(terms * np.exp(-means)[:, None])

    @cached_property
    def _matrices(self) -> tuple[Squarings, Floats]:
        """Those of a stride, and each state's chance to outlast each number of jumps."""
        jump = self._chain.dense_step(self._rate)
        power, stride, outlasts = np.eye(len(jump)), np.zeros(jump.shape), []
        for count, weight in enumerate(self._weights(np.array([self._STRIDE]))[0]):
            power = power @ jump if count else power
            stride += weight * power
            outlasts.append(power[:, :-1].sum(axis=1))
        return Squarings(stride), np.array(outlasts).T

    def __call__(self, steps: Floats) -> Floats:
        (whole, rest), left = np.divmod(steps, self._STRIDE), self._left
        if len(left) > 1000:
            left.clear()
        if new := list(set(whole.tolist()) - left.keys()):
            squarings, outlasts = self._matrices
            rows = squarings.advance(np.tile(self._start, (len(new), 1)), np.array(new))
            left.update(zip(new, rows @ outlasts, strict=True))
        return np.asarray((self._weights(rest) * [left[n] for n in whole.tolist()]).sum(axis=1))


class MatrixGeometric(ExactDistribution):
    """A whole number with the weights `head`, and beyond them one more for each step of `chain`."""

    integer = True
    left_out = 0.0
    """What lies beyond a table that was cut short."""

    def __init__(self, head: Floats, chain: AbsorbingChain) -> None:
        total = head.sum() + chain.start.sum()
        self._head, self._start, self._chain = head / total, np.r_[chain.start / total, 0], chain
        self._tails = np.cumsum(np.r_[self._start.sum(), self._head[:0:-1]])[::-1]
        self._squarings = Squarings(chain.dense_step())

    def _moment(self, order: int) -> float:
        # E f(K) = Σ_j (the j-th difference of f at 0) E binomial(K, j), with no negative term.
        chain, first = self._chain, len(self._head)
        values = [(first + k) ** order for k in range(order + 1)]
        if values[-1] > HUGE:
            return math.inf
        step, binomial = self._squarings.power(0)[:-1, :-1], np.ones(len(chain.exit))
        total = np.arange(first, dtype=float) ** order @ self._head
        while values:
            total += values[0] * (self._start[:-1] @ binomial)
            values = [later - earlier for earlier, later in pairwise(values)]
            binomial = step @ chain.transient.expected(binomial)
        return float(total)

    def _variance(self) -> Variance:
        head, start = self._head, self._start[:-1]
        places = np.arange(len(head), dtype=float)
        if not (beyond := float(start.sum())):
            return Variance.of_table(places, head)
        steps = start @ self._chain.transient.expected(np.ones(len(start))) / beyond
        within = self._chain.variance(start / beyond, 0.0, discrete=True) * beyond
        return within + Variance.of_table(np.r_[places, len(head) - 1 + steps], np.r_[head, beyond])

    def _at(self, x: Floats, head: Floats, column: Floats, offset: int) -> Floats:
        found = head[np.minimum(x, len(head) - 1).astype(int)]
        if (far := x >= len(head)).any():
            rows = np.tile(self._start, (int(far.sum()), 1))
            found[far] = self._squarings.advance(rows, x[far] - len(head) + offset)[:, :-1] @ column
        return np.asarray(np.minimum(found, 1))

    def _sf(self, x: Floats) -> Floats:
        return self._at(x, self._tails, np.ones(len(self._chain.exit)), 1)

    def _pmf(self, x: Floats) -> Floats:
        return self._at(x, self._head, self._chain.exit, 0)

    def _crossing(self, level: Level) -> float:
        target = level.met
        if self._tails[-1] <= target:
            return float(np.count_nonzero(self._tails > target))
        # The most steps that leave more than the target, from the highest binary digit down.
        row, steps, digits = self._start, 0.0, 0
        while digits < 1000 and (row @ self._squarings.power(digits))[:-1].sum() > target:
            digits += 1
        for digit in reversed(range(digits)):
            if (later := row @ self._squarings.power(digit))[:-1].sum() > target:
                row, steps = later, steps + 2.0**digit
        return len(self._head) + steps

    def _table(self) -> Floats:
        needed = self._crossing(Level.of(SMALLEST / 2)) + 1
        if (length := printed_length(needed)) < needed:
            self.left_out = self.sf(length - 1)
            warn_of_cut(length, self.left_out)
        # Rows a long stride apart times columns one step apart make the table in one product.
        rows, columns, doublings = self._start[None], np.r_[self._chain.exit, 0][:, None], 0
        while len(rows) * columns.shape[1] < length - len(self._head):
            power = self._squarings.power(doublings)
            if columns.shape[1] ** 2 < length:
                columns = np.hstack((columns, power @ columns))
            else:
                rows = np.vstack((rows, rows @ power))
            doublings += 1
        return np.append(self._head, rows @ columns)[:length]
