"""What `solve`, `simulate` and `validate` return."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from lindley.files.places import notify
from lindley.files.writing import write_atomically
from lindley.model.distribution import QUANTILES, Distribution, JointDistribution, MeanOnly
from lindley.model.errors import InputError, NoMethodError, suggest
from lindley.model.measures import SERVICE_LEVEL, Measure, MeasureError
from lindley.model.schema.numbers import Floats
from lindley.model.service_level import ServiceLevel
from lindley.model.statistic import Statistic, was_observed
from lindley.results.documents import Document, as_json
from lindley.results.periods import (
    Period,
    period_frame,
    period_table,
    shown_statistics,
    statistics_by_period,
)
from lindley.validation.records.findings import Finding
from lindley.validation.report.period_charts import (
    Timetable,
    edges_of,
    level_source,
    period_chart,
    schedule_charts,
    with_service_levels,
)
from lindley.validation.report.summaries import (
    Table,
    checks_by_measure,
    is_chain,
    reasons,
    run_line,
    side_names,
    summary_table,
    title_of,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from lindley.validation.verdict import Check

_HEADLINES, _MOST_PANELS = 24, 6
_NOT_JSON = (
    dict.fromkeys(
        (".csv", ".tsv", ".xlsx", ".parquet"),
        "a table comes from to_frame(), or from --csv of records and sweep",
    )
    | dict.fromkeys((".html", ".htm"), "a report comes from report(), or from --report")
    | dict.fromkeys((".png", ".svg", ".pdf"), "a figure comes from plot(), or from --plot of sweep")
    | dict.fromkeys((".toml", ".yaml", ".yml", ".gz", ".zip"), "end it in .json")
)


class Result(ABC):
    """A result can be saved, tabulated, plotted and shown."""

    def __init__(self, document: Callable[[], Document]) -> None:
        self._build = document

    @cached_property
    def _document(self) -> Document:
        return self._build()

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return self._document

    def save(self, path: str | PathLike[str]) -> None:
        """Write the document as JSON, for `load_result`."""
        write_atomically(path, as_json(self._document))
        if (suffix := Path(path).suffix.lower()) in _NOT_JSON:
            other = _NOT_JSON[suffix]
            notify(f"{path} holds JSON, although its name ends in {suffix}; {other}")

    @abstractmethod
    def _table(self, *, everything: bool = False) -> Table: ...

    def __repr__(self) -> str:
        return self._table().as_text()

    def _repr_html_(self) -> str:
        return self._table().as_html()


@dataclass(frozen=True)
class Answers:
    """Where a result's measures come from: a solver, a run or a saved document."""

    names: Sequence[str]
    get: Callable[[str], Any]
    facts: Document
    """The document's keys that cost nothing."""
    at: Sequence[float] | None = None
    chosen: bool = False
    """Whether the user named these measures."""
    periods: Sequence[tuple[float, float, Sequence[str]]] = ()
    """Each one's start, end and measures. `get` takes a name with its period."""
    model: Callable[[], Document] = dict
    """The model's keys, from which tables and charts by period take the servers and the unit."""


