"""What a fitted process should match: the log's replays, and with less weight its own laws."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from lindley.fitting.markov.hyper_erlang import HyperErlang
from lindley.fitting.markov.process import Process
from lindley.fitting.observed.log import Log
from lindley.fitting.observed.replay import replay
from lindley.fitting.observed.services import RowServices
from lindley.model.schema.numbers import Floats

EXPONENTIAL, STEADY = HyperErlang.erlang(1), HyperErlang.erlang(32)
POOLED = 8_000_000
"""How many waits a replay with random service times pools."""

# They stop short of 1, where no stationary model follows a log, whose backlog is bounded.
_LOADS = np.r_[12, 16, 23, 27, 33, 37, 43, 47, 53, 57, 62, 65, 68, 72, 75, 78, 82, 87] / 100
_BY_STATISTIC = np.array([1, 0.25, 1])
_GAP_SCALES = (0.0, 0.3, 3.0, 30.0)
_BY_LAW = (0.3, 0.25, 0.25, 0.1, 0.5, 0.25)


@dataclass(frozen=True, eq=False)
class ReplayCurve:
    """A replay's statistics by load. `service` is None for the log's own service times."""

    service: HyperErlang | None
    loads: Floats
    values: Floats
    weights: Floats


def replayed(
    log: Log,
    service: HyperErlang | RowServices,
    loads: Floats,
    rng: np.random.Generator,
    pooled: int = POOLED,
) -> Floats:
    """The statistics of the wait at each load."""
    if isinstance(service, RowServices):
        return replay(log.gaps, service.draw(rng), loads, pooled // 3 * (service.times is None))
    rows = len(log.gaps)
    pooled //= min(int(service.stages[0]), 4)
    return replay(log.gaps, lambda passes: service.sample(rng, (passes, rows)), loads, pooled)


def _curve(
    log: Log,
    service: HyperErlang | RowServices,
    count: int,
    weight: float,
    rng: np.random.Generator,
) -> ReplayCurve:
    """The replay at so many loads, which lie closer together where the waits rise faster."""
    loads = _LOADS if count > 3 else _LOADS[3:-2]
    rough = np.log(replayed(log, service, loads, rng, POOLED // 20)[:, [0, -1]] + (1, 5)).sum(
        axis=1
    )
    steps = np.diff(loads) / np.ptp(loads) + np.abs(np.diff(rough)) / max(np.ptp(rough), 1)
    places = np.interp(
        np.linspace(0, steps.sum(), count), np.r_[0, steps.cumsum()], range(len(loads))
    )
    loads = loads[np.unique(places.round().astype(int))]
    weights = np.outer(weight * np.where((loads < 0.2) | (loads > 0.85), 0.7, 1), _BY_STATISTIC)
    law = None if isinstance(service, RowServices) else service
    return ReplayCurve(law, loads, replayed(log, service, loads, rng), weights)


class Objective:
    """`services` are followed too, if given. With `own_only`, nothing else is."""

    def __init__(
        self, log: Log, services: RowServices | None, own_only: bool, rng: np.random.Generator
    ) -> None:
        self.log, self.services = log, services
        if services is None:
            self.curves = [_curve(log, EXPONENTIAL, 9, 1, rng), _curve(log, STEADY, 3, 0.65, rng)]
        else:
            # One pass of the log's own times is a noisier guide than many passes of drawn ones.
            weight = 1 if own_only or services.times is None else 0.7
            self.curves = [_curve(log, services, 7 + own_only, weight, rng)]
            self.curves += [] if own_only else [_curve(log, EXPONENTIAL, 7, 1, rng)]
        self.norm = float(np.sqrt(sum((curve.weights**2).sum() for curve in self.curves)))
        gaps, sizes = log.batch_gaps, log.sizes.astype(float)
        totals = [gaps @ gaps / 2, *(-np.expm1(-s * gaps).sum() / s for s in _GAP_SCALES[1:])]
        totals += [len(sizes), sizes @ sizes]
        self._kinds = len(services.laws) if services and len(services.laws) > 1 else 0
        if services and self._kinds:
            totals += [*np.bincount(services.kinds), *np.bincount(services.kinds, services.work)]
        self._laws = np.log(np.array(totals) / len(log.gaps))
        self._weights = np.r_[_BY_LAW, np.full(2 * self._kinds, 1.5)]

    def of_arrivals(self) -> "Objective":
        """The same without the service times that are followed."""
        alone = copy(self)
        alone.services, alone._kinds = None, 0
        alone.curves = [curve for curve in self.curves if curve.service]
        alone.norm = float(np.sqrt(sum((curve.weights**2).sum() for curve in alone.curves)))
        alone._laws, alone._weights = self._laws[: len(_BY_LAW)], self._weights[: len(_BY_LAW)]
        return alone

    def of_laws(self, process: Process) -> tuple[Floats, Floats]:
        """The residuals and the Jacobian for interarrival times, batch sizes and classes."""
        sizes, edges = process.sizes.astype(float), len(process.rates)
        customers = process.log_flow(sizes)[1]
        found = [_to_next_batch(process, s, len(customers)) for s in _GAP_SCALES]
        found += [process.log_flow(sizes**power) for power in (0, 2)]
        if self.services and self._kinds:
            laws, kinds = process.service, np.eye(self._kinds)[self.services.owners]
            found += [process.log_flow(sizes, each) for each in (laws.weights @ kinds).T]
            work, by_work = process.log_flow(sizes, laws.mean, scaled=True)
            for each in (laws.weights * laws.means @ kinds).T * laws.scales:
                value, gradient = process.log_flow(sizes, each, scaled=True)
                found.append((value - work, gradient - by_work))
        values, jacobian = (np.array(each) for each in zip(*found, strict=True))
        jacobian -= jacobian[:, :edges].sum(axis=1, keepdims=True) * customers
        # Waits come first, so a large miss counts for less than its square.
        miss = 4 * (values - self._laws)
        slopes = self._weights / np.sqrt(1 + miss**2)
        return self._weights * np.arcsinh(miss) / 4, jacobian * slopes[:, None]


def _to_next_batch(process: Process, s: float, parameters: int) -> tuple[float, Floats]:
    """The log of the transform of the time to the next batch, or at 0 of its mean; and gradient."""
    i, j, rates = process.source, process.target, process.rates
    resolvent = np.linalg.inv(s * np.eye(process.phases) - process.D0)
    left = process.pi @ resolvent
    right = resolvent @ (process.batch_rates if s else np.ones(process.phases))
    moved = np.where(process.arrives, float(s > 0), right[j]) - right[i]
    gradient = np.zeros(parameters)
    gradient[: len(rates)] = process.through_pi(right) + rates * left[i] * moved
    return float(np.log(process.pi @ right)), gradient / (process.pi @ right)
