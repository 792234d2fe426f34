"""What records do not show, drawn again from a replication's seed: phases and service states."""

import numpy as np

from lindley.model.compiling import in_place
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.sim.records import Ints
from lindley.sim.sampling.guide_tables import Choices, choose
from lindley.sim.sampling.seeds import Purpose, Seeds
from lindley.sim.sampling.variates import State, Variates, next_bits
from lindley.sim.sampling.walks import SILENT, Tables, Walk, next_move
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.processes import PhaseProcess
from lindley.sim.streams.services import kernel_of
from lindley.sim.streams.sources import moves_of
from lindley.sim.streams.start import Start

_LAST_BITS = 1e-15
"""An engine that counts in ticks returns an arrival time with another rounding."""


class PhaseAtArrivals:
    """A lone stream's phase after each arrival, and the arrival's mark. Times are not needed."""

    def __init__(self, process: PhaseProcess, phase: int, seeds: Seeds) -> None:
        self._moves, self._phase = moves_of(process), phase
        self._turns = Variates(seeds[Purpose.GAPS][0][1])

    def take(self, count: int) -> tuple[Ints, Ints]:
        phases, marks = np.empty((2, count), np.int32)
        _follow(self._moves.tables, self._phase, self._turns.state, phases, marks)
        self._phase = int(phases[-1])
        return phases, marks


@in_place
def _follow(tables: Tables, phase: int, state: State, phases: Ints, marks: Ints) -> None:
    done, words = np.uint64(0), (state[0], state[1], state[2], state[3])
    while done < np.uint64(len(phases)):
        bits, words = next_bits(words)
        phase, mark = next_move(tables, phase, bits)
        phases[done], marks[done] = phase, mark
        done += np.uint64(mark != SILENT)
    state[0], state[1], state[2], state[3] = words


class _PhaseInTime:
    """One of several streams. Its phase also changes between the arrivals of the others."""

    def __init__(self, process: PhaseProcess, phase: int, seeds: Seeds) -> None:
        self._moves = moves_of(process)
        self._walk, self._phase = Walk(self._moves.numbered(), phase, seeds), phase
        self._clock = np.zeros(2)
        self._stays, self._taken = np.empty(0), np.empty(0, np.int32)

    def at(self, times: Floats) -> Ints:
        phases, done = np.empty(len(times), np.int32), 0
        while done < len(times):
            if not len(self._stays):
                self._stays, self._taken = self._walk.events(
                    round(4096 / self._moves.per_event) + 1
                )
            used, done, self._phase = _look_in(
                self._stays,
                self._taken,
                self._moves.target,
                self._moves.mark,
                self._phase,
                self._clock,
                times,
                phases,
                done,
            )
            self._stays, self._taken = self._stays[used:], self._taken[used:]
        return phases


@in_place
def _look_in(
    stays: Floats,
    taken: Ints,
    target: Ints,
    mark: Ints,
    phase: int,
    clock: Floats,
    times: Floats,
    phases: Ints,
    done: int,
) -> tuple[int, int, int]:
    """`clock` is the last arrival and the time since, summed to the last bit as in the stream."""
    used = 0
    while used < len(stays) and done < len(times):
        elapsed = clock[1] + stays[used]
        if clock[0] + elapsed > times[done] * (1 + _LAST_BITS):
            phases[done] = phase
            done += 1
            continue
        phase, clock[1] = target[taken[used]], elapsed
        if mark[taken[used]] != SILENT:
            clock[0], clock[1] = clock[0] + elapsed, 0.0
        used += 1
    return used, done, phase


class JointPhase:
    """The phase of several Markovian streams together, just after given times."""

    def __init__(self, model: Model, start: Start, seeds: Seeds) -> None:
        self._streams = [
            (process.phases, _PhaseInTime(process, start.phases[index], seeds[Purpose.GAPS][index]))
            for index, process in enumerate(inputs_of(model).streams)
            if process and process.phases > 1
        ]

    def at(self, times: Floats) -> Ints:
        joint = np.zeros(len(times), np.int32)
        for phases, stream in self._streams:
            joint = joint * np.int32(phases) + stream.at(times)
        return joint


class ServiceStates:
    """The states of a semi-Markov server or a kernel, service after service."""

    def __init__(self, choices: Choices, target: Ints, state: int, turns: Variates) -> None:
        self._choices, self._target, self._state, self._turns = choices, target, state, turns

    def take(self, first_rows: Ints) -> Ints:
        """The state before each of these services, and after the last."""
        uniforms = self._turns.uniform(len(first_rows))
        states = np.full(len(first_rows) + 1, self._state, np.int32)
        _step_states(*self._choices, self._target, first_rows, uniforms, states)
        self._state = int(states[-1])
        return states


@in_place
def _step_states(
    guide: Ints, cumulative: Floats, target: Ints, first_rows: Ints, uniforms: Floats, states: Ints
) -> None:
    state = states[0]
    for n in range(len(uniforms)):
        state = target[choose(guide, cumulative, first_rows[n] + state, uniforms[n])]
        states[n + 1] = state


def service_states(model: Model, start: Start, seeds: Seeds) -> ServiceStates | None:
    own, switch = seeds[Purpose.SERVICE_STATES], model.service.switch
    if kernel := kernel_of(model.service):
        return ServiceStates(kernel.choices, kernel.target, start.service_state, Variates(own))
    if switch is None:
        return None
    target = np.tile(np.arange(len(switch), dtype=np.int32), len(switch))
    return ServiceStates(Choices.of(list(switch)), target, start.service_state, Variates(own[0]))
