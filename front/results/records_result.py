"""The rows of one run, as the `records` command writes and shows them."""

import io
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lindley.files.writing import write_atomically
from lindley.results.documents import FORMAT, Document
from lindley.results.types import Result
from lindley.validation.report.summaries import Table, number_text

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 10
_COMPRESSED = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz"}


class CustomerRows(Result):
    """`about` holds what it takes to repeat the run."""

    def __init__(self, frame: "pd.DataFrame", about: Document) -> None:
        def document() -> Document:
            rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
            facts = {"format": FORMAT, "seed": frame.attrs["seed"], "customers": len(frame)}
            return facts | {"rows": rows} | about

        super().__init__(document)
        self._frame, self._name = frame, about["model"].get("name")

    def save(self, path: str | PathLike[str]) -> None:
        """As JSON, or as CSV if the name says so."""
        if ".csv" in (suffix.lower() for suffix in Path(path).suffixes):
            self.to_csv(path)
        else:
            super().save(path)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """With every digit, and compressed if the name says so."""
        content = io.BytesIO()
        compression = _COMPRESSED.get(Path(path).suffix.lower())
        self._frame.to_csv(content, index=False, lineterminator="\n", compression=compression)
        write_atomically(path, content.getvalue())

    def _table(self, *, everything: bool = False) -> Table:
        def cell(value: Any) -> str:
            return value if isinstance(value, str) else number_text(value)

        frame = self._frame
        rows = [list(map(cell, row)) for row in frame.head(_SHOWN).itertuples(index=False)]
        note = f"{len(frame):,} customers from an empty system; seed {frame.attrs['seed']}"
        more = [f"The first {_SHOWN} are shown: --csv or --json gives all"] * (len(frame) > _SHOWN)
        return Table(self._name or "Records", list(frame.columns), rows, [note, *more])
