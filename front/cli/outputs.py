"""Where a command's result goes: the terminal, and files."""

import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

from lindley.cli.exits import say
from lindley.files.places import reserved, same_file
from lindley.files.writing import check_writable, descriptor_of, is_stream, write_atomically
from lindley.model.errors import InputError

_STDOUT = 1
_FIGURES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Outputs:
    """Where a result goes. Every path is tried before the run."""

    as_json: bool = False
    everything: bool = False
    output: str | None = None
    report: str | None = None
    csv: str | None = None
    plot: str | None = None
    model: str | None = None

    @property
    def _names(self) -> list[str]:
        names = (self.model, self.output, self.csv, self.report, self.plot)
        return [name for name in names if name]

    @contextmanager
    def guarded(self) -> Iterator["Outputs"]:
        for name in self._names:
            check_writable(name)
        files = [name for name in self._names if not is_stream(name)]
        for first, second in combinations(files, 2):
            if same_file(Path(first), Path(second)):
                cause = "is named twice, and would be overwritten; choose another"
                raise InputError(cause, file=second)
        if self.plot and Path(self.plot).suffix.lower() not in _FIGURES:
            raise InputError(
                f"a figure's name ends in one of {', '.join(_FIGURES)}", file=self.plot
            )
        with reserved(self._names):
            yield self

    def give(self, result: Any, plotted: Sequence[str] = ()) -> None:
        from lindley.results.documents import as_json
        from lindley.results.terminal import show

        matrices = result.write(self.model)[1:] if self.model else []
        if self.output:
            result.save(self.output)
        if self.csv:
            result.to_csv(self.csv)
        if self.report:
            result.report(self.report)
        if self.plot:
            from matplotlib.figure import Figure

            image = io.BytesIO()
            figure = result._figure(plotted, Figure)
            figure.savefig(image, format=Path(self.plot).suffix[1:].lower(), dpi=150)
            write_atomically(self.plot, image.getvalue())
        if self.as_json and not (self.output and descriptor_of(self.output) == _STDOUT):
            sys.stdout.write(as_json(result.to_dict()))
        elif not self.as_json:
            # A file that is sent to standard output has it to itself.
            taken = _STDOUT in map(descriptor_of, self._names)
            with redirect_stdout(sys.stderr if taken else sys.stdout):
                show(result._table(everything=self.everything))
        for name in (*self._names, *matrices):
            say(f"Wrote {name}")
