"""The settings of a run, from a public function's options."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from os import PathLike
from typing import Any

from lindley.api.parameters import RunOptions, check_options
from lindley.api.resources import Resources, resources
from lindley.files.places import reserved
from lindley.files.writing import check_writable
from lindley.results.progress import showing_progress
from lindley.sim.settings import Settings

_LENGTH = ("customers", "precision", "max_customers", "warm_up")
_PLAIN = (*_LENGTH, "engine")
"""The options that go into the settings as they are."""


def about_to_write(*outputs: str | PathLike[str] | None) -> AbstractContextManager[None]:
    """Try the paths before a run. In the block, none of them may be read as an input."""
    for output in filter(None, outputs):
        check_writable(output)
    return reserved(outputs)


def repeatable(settings: Settings) -> dict[str, Any]:
    """The options on which a result depends."""
    return {name: getattr(settings, name) for name in ("seed", *_LENGTH)}


@contextmanager
def running(options: Mapping[str, Any], doing: str) -> Iterator[Settings]:
    """Check the options, connect to the workers, and show the progress."""
    check_options(options, RunOptions)
    # A command holds its resources for longer than the run, and hands them over as `jobs`.
    handed = options.get("jobs")
    with (
        nullcontext(handed) if isinstance(handed, Resources) else resources(options) as held,
        showing_progress(doing, options.get("progress")) as meter,
    ):
        given = {name: options[name] for name in _PLAIN if options.get(name) is not None}
        settings = Settings(
            held.seed, **given, workers=held.workers, checkpoint=held.checkpoint, progress=meter
        )
        with held.workers:
            yield settings
