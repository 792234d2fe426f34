"""Tasks shared between this process and one more for each other core.

Threads would spend their time handing over the GIL between short loops. A new process takes
about a second to start, so this one works meanwhile, and a short run never waits for the others.
"""

import importlib
import logging
import os
import queue
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from multiprocessing import resource_tracker
from typing import Any, TypeVar

from joblib.externals.loky import ProcessPoolExecutor

Result = TypeVar("Result")

_IDLE_SECONDS = 30


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends its helpers itself.
    logging.getLogger("lindley").disabled = True  # The parent gives the same notices.
    importlib.import_module("lindley.sim.experiments.steady_state.replication")
    # Numba's own set-up takes as long again, and would otherwise delay the first task.
    importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()


def helpers(count: int) -> Any:
    """A pool of our own: loky's reusable one belongs to the user's `joblib.Parallel`."""
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, initializer=_prepare, env=one_thread)
    _start(pool)
    return pool


def _start(pool: Any) -> None:
    """A helper inherits the blocked signal, so Ctrl-C cannot reach it before `_prepare` has run."""
    if sys.platform == "win32":
        pool.submit(os.getpid)
        return
    resource_tracker.ensure_running()  # Its own start would unblock the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        pool.submit(os.getpid)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def is_broken(pool: Any) -> bool:
    try:
        _start(pool)
    except RuntimeError:
        return True
    return False


def end(pool: Any, others: Collection[threading.Thread]) -> None:
    """`others` are the threads that ran before the pool did."""
    pool.shutdown(kill_workers=True)
    # This thread frees the pool's semaphores. An exit that cut it short would report them leaked.
    for thread in threading.enumerate():
        if thread.name == "QueueFeederThread" and thread not in others:
            thread.join(0.5)


def share(
    tasks: Sequence[Callable[[], Result]], pool: Any, count: int
) -> Iterator[tuple[int, Result]]:
    """Each task's index and result, as it finishes."""
    waiting = deque(range(len(tasks)))
    finished = queue.SimpleQueue[tuple[int, Future[Result]]]()

    def feed(spare: int, index: int | None, future: Future[Any]) -> None:
        if index is not None:
            finished.put((index, future))
        if future.cancelled() or future.exception() or len(waiting) <= spare:
            return
        with suppress(IndexError):
            index = waiting.popleft()
            try:
                pool.submit(tasks[index]).add_done_callback(partial(feed, spare, index))
            except RuntimeError:
                finished.put((index, _cancelled()))

    # A helper gets work only once it has answered, which shows that it has started. It has a second
    # task in hand, so as not to wait between two, until few are left.
    with suppress(RuntimeError):  # A pool that has just lost a process takes no more work.
        for spare in [0] * count + [2 * count + 1] * count:
            pool.submit(os.getpid).add_done_callback(partial(feed, spare, None))
    try:
        for _ in tasks:
            own = None
            if finished.empty():
                with suppress(IndexError):
                    own = waiting.pop()
            if own is not None:
                yield own, tasks[own]()
                continue
            index, future = finished.get()
            # What failed there is run here: a crash is made good, and an error raised in full.
            failed = future.cancelled() or future.exception()
            yield index, tasks[index]() if failed else future.result()
    finally:
        waiting.clear()


def _cancelled() -> Future[Any]:
    future = Future[Any]()
    future.cancel()
    return future
