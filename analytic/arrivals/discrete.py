"""The arrivals as the solvers need them: a marked Markov process, or one renewal stream."""

from abc import ABC, abstractmethod
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from lindley.analytic.arrivals import batches
from lindley.analytic.arrivals.superposition import superposed
from lindley.analytic.chains.transient import fundamental_matrix
from lindley.analytic.laws.pmfs import Pmfs, phase_type
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.counting import composed, renewals
from lindley.analytic.numerics.series.division import divided
from lindley.analytic.numerics.series.geometric import Series
from lindley.model import laws
from lindley.model.arrivals import Renewal, Stream
from lindley.model.definition import Model
from lindley.model.errors import NoMethodError
from lindley.model.marked import ONE, Mark, MarkedProcess, Run
from lindley.model.measures import Measure
from lindley.model.schema import limits
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import closed_classes

FEW_PHASES = 24
"""Beyond this, a renewal stream is cheaper as a table of interarrival times than as phases."""


class SlottedArrivals(ABC):
    """`marks` are the kinds of batch that keep coming."""

    def __init__(self, marks: tuple[Mark, ...], tables: Pmfs) -> None:
        self.marks, self.tables = marks, tables

    @abstractmethod
    def count(self, ages: Series, name: str | None) -> Series:
        """From a series over (age; count so far, phase after the batch) to (count; 1, phase).

        All of a class, or everybody, who arrive within the age are added to the count.
        """

    def due(self, mark: Mark) -> Floats:
        """The chance of such a batch in the next slot, from each phase that `count` gives."""
        return np.asarray(mark.matrix.sum(axis=1))

    @cached_property
    def largest_batch(self) -> int:
        """As far as the tables of the sizes reach."""
        return max(len(batches.customers(mark.runs, self.tables)) for mark in self.marks) - 1

    def ahead(self, measure: Measure) -> Floats:
        """Columns by phase: the measure's customers in the next slot with k ahead in the batch."""
        return poly.added(
            *(
                poly.scalar(batches.ahead(mark, measure, self.tables)) * self.due(mark)[:, None]
                for mark in self.marks
            )
        )


class MarkovArrivals(SlottedArrivals):
    """A marked process on the phases that recur when it starts from the first."""

    def __init__(self, model: Model, tables: Pmfs) -> None:
        process = superposed(processes_of(model, tables))
        kept = recurrent(process.D, "arrival phases")
        inside = np.ix_(kept, kept)
        merged: dict[tuple[Run, ...], Floats] = {}
        for mark in process.marks:
            merged[mark.runs] = merged.get(mark.runs, 0) + mark.matrix[inside]
        super().__init__(tuple(Mark(*each) for each in merged.items() if each[1].any()), tables)
        self.D0 = process.D0[inside]

    def counting(self, name: str | None = None) -> Floats:
        """D(z), in which z counts the customers of a class, or everybody."""
        sizes = [batches.customers(mark.runs, self.tables, name) for mark in self.marks]
        D = poly.padded(self.D0[None], max(map(len, sizes)))
        for mark, size in zip(self.marks, sizes, strict=True):
            D[size.nonzero()] += poly.scalar(size[size > 0]) * mark.matrix
        return D

    @cached_property
    def quiet_slots(self) -> Floats:
        """(I - D0)^-1."""
        return fundamental_matrix(self.D0, reduce(np.add, map(self.due, self.marks)))

    def silence(self, start: Floats) -> tuple[Series, Floats]:
        """The rows start D0^n, and their sum."""
        rows = divided(start[None, None], np.array([0 * self.D0, self.D0]))
        return rows, start @ self.quiet_slots

    def count(self, ages: Series, name: str | None) -> Series:
        return composed(ages, self.counting(name))


class RenewalArrivals(SlottedArrivals):
    """One tabulated renewal stream. Its two phases say whether the next slot brings a batch."""

    def __init__(self, model: Model, stream: Renewal, tables: Pmfs) -> None:
        run = Run(stream.class_, stream.batch_size or ONE, model.service.law_of(stream.class_))
        super().__init__((Mark((run,), np.ones((1, 1))),), tables)
        self.interarrival = tables[stream.interarrival]

    def due(self, mark: Mark) -> Floats:
        return np.array([0.0, 1.0])

    @staticmethod
    def silence(lengths: Floats) -> Series:
        """The empty slots by their age, where `lengths[k]` weighs the spells of k + 1 slots."""
        outlasted = poly.padded(poly.at_least(lengths)[1:], len(lengths))
        return Series(np.concatenate((outlasted, lengths), axis=2))

    def count(self, ages: Series, name: str | None) -> Series:
        ends = np.column_stack(
            (np.append(poly.at_least(self.interarrival)[2:], 0), self.interarrival[1:])
        )
        later = renewals(ages, self.interarrival, ends)
        size = batches.customers(self.marks[0].runs, self.tables, name)
        return composed(later, poly.scalar(size) * np.eye(2))


def slotted_arrivals(model: Model) -> SlottedArrivals:
    """The model's arrivals, in the form in which they are cheapest."""
    tables, (stream, *others) = Pmfs(), model.arrivals
    if isinstance(stream, Renewal) and not others and not model.service.by_transition:
        form = phase_type(stream.interarrival)
        if (len(form.T) if form else len(tables[stream.interarrival]) - 1) > FEW_PHASES:
            return RenewalArrivals(model, stream, tables)
    return MarkovArrivals(model, tables)


def recurrent(
    transitions: Floats, what: str, start: NDArray[np.bool_] | int = 0
) -> NDArray[np.intp]:
    """The states that recur, from `start`. A unique stationary law needs them in one class."""
    classes = closed_classes(transitions, start)
    if len(classes) > 1:
        named = " and ".join(str(each[:8].tolist()) for each in classes[:4])
        raise NoMethodError(
            f"the formulas assume one closed class of states, but the {what} may end in {named}"
        )
    return classes[0]


def processes_of(model: Model, tables: Pmfs) -> list[MarkedProcess]:
    pairs = zip(model.arrivals, model.streams, strict=True)
    return [given or _marked(model, stream, tables) for stream, given in pairs]


def _marked(model: Model, stream: Stream, tables: Pmfs) -> MarkedProcess:
    """A renewal stream whose interarrival law is Markovian only as a table."""
    assert isinstance(stream, Renewal)
    table = tables[stream.interarrival]
    if len(table) - 1 > limits.PHASES.most:
        raise NoMethodError(
            f"the formulas need {len(table) - 1:,} arrival phases here, "
            f"and the limit is {limits.PHASES.most:,}"
        )
    interarrival = laws.Pmf(values=np.flatnonzero(table), p=table[table > 0])
    process = stream._with(interarrival=interarrival).marked(discrete=True)
    assert process
    return model.service.attach(process)
