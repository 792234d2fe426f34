"""The settings of a run, from a public function's options."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from lindley.api.parameters import RunOptions, check_options
from lindley.model.errors import InputError
from lindley.model.io.writing import check_writable
from lindley.model.schema.places import reserved
from lindley.results.terminal import progress_bar
from lindley.sim.parallel.checkpoint import Checkpoint
from lindley.sim.parallel.workers import Workers
from lindley.sim.settings import Settings, draw_seed


def about_to_write(*outputs: str | PathLike[str] | None) -> AbstractContextManager[None]:
    """Try the paths before a run. In the block, none of them may be read as an input."""
    for output in filter(None, outputs):
        check_writable(output)
    return reserved(outputs)


def repeatable(settings: Settings) -> dict[str, Any]:
    """The options on which a result depends."""
    names = ("seed", "customers", "precision", "max_customers", "warm_up")
    return {name: getattr(settings, name) for name in names}


@contextmanager
def running(options: Mapping[str, Any], doing: str) -> Iterator[Settings]:
    """Start the workers and the progress bar, and keep finished work if the run is cut short."""
    check_options(options, RunOptions)
    given = {name: value for name, value in options.items() if value is not None}
    checkpoint = given.pop("checkpoint", Checkpoint())
    if own_folder := not isinstance(checkpoint, Checkpoint):
        # The folder remembers its last seed, so that the same call resumes.
        checkpoint = Checkpoint(_folder(Path(checkpoint)))
        given.setdefault("seed", (checkpoint.document("seed") or {}).get("seed", draw_seed()))
    given.setdefault("seed", draw_seed())
    with ExitStack() as stack:
        # The command starts its workers before it loads the simulator, and hands them over.
        jobs, scheduler = given.pop("jobs", None), given.pop("scheduler", None)
        workers = jobs if isinstance(jobs, Workers) else Workers(jobs, scheduler)
        if given.pop("progress", False):
            given["progress"] = stack.enter_context(progress_bar(doing))
        settings = Settings(**given, workers=workers, checkpoint=checkpoint)
        if own_folder:
            checkpoint.keep("seed", {"seed": settings.seed})
        stack.enter_context(workers)
        try:
            yield settings
        except (KeyboardInterrupt, SystemExit):
            checkpoint.flush()
            raise


def _folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"cannot be made a folder ({error.strerror}); choose another path"
        raise InputError(cause, "checkpoint", str(path)) from None
    check_writable(path / "seed")
    return path
