"""The coarsest lattice for a model: its step, and how far it reaches."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lindley.analytic.arrivals.continuous import Traffic, traffic_of
from lindley.analytic.chains.gth import gth
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.transient.cycles import MOST_KEPT, USUAL_CYCLES
from lindley.analytic.transient.mas.curves import LEAST_SPAN
from lindley.analytic.transient.mas.rounding import common_unit, whole
from lindley.analytic.transient.timeline import ALIKE_STREAMS, Timeline
from lindley.analytic.transient.walk import seconds_to_walk
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.errors import NoMethodError
from lindley.model.schema.numbers import Floats

_STEPS_A_SERVICE, _MOST_STEPS_A_SERVICE = 8, 128
_STEPS_AN_EVENT = 4
"""Steps between two changes of the fastest phase, and in the shortest period."""
_MOST_CORNERS = 64
"""A law with more atoms is taken as smooth."""
_FIRST_REACH, _HEAVY_REACH = 32, 512
"""In mean batches."""
_FEWEST_CELLS, _FEWEST_STEPS = 64, 2


@dataclass(frozen=True, eq=False)
class Plan:
    """Each level halves the `step` and doubles the `size`. Corners are `span` steps apart.

    `phases` is the law of the phase at time 0. A `cut` table leaves out work that matters.
    """

    traffic: Traffic
    timeline: Timeline
    phases: Floats
    step: float
    span: int
    size: int
    cut: bool = False

    @property
    def load(self) -> float:
        """Of the streams as they are written, at speed 1."""
        return self.traffic.mean_service * float(self.traffic.law_rates.sum())

    @property
    def batch_work(self) -> float:
        return self.load / float(self.traffic.batch_rates.sum())

    @property
    def heavy(self) -> bool:
        return self.cut or not self.traffic.abscissa

    @property
    def settled(self) -> bool:
        return self.timeline.settled

    @property
    def shares(self) -> Floats:
        """Of each kind of customer among those who are present at time 0."""
        rates = self.traffic.law_rates if self.traffic.switch is None else np.ones(1)
        return np.asarray(rates / rates.sum())

    @property
    def never_zero(self) -> bool:
        return not any(law.zero for law in self.traffic.laws)

    def one_speed(self, index: int) -> float | None:
        """The speed at which all who arrive in a period are served, if it is one."""
        return self.timeline.one_speed(index, math.inf if self.heavy else self.step * self.size)

    @property
    def farthest(self) -> float:
        """Work beyond this reach cannot return to where it would matter within the schedule."""
        line = self.timeline
        backlog = 2 * line.backlog * self.traffic.mean_service
        return max(3 * float(line.capacities.sum()), _HEAVY_REACH * self.batch_work + backlog)

    @property
    def tabulated(self) -> float:
        """The work up to which the tables would hold, had they left out any."""
        capacity = float(self.timeline.capacities.max())
        return 2 / 3 * self.step * self.size if self.cut else self.step * self.size + capacity

    @property
    def reach(self) -> float:
        """Up to this work, the tables hold."""
        return self.tabulated if self.cut else math.inf

    @cached_property
    def still(self) -> NDArray[np.bool_]:
        """The periods that do too little work for a walk. They are taken to do it at their end."""
        return np.asarray(self.timeline.capacities < _FEWEST_STEPS * self.step)

    @cached_property
    def doubt(self) -> float:
        """What that may change in a probability."""
        line = self.timeline
        events = np.minimum(line.clocks * line.lengths * self.traffic.theta, 1)
        ahead = float((line.capacities * events)[self.still].max(initial=0))
        return ahead / self.traffic.mean_service

    def reaching(self, work: float) -> "Plan":
        size = fft.next_fast_len(max(math.ceil(work / self.step), _FEWEST_CELLS), real=True)
        return replace(self, size=size, cut=max(work, size * self.step) >= self.farthest)

    def widened(self, factor: int) -> "Plan":
        """For the far tail, which needs no fine steps."""
        return replace(self, step=factor * self.step, span=0)

    def looks(self, index: int) -> int:
        """How often a period is looked at in which the server does next to nothing."""
        line = self.timeline
        events = line.clocks[index] * self.traffic.theta * _STEPS_AN_EVENT
        speed = max(line.speeds.max(), 1e-300)
        looks = line.lengths[index] * max(speed / self.step, min(events, 64 * speed / self.step))
        return max(whole(looks) or math.ceil(looks), LEAST_SPAN)

    def seconds_a_cycle(self, level: int) -> float:
        line = self.timeline
        looks = sum(map(self.looks, np.flatnonzero(self.still).tolist()))
        steps = (line.capacities.sum() / self.step + looks) * 2**level
        # A period's exponentials and transforms cost about as much as this many steps.
        steps += line.count * 100 * len(self.phases)
        return seconds_to_walk(float(steps), self.size * 2**level, len(self.phases))

    def seconds(self, level: int) -> float:
        line, cycles = self.timeline, 1.0
        if line.repeats:
            # The search for the long run takes about as long as work does to cross half the table.
            spare = line.capacities.sum() - self.load * line.clocks @ line.lengths
            cycles = float(np.clip(self.step * self.size / spare / 2, USUAL_CYCLES, MOST_KEPT))
        return self.seconds_a_cycle(level) * cycles


def first_plan(model: Model) -> Plan:
    traffic, line = traffic_of(model), Timeline(model)
    step, span = _step(traffic, line)
    plan = Plan(traffic, line, _first_phases(model, traffic, line), step, span, 0)
    return plan.reaching(_FIRST_REACH * plan.batch_work + line.backlog * traffic.mean_service)


def _step(traffic: Traffic, line: Timeline) -> tuple[float, int]:
    """The step, and the steps between corners.

    It resolves a service, the phases and the periods. If it also divides the laws' corners and the
    periods' capacities, the errors have the even powers of it only.
    """
    least = traffic.mean_service / _MOST_STEPS_A_SERVICE
    running = line.capacities >= _FEWEST_STEPS * least
    speeds, capacities = line.speeds[running], line.capacities[running]
    events = np.r_[traffic.theta * line.clocks[running] / speeds, 1 / capacities].max(initial=0)
    step = min(law.moment(1) for law in traffic.laws) / _STEPS_A_SERVICE
    step = max(step / max(step * events * _STEPS_AN_EVENT, 1), least)
    corners = [x for law in traffic.laws for x in _corners(law)]
    # A wait across a change of speed has corners where work and time of both speeds meet.
    speeds = np.unique(speeds)[:_MOST_CORNERS]
    mixed = np.outer(np.unique(line.lengths)[:_MOST_CORNERS], speeds).ravel()
    ratios = np.outer(corners, np.outer(speeds, 1 / speeds)).ravel()[:_MOST_CORNERS]
    unit = common_unit([*corners, *np.unique(capacities), *mixed, *ratios], LEAST_SPAN * least)
    if not unit:
        return step, 0
    steps = max(whole(unit / step) or math.ceil(unit / step), LEAST_SPAN)
    return unit / steps, steps if corners else 0


def _corners(law: Transform) -> list[float]:
    corners = law.corners[(law.corners > 0) & np.isfinite(law.corners)]
    if len(corners) > _MOST_CORNERS:
        # Many atoms matter only if they lie on one lattice, or if a few of them are large.
        positions, orders, weights = law.terms()
        likeliest = positions[np.argsort(-np.abs(weights) * (orders == 0))][:_MOST_CORNERS]
        corners = likeliest[likeliest > 0]
    return list(corners.tolist())


def _first_phases(model: Model, traffic: Traffic, line: Timeline) -> Floats:
    """They are in their long-run law, but a renewal stream begins a whole interarrival time."""
    laws, fresh = [np.ones(1) if traffic.switch is None else gth(traffic.switch)], False
    for stream, process in zip(model.arrivals, model.streams, strict=True):
        assert process
        laws.append(gth(process.D))
        if isinstance(stream, Renewal) and process.phases > 1:
            restarts = np.sum([mark.matrix for mark in process.marks], axis=(0, 1))
            laws[-1], fresh = restarts / restarts.sum(), True
    if not fresh or line.settled:
        return traffic.pi
    if math.prod(map(len, laws[1:])) != len(traffic.D0):
        raise NoMethodError(ALIKE_STREAMS)
    phases = reduce(np.multiply.outer, laws).ravel()[traffic.kept]
    return np.asarray(phases / phases.sum())
