"""How long the arrival phases and the server's states last, and how much each brings."""

from dataclasses import dataclass

import numpy as np

from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.registry import mean_of
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.sampling.stationary import stationary_vector
from lindley.sim.streams.inputs import inputs_of


@dataclass(frozen=True, eq=False)
class Modulation:
    """One Markov chain that drives an input. Each array goes by its phase."""

    shares: Floats
    stays: Floats
    """In mean interarrival times; from the deviation matrix, so that a quick return counts."""
    intensity: Floats
    """How fast customers or their work come, relative to the mean of the whole model."""


def _modulation(generator: Floats, intensity: Floats) -> Modulation:
    shares = stationary_vector(generator)
    moves = generator - np.diag(generator.diagonal())
    fundamental = np.linalg.inv(shares - moves + np.diag(moves.sum(axis=1)))
    return Modulation(shares, (fundamental.diagonal() - shares).clip(0), intensity)


def kernel_shares(model: Model) -> Floats:
    """How often each kind of batch comes, in the kernel's order; evenly, if that is not known."""
    process = inputs_of(model).marked
    rates = dict.fromkeys(model.service.kernel or (), 0.0 if process else 1.0)
    if process:
        phases = stationary_vector(process.D)
        for mark in process.marks:
            rates[mark.batch or ""] += float((phases @ mark.matrix).sum())
    return np.asarray(np.array(list(rates.values())) / sum(rates.values()))


def usual_kernel(model: Model) -> Floats:
    """By slots less 1, state and next state, for a batch drawn without regard to the others."""
    kernels = list((model.service.kernel or {}).values())
    usual = np.zeros((max(map(len, kernels)), *kernels[0][0].shape))
    for share, steps in zip(kernel_shares(model), kernels, strict=True):
        usual[: len(steps)] += share * np.array(steps)
    return usual


@once_per_object
def modulations(model: Model) -> list[Modulation]:
    inputs, service = inputs_of(model), model.service
    rate, found = inputs.arrival_rate, []
    usual = inputs.load * model.queue.servers / rate
    for given, process in zip(model.arrivals, inputs.streams, strict=True):
        if process and process.phases > 1 and not isinstance(given, Renewal):
            brought = np.zeros((2, process.phases))
            for mark in process.marks:
                for run in mark.runs:
                    work = mean_of(run.law) / usual if run.law and usual and not service.bulk else 1
                    brought += np.outer((1, work), mark.matrix.sum(axis=1)) * mean_of(run.size)
            found.append(_modulation(process.D / rate, brought.max(axis=0) / rate))
    if service.kernel:
        kernel = usual_kernel(model)
        switch, means = kernel.sum(axis=0), np.arange(1, len(kernel) + 1) @ kernel.sum(axis=2)
    elif service.states and service.switch is not None:
        switch, means = service.switch, np.array([mean_of(state) for state in service.states])
    else:
        return found
    return [*found, _modulation(switch, means / (stationary_vector(switch) @ means))]
