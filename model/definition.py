"""The model: arrivals, service and queue, checked together."""

import math
from functools import cached_property, reduce
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from lindley.model.arrivals import MAX_PHASES, Renewal, Stream, TraceRows, stream
from lindley.model.errors import InputError, UnstableError
from lindley.model.laws import Law
from lindley.model.marked import ONE, MarkedProcess, Run, superpose
from lindley.model.phases import long_run
from lindley.model.queue import Queue
from lindley.model.service import Service
from lindley.model.spec import Spec


def _streams(value: Any) -> tuple[Stream, ...]:
    if not isinstance(value, list | tuple):
        return (stream(value),)
    streams = []
    for index, item in enumerate(value):
        try:
            streams.append(stream(item))
        except InputError as error:
            raise error.within(f"[{index}]") from None
    return tuple(streams)


class Model(Spec):
    """One queue. It starts empty, in the first arrival phase and the first service state.

    >>> Model(arrivals={"kind": "poisson", "rate": 0.8}, service={"time": 1}).load
    0.8
    """

    format: Literal[1] = 1
    name: str = ""
    time: Literal["continuous", "discrete"] = "continuous"
    arrivals: Annotated[tuple[Stream, ...], PlainValidator(_streams)]
    service: Service
    queue: Queue = Queue()

    @model_validator(mode="after")
    def _check(self) -> Self:
        bounded = self.queue.capacity or self.queue.patience or self.trace
        if self.load >= 1 - 1e-12 and not bounded:
            error = UnstableError(
                f"the load is {self.load:.6g}, so the queue grows without bound; "
                "lower it below 1, or set queue.capacity or queue.patience"
            )
            error.load = self.load
            raise error
        return self

    @property
    def discrete(self) -> bool:
        return self.time == "discrete"

    @cached_property
    def trace(self) -> TraceRows | None:
        """The rows of the replayed log, if the arrivals are one."""
        return None

    @cached_property
    def streams(self) -> tuple[MarkedProcess | None, ...]:
        """Each stream of `arrivals` as a marked process with its service laws, if it is one."""
        processes = (each.marked(self.discrete) for each in self.arrivals)
        return tuple(process and self.service.attach(process) for process in processes)

    @cached_property
    def marked(self) -> MarkedProcess | None:
        """All streams as one marked process; None if one is not, or they have too many phases."""
        processes = [process for process in self.streams if process]
        if len(processes) < len(self.streams):
            return None
        if math.prod(process.phases for process in processes) > MAX_PHASES:
            return None
        return reduce(superpose, processes)

    @cached_property
    def flows(self) -> tuple[tuple[float, tuple[Run, ...]], ...]:
        """Each stream's kinds of batch, with how many of them arrive per unit of time."""
        flows: list[tuple[float, tuple[Run, ...]]] = []
        for given, process in zip(self.arrivals, self.streams, strict=True):
            if process:
                shares = long_run(process.D)
                flows += [(float((shares @ m.matrix).sum()), m.runs) for m in process.marks]
            elif isinstance(given, Renewal):
                name = given.class_
                run = Run(name, given.batch_size or ONE, self.service.law_of(name))
                flows.append((1 / given.interarrival.mean(), (run,)))
        return tuple(flows)

    @cached_property
    def classes(self) -> tuple[str, ...]:
        """Class names, in order of first appearance in the arrivals."""
        return tuple(dict.fromkeys(run.name for _, runs in self.flows for run in runs))

    @cached_property
    def batches(self) -> tuple[str, ...]:
        """The kinds of batch that have measures of their own: those of a lone `mmap` stream."""
        if len(self.arrivals) > 1 or self.arrivals[0].kind != "mmap" or not self.marked:
            return ()
        return tuple(dict.fromkeys(mark.batch or "" for mark in self.marked.marks))

    @cached_property
    def largest_batch(self) -> float:
        """The most customers that arrive together; infinite if there is no bound."""
        sizes = [sum(run.size.support()[1] for run in runs) for _, runs in self.flows]
        return sum(sizes) if self.discrete and len(self.arrivals) > 1 else max(sizes, default=1)

    @cached_property
    def arrival_rate(self) -> float:
        """Customers per unit of time, lost ones included."""
        return sum(rate * run.size.mean() for rate, runs in self.flows for run in runs)

    @cached_property
    def service_laws(self) -> tuple[Law, ...]:
        """Every law that a service time may follow."""
        attached = (run.law for _, runs in self.flows for run in runs if run.law)
        return self.service.states or tuple(dict.fromkeys(attached))

    @cached_property
    def load(self) -> float:
        """Arrival rate × mean service time ÷ (servers × mean bulk)."""
        bulk = self.service.bulk.mean() if self.service.bulk else 1
        return self._work_rate() / (self.queue.servers * bulk)

    def _work_rate(self) -> float:
        service = self.service
        if service.kernel and (process := self.marked):
            kernels = [np.array(service.kernel[mark.batch or ""]) for mark in process.marks]
            pairs = list(zip(process.marks, kernels, strict=True))
            joint = np.kron(process.D0, np.eye(kernels[0].shape[1]))
            joint += sum(np.kron(mark.matrix, C.sum(axis=0)) for mark, C in pairs)
            work = sum(
                np.kron(mark.matrix.sum(axis=1), np.arange(1, len(C) + 1) @ C.sum(axis=2))
                for mark, C in pairs
            )
            return float(long_run(joint) @ work)
        if service.states and service.switch is not None:
            means = [state.mean() for state in service.states]
            return self.arrival_rate * float(long_run(service.switch) @ means)
        return sum(
            rate * run.size.mean() * run.law.mean()
            for rate, runs in self.flows
            for run in runs
            if run.law
        )
