"""The simulator's own account of what arrives, how often, and with how much work."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce

import numpy as np

from lindley.model.arrivals import Renewal, Stream
from lindley.model.definition import Model
from lindley.model.laws import Law
from lindley.model.schema import limits
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.registry import mean_of
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.sampling.stationary import stationary_vector
from lindley.sim.streams.processes import (
    SINGLE,
    ArrivalMoves,
    Members,
    PhaseProcess,
    process_of,
    service_law,
    together,
)

Flow = tuple[float, tuple[Members, ...]]


class ModelInputs:
    """Has the derived attributes of `Model`, which are the solver's, found afresh."""

    def __init__(self, model: Model) -> None:
        self._service, self._servers, self._trace = model.service, model.queue.servers, model.trace
        self._discrete = model.discrete
        self.streams = tuple(
            process_of(each, model.service, model.discrete) for each in model.arrivals
        )
        """Each stream's phases, if it has any."""
        self.flows_by_stream = tuple(map(self._flows_of, model.arrivals, self.streams))
        self.flows = tuple(flow for flows in self.flows_by_stream for flow in flows)
        """Each stream's kinds of batch, with how many of them arrive per unit of time."""
        self.arrival_rate = sum(
            rate * mean_of(run.size) for rate, runs in self.flows for run in runs
        )

    def _flows_of(self, given: Stream, process: PhaseProcess | None) -> tuple[Flow, ...]:
        def plain(name: str, size: Law = SINGLE) -> tuple[Members, ...]:
            return (Members(name, size, service_law(self._service, name)),)

        if rows := self._trace:
            shares = (np.bincount(rows.classes) / len(rows.classes)).tolist()
            pairs = zip(rows.class_names, shares, strict=True)
            return tuple((rows.rate * share, plain(name)) for name, share in pairs)
        if isinstance(given, Renewal) and not (process and self._service.by_transition):
            runs = plain(given.class_, given.batch_size or SINGLE)
            return ((1 / mean_of(given.interarrival), runs),)
        assert process is not None
        shares = stationary_vector(process.D)
        return tuple((float(shares @ m.matrix.sum(axis=1)), m.runs) for m in process.marks)

    @cached_property
    def marked(self) -> PhaseProcess | None:
        """All streams as one; None if one has no phases, or the whole is too large."""
        processes = [process for process in self.streams if process]
        if len(processes) < len(self.streams):
            return None
        phases = math.prod(process.phases for process in processes)
        marks = [len(process.marks) for process in processes]
        kinds = math.prod(1 + each for each in marks) if self._discrete else 1 + sum(marks)
        fits = (
            phases <= limits.PHASES.most
            and kinds <= limits.BATCH_KINDS.most
            and kinds * phases**2 <= limits.ENTRIES.most
        )
        return reduce(together, processes) if fits or len(processes) == 1 else None

    @cached_property
    def load(self) -> float:
        bulk = self._service.bulk
        return self._work_rate() / (self._servers * (mean_of(bulk) if bulk else 1))

    def _work_rate(self) -> float:
        service = self._service
        if self._trace and self._trace.service is not None:
            return self.arrival_rate * float(np.mean(self._trace.service))
        if service.kernel:
            return self._kernel_work(service.kernel)
        if service.states and service.switch is not None:
            means = [mean_of(state) for state in service.states]
            return self.arrival_rate * float(stationary_vector(service.switch) @ means)
        runs = ((rate, run) for rate, batch in self.flows for run in batch)
        return sum(rate * mean_of(run.size) * mean_of(run.law) for rate, run in runs if run.law)

    def _kernel_work(self, kernel: Mapping[str, Sequence[Floats]]) -> float:
        process = self.marked or self.memoryless()
        states = len(next(iter(kernel.values()))[0])
        joint, work = np.kron(process.D0, np.eye(states)), np.zeros((process.phases, states))
        for mark in process.marks:
            for slots, moves in enumerate(steps := kernel[mark.batch or ""], start=1):
                work += slots * np.outer(mark.matrix.sum(axis=1), moves.sum(axis=1))
            joint = joint + np.kron(mark.matrix, np.sum(steps, axis=0))
        return float(stationary_vector(np.asarray(joint, float)) @ work.ravel())

    def memoryless(self) -> PhaseProcess:
        """Renewal streams without phases, as Bernoulli or Poisson streams of the same rate."""
        streams = (
            process
            or PhaseProcess(
                np.full((1, 1), self._discrete - rate),
                (ArrivalMoves(runs, np.full((1, 1), rate)),),
                self._discrete,
            )
            for process, ((rate, runs), *_) in zip(self.streams, self.flows_by_stream, strict=True)
        )
        return reduce(together, streams)


@once_per_object
def inputs_of(model: Model) -> ModelInputs:
    return ModelInputs(model)
