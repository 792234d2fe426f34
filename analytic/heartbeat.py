"""A line now and then, while one call into the solvers takes long.

The solvers have no loop in common from which to report, and their answers are computed whenever a
user reads them. So each way in is `watched`: an alarm is set for as long as the call lasts. A
thread would cost a small solve as much again, or else outlive it, and a timer of the processor's
time would coarsen the user's `time.process_time`. The lines go to the logger "lindley", which by
default writes to standard error.
"""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_FIRST_LINE, _LONGEST_SILENCE = 4.0, 30.0
"""In seconds of the processor's time, so that a busy machine does not make a quick call talk."""


class _Caller(threading.local):
    covered = False
    """Whether an outer call is watched already, or wants silence."""
    what = ""
    began = 0.0


_caller = _Caller()


def doing(what: str) -> None:
    """Name the work that follows, for the lines."""
    _caller.what = what


def watched(work: Callable[P, T]) -> Callable[P, T]:
    """For a way into the solvers that may take long."""

    @wraps(work)
    def call(*arguments: P.args, **options: P.kwargs) -> T:
        if _caller.covered or not _timer_is_free():
            return work(*arguments, **options)
        try:
            _caller.covered, _caller.what, _caller.began = True, "", time.process_time()
            signal.signal(signal.SIGALRM, _say)
            signal.setitimer(signal.ITIMER_REAL, _FIRST_LINE)
            return work(*arguments, **options)
        finally:
            _caller.covered = False
            signal.setitimer(signal.ITIMER_REAL, 0)
            # Ignoring it drops a signal that is on its way, which by default would end the process.
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)

    return call


@contextmanager
def hushed() -> Iterator[None]:
    """For work that shows its own progress, or was told to show none."""
    before, _caller.covered = _caller.covered, True
    try:
        yield
    finally:
        _caller.covered = before


def _timer_is_free() -> bool:
    """Windows has none, only the main thread may set it, and the user's program may be using it."""
    return (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGALRM) is signal.SIG_DFL
        and not signal.getitimer(signal.ITIMER_REAL)[0]
    )


def _say(*_: object) -> None:
    import logging
    from multiprocessing import parent_process

    if not _caller.covered or parent_process():  # A worker's progress is its parent's to show.
        return
    spent, now = time.process_time() - _caller.began, f", now {_caller.what}" * bool(_caller.what)
    if spent >= _FIRST_LINE:
        logging.getLogger("lindley").warning(f"Solving for {spent:.0f} s so far{now}.")
    signal.setitimer(signal.ITIMER_REAL, min(max(spent, _FIRST_LINE), _LONGEST_SILENCE))