class _Measures(Result, Mapping[str, Any]):
    def __init__(self, answers: Answers, document: Callable[[], Document]) -> None:
        super().__init__(document)
        self._answers = answers
        self.load = math.nan if is_chain(answers.facts) else float(answers.facts["load"])
        self.periods = tuple(
            Period(index, *each, answers.get) for index, each in enumerate(answers.periods)
        )

    def __getitem__(self, name: str) -> Any:
        return self._answers.get(name)

    def __contains__(self, name: object) -> bool:
        return name in self._answers.names

    def __iter__(self) -> Iterator[str]:
        return iter(self._answers.names)

    def __len__(self) -> int:
        return len(self._answers.names)

    def get(self, name: str, default: Any = None) -> Any:
        try:
            return self[name]
        except (KeyError, NoMethodError):
            return default

    def _headlines(self) -> list[str]:
        if self._answers.chosen or is_chain(self._answers.facts):
            return list(self)
        names = [name for name in self if Measure.parse(name).headline]
        return names if len(names) <= _HEADLINES else [name for name in names if "[" not in name]

    def _summaries(self, names: Sequence[str]) -> dict[str, dict[str, float]]:
        rows = {}
        for name in names:
            if isinstance(answer := self[name], JointDistribution):
                continue
            row = {"mean": answer.mean()}
            if isinstance(self, Simulation):
                row["low"], row["high"] = answer.ci() or (math.nan, math.nan)
            spread = isinstance(answer, Distribution) and was_observed(answer)
            row["std"] = answer.std() if spread else math.nan
            points = self._answers.at or ()
            curve = spread or (isinstance(answer, ServiceLevel) and was_observed(answer))
            below = answer.cdf(points) if curve else [math.nan] * len(points)
            quantiles = answer.quantile(QUANTILES) if spread else [math.nan] * len(QUANTILES)
            rows[name] = row | {
                f"p{100 * q:g}": x for q, x in zip(QUANTILES, quantiles, strict=True)
            }
            rows[name] |= {f"P(X <= {x:g})": p for x, p in zip(points, below, strict=True)}
        return rows

    def to_frame(self) -> "pd.DataFrame":
        """A row for each measure but the joint ones: mean, deviation, quantiles, and `at`.

        With a schedule, a row for each period.
        """
        import pandas as pd

        if self.periods:
            return period_frame(self.periods, self._summaries)
        frame = pd.DataFrame.from_dict(self._summaries(list(self)), orient="index")
        return frame.rename_axis("measure")

    def _table(self, *, everything: bool = False) -> Table:
        names = list(self) if everything else self._headlines()
        if self.periods:
            return self._period_table(names, everything)
        rows = self._summaries(names)
        means = ", ".join(name for name in rows if isinstance(self[name], MeanOnly))
        notes = [f"{means}: {MeanOnly.NOTE}"] * bool(means) + self._footnotes()
        return summary_table(self._answers.facts, rows, notes, len(self) - len(rows))

    def _period_table(self, names: Sequence[str], everything: bool) -> Table:
        answers, edges = self._answers, [self.periods[0].start, *(p.end for p in self.periods)]
        table = period_table(
            title_of(answers.facts),
            self.periods,
            self,
            self._shown(names),
            Timetable.of(answers.model(), edges),
            everything=everything,
        )
        # They come last, since a solver's residual is that of what has been read.
        return replace(table, notes=[*table.notes, *self._footnotes()])

    def _shown(self, names: Sequence[str]) -> dict[str, Statistic]:
        answers = self._answers
        at = None if is_chain(answers.facts) else answers.at
        return shown_statistics(names, at, answers.model())

    @abstractmethod
    def _footnotes(self) -> list[str]: ...

    def plot(self, *measures: str) -> "Figure":
        """The distribution function and the tail of each measure; by default, of the wait.

        With a schedule, each measure's mean against time, unless one is not given by period. A
        statistic such as ``"waiting.p99"`` or ``"service_level(20)"`` may then take its place.
        """
        from lindley.validation.curves import curve_of
        from lindley.validation.report.figures import plot_curves

        if timed := self.periods and self._timed(measures):
            entries = statistics_by_period(self.periods, timed)
            said, seen = (None, entries) if isinstance(self, Simulation) else (entries, None)
            return _plot_periods(timed, said, seen, ("exact", "simulated"), self._answers.model())
        names = measures or ["waiting" if "waiting" in self else next(iter(self))]
        return plot_curves({name: curve_of(name, self[name]) for name in names})

    def _timed(self, asked: Sequence[str]) -> dict[str, Statistic]:
        """The statistics to draw against time; none if one that was asked for has no periods."""
        answers = self._answers
        if not asked:
            main = _against_time((), self.periods)
            levels = self._shown(list(self))
            return {t: s for t, s in levels.items() if s.at is not None or s.measure in main}
        found, unit = {}, answers.model().get("unit", "")
        for text in asked:
            statistic = Statistic(text) if text in self else Statistic.parse(text, unit)
            if statistic.measure == SERVICE_LEVEL and statistic.at is not None:
                source = level_source(self, answers.model())
                statistic = replace(statistic, measure=source or SERVICE_LEVEL)
            if statistic.kind != "mean":
                if not _against_time([statistic.measure], self.periods):
                    cause = f"this result has no {statistic.measure} by period; ask for the measure"
                    raise MeasureError(cause, text)
                if not is_chain(answers.facts):
                    statistic.require_kind(statistic.parsed)
            found[text] = statistic
        return found if _against_time([s.measure for s in found.values()], self.periods) else {}


