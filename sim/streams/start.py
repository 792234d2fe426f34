"""Where the phases start: in their long-run law, so that slow switching brings no bias.

A periodic or reducible input has several long runs. The one meant is that of the first arrival
phase and the first service state, and the draw stays within it.
"""

import math
from dataclasses import dataclass

import numpy as np

from lindley.model.arrivals import Renewal, Stream
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.registry import sampler
from lindley.sim.laws.samplers import draw_index
from lindley.sim.records import Ints
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.sampling.seeds import Purpose, Seeds
from lindley.sim.sampling.stationary import stationary_vector
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.processes import ArrivalMoves, PhaseProcess

_MOST_JOINT_PHASES = 4000
_TRIAL_SIZES = 2048


@dataclass(frozen=True)
class Start:
    phases: tuple[int, ...]
    """One per arrival stream."""
    service_state: int


def draw_start(model: Model, seeds: Seeds) -> Start:
    def draw(law: Floats, key: int) -> int:
        return draw_index(law, seeds[Purpose.START][key].generator()) if len(law) > 1 else 0

    if (joint := _joint_law(model)) is not None:
        phase, state = divmod(draw(joint.ravel(), 0), joint.shape[1])
        if not phase:  # Also where the streams have too many phases to be numbered together.
            return Start((0,) * len(model.arrivals), state)
        own = zip(model.arrivals, np.unravel_index(phase, _phase_counts(model)), strict=True)
        return Start(tuple(0 if _afresh(stream) else int(each) for stream, each in own), state)
    state, *phases = (draw(law, key) for key, law in enumerate(_separate_laws(model)))
    return Start(tuple(phases), state)


@once_per_object
def _separate_laws(model: Model) -> list[Floats]:
    """The law of the service state, then that of each stream's phase."""
    switch = model.service.switch
    laws = [np.ones(1) if switch is None else stationary_vector(switch)]
    for given, process in zip(model.arrivals, inputs_of(model).streams, strict=True):
        if process is None or given.kind == "renewal":
            laws.append(np.ones(1))
        elif model.discrete:
            # Periodic streams keep in step with each other only within these phases.
            steps, period = _cycle(process.D)
            laws.append(stationary_vector(process.D) * (steps % period == 0))
        else:
            laws.append(stationary_vector(process.D))
    return laws


@once_per_object
def _joint_law(model: Model) -> Floats | None:
    """By arrival phase and service state, where the two may not be drawn apart."""
    service = model.service
    if not service.kernel and (service.switch is None or _cycle(service.switch)[1] == 1):
        return None
    first, inputs = np.ones((1, 1)), inputs_of(model)
    # A renewal stream starts afresh, so another that keeps in step with it must do so too.
    in_step = model.discrete and len(model.arrivals) > 1 and any(map(_afresh, model.arrivals))
    if model.trace or in_step or math.prod(_phase_counts(model)) > _MOST_JOINT_PHASES:
        return first
    process = inputs.marked if all(inputs.streams) else inputs.memoryless()
    if not process:
        return first
    moves = [_service_moves(model, mark) for mark in process.marks]
    states = len(moves[0])
    if process.phases * states > _MOST_JOINT_PHASES:
        return first
    joint = np.array(np.kron(process.D0, np.eye(states)), float)
    for mark, move in zip(process.marks, moves, strict=True):
        joint += np.kron(mark.matrix, move)
    return stationary_vector(joint).reshape(-1, states)


def _service_moves(model: Model, mark: ArrivalMoves) -> Floats:
    """Of the service state, over one batch."""
    if model.service.kernel:
        return np.asarray(np.sum(model.service.kernel[mark.batch or ""], axis=0))
    # A switch keeps its own long-run law. So it matters which sizes occur, but not how often.
    switch, seeds = np.asarray(model.service.switch), Seeds(np.random.SeedSequence(0))
    period = _cycle(switch)[1]
    drawn = sum(sampler(run.size, seeds[n])(_TRIAL_SIZES) for n, run in enumerate(mark.runs))
    sizes = np.unique(np.asarray(drawn) % period) + period
    return np.asarray(np.mean([np.linalg.matrix_power(switch, int(n)) for n in sizes], axis=0))


def _phase_counts(model: Model) -> list[int]:
    return [process.phases if process else 1 for process in inputs_of(model).streams]


def _afresh(stream: Stream) -> bool:
    return isinstance(stream, Renewal)


@once_per_object
def first_slot(process: PhaseProcess) -> int:
    """The earliest arrival from the first phase: a start that keeps periodic streams in step."""
    steps = _steps(process.D0)
    arriving = sum(mark.matrix.sum(axis=1) for mark in process.marks) > 0
    return int(steps[arriving & (steps >= 0)].min()) + 1


def _steps(transitions: Floats) -> Ints:
    """The fewest steps from the first phase to each; -1 where there is no way."""
    steps = np.full(len(transitions), -1, np.int32)
    frontier, taken = np.arange(len(transitions)) == 0, 0
    while frontier.any():
        steps[frontier] = taken
        frontier, taken = (transitions[frontier] > 0).any(axis=0) & (steps < 0), taken + 1
    return steps


def _cycle(transitions: Floats) -> tuple[Ints, int]:
    """`_steps`, and the period of the phases that they reach."""
    steps = _steps(transitions)
    source, target = np.nonzero((transitions > 0) & (steps >= 0)[:, None])
    return steps, int(np.gcd.reduce(steps[source] + 1 - steps[target]))
