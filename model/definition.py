"""The model: arrivals, service and queue, checked together."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from lindley.files.places import at, notify
from lindley.model.arrivals import Renewal, Stream, Trace, TraceRows, stream
from lindley.model.checks import matching
from lindley.model.checks.coarse_stamps import notice_coarse_stamps
from lindley.model.checks.combinations import check_combinations
from lindley.model.checks.kernel_load import work_per_slot
from lindley.model.checks.roles import check_bulk, check_service_time, check_time
from lindley.model.checks.schedules import check_own_rates, check_schedule, check_schedule_stable
from lindley.model.columns import Column
from lindley.model.errors import InputError, UnstableError, shown
from lindley.model.features import Features, Trait, features_of, keys_set, traits_of
from lindley.model.laws import Law
from lindley.model.laws.phase_type import constant_value
from lindley.model.marked import ONE, Mark, MarkedProcess, Run, superpose
from lindley.model.queue import Queue
from lindley.model.schedule import Period, Schedule
from lindley.model.schema import limits
from lindley.model.schema.names import folded, keyword, title
from lindley.model.schema.phase_chain import stationary_phases
from lindley.model.schema.spec import Spec, listed, table, take, takes_keys
from lindley.model.service import Service
from lindley.model.units import in_unit, unit_name

Flow = tuple[float, tuple[Run, ...]]
Time = Literal["continuous", "discrete"]

_NEAR_ONE = 1e-12
"""A load this close to 1 is taken for 1, as written in decimals or found from a phase chain."""
_ROUNDINGS = 1e-15
"""Without chance, a load of 1 is stable. Decimals may put it this far above."""


def _streams(value: Any, info: ValidationInfo) -> tuple[Stream, ...]:
    def checked(item: Any) -> Stream:
        return stream(item).checked(info.data.get("time") == "discrete")

    if not isinstance(value, list | tuple):
        return (checked(value),)
    if not value:
        raise InputError("is empty; give at least one stream")
    return listed(checked, limits.STREAMS)(value)


def _time(value: Any) -> str:
    return keyword(value, ("continuous", "discrete"))


def _schedule(value: Any, info: ValidationInfo) -> Schedule:
    """In a table of keys, the periods' lengths may be written as `30min`."""
    if not isinstance(value, Mapping):
        return Schedule.given(value)
    keys, unit = table(value), info.data.get("unit", "")
    for key in [key for key in keys if folded(key) == "period"]:
        with at(key):
            if isinstance(lengths := keys[key], list | tuple):
                keys[key] = listed(lambda each: in_unit(each, unit), limits.PERIODS)(lengths)
            else:
                keys[key] = in_unit(lengths, unit)
    return Schedule.given(keys)


