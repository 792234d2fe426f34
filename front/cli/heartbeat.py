"""A line on standard error now and then, while an exact answer takes long.

The solvers have no loop in common from which to report, and a quick answer must not pay for it.
So a thread looks at what the command is doing.
"""

import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lindley.analytic import effort

_LOOK_EVERY = 0.5
_FIRST_LINE, _LONGEST_SILENCE = 4.0, 30.0
"""In seconds of the processor's time, so that a busy machine does not make a quick command talk."""


def _solving(thread: int) -> bool:
    frame = sys._current_frames().get(thread)
    modules = (each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame))
    return frame is not None and any(name.startswith("lindley.analytic.") for name in modules)


@contextmanager
def heartbeat(say: Callable[[str], None]) -> Iterator[None]:
    """Say what the calling thread is solving, at doubling intervals, for as long as it solves."""
    thread, over = threading.get_ident(), threading.Event()

    def watch() -> None:
        began, due = time.process_time(), _FIRST_LINE
        while not over.wait(_LOOK_EVERY):
            if not _solving(thread):
                began, due = time.process_time(), _FIRST_LINE
            elif (spent := time.process_time() - began) >= due:
                say(f"Solving for {spent:.0f} s so far, now {effort.latest}. Ctrl-C stops it.")
                due = spent + min(spent, _LONGEST_SILENCE)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
