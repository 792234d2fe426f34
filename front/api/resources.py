"""The one place where a run gets its seed, its workers and its checkpoint."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lindley.files.writing import check_writable
from lindley.model.errors import InputError
from lindley.sim.parallel.cluster import ClusterError
from lindley.sim.parallel.workers import Workers

if TYPE_CHECKING:
    from lindley.sim.parallel.checkpoint import Checkpoint

_KEEP_AFTER_SECONDS = 10
"""A command that ends sooner has lost little, and writes nothing to the cache."""


@dataclass(frozen=True)
class Resources:
    seed: int
    workers: Workers
    checkpoint: "Checkpoint"


@contextmanager
def resources(
    options: Mapping[str, Any], *, command: bool = False, long: bool = False
) -> Iterator[Resources]:
    """Finished work is kept if the block is cut short.

    A `command` without a folder of its own keeps that work in the user's cache, until it has ended
    well. A `long` run starts its workers at once, to load their libraries while this process does.
    """
    with closing(Workers(options.get("jobs"), options.get("scheduler"))) as workers:
        if long:
            workers.expect(math.inf)
        from lindley.sim.parallel.checkpoint import Checkpoint
        from lindley.sim.settings import Settings, draw_seed

        seed, folder = options.get("seed"), options.get("checkpoint")
        resume = "Run the same command again" if command else "Make the same call again"
        if folder is None:
            checkpoint = Checkpoint(_cache() if command else None, delay=_KEEP_AFTER_SECONDS)
            if seed is None:
                seed = draw_seed()
                resume += f" with --seed {seed}"
        else:
            # The folder remembers its last seed, so that the same call resumes.
            checkpoint = Checkpoint(_made(Path(folder)))
            if seed is None:
                seed = (checkpoint.document("seed") or {}).get("seed", draw_seed())
            checkpoint.keep("seed", {"seed": Settings(seed).seed})
        try:
            yield Resources(seed, workers, checkpoint)
        except (KeyboardInterrupt, SystemExit, ClusterError) as error:
            checkpoint.flush()
            if checkpoint.holds_work:
                note = f"Finished work is kept. {resume} to resume."
                if isinstance(error, ClusterError):
                    error.cause += f". {note}"
                else:
                    error.add_note(note)
            raise
        if folder is None:
            checkpoint.discard()


def _made(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"cannot be made a folder ({error.strerror}); choose another path"
        raise InputError(cause, "checkpoint", str(folder)) from None
    check_writable(folder / "seed")
    return folder


def _cache() -> Path | None:
    with suppress(RuntimeError, InputError):
        return _made(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lindley"))
    return None