class Model(Spec):
    """One queue: its arrivals, its service and its servers, and how they change with time.

    Parameters
    ----------
    arrivals : stream, mapping or a sequence of them
        One or more independent streams, such as `Poisson` or ``{"kind": "poisson", "rate": 1}``.
    service : Service or mapping
        The service times.
    queue : Queue or mapping, optional
        By default one server, first in first out, without a bound.
    schedule : Schedule or mapping, optional
        Periods with their own rates, servers and speeds. Without it, answers are of the long run.
    time : {"continuous", "discrete"}, optional
        In discrete time, matrices hold probabilities and times are whole numbers of slots.
    unit : str, optional
        The unit of time, such as "s" or "min". It labels the output, and lets a target have a
        time such as ``20s``.
    name : str, optional
        A title for reports.
    format : int, optional
        The version of the file format.

    Raises
    ------
    InputError
        If a key is wrong; the message names it.
    UnstableError
        If the queue grows without bound.

    Examples
    --------
    >>> Model(arrivals={"kind": "poisson", "rate": 0.8}, service={"time": 1}).load
    0.8
    """

    format: Literal[1] = 1
    name: Annotated[str, PlainValidator(title)] = ""
    time: Annotated[Time, PlainValidator(_time)] = "continuous"
    unit: Annotated[str, PlainValidator(unit_name)] = ""
    arrivals: Annotated[tuple[Stream, ...], PlainValidator(_streams)]
    service: Annotated[Service, PlainValidator(Service.given)]
    queue: Annotated[Queue, PlainValidator(Queue.given)] = Queue()
    schedule: Annotated[Schedule, PlainValidator(_schedule)] | None = None

    _pickled = ("trace",)

    @takes_keys
    def __init__(
        self,
        *,
        arrivals: "Stream | Mapping[str, Any] | Sequence[Stream | Mapping[str, Any]]",
        service: "Service | Mapping[str, Any]",
        queue: "Queue | Mapping[str, Any] | None" = None,
        schedule: "Schedule | Mapping[str, Any] | None" = None,
        time: Time = "continuous",
        unit: str = "",
        name: str = "",
        format: Literal[1] = 1,
    ) -> None: ...

    @classmethod
    def at_any_load(cls, keys: Mapping[str, Any]) -> Self:
        """A model with every check but `check_stable`, as a sweep starts from or a fit gives."""
        model = cls.__new__(cls)
        model._fill(table(keys))
        model._check_parts()
        return model

    def _fill(self, keys: dict[str, Any]) -> None:
        # A later format may have other keys, so this comes before they are looked at.
        written = take(keys, "format")
        if written is not None and shown(written).strip("'") not in ("1", "1.0"):
            raise InputError(
                f"is {shown(written)}, but this version of Lindley reads format 1; upgrade it, or "
                "correct the number",
                "format",
            )
        super()._fill({key: value for key, value in keys.items() if value is not None})

    def _check(self) -> None:
        self._check_parts()
        self.check_stable()

    def check_stable(self) -> None:
        """Raise `UnstableError` if the model asks for a steady state and has none.

        Nothing else holds the load against a model, so a feature that gives it a finite horizon
        lets it be overloaded everywhere.
        """
        if self.schedule:
            check_schedule_stable(self, self.schedule)
        if self.traits & (Trait.FINITE_HORIZON | Trait.BOUNDED):
            return
        if self.overloaded_at(self.load):
            error = UnstableError(
                f"the load is {self.load:.6g}, so the queue is unstable and grows without bound; "
                "lower the load below 1, or set queue.capacity or queue.patience"
            )
            error.load = self.load
            raise error

    def overloaded_at(self, load: float) -> bool:
        """Whether a queue without a bound would grow for ever at this load."""
        return not (load < 1 - _NEAR_ONE or (load <= 1 + _ROUNDINGS and self.deterministic))

    def _check_parts(self) -> None:
        check_own_rates(self)
        if self.schedule and self.schedule.servers is not None and self.queue.servers > 1:
            notify(f"schedule.servers takes the place of queue.servers = {self.queue.servers}")
            self._repair("queue", self.queue._with(servers=1))
        check_combinations(dict(keys_set(self)), self.arrivals, self.service, self.queue)
        self._check_laws()
        self._repair("arrivals", matching.named_by_service(self.arrivals, self.service))
        self._check_names()
        if not self._offered < math.inf or not self.arrival_rate >= limits.SMALLEST:
            raise InputError("the rates are too far apart to compute with; change the unit of time")
        self._check_stamps()
        if self.schedule:
            check_schedule(self, self.schedule)

    def _check_stamps(self) -> None:
        log, rows = self.arrivals[0], self.trace
        if isinstance(log, Trace) and rows and log.spread is None and not self.discrete:
            with at("arrivals"):
                mean_service = self._offered / self.arrival_rate
                scale = log.scale or 1
                stamps = rows.times if rows.ends is None else rows.ends * scale
                notice_coarse_stamps(stamps, scale, mean_service)

    def _check_laws(self) -> None:
        service, queue = self.service, self.queue
        for key, law in service.plain_laws():
            with at(f"service.{key}"):
                check_service_time(law, self.discrete)
        if service.bulk:
            with at("service.bulk"):
                check_bulk(service.bulk)
        if queue.patience:
            with at("queue.patience"):
                check_time(queue.patience, self.discrete, if_zero=None)
        if queue.vacation:
            with at("queue.vacation"):
                check_time(queue.vacation, self.discrete)

    def _check_names(self) -> None:
        service, classes = self.service, self.classes
        limits.CLASSES.check(len(classes), "arrivals")
        if service.classes:
            with at("service.classes"):
                matching.check_names(service.classes, classes, "class", "service law")
                for each in self.arrivals if service.by_transition else ():
                    names = classes if self.trace else each.class_names
                    matching.check_law_matrices(service, each, names, self.discrete)
        if service.kernel:
            process = self.marked
            with at("service.kernel"):
                matching.check_kernel(service, self.arrivals, process)
        if self.queue.priority:
            with at("queue.priority"):
                matching.check_priority(self.queue.priority, classes)

    def to_dict(self) -> dict[str, Any]:
        """The model as a file would hold it; `Model(**model.to_dict()) == model`.

        Matrices and samples from other files are written out. A trace keeps its full path.
        """
        keys = super().to_dict()
        if len(self.arrivals) == 1:
            keys["arrivals"] = keys["arrivals"][0]
        return keys

    @property
    def discrete(self) -> bool:
        return self.time == "discrete"

    @cached_property
    def features(self) -> Features:
        """The keys that are set. Each solver, engine and check lists those that it supports."""
        return features_of(self)

    @cached_property
    def traits(self) -> Trait:
        """What follows from the features, such as that work is conserved."""
        return traits_of(self.features)

    @cached_property
    def deterministic(self) -> bool:
        """Whether chance has no part in any arrival, service or vacation."""
        service, queue = self.service, self.queue
        others = (law for law in (service.bulk, queue.patience, queue.vacation) if law)
        if not all(each.deterministic(self.discrete) for each in self.arrivals) or any(
            constant_value(law) is None for law in (*self.service_laws, *others)
        ):
            return False
        if service.kernel:
            moves = (np.count_nonzero(steps, axis=(0, 2)) for steps in service.kernel.values())
            return all((each == 1).all() for each in moves)
        if service.switch is None or len(set(map(constant_value, self.service_laws))) == 1:
            return True
        return bool(np.count_nonzero(service.switch) == len(service.switch))

    @cached_property
    def trace(self) -> TraceRows | None:
        """The rows of the replayed log, if the arrivals are one."""
        log, time = self.arrivals[0], self.service.time
        if not isinstance(log, Trace):
            return None
        from lindley.model.arrivals.trace_rows import read_trace

        with at("arrivals.file"):
            return read_trace(log, time if isinstance(time, Column) else None, self.discrete)

    @cached_property
    def streams(self) -> tuple[MarkedProcess | None, ...]:
        """Each stream of `arrivals` as a marked process with its service laws, if it is one."""
        streams, entries = [], 0
        for each in self.arrivals:
            if process := each.marked(self.discrete):
                process = self.service.attach(process)
                entries += (1 + len(process.marks)) * process.D0.size
                limits.ENTRIES.check(entries, "arrivals")
            streams.append(process)
        return tuple(streams)

    @cached_property
    def marked(self) -> MarkedProcess | None:
        """All streams as one marked process; None if one is not, or the whole is too large."""
        processes = [process for process in self.streams if process]
        if len(processes) < len(self.streams):
            return None
        phases = math.prod(process.phases for process in processes)
        marks = [len(process.marks) for process in processes]
        kinds = math.prod(1 + each for each in marks) if self.discrete else 1 + sum(marks)
        too_large = (
            phases > limits.PHASES.most
            or kinds > limits.BATCH_KINDS.most
            or kinds * phases**2 > limits.ENTRIES.most
        )
        return None if too_large and len(processes) > 1 else reduce(superpose, processes)

    @cached_property
    def _flows_by_stream(self) -> tuple[tuple[Flow, ...], ...]:
        return tuple(self._flows_of(index) for index in range(len(self.arrivals)))

    def _flows_of(self, index: int) -> tuple[Flow, ...]:
        given, law_of = self.arrivals[index], self.service.law_of
        if rows := self.trace:
            shares = np.bincount(rows.classes) / len(rows.classes)
            return tuple(
                (rows.rate * float(share), (Run(name, ONE, law_of(name)),))
                for name, share in zip(rows.class_names, shares, strict=True)
            )
        if isinstance(given, Renewal) and not (self.service.by_transition and self.streams[index]):
            run = Run(given.class_, given.batch_size or ONE, law_of(given.class_))
            return ((1 / given.interarrival.mean(), (run,)),)
        process = self.streams[index]
        assert process is not None
        shares = stationary_phases(process.D)
        return tuple((float((shares @ mark.matrix).sum()), mark.runs) for mark in process.marks)

    @cached_property
    def flows(self) -> tuple[Flow, ...]:
        """Each stream's kinds of batch, with how many of them arrive per unit of time."""
        return tuple(flow for flows in self._flows_by_stream for flow in flows)

    @cached_property
    def classes(self) -> tuple[str, ...]:
        """Class names, in order of first appearance in the arrivals."""
        if self.trace:
            return self.trace.class_names
        return tuple(dict.fromkeys(name for each in self.arrivals for name in each.class_names))

    @cached_property
    def batches(self) -> tuple[str, ...]:
        """The kinds of batch that have measures of their own: those of a lone `mmap` stream."""
        if len(self.arrivals) > 1 or self.arrivals[0].kind != "mmap" or not self.marked:
            return ()
        return tuple(dict.fromkeys(mark.batch or "" for mark in self.marked.marks))

    @cached_property
    def largest_batch(self) -> float:
        """The most customers that arrive together; infinite if there is no bound."""
        sizes = [
            max(sum(run.size.support()[1] for run in runs) for _, runs in flows)
            for flows in self._flows_by_stream
        ]
        return sum(sizes) if self.discrete else max(sizes)

    @cached_property
    def arrival_rate(self) -> float:
        """Customers per unit of time, lost ones included, before any schedule speeds them."""
        return sum(rate * run.size.mean() for rate, runs in self.flows for run in runs)

    @cached_property
    def service_laws(self) -> tuple[Law, ...]:
        """Every law that a service time may follow."""
        attached = (run.law for _, runs in self.flows for run in runs if run.law)
        return self.service.states or tuple(dict.fromkeys(attached))

    @cached_property
    def load(self) -> float:
        """Arrival rate × mean service time ÷ (servers × mean bulk).

        With a schedule, the work of all periods over what the servers can do in them.
        """
        if not self.schedule:
            return self._offered / self.queue.servers
        return self.load_in(*self.periods)

    def load_in(self, *periods: Period) -> float:
        """The load of these periods together; infinite if work comes and none can be done."""
        work = sum(self._offered * self._time_of_streams(each) for each in periods)
        most = sum(each.servers * each.speed * each.length for each in periods)
        return work / most if most else math.inf if work else 0.0

    def _time_of_streams(self, period: Period) -> float:
        if not self.trace:
            return self.clock_in(period) * period.length
        rows = self.trace.between(period.start, period.end)
        if self.trace.service is None:
            return len(self.trace.times[rows]) / self.arrival_rate
        return float(self.trace.service[rows].sum()) / (self._offered or 1)

    def clock_in(self, period: Period) -> float:
        """The factor by which every stream's clock is sped in a period."""
        return 1.0 if period.rate is None else period.rate / self.arrival_rate

    @cached_property
    def periods(self) -> tuple[Period, ...]:
        """The schedule's periods; none if the question is about the long run."""
        if not (schedule := self.schedule):
            return ()
        if (count := schedule.count) is None:
            assert self.trace is not None
            assert isinstance(schedule.period, float)
            count = math.floor(float(self.trace.times[-1]) / schedule.period * (1 + _ROUNDINGS)) + 1
            with at("schedule.period"):
                limits.PERIODS.check(count)
        return schedule.laid_out(count, self.queue.servers)

    @cached_property
    def last_change(self) -> int:
        """The period from whose start `clearing_time` counts: the last to bring other values."""
        values = [each.values for each in self.periods]
        return max((i for i in range(1, len(values)) if values[i] != values[i - 1]), default=0)

    @cached_property
    def _offered(self) -> float:
        """The servers that the streams, as they are written, would keep busy."""
        return self._work_rate() / (self.service.bulk.mean() if self.service.bulk else 1)

    def _work_rate(self) -> float:
        service = self.service
        if self.trace and self.trace.service is not None:
            return self.arrival_rate * float(self.trace.service.mean())
        if service.kernel:
            # A renewal stream without phases brings the same work as a batch in every slot, scaled.
            rate, runs = self.flows[0]
            every_slot = MarkedProcess(np.zeros((1, 1)), (Mark(runs, np.ones((1, 1))),), True)
            with at("service.kernel"):
                work = work_per_slot(self.marked or every_slot, service.kernel)
            return work if self.marked else rate * work
        if service.states and service.switch is not None:
            means = [state.mean() for state in service.states]
            return self.arrival_rate * float(stationary_phases(service.switch) @ means)
        return sum(
            rate * run.size.mean() * run.law.mean()
            for rate, runs in self.flows
            for run in runs
            if run.law
        )
