"""One model's outcome, against outside answers or against another model."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import lindley

Status = Literal["right", "warned", "refused", "false alarm", "quiet miss", "crash"]
Keys = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """For a verdict on a right model, `inconclusive` is "warned" and `disagree` a "false alarm"."""

    status: Status
    detail: str = ""


@dataclass(frozen=True)
class Reading:
    """One number of a solution, and the error that the docs allow it."""

    measure: str
    method: str
    arguments: tuple[float, ...]
    relative: float
    absolute: float

    def of(self, solution: lindley.Solution) -> float:
        return float(getattr(solution[self.measure], self.method)(*self.arguments))

    def miss(self, got: float, right: float) -> str | None:
        allowed = self.relative * abs(right) + self.absolute
        if got == right or (math.isfinite(right) and abs(got - right) <= allowed):
            return None
        arguments = ", ".join(map(repr, self.arguments))
        return f"{self.measure}.{self.method}({arguments}) is {got!r}, not {right!r}"


def mean(measure: str, absolute: float = 0.0, relative: float = 1e-8) -> Reading:
    return Reading(measure, "mean", (), relative, absolute)


def moment(measure: str, order: int, absolute: float = 0.0) -> Reading:
    return Reading(measure, "moment", (order,), 1e-8, absolute)


def pmf(measure: str, n: int) -> Reading:
    return Reading(measure, "pmf", (n,), 0, 1e-9)


def cdf(measure: str, x: float, corners: bool = False) -> Reading:
    """With `corners` where a law has an atom or a corner, which the docs allow more."""
    return Reading(measure, "cdf", (float(x),), 0, 1e-6 if corners else 1e-8)


def tail(measure: str, x: float) -> Reading:
    return Reading(measure, "sf", (float(x),), 1e-4, 1e-16)


@contextmanager
def _accuracy_warnings() -> Iterator[Callable[[], str | None]]:
    """Yields a function that gives the first warning so far."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield lambda: next(
            (str(w.message) for w in caught if issubclass(w.category, lindley.AccuracyWarning)),
            None,
        )


def _judged(misses: Callable[[], Iterable[str | None]], models: object) -> Outcome:
    with _accuracy_warnings() as warning:
        try:
            for miss in misses():
                # A warning excuses only the numbers that were read with it or after it.
                if miss and not warning():
                    return Outcome("quiet miss", f"{miss}, in {models}")
        except (lindley.NoMethodError, lindley.InputError) as refusal:
            return Outcome("refused", f"{refusal}, in {models}")
        except Exception as error:
            error.add_note(f"in {models}")
            raise
        return Outcome("warned", f"{warning()}, in {models}") if warning() else Outcome("right")


def against(model: Keys | lindley.Chain, answers: Iterable[tuple[Reading, float]]) -> Outcome:
    """Solve the model, and compare each reading with its answer from outside."""
    expected = [(reading, float(right)) for reading, right in answers]

    def misses() -> Iterator[str | None]:
        solution = lindley.solve(lindley.Model(**model) if isinstance(model, dict) else model)
        return (reading.miss(reading.of(solution), right) for reading, right in expected)

    return _judged(misses, model)


def alike(
    first: Keys, second: Keys, readings: Iterable[Reading | tuple[Reading, Reading, float]]
) -> Outcome:
    """Two models that must agree. In a triple, the second's reading is the factor × the first's."""

    def misses() -> Iterator[str | None]:
        one, other = (lindley.solve(lindley.Model(**keys)) for keys in (first, second))
        for each in readings:
            ours, theirs, factor = each if isinstance(each, tuple) else (each, each, 1.0)
            # Either side may be off by what is allowed, so half of their difference counts.
            got, right = theirs.of(other), factor * ours.of(one)
            halfway = (got + right) / 2 if math.isfinite(got + right) else got
            yield theirs.miss(halfway, right) and theirs.miss(got, right)

    return _judged(misses, (first, second))
