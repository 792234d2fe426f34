"""What all commands share: exit statuses, output files, and resuming after an interruption."""

import io
import math
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from lindley.cli.values import number, numbers
from lindley.model.errors import AccuracyWarning, InputError, NoMethodError, Notice
from lindley.model.io.writing import check_writable, write_atomically
from lindley.model.schema.places import reserved

BAD_INPUT, NO_METHOD, FAULT, INTERRUPTED, BROKEN_PIPE = 2, 4, 70, 130, 141

_KEEP_AFTER_SECONDS = 10
_LONG_RUN = 20_000_000
_FIGURES = (".png", ".svg", ".pdf")


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _show_warning(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
    say(f"{'notice' if issubclass(category, Notice) else 'warning'}: {message}")


def _interrupt(signal_number: int, frame: Any) -> None:
    raise KeyboardInterrupt


@contextmanager
def exiting(source: str) -> Iterator[None]:
    """Turn each failure into a few lines and its exit status. A crash must not read as 1."""
    with suppress(ValueError):  # Only the main thread may.
        signal.signal(signal.SIGTERM, _interrupt)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        for category in (Notice, AccuracyWarning):
            warnings.simplefilter("once", category)
        try:
            yield
            sys.stdout.flush()
            return
        except InputError as error:
            if error.place.partition(".")[0] in ("arrivals", "service", "queue"):
                error.file = error.file or source
            status, message = BAD_INPUT, f"error: {error}"
        except NoMethodError as error:
            status = NO_METHOD
            message = f"{source}: no exact method: {error}.\n`lindley simulate` runs any model."
        except KeyboardInterrupt as error:
            status, message = (
                INTERRUPTED,
                " ".join(["Interrupted.", *getattr(error, "__notes__", ())]),
            )
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status, message = BROKEN_PIPE, ""
        except MemoryError:
            status, message = FAULT, f"error: {source}: out of memory; ask for fewer measures"
        except Exception:
            status, message = FAULT, f"{traceback.format_exc()}error: this is a fault in Lindley"
    if message:
        say(message)
    raise typer.Exit(status)


@dataclass(frozen=True)
class Outputs:
    """Where a result goes. Every path is tried before the run."""

    as_json: bool = False
    everything: bool = False
    output: str | None = None
    report: str | None = None
    csv: str | None = None
    plot: str | None = None

    @property
    def _names(self) -> list[str]:
        return [name for name in (self.output, self.csv, self.report, self.plot) if name]

    @contextmanager
    def guarded(self) -> Iterator["Outputs"]:
        taken = []
        for name in self._names:
            check_writable(name)
            if Path(name).resolve() in taken:
                raise InputError(
                    "is named twice, and would be overwritten; choose another", file=name
                )
            taken.append(Path(name).resolve())
        if self.plot and Path(self.plot).suffix.lower() not in _FIGURES:
            raise InputError(
                f"a figure's name ends in one of {', '.join(_FIGURES)}", file=self.plot
            )
        with reserved(self._names):
            yield self

    def give(self, result: Any, plotted: Sequence[str] = ()) -> None:
        from lindley.results.documents import as_json
        from lindley.results.terminal import show

        if self.output:
            result.save(self.output)
        if self.csv:
            result.to_csv(self.csv)
        if self.report:
            result.report(self.report)
        if self.plot:
            import matplotlib

            matplotlib.use("agg")
            image = io.BytesIO()
            result.plot(*plotted).savefig(image, format=Path(self.plot).suffix[1:].lower(), dpi=150)
            write_atomically(self.plot, image.getvalue())
        if self.as_json:
            sys.stdout.write(as_json(result.to_dict()))
        else:
            show(result._table(everything=self.everything))
        for name in self._names:
            say(f"Wrote {name}")


def _default_folder() -> Path | None:
    with suppress(OSError, RuntimeError, InputError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lindley")
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder / "seed")
        return folder
    return None


@contextmanager
def run_options(given: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The keyword arguments of a run."""
    options = {name: given[name] for name in ("seed", "engine", "jobs", "scheduler", "checkpoint")}
    for name in ("customers", "precision", "max_customers", "warm_up", "at", "tail", "tail_at"):
        if name in given:
            parse = numbers if name in ("at", "tail", "tail_at") else number
            options[name] = parse(given[name], "--" + name.replace("_", "-"))
    from lindley.sim.parallel.workers import Workers

    # A long run's helpers load their libraries while this process loads its own.
    early = Workers(options["jobs"])
    try:
        if not options["scheduler"]:
            early.expect(math.inf if (options["customers"] or math.inf) >= _LONG_RUN else 0)
        with _resumable(options):
            yield options | {"progress": True}
    finally:
        early.dismiss()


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
