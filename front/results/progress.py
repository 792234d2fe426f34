"""How far a long piece of work has come, on standard error."""

import random
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from lindley.analytic.heartbeat import hushed

_FIRST_LINE_SECONDS = 20.0
"""Work that ends sooner is not worth a line in a log or a notebook."""
_LONGEST_SILENCE_SECONDS = 60.0


class ProgressMeter:
    """Call it with the work done and the work planned. `stage` may name the part under way."""

    def __init__(self, doing: str) -> None:
        self._doing, self._began = doing, time.monotonic()
        self.stage = ""
        self.share: float | None = None

    def __call__(self, done: float, planned: float) -> None:
        self.share = min(done / planned, 1.0) if planned else None

    @property
    def title(self) -> str:
        return f"{self._doing} ({self.stage})" if self.stage else self._doing

    def line(self) -> str:
        minutes, seconds = divmod(round(time.monotonic() - self._began), 60)
        done = "under way" if self.share is None else f"{self.share:.0%} of the work planned so far"
        return f"{self.title}: {done}, after {minutes}:{seconds:02}"


@contextmanager
def showing_progress(doing: str, shown: bool | None) -> Iterator[ProgressMeter]:
    """A bar if it is asked for and can be drawn; else a line now and then, unless it is refused."""
    meter = ProgressMeter(doing)
    if shown is not None and not shown:
        with hushed():
            yield meter
        return
    with hushed(), (_bar if shown and _can_draw() else _lines)(meter):
        yield meter


def _can_draw() -> bool:
    # Rich draws a number when it is first imported, which would shift a user's seeded stream.
    state = None if "rich.console" in sys.modules else random.getstate()
    from rich.console import Console

    if state:
        random.setstate(state)
    console = Console(stderr=True)
    return (console.is_terminal and not console.is_dumb_terminal) or console.is_jupyter


@contextmanager
def _bar(meter: ProgressMeter) -> Iterator[None]:
    from rich import progress
    from rich.console import Console
    from rich.live import Live

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    task = bar.add_task(meter.title, total=None)

    def drawn() -> progress.Progress:
        bar.update(task, description=meter.title)
        if meter.share is not None:
            # Rich stops the clock of a task that is complete, but more work may yet be planned.
            bar.update(task, total=1.001, completed=meter.share)
        return bar

    with Live(console=Console(stderr=True), transient=True, get_renderable=drawn):
        yield


@contextmanager
def _lines(meter: ProgressMeter) -> Iterator[None]:
    """A thread keeps the time, so that a long step which tells of nothing is not silent either."""
    ended = threading.Event()

    def tell() -> None:
        pause = _FIRST_LINE_SECONDS
        while not ended.wait(pause) and sys.stderr:
            with suppress(OSError, ValueError):  # A closed stream is no reason to stop the work.
                print(meter.line(), file=sys.stderr, flush=True)
            pause = min(1.5 * pause, _LONGEST_SILENCE_SECONDS)

    thread = threading.Thread(target=tell, name="lindley-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
