"""The input's transforms, either at given points or as expansions at large s.

Formulas are written once, against `Domain`. Its elements are matrices over the service states
(1 × 1 without semi-Markov service) until `matrix` or `column` joins the arrival phase to them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, reduce
from operator import add, matmul

import numpy as np

from lindley.analytic.arrivals.continuous import Batch, Traffic
from lindley.analytic.chains.transient import occupation_times
from lindley.analytic.laws.batch_sizes import Element
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.arrays import Array, Complexes, in_chunks
from lindley.analytic.numerics.elimination import RowSumLU
from lindley.analytic.numerics.precision import SUM_ROUNDING
from lindley.analytic.numerics.singularities import Singular, total
from lindley.model.marked import kron
from lindley.model.schema.numbers import Floats

_BESIDE_ZERO = 1e-100
"""Stands for s = 0, where the system is singular, in units of the slowest rate."""
_SMALL_CORNER = 1e-9
"""A smaller corner may be left to the Fourier series."""
_INSTANT = 2e4
"""A phase that is left this many times within a service is too fast for an expansion."""


@cache
def _units(states: int) -> tuple[Floats, Floats]:
    """The identity and a column of ones, which for one state are the same object."""
    one = np.eye(states)
    return one, one if states == 1 else np.ones((states, 1))


class Domain(ABC):
    def __init__(self, traffic: Traffic) -> None:
        self.traffic = traffic
        self.one, self.ones = _units(traffic.states)
        self._prefixes: dict[Batch, list[Element]] = {}

    @abstractmethod
    def law(self, law: Transform) -> tuple[Element, Element]:
        """h(s) and g(s), as 1 × 1 matrices."""

    @abstractmethod
    def mix(self, elements: Sequence[Element], matrices: Floats) -> Element:
        """Σ elements[b] ⊗ matrices[b]."""

    @abstractmethod
    def select(self, element: Element, index: Callable[[Array], Array]) -> Element:
        """The element with `index` applied to its stack of matrices."""

    @abstractmethod
    def resolvent(self, matrix: Floats, exits: Floats) -> Element:
        """(s I + matrix)^-1 e, where the matrix's rows sum to -`exits`."""

    @abstractmethod
    def workload(self, idle: Floats) -> Element:
        """The row v*(s) of Takine's (21), given v(0)."""

    @cached_property
    def services(self) -> list[tuple[Element, Element]]:
        """For each kind of customer, its transform X and the column (I - X) e / s."""
        traffic = self.traffic
        pairs = [self.law(law) for law in traffic.laws]
        if traffic.switch is None:
            return pairs
        h, g = zip(*pairs, strict=True)
        units = self.one[:, :, None]
        return [(self.mix(h, units * traffic.switch), self.mix(g, units))]

    def product(self, *factors: Element) -> Element:
        needed = [factor for factor in factors if factor is not self.one]
        return reduce(matmul, needed) if needed else self.one

    def prefixes(self, batch: Batch) -> list[Element]:
        """The transform of the work ahead of each group of a batch, and last of the whole."""
        if batch not in self._prefixes:
            found = [self.one]
            for group in batch.groups:
                work = group.size.pgf(self.services[group.kind][0], self.one)
                found.append(self.product(found[-1], work))
            self._prefixes[batch] = found
        return self._prefixes[batch]

    def matrix(self, elements: Sequence[Element], matrices: Floats) -> Element:
        joint, kept = self.mix(elements, matrices), self.traffic.kept
        if not self.traffic.restricted:
            return joint
        return self.select(joint, lambda stack: stack[:, kept[:, None], kept])

    def column(self, of_batch: Callable[[Batch], Element]) -> Element:
        """Σ of_batch(b) ⊗ D_b e, where of_batch gives a column over the service states."""
        traffic = self.traffic
        joint = self.mix([of_batch(batch) for batch in traffic.batches], traffic.rates)
        return self.kept_rows(joint)

    def kept_rows(self, joint: Element) -> Element:
        kept = self.traffic.kept
        return (
            self.select(joint, lambda stack: stack[:, kept]) if self.traffic.restricted else joint
        )

    def D_star(self) -> Element:
        """D*(s)."""
        traffic = self.traffic
        return self.matrix([self.prefixes(b)[-1] for b in traffic.batches], traffic.matrices)

    def customers(self, own: str, name: str | None = None, behind: int | None = None) -> Element:
        """The column that turns v*(s) into a transform summed over customers, times their rate.

        `own` says how much of a customer's own service counts: `waiting` none, `sojourn` all,
        and `age` the part that has passed at a random instant of it.
        """

        def of_batch(batch: Batch) -> Element:
            parts, later = [], sum(group.size.mean for group in batch.groups)
            for group, prefix in zip(batch.groups, self.prefixes(batch), strict=False):
                # Only a batch of one group has a random size.
                later -= group.size.mean
                if name not in (None, group.name) or (behind is not None and behind < later):
                    continue
                X, g = self.services[group.kind]
                if behind is None:
                    ahead = group.size.ahead(X, self.one)
                else:
                    ahead = group.size.ahead_of(behind - round(later), X, self.one)
                last = {"waiting": (self.ones,), "sojourn": (X, self.ones), "age": (g,)}[own]
                parts.append(self.product(prefix, ahead, *last))
            return reduce(add, parts) if parts else 0 * self.ones

        return self.column(of_batch)


