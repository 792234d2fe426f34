"""Saved results, loaded again."""

import math
import warnings
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.files.documents import read_document
from lindley.model.distribution import (
    SAME_LEVEL,
    SMALL_TAIL,
    Distribution,
    Fraction,
    JointDistribution,
    MeanOnly,
)
from lindley.model.errors import AccuracyWarning, InputError, suggest
from lindley.model.measures import FRACTIONS, SERVICE_LEVEL, MeasureError, without_period
from lindley.model.schema.numbers import Floats
from lindley.model.service_level import ServiceLevel
from lindley.results.documents import FORMAT, Document
from lindley.results.fit_result import Fit
from lindley.results.roster_result import Roster
from lindley.results.sizing_result import Sizing
from lindley.results.sweep_result import Sweep
from lindley.results.types import Answers, Simulation, Solution, Validation
from lindley.validation.report.summaries import is_chain, without_a_run

Path = str | PathLike[str]

_SUM_ROUNDING = 1e-14
"""Of a running sum of saved probabilities."""
_LEAST_VARIATION = 1e-6
"""Below this squared coefficient of variation, two raw moments leave under eight digits."""
_LEAST_TAIL = 1e-10
"""A saved pmf leaves out up to 1e-12."""
_MALFORMED = (KeyError, TypeError, ValueError, IndexError, AttributeError)


def _unsaved(what: str) -> InputError:
    return InputError(f"the saved result does not hold {what}; run its model again")


def _look_up(table: Mapping[float, Any], points: ArrayLike, what: str) -> Floats:
    for point in np.ravel(points).tolist():
        if point not in table:
            raise _unsaved(f"{what} at {point:g}")
    return np.array([table[point] for point in np.ravel(points).tolist()], dtype=float)


class _Intervals:
    """The 95% intervals of a saved entry."""

    entry: Document

    def no_interval(self) -> str | None:
        return self.entry.get("note")

    def ci(self, statistic: str = "mean", at: Any = None, *, level: float = 0.95) -> Any:
        saved = self.entry.get("ci", {})
        if level != 0.95:
            raise _unsaved("other intervals than those at 95%")
        if statistic == "mean":
            return saved.get("mean") and tuple(map(float, saved["mean"]))
        if at is None:
            raise InputError(f"say where, as in ci({statistic!r}, 2)", "at")
        tables = {
            "moment": enumerate(saved.get("moments", ()), start=1),
            "pmf": enumerate(saved.get("pmf", ()), start=self.entry.get("first", 0)),
            "cdf": zip(self.entry.get("cdf", {}).get("x", ()), saved.get("cdf", ()), strict=False),
            "quantile": ((float(q), ends) for q, ends in saved.get("quantiles", {}).items()),
        }
        known = dict(tables.get(statistic, ()))
        # An exact answer has no intervals, and a run may have found none at a point.
        if not saved or (not np.ndim(at) and at in known and not known[at]):
            return None
        known = {point: ends for point, ends in known.items() if ends}
        ends = _look_up(known, at, f"an interval for the {statistic}")
        return tuple(ends.T if np.ndim(at) else ends[0].tolist())


