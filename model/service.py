"""How long services take, and how many customers each takes."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from lindley.model.laws import AnyLaw, Law, law
from lindley.model.marked import Mark, MarkedProcess
from lindley.model.numbers import Count, Matrix, NonNegative, Positive
from lindley.model.spec import Spec

LawMatrix = tuple[tuple[Law, ...], ...]


class Column(Spec):
    """Service times from a column of the trace, times `scale`."""

    column: str
    scale: Positive = 1.0


def _time(value: Any) -> Law | Column:
    if isinstance(value, dict) and "column" in value and "dist" not in value:
        return Column(**value)
    return value if isinstance(value, Column) else law(value)


def _class_law(value: Any) -> Law | LawMatrix:
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(tuple(law(entry) for entry in row) for row in value)
    return law(value)


class Service(Spec):
    """Exactly one of `time`, `classes`, `switch` with `states`, and `kernel`."""

    time: Annotated[Law | Column, PlainValidator(_time)] | None = None
    classes: dict[str, Annotated[Law | LawMatrix, PlainValidator(_class_law)]] | None = None
    switch: Matrix | None = None
    states: tuple[AnyLaw, ...] | None = None
    kernel: dict[str, tuple[Matrix, ...]] | None = None
    bulk: AnyLaw | None = None
    min_bulk: Count = 1
    linger: NonNegative | None = None

    def law_of(self, name: str, source: int = 0, target: int = 0) -> Law | None:
        """The service law of a customer who arrives with a transition between two phases."""
        if self.classes is None:
            return self.time if isinstance(self.time, Law) else None
        given = self.classes[name]
        return given if isinstance(given, Law) else given[source][target]

    def attach(self, process: MarkedProcess) -> MarkedProcess:
        """The process with a service law on each run; a mark is split where its laws differ."""
        marks = tuple(part for mark in process.marks for part in self._split(mark))
        return replace(process, marks=marks)

    def _split(self, mark: Mark) -> list[Mark]:
        def runs(source: int, target: int) -> tuple[Any, ...]:
            return tuple(replace(r, law=self.law_of(r.name, source, target)) for r in mark.runs)

        if not self.classes or all(isinstance(self.classes[r.name], Law) for r in mark.runs):
            return [Mark(runs(0, 0), mark.matrix)]
        parts: dict[tuple[Any, ...], Any] = {}
        for source, target in np.argwhere(mark.matrix):
            part = parts.setdefault(runs(source, target), np.zeros_like(mark.matrix))
            part[source, target] = mark.matrix[source, target]
        return [Mark(*part) for part in parts.items()]
