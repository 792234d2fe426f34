"""The solver of BMAP(t)/PH/c(t)/N+M.

Jensen (1953), "Markoff chains as an aid in the study of Markoff processes", for the states; a
tagged customer, followed through every later change, for the times.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from lindley.analytic.distributions.continuous import Tabulated
from lindley.analytic.distributions.deferred import Deferred
from lindley.analytic.markov.rules.shifts import never_interrupted
from lindley.analytic.markov.rules.state import State
from lindley.analytic.markov.rules.station import Station
from lindley.analytic.queues.scheduled import starts
from lindley.analytic.queues.scheduled.chain import MOST_STATES, Masses, StationChain, too_large
from lindley.analytic.queues.scheduled.customer_times import (
    Arrivals,
    Cohorts,
    CustomerTime,
    ScheduledServiceLevel,
)
from lindley.analytic.queues.scheduled.timeline import Timeline
from lindley.analytic.solver import CUSTOMER_TIMES, NUMBERS, Solver, gives
from lindley.model.definition import Model
from lindley.model.distribution import Distribution
from lindley.model.measures import CLEARING_TIME, END, FRACTIONS, SERVICE_LEVEL, Measure
from lindley.model.schedule import INTERRUPT, PERIODIC, STEADY, Period
from lindley.model.schema.numbers import Floats
from lindley.model.service_level import ServiceLevel

# The states that are solved for have at least so many customers more than are usually present.
_BEYOND_THE_USUAL = 20


def _require_room(model: Model, station: Station) -> None:
    """Refuse at once a chain whose busy servers alone have too many states."""
    service, phases = station.service, len(station.service.onward)

    def busiest(period: Period) -> int:
        usual = model.arrival_rate * model.clock_in(period) * min(service.mean, period.length)
        return int(min(period.servers, usual + _BEYOND_THE_USUAL))

    busy = max(map(busiest, model.periods))
    counted = int(min(busy, service.safe))
    ways = math.comb(counted + phases - 1, counted) * phases ** min(busy - counted, 64)
    if ways * station.input.D.shape[1] > MOST_STATES:
        raise too_large(f"{MOST_STATES:,} states")


class ScheduleSolver(Solver):
    """`like` is the solver of a model that differs from this one only in its periods' values.

    What the two have in common is not found again: the transitions, and the probabilities up to the
    first period that differs. Later periods are solved only when they are read. So one period of a
    roster can be tried with other servers for the cost of that period.
    """

    method = "BMAP(t)/PH/c(t)/N+M by uniformization (Jensen), with a tagged customer"

    def __init__(self, model: Model, like: "ScheduleSolver | None" = None) -> None:
        super().__init__(model)
        assert model.schedule
        self._start, periods = model.schedule.start, model.periods
        cyclic, safe = self._start == PERIODIC, math.inf
        if model.schedule.shift_end == INTERRUPT:
            safe = never_interrupted([each.servers for each in periods + periods[:cyclic]])
        if like and like._chain.station.service.safe > safe:
            like = None
        self._chain: StationChain = (
            like._chain if like else StationChain(Station(model, safe), model.clock_in)
        )
        _require_room(model, self._chain.station)
        pairs = zip(periods, like.model.periods if like and not cyclic else (), strict=False)
        shared = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
        if like and shared and like._timeline.solved:
            known, solved = like._timeline.start, like._timeline.solved[:shared]
            self._timeline: Timeline = Timeline(self._chain, periods, cyclic, lambda: known, solved)
        else:
            guess = like._timeline.start[0] if like and like._timeline.solved else None
            self._timeline = Timeline(self._chain, periods, cyclic, partial(self._at_zero, guess))
        self._cohorts: dict[Measure, Cohorts] = {}
        self._arrivals_of: dict[Measure, Arrivals] = {}
        self._by_state: dict[str, Floats] = {}

    @property
    def truncated_mass(self) -> float:
        return max(super().truncated_mass, self._timeline.truncated_mass)

    def for_changed(self, model: Model) -> "ScheduleSolver | None":
        ours, theirs = (
            (
                (each.time, each.arrivals, each.service, each.queue.to_dict() | {"servers": 1}),
                each.schedule and (each.schedule.start, each.schedule.shift_end),
            )
            for each in (self.model, model)
        )
        return ScheduleSolver(model, self) if ours == theirs else None

    def offers(self, measure: Measure) -> bool:
        of_a_class = self._plain(measure).group and measure.base in NUMBERS
        return not of_a_class and super().offers(measure)

    def _at_zero(self, guess: Masses | None) -> tuple[Masses, float]:
        chain, periods = self._chain, self.model.periods
        present = starts.backlog(
            chain, self.model, 0 if isinstance(self._start, str) else self._start
        )
        if self._start == STEADY:
            return starts.steady(chain.space, periods[0], present)
        if self._start == PERIODIC:
            masses, error = starts.periodic(chain.space, periods, guess or present)
            self.budget.note_residual(error)
            return masses, 0.0
        return present, 0.0

    def _periods_of(self, measure: Measure) -> Sequence[int]:
        return range(len(self.model.periods)) if measure.period is None else [measure.period]

    def _masses(self, measure: Measure) -> Masses:
        """The probabilities of the states, at an end or over time."""
        indices, solution = self._periods_of(measure), self._timeline.solution
        if measure.epoch == END:
            masses = solution(indices[-1]).end
        elif len(indices) == 1:
            masses = solution(indices[0]).average
        else:
            solution(indices[-1])
            periods, shares = self.model.periods, np.zeros(len(self._chain.space.states))
            for index in indices:
                average = solution(index).average
                shares[average.numbers] += average.values * periods[index].length
            masses = Masses(np.flatnonzero(shares), shares[shares > 0] / periods[-1].end)
        if abs((total := float(masses.values.sum())) - 1) > self.budget.residual:
            self._check("the sum of the probabilities and 1", total, 1.0)
        return masses

    def _values(self, name: str, function: Callable[[State], float], masses: Masses) -> Floats:
        """A function of the state, in the states of these masses."""
        known, states = self._by_state.get(name, np.zeros(0)), self._chain.space.states
        if len(known) < len(states):
            self._by_state[name] = np.append(known, list(map(function, states[len(known) :])))
        return self._by_state[name][masses.numbers]

    @gives(*NUMBERS)
    def _number(self, measure: Measure) -> Distribution:
        masses = self._masses(measure)
        numbers = self._values(measure.base, lambda state: getattr(state, measure.base), masses)
        return Tabulated(np.bincount(numbers.astype(int), masses.values).astype(float))

    @gives("workload")
    def _workload(self, measure: Measure) -> Distribution:
        from lindley.analytic.queues.scheduled.backlogs import mean_work, workload

        masses, service = self._masses(measure), self._chain.station.service
        work = self._values("workload", partial(mean_work, service), masses)
        mean = float(work @ masses.values / masses.values.sum())
        return Deferred(measure, mean, service.mean, partial(workload, self._chain, masses))

    @gives(CLEARING_TIME)
    def _clearing_time(self, measure: Measure) -> Distribution:
        from lindley.analytic.queues.scheduled.backlogs import clearing_time

        time, truncated = clearing_time(self._timeline, self.model.last_change)
        self.budget.note_truncation(truncated)
        return time

    def _arrivals(self, measure: Measure) -> Arrivals:
        who = Measure("sojourn" if measure.base == "sojourn" else "waiting", group=measure.group)
        if who not in self._cohorts:
            self._cohorts[who] = Cohorts(self._timeline, who, self.budget)
        if (key := replace(who, period=measure.period)) not in self._arrivals_of:
            periods = [i for i in self._periods_of(measure) if self.model.periods[i].rate != 0]
            patient = not self.model.queue.patience
            self._arrivals_of[key] = Arrivals(self._cohorts[who], periods, patient)
        return self._arrivals_of[key]

    def _is_served(self, measure: Measure) -> bool:
        """Without servers, or with all places taken in an outage, it may be that nobody is."""
        queue, periods = self.model.queue, self.model.periods
        if not (queue.capacity or queue.patience):
            return True
        chosen = (periods[index] for index in self._periods_of(measure))
        if not measure.group and any(p.servers and p.speed and p.rate != 0 for p in chosen):
            return True
        return self._arrivals(measure).served > 0

    @gives(*CUSTOMER_TIMES)
    def _time(self, measure: Measure) -> CustomerTime:
        return CustomerTime(measure, self._arrivals(measure))

    @gives(*FRACTIONS)
    def _share(self, measure: Measure) -> float:
        arrivals = self._arrivals(measure)
        return (arrivals.lost if measure.base == "loss" else arrivals.abandoning) / arrivals.count

    @gives(SERVICE_LEVEL)
    def _service_level(self, measure: Measure) -> ServiceLevel:
        waiting = self._time(replace(measure, base="waiting"))
        return ScheduledServiceLevel(self._arrivals(measure), waiting)