class SavedDistribution(Distribution, _Intervals):
    """Answers from the numbers that were saved, and refuses to guess between them."""

    def __init__(self, entry: Document) -> None:
        self.entry, self.integer = entry, "pmf" in entry

    def moment(self, order: int) -> float:
        if self.entry["mean"] is None:
            return math.nan
        moments: dict[float, Any] = dict(enumerate([1, *self.entry["moments"]]))
        return float(_look_up(moments, order, "the moment")[0])

    def var(self) -> float:
        """The variance. It warns if it is too small beside the mean for the saved moments."""
        value = super().var()
        if not value < _LEAST_VARIATION * self.mean() ** 2:
            return value
        if self.integer and not self._sf(np.array([len(table := self._table()) - 1.0]))[0]:
            return float(
                table @ (self.entry.get("first", 0) + np.arange(len(table)) - self.mean()) ** 2
            )
        if len(set(self.entry.get("quantiles", {}).values())) > 1 or value:
            message = "the variance is so small beside the mean that the saved moments may lose it"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return value

    def _table(self) -> Floats:
        return np.array(self.entry["pmf"], dtype=float)

    def _sf(self, x: Floats) -> Floats:
        if not self.integer:
            curve = self.entry.get("cdf", {"x": [], "p": []})
            return 1 - _look_up(dict(zip(curve["x"], curve["p"], strict=True)), x, "the cdf")
        table, beyond = self._table(), self.entry.get("truncated_mass", 0.0)
        if beyond > 1e-12 and x.max() >= len(table):
            raise _unsaved(f"the pmf beyond {len(table) - 1}")
        above = np.append(np.cumsum(table[:0:-1])[::-1], 0) + beyond
        return above[x.clip(max=len(table) - 1).astype(int)]  # type: ignore[no-any-return]

    def _quantile(self, q: Floats) -> Floats:
        saved = {float(level): x for level, x in self.entry.get("quantiles", {}).items()}
        if self.integer and not set(q.tolist()) <= set(saved):
            found = (
                self._table()
                .cumsum()
                .searchsorted(q * (1 - _SUM_ROUNDING) - SAME_LEVEL * np.minimum(q, 1 - q))
            )
            if found.max() < len(self.entry["pmf"]):
                return found.astype(float)
        return _look_up(saved, q, "the quantile")

    def isf(self, p: ArrayLike) -> Any:
        least = np.min(p, initial=1)
        if 0 < least < (_LEAST_TAIL if self.integer else SMALL_TAIL):
            raise _unsaved(f"the tail as far as {least:g}")
        return super().isf(p)

    def default_points(self) -> list[float]:
        return list(self.entry.get("cdf", {}).get("x", ()))


class _SavedValues(SavedDistribution):
    """A chain's measure. It may be negative, and its table then starts at `first`."""

    def __init__(self, entry: Document) -> None:
        super().__init__(entry)
        self._first: int = entry.get("first", 0)
        self.never: float = entry.get("never", 0.0)
        self.censored: float = entry.get("censored", {}).get("share", 0.0)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        points = np.asarray(x, dtype=float)
        if self.integer:
            return super().sf(points - self._first)
        listed = np.isin(points, self.default_points())
        tail = np.array(super().sf(np.where(listed, -1, points)))
        tail[listed] = self._sf(points[listed])
        return tail if tail.ndim else float(tail)

    def pmf(self, x: ArrayLike) -> Any:
        """P(X = x), for an integer measure."""
        return super().pmf(np.asarray(x, dtype=float) - self._first)

    def _pmf(self, x: Floats) -> Floats:
        return super()._pmf(x + self._first)

    def _quantile(self, q: Floats) -> Floats:
        saved = {float(level) for level in self.entry["quantiles"]}
        return super()._quantile(q) + self._first * (not set(q.tolist()) <= saved)


class _SavedFraction(Fraction, _Intervals):
    def __init__(self, entry: Document) -> None:
        super().__init__(math.nan if entry["mean"] is None else entry["mean"])
        self.entry = entry


class _SavedServiceLevel(ServiceLevel, _Intervals):
    """The saved curve already counts all arrivals."""

    def __init__(self, entry: Document) -> None:
        super().__init__(_SavedFraction(entry).value, SavedDistribution(entry))
        self.entry = entry

    def cdf(self, x: ArrayLike) -> Any:
        return 1 - self.sf(x)

    def sf(self, x: ArrayLike) -> Any:
        return np.maximum(self.waiting.sf(x), 1 - self.value)


