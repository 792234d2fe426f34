"""A line now and then, while one call into the solvers takes long.

The solvers have no loop in common from which to report, and their answers are computed whenever a
user reads them. So each way in calls `watch`, and a thread looks at the caller's stack for as long
as it solves. The lines go to the logger "lindley", which by default writes to standard error.
"""

import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

_LOOK_EVERY = 0.5
_FIRST_LINE, _LONGEST_SILENCE = 4.0, 30.0
"""In seconds of the processor's time, so that a busy machine does not make a quick call talk."""


class _Caller(threading.local):
    watcher: "_Watcher | None" = None
    hushed = False


_caller = _Caller()


def watch(what: str = "") -> None:
    """Call this before work that may be long. `what` names it in the lines."""
    if _caller.hushed:
        return
    if not (_caller.watcher and _caller.watcher.is_alive()):
        _caller.watcher = _Watcher()
        with suppress(RuntimeError):  # Where no thread can start, the work goes on in silence.
            _caller.watcher.start()
    _caller.watcher.what = what or _caller.watcher.what


@contextmanager
def hushed() -> Iterator[None]:
    """For work that shows its own progress, or was told to show none."""
    before, _caller.hushed = _caller.hushed, True
    if _caller.watcher:
        _caller.watcher.dismissed.set()
        _caller.watcher = None
    try:
        yield
    finally:
        _caller.hushed = before


class _Watcher(threading.Thread):
    """It ends at the first look that finds its creator outside the solvers."""

    def __init__(self) -> None:
        super().__init__(name="lindley-heartbeat", daemon=True)
        self._watched, self.dismissed, self.what = threading.get_ident(), threading.Event(), ""

    def run(self) -> None:
        call, began, due = None, 0.0, _FIRST_LINE
        while not self.dismissed.wait(_LOOK_EVERY) and (now := self._call_under_way()):
            if now is not call:  # A user's loop of quick calls is not one long one.
                call, began, due = now, time.process_time(), _FIRST_LINE
            elif (spent := time.process_time() - began) >= due:
                self._say(spent)
                due = spent + min(spent, _LONGEST_SILENCE)

    def _call_under_way(self) -> FrameType | None:
        """The outermost of Lindley's frames, if a solver is among them."""
        top = sys._current_frames().get(self._watched)
        stack = traceback.walk_stack(top) if top else ()
        modules = [(frame, str(frame.f_globals.get("__name__"))) for frame, _ in stack]
        if not any(name.startswith("lindley.analytic.") for _, name in modules):
            return None
        return [frame for frame, name in modules if name.startswith("lindley.")][-1]

    def _say(self, spent: float) -> None:
        import logging
        from multiprocessing import parent_process

        if not parent_process():  # A worker's progress is its parent's to show.
            now = f", now {self.what}" if self.what else ""
            logging.getLogger("lindley").warning(f"Solving for {spent:.0f} s so far{now}.")