def _against_time(asked: Sequence[str], periods: Sequence[Mapping[str, Any]]) -> list[str]:
    """The measures to draw by period; none if there is no schedule, or one asked for has none."""
    known = list(dict.fromkeys(name for period in periods for name in period))
    if asked:
        return list(asked) if set(asked) <= set(known) else []
    minor = ("@", "[", "sojourn", "in_service") if "waiting" in known else ("@",)
    main = [name for name in known if name != SERVICE_LEVEL and not any(m in name for m in minor)]
    return (main or known)[:_MOST_PANELS]


def _plot_periods(
    measures: Iterable[str], said: Any, seen: Any, sides: tuple[str, str], model: Document
) -> "Figure":
    from lindley.validation.report.figures import plot_panels

    periods = said or seen
    timetable = Timetable.of(model, edges_of(periods))
    charts = {name: period_chart(name, said, seen, sides, timetable) for name in measures}
    return plot_panels(charts | schedule_charts(periods, timetable))


class Solved(Protocol):
    """What a solver tells of itself, once it has answered."""

    @property
    def method(self) -> str: ...
    @property
    def residual(self) -> float: ...
    @property
    def truncated_mass(self) -> float: ...
    @property
    def matrices(self) -> Mapping[str, Floats]: ...


class Solution(_Measures):
    """What `solve` returns: exact distributions by measure name, each computed when first read.

    Attributes
    ----------
    load : float
        The model's load; NaN for a chain.
    periods : sequence of mapping
        With a schedule, each period's distributions by measure name, and its `start` and `end`.
    method : str
        The method and its published source.
    residual, truncated_mass : float
        What the numbers computed so far have cost in accuracy.
    matrices : mapping
        The method's matrices and phase vectors, by the paper's symbols.

    Examples
    --------
    >>> import lindley
    >>> solution = lindley.solve("mm1")
    >>> solution.load, round(solution["in_system"].pmf(0), 9)
    (0.8, 0.2)
    """

    def __init__(
        self, answers: Answers, document: Callable[[], Document], solver: Solved | None = None
    ) -> None:
        super().__init__(answers, document)
        self._solver = solver

    @property
    def method(self) -> str:
        """The method and its published source."""
        return str(self._solver.method if self._solver else self._answers.facts["method"])

    @property
    def residual(self) -> float:
        """The largest residual of the matrix equations solved so far."""
        return self._solver.residual if self._solver else float(self._document["residual"])

    @property
    def truncated_mass(self) -> float:
        """The most probability that any sum or table computed so far has left out."""
        return float(
            self._solver.truncated_mass if self._solver else self._document["truncated_mass"]
        )

    @property
    def matrices(self) -> Mapping[str, Floats]:
        """The method's matrices and phase vectors, by the paper's symbols."""
        if not self._solver:
            raise InputError("a saved result holds no matrices; solve its model again")
        return self._solver.matrices

    def _footnotes(self) -> list[str]:
        return [
            self.method,
            f"residual {self.residual:.1e}, truncated mass {self.truncated_mass:.1e}",
        ]


class _Reported(Result):
    def report(self, path: str | PathLike[str]) -> None:
        """Write the self-contained HTML report."""
        from lindley.validation.report.page import render

        write_atomically(path, render(self._document))


class Simulation(_Measures, _Reported):
    """What `simulate` returns: estimated distributions by measure name, each with `ci`.

    Attributes
    ----------
    load : float
        The model's load; NaN for a chain.
    periods : sequence of mapping
        With a schedule, each period's distributions by measure name, and its `start` and `end`.
    seed, customers : int
        The seed that repeats the run, and how many customers, or jumps of a chain, it observed.
    engine : str
        The engine that ran.
    settled : bool
        False if the run was too short for its intervals to be trusted.
    tails : mapping
        The small tail probabilities that were asked for: ``x``, ``p`` and ``ci`` by measure.

    Examples
    --------
    >>> import lindley
    >>> run = lindley.simulate("mm1", customers=400_000, seed=1)
    >>> run.settled, round(run["in_system"].pmf(0), 1)
    (True, 0.2)
    """

    def __init__(self, answers: Answers, document: Callable[[], Document]) -> None:
        super().__init__(answers, document)
        facts = answers.facts
        self.seed: int = facts["seed"]
        self.customers: int = facts["customers"]
        self.engine: str = facts["engine"]
        self.settled: bool = facts["settled"]
        """False if the run was too short for its intervals to be trusted."""
        self.tails: Mapping[str, Mapping[str, Any]] = facts.get("tails", {})
        """The far tails that were asked for: `x`, `p` and `ci` by measure."""

    def _footnotes(self) -> list[str]:
        missing = {
            name: why
            for name in self._headlines()
            if self._answers.facts["replications"] > 1
            if (why := getattr(self[name], "no_interval", lambda: None)())
        }
        far = [
            f"P({name} > {x:g}) = {p:.3g} [{low:.3g}, {high:.3g}]"
            for name, tail in self.tails.items()
            for x, p, (low, high) in zip(tail["x"], tail["p"], tail["ci"], strict=True)
        ]
        return [
            *far,
            *reasons(missing),
            *self._answers.facts.get("notes", ()),
            run_line(self._answers.facts),
        ]


