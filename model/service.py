"""How long services take, and how many customers each takes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from lindley.files.places import at
from lindley.model.columns import Column
from lindley.model.errors import InputError
from lindley.model.laws import AnyLaw, Law, LawLike, law
from lindley.model.marked import Mark, MarkedProcess, Run
from lindley.model.schema import limits
from lindley.model.schema.names import batch_name, class_name, folded
from lindley.model.schema.numbers import (
    Floats,
    MatrixLike,
    NonNegative,
    count_up_to,
    matrices,
    matrix,
)
from lindley.model.schema.phase_chain import require_irreducible
from lindley.model.schema.row_sums import transitions
from lindley.model.schema.spec import Spec, listed, named, table, takes_keys

LawMatrix = tuple[tuple[Law, ...], ...]

_laws = listed(law, limits.PHASES)


def _time(value: Any) -> Law | Column:
    if isinstance(value, Mapping):
        keys = set(map(folded, table(value)))
        if "column" in keys and keys.isdisjoint(("dist", "file")):
            return Column.given(value)
    return value if isinstance(value, Column) else law(value)


def _class_law(value: Any) -> Law | LawMatrix:
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = matrix(value)
    if not isinstance(value, list | tuple) and not getattr(value, "ndim", 0):
        return law(value)
    rows = listed(_laws, limits.PHASES)(value)
    if not rows or any(len(row) != len(rows) for row in rows):
        raise InputError("is not a square matrix; give one law, or a row of laws for each phase")
    return rows


def _switch(value: Any) -> Floats:
    given = matrix(value)
    if given.diagonal().min() < 0:
        raise InputError("holds rates; give the probability of each next state, in either time")
    (switch,) = transitions({"": given}, rates=False)
    require_irreducible(switch, "state")
    return switch


def _kernel(value: Any) -> dict[str, tuple[Floats, ...]]:
    kernel = named(batch_name, matrices, limits.BATCH_KINDS)(value)
    limits.ENTRIES.check(sum(len(steps) * steps[0].size for steps in kernel.values()))
    first, states = next((batch, len(steps[0])) for batch, steps in kernel.items())
    for batch, steps in kernel.items():
        if len(steps[0]) != states:
            raise InputError(
                f"has {len(steps[0])} states but {first} has {states}; give matrices of one shape",
                batch,
            )
        blocks = {f"{batch}[{index}]": step for index, step in enumerate(steps)}
        kernel[batch] = tuple(transitions(blocks, rates=False))
    return kernel


class Service(Spec):
    """How long services take, and how many customers each takes.

    Give exactly one of `time`, `classes`, `switch` with `states`, and `kernel`.

    Parameters
    ----------
    time : law or Column, optional
        One law for everybody, or a column of the trace.
    classes : mapping, optional
        A law for each class, or a matrix of laws by the phase transition that brings the customer.
    switch : array_like, optional
        Semi-Markov service: the transition matrix of the state, which moves after each service.
    states : sequence of laws, optional
        The law of a service in each state.
    kernel : mapping, optional
        Discrete semi-Markov service. For each batch, matrix n - 1 holds the probabilities that the
        batch takes n slots and moves the state from i to j.
    bulk : law, optional
        The most customers that one service takes.
    min_bulk : int, optional
        A service waits for so many customers.
    linger : float, optional
        But it waits no longer than this after the oldest arrived.

    Examples
    --------
    >>> from lindley import Exponential
    >>> Service(classes={"web": Exponential(mean=1), "jobs": 2.5}).law_of("jobs").mean()
    2.5
    """

    time: Annotated[Law | Column, PlainValidator(_time)] | None = None
    classes: (
        Annotated[
            dict[str, Law | LawMatrix],
            PlainValidator(named(class_name, _class_law, limits.CLASSES)),
        ]
        | None
    ) = None
    switch: Annotated[Floats, PlainValidator(_switch)] | None = None
    states: Annotated[tuple[Law, ...], PlainValidator(_laws)] | None = None
    kernel: Annotated[dict[str, tuple[Floats, ...]], PlainValidator(_kernel)] | None = None
    bulk: AnyLaw | None = None
    min_bulk: Annotated[int, PlainValidator(count_up_to(limits.BATCH))] = 1
    linger: NonNegative | None = None

    @takes_keys
    def __init__(
        self,
        *,
        time: "LawLike | Column | None" = None,
        classes: "Mapping[Any, LawLike | Sequence[Sequence[LawLike]]] | None" = None,
        switch: "MatrixLike | None" = None,
        states: "Sequence[LawLike] | None" = None,
        kernel: "Mapping[Any, MatrixLike] | None" = None,
        bulk: "LawLike | None" = None,
        min_bulk: int = 1,
        linger: float | None = None,
    ) -> None: ...

    def _check(self) -> None:
        if (self.switch is None) != (self.states is None):
            missing = "switch" if self.switch is None else "states"
            raise InputError("missing; switch and states go together", missing)
        ways = ("time", "classes", "switch", "kernel")
        given = [way for way in ways if getattr(self, way) is not None]
        if len(given) != 1:
            found = f"has both {given[0]} and {given[1]}" if given else "has no service time"
            raise InputError(
                f"{found}; give exactly one of time, classes, switch with states, and kernel"
            )
        if self.switch is not None and len(self.states or ()) != len(self.switch):
            raise InputError(
                f"has {len(self.states or ())} laws but switch has {len(self.switch)} rows; "
                "give a law for each state",
                "states",
            )

    @property
    def by_transition(self) -> bool:
        """Whether some class has a matrix of laws."""
        return not all(isinstance(given, Law) for given in (self.classes or {}).values())

    def plain_laws(self) -> Iterator[tuple[str, Law]]:
        """The service laws outside any matrix, each with its key."""
        if isinstance(self.time, Law):
            yield "time", self.time
        for index, state in enumerate(self.states or ()):
            yield f"states[{index}]", state
        for name, given in (self.classes or {}).items():
            if isinstance(given, Law):
                yield f"classes.{name}", given

    def law_of(self, name: str, source: int = 0, target: int = 0) -> Law | None:
        """The service law of a customer who arrives with a transition between two phases."""
        if self.classes is None:
            return self.time if isinstance(self.time, Law) else None
        given = self.classes[name]
        if isinstance(given, Law):
            return given
        return given[source][target] if len(given) > 1 else given[0][0]

    def attach(self, process: MarkedProcess) -> MarkedProcess:
        """The process with a service law on each run; a mark is split where its laws differ."""
        parts = [(mark, self._split(mark)) for mark in process.marks]
        with at("service.classes"):
            limits.ENTRIES.check(sum(len(split) for _, split in parts) * process.D0.size)
        marks = (
            Mark(runs, _only(mark.matrix, entries) if len(split) > 1 else mark.matrix)
            for mark, split in parts
            for runs, entries in split.items()
        )
        return replace(process, marks=tuple(marks))

    def _split(self, mark: Mark) -> dict[tuple[Run, ...], list[tuple[int, int]]]:
        """The mark's transitions, grouped by the laws that they bring."""

        def runs(source: int, target: int) -> tuple[Run, ...]:
            return tuple(
                Run(r.name, r.size, self.law_of(r.name, source, target)) for r in mark.runs
            )

        if not self.classes or all(isinstance(self.classes[r.name], Law) for r in mark.runs):
            return {runs(0, 0): []}
        parts: dict[tuple[Run, ...], list[tuple[int, int]]] = {}
        for source, target in np.argwhere(mark.matrix).tolist():
            parts.setdefault(runs(source, target), []).append((source, target))
        return parts


def _only(whole: Floats, entries: list[tuple[int, int]]) -> Floats:
    index = tuple(np.transpose(entries))
    part = np.zeros_like(whole)
    part[index] = whole[index]
    return part
