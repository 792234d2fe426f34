"""Keys that are each right, but mean nothing together."""

from collections.abc import Iterable

from lindley.model import features as has
from lindley.model.arrivals import Stream
from lindley.model.columns import Column
from lindley.model.errors import InputError
from lindley.model.queue import Queue
from lindley.model.service import Service

_CONTINUOUS, _COLUMN, _KERNEL = "time=continuous", "service.time.column", has.SERVICE_KERNEL

_WHOLE = "a kernel serves each arriving batch as a whole, one after another"
_OWN_TIMES = "a log has its own times (arrivals.scale speeds it)"
_FROM_EMPTY = "a log is replayed once, from an empty system"
_CLASHES = (
    (has.SHARING, has.DISCRETE, "shared service does not end on whole slots"),
    (has.SHARING, has.BULK, "everybody present is in service already"),
    (has.SHARING, _KERNEL, _WHOLE),
    (has.SHARING, has.PATIENCE, "nobody waits under processor sharing"),
    (has.SHARING, has.VACATION, "nobody waits under processor sharing"),
    (has.PREEMPTIVE, has.BULK, "a service that mixes classes has no priority"),
    (has.BULK, has.SERVICE_CLASSES, "a service that mixes classes has no one law"),
    (has.BULK, _COLUMN, "a service of several rows has no one time"),
    (_KERNEL, has.BULK, _WHOLE),
    (_KERNEL, _CONTINUOUS, "a kernel counts slots (switch and states work in either time)"),
    (_KERNEL, has.CAPACITY, "a batch that is cut short has no kernel"),
    (_KERNEL, has.PATIENCE, "a batch that loses a customer has no kernel"),
    (_KERNEL, has.PRIORITY, _WHOLE),
    (_KERNEL, has.PREEMPTIVE, _WHOLE),
    (_KERNEL, has.TRACE, "a trace has rows, not kinds of batch (switch and states work with one)"),
    (has.SCHEDULED_RATE, has.TRACE, _OWN_TIMES),
    (has.SCHEDULED_VOLUME, has.TRACE, _OWN_TIMES),
    (has.BACKLOG, has.TRACE, _FROM_EMPTY),
    (has.STEADY_START, has.TRACE, _FROM_EMPTY),
    (has.PERIODIC_START, has.TRACE, _FROM_EMPTY),
)


def check_combinations(
    keys: Iterable[str], arrivals: tuple[Stream, ...], service: Service, queue: Queue
) -> None:
    """`keys` are those that are set, spelt as features."""
    present = set(keys)
    if has.DISCRETE not in present:
        present.add(_CONTINUOUS)
    if isinstance(service.time, Column):
        present.add(_COLUMN)
    for first, second, reason in _CLASHES:
        if first in present and second in present:
            key, _, value = _as_in_a_file(first).partition(" = ")
            cause = f"cannot be combined with {_as_in_a_file(second)}: {reason}; change one of them"
            raise InputError(f"{value} {cause}".lstrip(), key)
    if has.TRACE in present and len(arrivals) > 1:
        raise InputError(
            "a trace must be the only stream; merge the logs, and name a class_column", "arrivals"
        )
    if _COLUMN in present and has.TRACE not in present:
        hint = 'to draw from a column, use dist = "empirical" with a file'
        raise InputError(f"needs {_as_in_a_file(has.TRACE)}; {hint}", _COLUMN)
    _check_holding_back(service, queue, has.DISCRETE in present)


def _as_in_a_file(feature: str) -> str:
    key, _, word = feature.partition("=")
    return f'{key} = "{word}"' if word else key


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
