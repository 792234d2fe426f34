"""Where the phases start: in their long-run law, so that slow switching brings no bias.

A periodic or reducible input has several long runs. The one meant is that of the first arrival
phase and the first service state, and the draw stays within it.
"""

from dataclasses import dataclass

import numpy as np

from lindley.model.arrivals import Poisson, Renewal
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.samplers import draw_index
from lindley.sim.records import Ints
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.sampling.seeds import Purpose, Seeds
from lindley.sim.sampling.stationary import stationary_vector
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.processes import PhaseProcess

_MOST_JOINT_PHASES = 4000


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
        return Start((phase,) * len(model.arrivals), state)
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
    if not service.kernel and _comes_alone_at_will(model):
        return None
    first, inputs = np.ones((1, 1)), inputs_of(model)
    if len(inputs.streams) > 1 and not all(each and each.phases == 1 for each in inputs.streams):
        return first
    process = inputs.marked if len(inputs.streams) > 1 else inputs.streams[0]
    if not process or not all(mark.batch for mark in process.marks):
        return first
    moves = []
    for name in (mark.batch or "" for mark in process.marks):
        if service.kernel:
            moves.append(np.sum(service.kernel[name], axis=0))
        elif service.switch is not None:
            moves.append(np.linalg.matrix_power(service.switch, name.count("+") + 1))
    states = len(moves[0])
    if process.phases * states > _MOST_JOINT_PHASES:
        return first
    joint = np.array(np.kron(process.D0, np.eye(states)), float)
    for mark, move in zip(process.marks, moves, strict=True):
        joint += np.kron(mark.matrix, move)
    return stationary_vector(joint).reshape(-1, states)


def _comes_alone_at_will(model: Model) -> bool:
    """Whether a single customer can move the service state on, whatever the arrival phases."""
    return any(
        each.batch_size is None and (isinstance(each, Poisson) or len(model.arrivals) == 1)
        for each in model.arrivals
        if isinstance(each, Poisson | Renewal)
    )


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