class PointValues(Domain):
    """Elements are stacks of matrices, one for each s. A point may be 0 or infinite."""

    def __init__(self, traffic: Traffic, s: Array) -> None:
        super().__init__(traffic)
        self.s: Complexes = np.asarray(s, dtype=complex)

    def law(self, law: Transform) -> tuple[Element, Element]:
        h, g = law.at(self.s)
        return h[:, None, None], g[:, None, None]

    def mix(self, elements: Sequence[Element], matrices: Floats) -> Element:
        (rows, columns), (count, *inner) = elements[0].shape[-2:], matrices.shape
        stack = np.empty((count, len(self.s), rows, columns), dtype=complex)
        for index, element in enumerate(elements):
            stack[index] = element
        joint = stack.reshape(count, -1).T @ matrices.reshape(count, -1)
        if columns > 1:
            joint = joint.reshape(-1, rows, columns, *inner).transpose(0, 1, 3, 2, 4)
        return joint.reshape(-1, rows * inner[0], columns * inner[1])

    def select(self, element: Element, index: Callable[[Array], Array]) -> Element:
        return index(element)

    def resolvent(self, matrix: Floats, exits: Floats) -> Element:
        if np.isinf(self.s).all():
            return np.zeros((len(self.s), len(matrix), 1))
        if self.traffic.stiff:
            stack = np.broadcast_to(matrix, (len(self.s), *matrix.shape))
            return RowSumLU(stack, self.s[:, None] - exits).solve(np.ones((len(matrix), 1)))
        shifted = self.s[:, None, None] * np.eye(len(matrix)) + matrix
        return np.linalg.solve(shifted, np.ones((1, len(matrix), 1)))

    def workload(self, idle: Floats) -> Element:
        s, traffic = self.s, self.traffic
        if np.isinf(s).all():
            return np.tile(idle, (len(s), 1, 1))
        system = self.D_star()
        if traffic.stiff:
            # Left of 0 the transforms may be huge, and then a row's sum does not hold its diagonal.
            bound = 100 * (np.abs(s)[:, None] - traffic.C.diagonal())
            if (moderate := (np.abs(system).sum(axis=2) < bound).all(axis=1)).all():
                s = np.where(s == 0, _BESIDE_ZERO * traffic.slowest_rate, s)[:, None]
                sums = s * (1 - self.customers("age")[:, :, 0])
                return RowSumLU(system + traffic.C, sums).solve_left((s * idle)[:, None])
            if moderate.any():
                found = np.empty((len(s), 1, len(idle)), dtype=complex)
                for part in (moderate, ~moderate):
                    found[part] = PointValues(traffic, s[part]).workload(idle)
                return found
        system += traffic.C
        diagonal = np.arange(len(idle))
        system[:, diagonal, diagonal] += s[:, None]
        known = s[:, None] * idle
        # The sum of the equations has a factor s. Dividing it out keeps the digits near s = 0.
        last, size = int(idle.argmax()), np.abs(s) + traffic.theta
        system[:, :, last] = size[:, None] * (1 - self.customers("age")[:, :, 0])
        known[:, last] = size * idle.sum()
        system, known = system.transpose(0, 2, 1), known[:, :, None]
        try:
            solved = np.linalg.solve(system, known)
        except np.linalg.LinAlgError:
            # Redundant phases put an eigenvalue of D(z) on one of Q, where v*(s) is 0 / 0 in a
            # direction that the caller's column does not see.
            singular = np.linalg.slogdet(system)[0] == 0
            system[singular] += SUM_ROUNDING * size[singular, None, None] * np.eye(len(idle))
            solved = np.linalg.solve(system, known)
        return solved.transpose(0, 2, 1)