def _answers(document: Document, top: Document) -> Answers:
    periods = document.get("periods", ())

    def answer(given: str) -> Any:
        name, period = without_period(given)
        in_period = periods[period] if period is not None and period < len(periods) else {}
        entries = (document if period is None else in_period).get("measures", {})
        if given in document["measures"]:  # It was asked for with its period.
            entries = {name: document["measures"][given]}
        if name not in entries:
            raise MeasureError(f"is not in the saved result; {suggest(name, entries)}", given)
        entry = entries[name]
        if is_chain(top):
            return _SavedValues(entry) if "quantiles" in entry else _SavedFraction(entry)
        if "classes" in entry:
            table = np.array(entry.get("pmf", math.nan), dtype=float)
            return JointDistribution(tuple(entry["classes"]), table, entry.get("truncated_mass", 0))
        if entry.get("note") == MeanOnly.NOTE:
            return MeanOnly(name, float(entry["mean"]))
        if (base := name.partition("[")[0]) == SERVICE_LEVEL:
            return _SavedServiceLevel(entry)
        return _SavedFraction(entry) if base in FRACTIONS else SavedDistribution(entry)

    facts = document | {"name": top["model"].get("name", ""), "notes": top.get("notes", [])}
    return Answers(
        list(document["measures"]),
        answer,
        facts,
        top["options"].get("at"),
        chosen="measures" in top["options"],
        periods=[(each["start"], each["end"], list(each["measures"])) for each in periods],
        model=lambda: top["model"],
    )


def _result(document: Document) -> Solution | Simulation | Validation | Sweep | Sizing | Fit:
    kind = document["kind"]
    if kind == "sweep":
        return Sweep(document)
    if kind == "fit":
        return Fit(document)
    if kind == "size":
        return Roster(document) if "periods" in document else Sizing(document)
    if kind != "validate":
        made = Solution if kind == "solve" else Simulation
        return made(_answers(document, document), lambda: document)
    from lindley.validation.verdict import Check

    about = {
        key: document[key]
        for key in ("model", "options", "command", "versions", "warnings", "notes")
    }
    exact, simulated = document["analytic"], document["simulated"]
    solution = None
    if document["against"] == "exact":
        solution = Solution(_answers(exact, document), lambda: exact | about | {"kind": "solve"})
    drawn = about | {"kind": "simulate", "curves": document["curves"]}
    simulation = None
    if simulated:
        simulation = Simulation(_answers(simulated, document), lambda: simulated | drawn)
    facts = (
        document
        | (simulated or without_a_run(document))
        | {"name": document["model"].get("name", "")}
    )
    checks = [Check.from_dict(entry) for entry in document["checks"]]
    return Validation(facts, checks, (solution, simulation), lambda: document)


def _not_a_result(path: Path, error: Exception) -> InputError:
    cause = f"is not a whole saved result ({type(error).__name__}: {error}); save it again"
    return InputError(cause, file=fspath(path))


def load_result(path: Path) -> Solution | Simulation | Validation | Sweep | Sizing | Fit:
    """Read what `save`, ``--output`` or ``--json`` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : path
        The JSON document.

    Returns
    -------
    Solution, Simulation, Validation, Sweep, Sizing or Fit
        It answers from the numbers that were saved, and raises `InputError` for any other.

    Examples
    --------
    >>> import lindley
    >>> lindley.solve("mm1", measures=["waiting"]).save("mm1.json")
    >>> round(lindley.load_result("mm1.json")["waiting"].mean(), 9)
    4.0
    """
    document = read_document(path)
    if document.get("format", FORMAT) != FORMAT:
        cause = f"is {document['format']!r}, but this release reads {FORMAT}; upgrade Lindley"
        raise InputError(cause, "format", fspath(path))
    try:
        return _result(document)
    except _MALFORMED as error:
        raise _not_a_result(path, error) from None


def report(saved: Path, report: Path) -> None:
    """Write the HTML report of a saved result.

    Parameters
    ----------
    saved : path
        The JSON document of a simulation, a validation or a fit.
    report : path
        The self-contained page to write.

    Returns
    -------
    None

    Examples
    --------
    >>> import lindley
    >>> lindley.simulate("mm1", measures=["waiting"], customers=400_000, seed=1).save("run.json")
    >>> lindley.report("run.json", "run.html")
    """
    result = load_result(saved)
    if not isinstance(result, Simulation | Validation | Fit):
        raise InputError("only `simulate`, `validate` and `fit` have reports", file=fspath(saved))
    try:
        result.report(report)
    except InputError:
        raise
    except _MALFORMED as error:
        raise _not_a_result(saved, error) from None
