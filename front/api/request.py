"""What a user asks of a run, in the forms that users give it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from lindley.catalogue import bundled
from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.io.model_files import build_model, read_model
from lindley.model.io.writing import check_writable
from lindley.model.measures import Measure, find_measure
from lindley.model.schema import places
from lindley.model.schema.numbers import number

if TYPE_CHECKING:
    from lindley.sim.settings import Settings

ModelLike = Model | Mapping[str, Any] | str | PathLike[str]


class RunOptions(TypedDict, total=False):
    """The options of every function that simulates. `docs/api.md` gives their meanings."""

    seed: int | None
    customers: int | None
    precision: float | None
    max_customers: int | None
    warm_up: int | None
    engine: str
    jobs: int | None
    scheduler: Any
    checkpoint: str | PathLike[str] | None
    progress: bool


def model_of(given: ModelLike, *, stable: bool = True) -> Model:
    if isinstance(given, Model):
        return given
    if isinstance(given, Mapping):
        return build_model(given, stable=stable)
    name, examples = fspath(given), bundled()
    if name in examples and not Path(name).is_file():
        return read_model(examples[name], stable=stable)
    if (
        Path(name).name == name
        and not name.endswith((".toml", ".json"))
        and not Path(name).exists()
    ):
        raise InputError(
            f"is neither a file nor a bundled example; {suggest(name, examples)}", file=name
        )
    return read_model(given, stable=stable)


def points_of(values: ArrayLike | None, place: str) -> list[float] | None:
    with places.at(place):
        return None if values is None else [number(x) for x in np.ravel(np.asarray(values, object))]


@dataclass(frozen=True)
class Request:
    model: Model
    source: str
    """The model as a command line would name it."""
    measures: list[Measure] | None
    at: list[float] | None

    @classmethod
    def of(
        cls, given: ModelLike, measures: Sequence[str] | None, at: ArrayLike | None
    ) -> "Request":
        model = model_of(given)
        source = fspath(given) if isinstance(given, str | PathLike) else "model.json"
        return cls(model, source, measures_named(model, measures), points_of(at, "at"))

    def options(self) -> dict[str, Any]:
        return {"measures": self.measures and list(map(str, self.measures)), "at": self.at}


def measures_named(model: Model, names: Sequence[str] | None) -> list[Measure] | None:
    if not names:
        return None
    listed = [names] if isinstance(names, str) else names
    return list(dict.fromkeys(find_measure(model, name) for name in listed))


def repeatable(settings: "Settings") -> dict[str, Any]:
    """The options on which a result depends."""
    names = ("seed", "customers", "precision", "max_customers", "warm_up")
    return {name: getattr(settings, name) for name in names}


@contextmanager
def running(options: Mapping[str, Any], doing: str) -> Iterator["Settings"]:
    """Start the workers and the progress bar, and keep finished work if the run is cut short."""
    from lindley.sim.parallel.checkpoint import Checkpoint
    from lindley.sim.parallel.workers import Workers
    from lindley.sim.settings import Settings, draw_seed

    for name in options:
        if name not in RunOptions.__annotations__:
            raise TypeError(
                f"{name!r} is not an option; {suggest(name, RunOptions.__annotations__)}"
            )
    given = {name: value for name, value in options.items() if value is not None}
    checkpoint = given.pop("checkpoint", Checkpoint())
    if own_folder := not isinstance(checkpoint, Checkpoint):
        # The folder remembers its last seed, so that the same call resumes.
        checkpoint = Checkpoint(_folder(Path(checkpoint)))
        given.setdefault("seed", (checkpoint.document("seed") or {}).get("seed", draw_seed()))
    given.setdefault("seed", draw_seed())
    with ExitStack() as stack:
        workers = Workers(given.pop("jobs", None), given.pop("scheduler", None))
        if given.pop("progress", False):
            from lindley.results.terminal import progress_bar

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
