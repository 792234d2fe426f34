"""The options of a command that simulates, and resuming after an interruption."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from lindley.cli.exits import say
from lindley.cli.values import number, numbers
from lindley.model.errors import InputError
from lindley.model.io.writing import check_writable

_KEEP_AFTER_SECONDS = 10
_LONG_RUN = 20_000_000


def _default_folder() -> Path | None:
    with suppress(OSError, RuntimeError, InputError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lindley")
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder / "seed")
        return folder
    return None


@contextmanager
def run_options(given: Mapping[str, Any], *, long: bool = True) -> Iterator[dict[str, Any]]:
    """The keyword arguments of a run, which is `long` unless they say otherwise."""
    options = {name: given[name] for name in ("seed", "engine", "jobs", "scheduler", "checkpoint")}
    for name in ("customers", "precision", "max_customers", "warm_up", "at", "tail", "tail_at"):
        if name in given:
            parse = numbers if name in ("at", "tail", "tail_at") else number
            options[name] = parse(given[name], "--" + name.replace("_", "-"))
    from lindley.sim.parallel.workers import Workers

    with closing(Workers(options["jobs"], options["scheduler"])) as workers:
        # A long run's helpers load their libraries while this process loads its own.
        if (options["customers"] or long * _LONG_RUN) >= _LONG_RUN:
            workers.expect(math.inf)
        with _resumable(options):
            yield options | {"jobs": workers, "progress": True}


@contextmanager
def _resumable(options: dict[str, Any]) -> Iterator[None]:
    """Give the options a seed and a checkpoint, which is kept until the run has ended well."""
    from lindley.sim.parallel.checkpoint import Checkpoint
    from lindley.sim.settings import draw_seed

    kept, how = None, "Run the same command again"
    if options["checkpoint"] is None:
        kept = options["checkpoint"] = Checkpoint(_default_folder(), delay=_KEEP_AFTER_SECONDS)
        if options["seed"] is None:
            options["seed"] = draw_seed()
            how += f" with --seed {options['seed']}"
    try:
        yield
    except KeyboardInterrupt as error:
        if not kept or kept.holds_work:
            error.add_note(f"Finished work is kept. {how} to resume.")
        raise
    if kept:
        if kept.resumed:
            say(f"Resumed from {kept.resumed} finished pieces of an earlier run.")
        kept.discard()
