"""Keys that are each right, but mean nothing together."""

from lindley.model.arrivals import Stream, Trace
from lindley.model.columns import Column
from lindley.model.errors import InputError
from lindley.model.queue import Queue
from lindley.model.service import Service

_DISCRETE, _CONTINUOUS = 'time = "discrete"', 'time = "continuous"'
_PS, _PREEMPTIVE = 'queue.discipline = "ps"', 'queue.discipline = "preemptive"'
_PRIORITY, _TRACE = 'queue.discipline = "priority"', 'arrivals.kind = "trace"'
_BULK, _KERNEL, _COLUMN = "service.bulk", "service.kernel", "service.time.column"

_WHOLE = "a kernel serves each arriving batch as a whole, one after another"
_CLASHES = (
    (_PS, _DISCRETE, "shared service does not end on whole slots"),
    (_PS, _BULK, "everybody present is in service already"),
    (_PS, _KERNEL, _WHOLE),
    (_PS, "queue.patience", "nobody waits under processor sharing"),
    (_PS, "queue.vacation", "nobody waits under processor sharing"),
    (_PREEMPTIVE, _BULK, "a service that mixes classes has no priority"),
    (_BULK, "service.classes", "a service that mixes classes has no one law"),
    (_BULK, _COLUMN, "a service of several rows has no one time"),
    (_KERNEL, _BULK, _WHOLE),
    (_KERNEL, _CONTINUOUS, "a kernel counts slots (switch and states work in either time)"),
    (_KERNEL, "queue.capacity", "a batch that is cut short has no kernel"),
    (_KERNEL, "queue.patience", "a batch that loses a customer has no kernel"),
    (_KERNEL, _PRIORITY, _WHOLE),
    (_KERNEL, _PREEMPTIVE, _WHOLE),
    (_KERNEL, _TRACE, "a trace has rows, not kinds of batch (switch and states work with one)"),
)


def check_combinations(
    time: str, arrivals: tuple[Stream, ...], service: Service, queue: Queue
) -> None:
    replay = any(isinstance(stream, Trace) for stream in arrivals)
    present = {
        f'time = "{time}"': True,
        f'queue.discipline = "{queue.discipline}"': True,
        _TRACE: replay,
        _BULK: service.bulk,
        _KERNEL: service.kernel,
        _COLUMN: isinstance(service.time, Column),
        "service.classes": service.classes,
        "queue.capacity": queue.capacity,
        "queue.patience": queue.patience,
        "queue.vacation": queue.vacation,
    }
    for first, second, reason in _CLASHES:
        if present.get(first) and present.get(second):
            key, _, value = first.partition(" = ")
            raise InputError(
                f"{value} cannot be combined with {second}: {reason}; change one of them".lstrip(),
                key,
            )
    if replay and len(arrivals) > 1:
        raise InputError(
            "a trace must be the only stream; merge the logs, and name a class_column", "arrivals"
        )
    if present[_COLUMN] and not replay:
        raise InputError(
            f'needs {_TRACE}; to draw from a column, use dist = "empirical" with a file', _COLUMN
        )
    _check_holding_back(service, queue, time == "discrete")


def _check_holding_back(service: Service, queue: Queue, discrete: bool) -> None:
    least, linger = service.min_bulk, service.linger
    if least > 1 and service.bulk is None:
        raise InputError("needs service.bulk, the most that one service takes", "service.min_bulk")
    if service.bulk and least > (most := max(service.bulk.support()[1], 1)):
        raise InputError(
            f"is {least}, above the largest bulk of {most:g}; lower it, or raise service.bulk",
            "service.min_bulk",
        )
    if queue.capacity and least > queue.capacity and linger is None:
        raise InputError(
            f"is {least}, above queue.capacity, so no service would start; lower it to "
            f"{queue.capacity}, or set service.linger",
            "service.min_bulk",
        )
    if linger is not None and least == 1:
        raise InputError(
            "means nothing unless service.min_bulk is above 1; set that, or remove linger",
            "service.linger",
        )
    if linger is not None and discrete and not linger.is_integer():
        raise InputError(
            f"is {linger:.15g}; in discrete time give a whole number of slots", "service.linger"
        )
