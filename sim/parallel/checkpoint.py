"""Finished work kept in a folder, so that an interrupted run can resume."""

import hashlib
import inspect
import io
import json
import pickle
import secrets
import time
import zipfile
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from lindley.files.writing import write_atomically
from lindley.model.chain import Chain
from lindley.model.definition import Model
from lindley.model.schema.spec import PythonObject
from lindley.sim.collectors.tally import ControlSums, Sums, Tally

_LAYOUT_VERSION = 3
"""Raise this when a seed's tallies change, so that older ones are not mixed in."""
_SPARSE_PARTS = ("data", "indices", "indptr")


def _python_objects(value: Any) -> Iterator[Any]:
    if isinstance(value, PythonObject):
        yield value.target
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _python_objects(item)


def _source(function: Any) -> str:
    """A function from a module is pickled by its name, which an edit does not change."""
    try:
        return inspect.getsource(inspect.getmodule(function) or function)
    except (OSError, TypeError):
        return ""


def key_of(model: Model | Chain, *settings: Any) -> str:
    """A name for one piece of work: only the very same work finds it again."""
    table = model.to_dict()
    digest = hashlib.sha256(repr((_LAYOUT_VERSION, version("lindley"), table, settings)).encode())
    objects = list(_python_objects(table))
    if isinstance(model, Chain):
        functions = [model.transitions, *model.measures.values(), *model.time_to.values()]
        imported = [each for each in functions if getattr(each, "__module__", "") != "__main__"]
        objects += [model, *map(_source, imported)]
    for plugged_in in objects:
        try:
            digest.update(cloudpickle.dumps(plugged_in))
        except (TypeError, pickle.PicklingError):
            digest.update(secrets.token_bytes())  # What cannot be compared never matches.
    if isinstance(model, Model) and (rows := model.trace):
        for column in (rows.times, rows.classes, rows.service):
            digest.update(b"" if column is None else column.tobytes())
    return digest.hexdigest()[:32]


class Checkpoint:
    """Without a folder it keeps nothing. With `delay`, a run that ends sooner writes nothing."""

    def __init__(self, folder: Path | None = None, *, delay: float = 0.0) -> None:
        self.folder = folder
        self._from = time.monotonic() + delay
        self._unwritten: dict[str, Tally | dict[str, Any]] = {}
        self._used: set[str] = set()
        self.resumed = 0

    def keep(self, key: str, item: Tally | dict[str, Any]) -> None:
        if self.folder:
            self._unwritten[key] = item
            self._used.add(key)
            if time.monotonic() >= self._from:
                self.flush()

    def flush(self) -> None:
        while self.folder and self._unwritten:
            key, item = self._unwritten.popitem()
            self.folder.mkdir(parents=True, exist_ok=True)
            content = _packed(item) if isinstance(item, Tally) else json.dumps(item).encode()
            write_atomically(self.folder / f"{key}.part", content)

    @property
    def holds_work(self) -> bool:
        return bool(self._used)

    def tally(self, key: str) -> Tally | None:
        return self._read(key, _unpacked)  # type: ignore[no-any-return]

    def document(self, key: str) -> dict[str, Any] | None:
        return self._read(key, json.loads)  # type: ignore[no-any-return]

    def _read(self, key: str, parse: Any) -> Any:
        if not self.folder:
            return None
        try:
            item = parse((self.folder / f"{key}.part").read_bytes())
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None  # Missing or damaged work is done again.
        self._used.add(key)
        self.resumed += 1
        return item

    def discard(self) -> None:
        """Remove what this run kept or read, and nothing else."""
        self._unwritten.clear()
        if self.folder:
            for key in self._used:
                (self.folder / f"{key}.part").unlink(missing_ok=True)


def _packed(tally: Tally) -> bytes:
    arrays: dict[str, Any] = {"names": list(tally.measures), "totals": tally.totals}
    for index, sums in enumerate(tally.measures.values()):
        arrays[f"head{index}"] = [sums.weight, sums.observations, *sums.powers]
        arrays[f"cells{index}"] = sums.cells
        if sums.edges is not None:
            arrays[f"edges{index}"] = sums.edges
    if tally.controls:
        arrays |= {f"control_{name}": sums for name, sums in vars(tally.controls).items()}
    if tally.tables:
        arrays["tables"] = list(tally.tables)
    for index, table in enumerate(tally.tables.values()):
        arrays |= {f"{part}{index}": getattr(table, part) for part in (*_SPARSE_PARTS, "shape")}
    content = io.BytesIO()
    np.savez(content, **arrays)
    return content.getvalue()


def _unpacked(content: bytes) -> Tally:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        names: Iterable[str] = arrays["names"].tolist()
        measures = {}
        for index, name in enumerate(names):
            head = arrays[f"head{index}"]
            cells, edges = arrays[f"cells{index}"], arrays.get(f"edges{index}")
            measures[name] = Sums(head[0], head[1], head[2:], cells, edges, edges is not None)
        kept = {name[8:]: arrays[name] for name in arrays if name.startswith("control_")}
        tables = {name: _table(arrays, k) for k, name in enumerate(arrays.get("tables", ()))}
        return Tally(measures, arrays["totals"], ControlSums(**kept) if kept else None, tables)


def _table(arrays: Any, index: int) -> Any:
    from scipy.sparse import csr_array

    parts = tuple(arrays[f"{part}{index}"] for part in _SPARSE_PARTS)
    return csr_array(parts, tuple(arrays[f"shape{index}"]))
