"""Tasks on a Dask cluster, which may have no workers yet, and may go away."""

import asyncio
import logging
import operator
import queue
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from lindley.files.places import notify
from lindley.model.errors import InputError, shown

Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_LOOK_EVERY_SECONDS = 2.0
"""While no task ends, so often the scheduler is asked whether it has workers."""
_ANSWER_SECONDS = 120
"""A scheduler that takes longer over that question is taken to be gone."""


class ClusterError(InputError):
    """The cluster failed, and not the model."""


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client of that address or cluster, closed afterwards; or the user's own, left open."""
    if hasattr(scheduler, "map"):
        yield scheduler
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str):
        cause = f"is {shown(scheduler)}; give an address such as tcp://HOST:8786, or a Dask client"
        raise InputError(cause, "scheduler")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "needs Dask: install Lindley with its `cluster` extra", "scheduler"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}", "scheduler") from None
    log = logging.getLogger("distributed.client")
    log.addFilter(_not_a_cancellation)
    try:
        with client:
            yield client
    finally:
        log.removeFilter(_not_a_cancellation)


def _not_a_cancellation(record: logging.LogRecord) -> bool:
    """A client that is closed while it looks for a lost scheduler logs that with a traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def distribute(tasks: Sequence[Callable[[], Result]], client: Any) -> Iterator[tuple[int, Result]]:
    """Each task's index and result, as it finishes."""
    address = getattr(client.scheduler, "address", "its address")
    finished = queue.SimpleQueue[Any]()
    with _plain_errors(client, address):
        # The scheduler runs the tasks of a lost worker again, and their seeds travel with them.
        try:
            futures = client.map(operator.call, tasks, pure=False)
        except TypeError as error:
            cause = f"the model cannot be sent to the workers: {error.__cause__ or error}"
            raise InputError(cause, "scheduler") from None
    indices = {future.key: index for index, future in enumerate(futures)}
    try:
        for future in futures:
            future.add_done_callback(finished.put)
        for _ in futures:
            with _plain_errors(client, address):
                future = _next(finished, client, address)
                result = future.result()
            yield indices[future.key], result
            future.release()
    finally:
        if client.status == "running":
            with suppress(OSError):
                client.cancel(futures)


def _next(finished: "queue.SimpleQueue[Any]", client: Any, address: str) -> Any:
    """Wait for a task. Workers may still come, as in an adaptive cluster, so none is no error."""
    told = False
    while True:
        with suppress(queue.Empty):
            return finished.get(timeout=_LOOK_EVERY_SECONDS)
        if client.status != "running":
            raise CancelledError
        try:
            idle = not client.nthreads(callback_timeout=_ANSWER_SECONDS)
        except (OSError, TimeoutError):
            raise CancelledError from None
        if idle and not told:
            notify(
                f"the Dask scheduler at {address} has no workers, so the run waits; "
                f"start one with `dask worker {address}`"
            )
        told = idle


@contextmanager
def _plain_errors(client: Any, address: str) -> Iterator[None]:
    """An error that a task raised itself is left as it is."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield
    except KilledWorker:
        cause = "a task has ended several workers in turn; see their logs, and their memory limit"
        raise ClusterError(cause, "scheduler") from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        cause = f"the Dask scheduler at {address} has gone away, or has dropped the run's tasks"
        raise ClusterError(cause, "scheduler") from None