class Validation(_Reported):
    """What `validate` returns: a verdict, and its checks by measure name.

    Attributes
    ----------
    verdict : {"agree", "disagree", "inconclusive", "laws-only"}
        The last means that no formula applies, and that the identities of every queue hold.
    summary : str
        The reason, in a sentence.
    findings : sequence of Finding
        What is wrong with another simulator's records, the cause first. Each has `rule`, `rows`,
        `first_row` and `message`.
    detectable : mapping or None
        The smallest error in a mean that this run would have seen.
    checks, failures : sequence of Check
        Every comparison, and those that disagree. One that the solver judged has `exact`.
    analytic : Solution or None
        The exact side, if the solver gave it.
    simulated : Simulation or None
        The estimated side. None if the exact answer alone was asked to judge.

    Examples
    --------
    >>> import lindley
    >>> result = lindley.validate("mm1", claims={"waiting": 5.0}, customers=400_000, seed=1)
    >>> result.verdict, result.failures[0].measure
    ('disagree', 'waiting')
    """

    def __init__(
        self,
        facts: Document,
        checks: Sequence["Check"],
        sides: tuple[Solution | None, Simulation | None],
        document: Callable[[], Document],
    ) -> None:
        super().__init__(document)
        self._facts = facts
        self.verdict: str = facts["verdict"]
        self.summary: str = facts["summary"]
        self.detectable: Mapping[str, Any] | None = facts["detectable"]
        self.findings = tuple(map(Finding.from_dict, facts.get("findings", ())))
        self.checks = tuple(checks)
        self.analytic, self.simulated = sides

    @property
    def failures(self) -> list["Check"]:
        """The checks that disagree, the clearest first."""
        failed = (check for check in self.checks if check.verdict == "disagree")
        return sorted(failed, key=lambda check: -check.severity)

    def __getitem__(self, measure: str) -> list["Check"]:
        if not (own := [check for check in self.checks if check.measure == measure]):
            known = dict.fromkeys(check.measure for check in self.checks)
            raise MeasureError(f"was not checked; {suggest(measure, known)}", measure)
        return own

    def to_frame(self) -> "pd.DataFrame":
        """A row for each check."""
        import pandas as pd

        names = ("measure", "statistic", "at", "analytic", "simulated", "difference", "verdict")
        frame = pd.DataFrame({name: [getattr(c, name) for c in self.checks] for name in names})
        for place, (name, end) in enumerate((("low", 0), ("high", 1)), start=5):
            frame.insert(place, name, [c.ci[end] if c.ci else math.nan for c in self.checks])
        if any(check.exact is not None for check in self.checks):
            frame["exact"] = pd.Series([check.exact for check in self.checks], dtype=float)
        return frame

    def _table(self, *, everything: bool = False) -> Table:
        simulated, means = self.simulated, {}
        if simulated and self._facts["against"] == "laws":
            means = simulated._summaries(list(simulated) if everything else simulated._headlines())
        return checks_by_measure(self._facts, self.checks, means, everything=everything)

    def plot(self, *measures: str) -> "Figure":
        """Exact over simulated, the tail and the residuals of each measure; by default the wait.

        With a schedule, the means against time, unless a measure is not given by period.
        """
        from lindley.validation.report.figures import plot_curves

        document, sides = self._document, side_names(self._facts["against"], self._facts["engine"])
        said, seen = (
            with_service_levels((document[side] or {}).get("periods"), document)
            for side in ("analytic", "simulated")
        )
        if timed := _against_time(measures, [each["measures"] for each in seen or said or ()]):
            return _plot_periods(timed, said, seen, sides, document["model"])
        curves = document["curves"]
        names = measures or [name for name in ("waiting", *curves) if name in curves][:1]
        for name in names or ["waiting"]:
            if name not in curves:
                raise MeasureError(f"has no curve; {suggest(name, curves)}", name)
        return plot_curves({name: curves[name] for name in names}, sides)
