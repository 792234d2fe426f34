"""The arrivals during one service: how many, and how much of the service is left when they come."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from lindley.analytic.laws.pmfs import Pmfs, phase_type
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.numerics.series.division import divided
from lindley.analytic.numerics.series.geometric import Series, aligned
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.queues.slotted.work import Stage, slots
from lindley.model.laws import Law, PhaseType
from lindley.model.marked import kron
from lindley.model.schema.numbers import Floats

MAX_JOINT_PHASES = 600


class ArrivalsInService(ABC):
    """`queue` is a series of rows: the queue that a service's start leaves, by arrival phase."""

    @property
    @abstractmethod
    def by_stage(self) -> dict[Stage, Floats]:
        """Σ_n P(slot n of the service is of that stage) D(z)^n, for LAST and NOT_LAST."""

    @abstractmethod
    def seen(self, queue: Series, columns: Floats) -> Series:
        """The queue in each slot times the polynomial `columns`; a row per state of the service."""

    @abstractmethod
    def remaining(self, seen: Series) -> Series:
        """From a row per state of the service to a row per number of slots left after this one."""


def arrivals_in_service(law: Law, D: Floats, tables: Pmfs) -> ArrivalsInService:
    form = phase_type(law)
    if form and len(form.T) * D.shape[1] <= min(MAX_JOINT_PHASES, 4 * len(tables[law])):
        return _ByPhase(form, D, len(tables[law]))
    return _BySlot(tables[law], D)


class _ByPhase(ArrivalsInService):
    """The state of the service is its phase."""

    def __init__(self, law: PhaseType, D: Floats, longest: int) -> None:
        self._law, self._longest, m = law, longest, D.shape[1]
        start = kron(law.alpha[None], np.eye(m))[None]
        step = np.array([np.kron(law.T, each) for each in D])
        self._fundamental = divided(start, step).polynomial().reshape(-1, m, len(law.T), m)

    @cached_property
    def by_stage(self) -> dict[Stage, Floats]:
        chances = {Stage.LAST: self._law.exit, Stage.NOT_LAST: self._law.T.sum(axis=1)}
        return {stage: chance @ self._fundamental for stage, chance in chances.items()}

    def seen(self, queue: Series, columns: Floats) -> Series:
        terms, m, states, _ = self._fundamental.shape
        kernel = poly.product(self._fundamental.reshape(terms, -1, m), columns).reshape(
            -1, m, states
        )
        return queue.times(kernel).transposed()

    def remaining(self, seen: Series) -> Series:
        left, power = self._law.exit[None], self._law.T.T
        while len(left) < self._longest:
            left, power = np.vstack((left, left @ power)), power @ power
        check_entries(len(seen.head) * self._longest)
        return seen.with_head((seen.head[:, :, 0] @ left[: self._longest].T)[:, :, None])


class _BySlot(ArrivalsInService):
    """The state of the service is the number of slots since its start."""

    def __init__(self, table: Floats, D: Floats) -> None:
        self._table, self._D = table, D
        self._rows: dict[Series, Series] = {}

    @cached_property
    def by_stage(self) -> dict[Stage, Floats]:
        stages = (Stage.LAST, Stage.NOT_LAST)
        weights = poly.joined([poly.scalar(slots(self._table, stage)) for stage in stages], 1)
        both = poly.substituted(weights[:, :, 0], self._D)
        return dict(zip(stages, np.split(both, 2, axis=1), strict=True))

    def seen(self, queue: Series, columns: Floats) -> Series:
        # Slot stride × g + b pairs the row queue D^(stride × g) with the column D^b columns.
        length = len(self._table) - 1
        stride = math.isqrt(length - 1) + 1
        if queue not in self._rows:
            rows, leap = [queue], poly.power(self._D, stride)
            while len(rows) * stride < length:
                rows.append(rows[-1].times(leap))
            rows = aligned(rows)
            self._rows[queue] = rows[0].with_head(poly.joined([row.head for row in rows], 1))
        small = [columns]
        while len(small) < stride:
            small.append(poly.product(self._D, small[-1]))
        found = self._rows[queue].times(poly.joined(small, 2))
        return found.with_head(found.head.reshape(len(found.head), -1, 1)[:, :length])

    def remaining(self, seen: Series) -> Series:
        elapsed, length = seen.head.transpose(1, 0, 2), len(self._table) - 1
        left = convolve(elapsed[::-1], poly.scalar(self._table[1:]))[length - 1 :]
        return seen.with_head(left.transpose(1, 0, 2))
