"""The work that a station holds, and the time until its queue has cleared."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator

import numpy as np

from lindley.analytic.chains.absorbing import AbsorbingChain
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.phase_type import PhaseTypeTime
from lindley.analytic.markov.answers.passage_time import PassageTime, Stretch
from lindley.analytic.markov.passage import Passage
from lindley.analytic.markov.periods import follow
from lindley.analytic.markov.rules.service import ENDED, Service, recounted
from lindley.analytic.markov.rules.state import Servers, State
from lindley.analytic.markov.space import StateSpace
from lindley.analytic.queues.scheduled.chain import Masses, StationChain
from lindley.analytic.queues.scheduled.forward import TOLERANCE
from lindley.analytic.queues.scheduled.timeline import Timeline
from lindley.model.schedule import Period

_Work = tuple[tuple[int, ...], int]
"""How many begun services are in each phase, and how many have not begun."""


def work_in(state: State) -> _Work:
    counts = state.serving
    for phase in state.latest + state.paused:
        counts = recounted(counts, ENDED, phase)
    return counts, state.waiting


def mean_work(service: Service, state: State) -> float:
    counts, waiting = work_in(state)
    return float(np.dot(counts, service.mean_left)) + waiting * service.mean


def workload(chain: StationChain, masses: Masses) -> ExactDistribution:
    """The time in which one server at speed 1 would do it all, one service after another."""
    service = chain.station.service

    def moves(work: _Work) -> Iterator[tuple[_Work, float]]:
        counts, waiting = work
        phase = next(phase for phase, count in enumerate(counts) if count)
        for to, rate in service.onward[phase]:
            yield (recounted(counts, phase, to), waiting), rate

    def settled(work: _Work) -> list[tuple[_Work, float]]:
        counts, waiting = work
        if any(counts) or not waiting:
            return [(work, 1.0)]
        return [((recounted(counts, ENDED, i), waiting - 1), p) for i, p in service.first_phases]

    def transitions(work: _Work) -> list[tuple[_Work, float]]:
        return [(after, rate * p) for moved, rate in moves(work) for after, p in settled(moved)]

    start: dict[Hashable, float] = defaultdict(float)
    for number, mass in zip(masses.numbers.tolist(), masses.values.tolist(), strict=True):
        for work, p in settled(work_in(chain.space.states[number])):
            start[work] += mass * p
    space = StateSpace(transitions, stop=lambda work: not any(work[0]))
    # With a service among them, there is a chain even where nobody is ever present.
    nobody = (0,) * len(service.onward)
    numbers = space.add([*start, *(work for work, _ in settled((nobody, 1)))])
    space.expand_around(numbers, math.inf)
    graph, weights = space.graph(), np.zeros(len(space.states))
    weights[numbers[: len(start)]] = list(start.values())
    done = graph.mask(space.stopped)
    left = AbsorbingChain.of(
        weights[~done], graph.within(~done).moves, graph.rate_into(done)[~done]
    )
    return PhaseTypeTime(float(weights[done].sum()), left).choose_method()


def clearing_time(timeline: Timeline, index: int) -> tuple[PassageTime, float]:
    """From the start of a period until nobody waits, and the probability that was truncated."""
    chain, before = timeline.chain, timeline.before(index)
    states = (chain.space.states[number] for number in before.numbers.tolist())
    shares = (before.values / before.values.sum()).tolist()
    start: dict[Hashable, float] = dict(zip(states, shares, strict=True))
    spaces: dict[object, StateSpace] = {}
    stretches, time, cleared, lost = list[Stretch](), 0.0, 0.0, 0.0
    for period, length in timeline.onward(index):
        if period.values not in spaces:
            spaces[period.values] = _until_cleared(chain, period)
        space, start = spaces[period.values], _entering(chain, start, period)
        if length == math.inf:
            last = Passage(space, start)
            return PassageTime(False, last), last.truncated_mass
        (solution,) = follow([(space, length)], start, TOLERANCE)
        stretches.append(Stretch(solution, time, length, cleared))
        cleared += float(solution.end.probabilities[space.stopped].sum())
        time, start, lost = time + length, solution.onward(), lost + solution.end.truncated_mass
        if (left := math.fsum(start.values())) <= TOLERANCE:
            break
    return PassageTime(False, None, stretches, 0.0, 1.0), lost + left


def _until_cleared(chain: StationChain, period: Period) -> StateSpace:
    factors = chain.clock_in(period), period.speed, 1.0

    def transitions(state: State) -> Iterator[tuple[State, float]]:
        for target, rate, pace in chain.station.moves(state, Servers(period.servers)):
            yield target, rate * factors[pace]

    return StateSpace(transitions, stop=lambda state: not state.in_queue)


def _entering(
    chain: StationChain, before: dict[Hashable, float], period: Period
) -> dict[Hashable, float]:
    after: dict[Hashable, float] = defaultdict(float)
    for state, mass in before.items():
        assert isinstance(state, State)
        for settled, p in chain.station.settled(state, Servers(period.servers)):
            after[settled] += mass * p
    return after