def at_points(traffic: Traffic, s: Array, formula: Callable[[PointValues], Array]) -> Array:
    """A formula at many points, within bounded memory."""
    return in_chunks(
        lambda part: formula(PointValues(traffic, part)), s, entries_per_point(traffic)
    )


def entries_per_point(traffic: Traffic) -> int:
    joint = traffic.states * len(traffic.D0)
    return joint**2 + 8 * (len(traffic.batches) + len(traffic.laws)) * traffic.states**2


class Expansions(Domain):
    """Elements are `Singular`, of at most `most` terms."""

    def __init__(self, traffic: Traffic, most: int = 20_000) -> None:
        super().__init__(traffic)
        most = max(16, min(most, 2_000_000 // (traffic.states * len(traffic.D0)) ** 2))
        nothing = np.zeros(0), np.zeros(0, int), np.zeros((0, 1, 1))
        self.blank = Singular(*nothing, traffic.mean_service / 30, most)

    def law(self, law: Transform) -> tuple[Element, Element]:
        x, orders, weights = law.terms()
        h = replace(self.blank, positions=x, orders=orders, weights=weights[:, None, None]).tidy()
        return h, (np.ones((1, 1)) + h * -1).over_s()

    def mix(self, elements: Sequence[Element], matrices: Floats) -> Element:
        parts = zip(map(self.blank.like, elements), matrices, strict=True)
        return total([replace(part, weights=kron(part.weights, m)) for part, m in parts])

    def select(self, element: Element, index: Callable[[Array], Array]) -> Element:
        return replace(element, weights=index(element.weights))

    def resolvent(self, matrix: Floats, exits: Floats) -> Element:
        first = self.blank.like(np.ones((len(matrix), 1))).over_s()
        return first + self.blank.like(exits[:, None]).over_s().over_s()

    def workload(self, idle: Floats) -> Element:
        traffic, D_star = self.traffic, self.D_star()
        fast = -traffic.C.diagonal() * traffic.mean_service > _INSTANT
        whole, onward = D_star + traffic.C, None
        if fast.any() and not fast.all():
            # At the frequencies that a series reaches, these phases pass in no time.
            slow = np.diag(1.0 - fast)
            onward = slow + slow @ whole @ self._times_within(fast, D_star)
            whole, idle = onward @ (whole @ slow), idle @ slow
        step = (whole * -1).over_s()
        first = idle[None] @ step
        found = idle[None] + first + first @ step
        return found if onward is None else found @ onward

    def _times_within(self, phases: Array, D_star: Singular) -> Singular:
        """-(C + D*(s))^-1 on these phases, and 0 elsewhere: a geometric series, by doubling."""
        C, inside = self.traffic.C, np.ix_(phases, phases)
        quiet = np.zeros_like(C)
        leave = self.traffic.exits[phases] + C[np.ix_(phases, ~phases)].sum(axis=1)
        quiet[inside] = occupation_times(C[inside], leave)
        times, power = self.blank.like(quiet), quiet @ D_star @ np.diag(1.0 * phases)
        for _ in range(12):
            if power.sizes().max(initial=0) < _SMALL_CORNER:
                break
            times, power = times + power @ times, power @ power
        return times
