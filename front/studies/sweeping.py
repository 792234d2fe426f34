"""Sweeps: one model at several values of a key, with common random numbers."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Unpack

from lindley.api.loading import ModelLike, as_typed
from lindley.api.parameters import RunOptions, documented
from lindley.api.running import repeatable, running
from lindley.files.places import logs_read_once
from lindley.model.chain import Chain, plain_value
from lindley.model.distribution import QUANTILES, Answer, Distribution, json_number
from lindley.model.errors import (
    AccuracyWarning,
    InputError,
    NoMethodError,
    TooFastError,
    UnstableError,
)
from lindley.model.features import Trait
from lindley.model.measures import (
    Measure,
    MeasureError,
)
from lindley.model.schema.numbers import positive
from lindley.model.schema.spec import plain
from lindley.model.statistic import Statistic
from lindley.results.documents import FORMAT, Document, noting, provenance
from lindley.results.sweep_result import Sweep
from lindley.sim.parallel.checkpoint import Checkpoint, key_of
from lindley.sim.parallel.workers import Workers
from lindley.sim.settings import CUSTOMERS_A_SECOND, Settings, no_progress
from lindley.studies.subjects import ChainSubject, QueueSubject, Subject, subject_of

DEFAULT_CUSTOMERS = {True: 2_000_000, False: 200_000}
"""For each point, by whether the compiled engine can run them all."""

_LONG_POINT_SECONDS = 5
_BETWEEN = 24
"""About so many exact points make a smooth curve."""


@documented
def sweep(
    model: ModelLike | Chain,
    vary: Mapping[str, Iterable[Any]],
    *,
    measures: Sequence[str] | None = None,
    **options: Unpack[RunOptions],
) -> Sweep:
    """Solve and simulate at each value of one key, with common random numbers.

    Parameters
    ----------
    {model_or_chain}
    vary : mapping
        One dotted key, ``"load"``, or a chain's parameter, with its values.
    measures : sequence of str, optional
        Measures, whose means are given, or statistics such as ``"waiting.p99"``,
        ``"waiting.sf(10)"`` and ``"service_level(20)"``.
    {run_options}

    Returns
    -------
    Sweep
        A row for each value.

    Examples
    --------
    >>> import lindley
    >>> rows = lindley.sweep("mm1", {"load": [0.5, 1.1]}, seed=1, customers=100_000)
    >>> rows.to_frame()["status"].tolist()
    ['solved', 'unstable']
    """
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError('give one key and its values, as in {"load": [0.5, 0.9]}', "vary")
    [(key, given)] = vary.items()
    if isinstance(given, str) or not isinstance(given, Iterable) or not (values := list(given)):
        raise InputError("give a list of one or more values", key)
    with logs_read_once():
        base, source = subject_of(model)
        points = [_point(base, key, value) for value in values]
    models = [point for point in points if not isinstance(point, dict)]
    chosen = _statistics(models or [base], measures)
    with running(options, "Sweeping") as settings:
        repeat = repeatable(settings)
        if not (settings.customers or settings.precision or settings.max_customers or base.rows):
            compiled = all(each.compiled for each in models)
            settings = replace(settings, customers=DEFAULT_CUSTOMERS[compiled])
        rows = _rows(points, chosen, settings)
    values = list(map(plain_value if isinstance(model, Chain) else plain, values))
    rows = [{"value": value} | row for value, row in zip(values, rows, strict=True)]
    doubts = [
        f"{key} = {row['value']}: {doubt}" for row in rows for doubt in row.get("warnings", ())
    ]
    for doubt in doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    listed = f"{key}=" + ",".join(map(as_typed, values))
    varied = {key: values} if isinstance(model, Chain) else listed
    named = {"vary": varied, "measures": list(map(str, chosen)) if measures else None}
    document = {"format": FORMAT, "key": key, "seed": settings.seed, "rows": rows}
    document |= {"measures": list(map(str, chosen)), "warnings": doubts}
    document |= provenance("sweep", base.model, source, named | repeat)
    return Sweep(document, lambda measure: _exact_curve(base, key, rows, measure))


def _point(base: Subject, key: str, value: Any) -> Subject | Document:
    """The model at one value, or the row that says why there is none."""
    try:
        return base.changed({key: value})
    except UnstableError as error:
        return {"load": json_number(error.load), "status": "unstable", "reason": error.cause}
    except TooFastError as error:
        bounded = isinstance(base, QueueSubject) and Trait.BOUNDED in base.model.traits
        status = "unstable" if (load := positive(value)) >= 1 and not bounded else "impossible"
        return {"load": load, "status": status, "reason": error.cause}
    except InputError as error:
        error.cause += f" (with {key} = {value})"
        raise


def _statistics(models: Sequence[Subject], names: Sequence[str] | None) -> list[Statistic]:
    """The numbers to tabulate. A point that lacks one leaves its cells empty."""
    if not names:
        usual = (measure for model in models for measure in model.usual_measures())
        return [Statistic(str(measure)) for measure in dict.fromkeys(usual)]
    chosen = []
    for name in [names] if isinstance(names, str) else names:
        for model in models:
            try:
                chosen.append(Statistic.parse(name, model.model.unit).of(model.model))
                break
            except MeasureError:
                if model is models[-1]:
                    raise
    return list(dict.fromkeys(chosen))


def _side(
    statistics: Sequence[Statistic], answer: Callable[[Measure], Any], *, strict: bool = False
) -> Document:
    """One side of a row: each measure's summary, and any statistic besides its mean.

    What has no formula is left out. If that is everything, `strict` raises the reason.
    """
    refusals = []
    measures: Document = {}
    others: Document = {}
    for each in statistics:
        try:
            found = answer(each.parsed)
            measures[each.measure] = measures.get(each.measure) or _summary(found)
            if each.kind != "mean":
                entry: Document = {"value": json_number(each.value(found))}
                if hasattr(found, "ci"):
                    ends = each.interval(found, 0.95)
                    entry["ci"] = ends and list(map(json_number, ends))
                others[str(each)] = entry
        except NoMethodError as error:
            refusals.append(error)
    if strict and refusals and not measures:
        raise refusals[0]
    return {"measures": measures} | ({"statistics": others} if others else {})


def _summary(answer: Answer) -> Document:
    entry: Document = {"mean": json_number(answer.mean())}  # type: ignore[union-attr]
    if isinstance(answer, Distribution) and entry["mean"] is not None:
        quantiles = map(json_number, answer.quantile(QUANTILES).tolist())
        entry["quantiles"] = dict(zip(map(str, QUANTILES), quantiles, strict=True))
    if ci := getattr(answer, "ci", None):
        ends = ci()
        entry["ci"] = {"mean": ends and list(map(json_number, ends))}
    return entry


@dataclass(frozen=True)
class _Point:
    subject: Subject
    statistics: tuple[Statistic, ...]
    settings: Settings

    def __call__(self) -> Document:
        subject, doubts = self.subject, list[str]()
        statistics = [each for each in self.statistics if subject.has(each.parsed)]
        row: Document = {"load": subject.load, "status": "solved", "analytic": None}
        with noting(doubts, again=False):
            try:
                exact = subject.solver()
                side = _side(statistics, exact.answer, strict=isinstance(subject, ChainSubject))
                row["analytic"] = {"method": exact.solver.method} | side
            except NoMethodError as error:
                row |= {"status": "no formula", "reason": str(error)}
            except UnstableError as error:
                return {"load": subject.load, "status": "unstable", "reason": error.cause}
        run, facts = subject.simulate(statistics, self.settings)
        row["simulated"] = facts | _side(statistics, run.estimate)
        doubts += run.doubts
        return row | {"warnings": doubts + list(run.notes if self.settings.precision else ())}


def _rows(
    points: list[Subject | Document], statistics: list[Statistic], settings: Settings
) -> list[Document]:
    """Points run side by side; a lone or long one spreads its replications instead."""
    checkpoint, workers = settings.checkpoint, settings.workers
    rows: dict[int, Document] = {}
    models: dict[int, Subject] = {}
    keys: dict[int, str] = {}
    for index, point in enumerate(points):
        if not isinstance(point, dict):
            keys[index] = key_of(point.model, "point", statistics, repeatable(settings))
            models[index] = point
        if row := checkpoint.document(keys[index]) if index in keys else point:
            rows[index] = row  # type: ignore[assignment]
    waiting = [index for index in models if index not in rows]
    compiled = settings.engine != "simpy" and all(each.compiled for each in models.values())
    each = (settings.customers or 1e8) / CUSTOMERS_A_SECOND["compiled" if compiled else "simpy"]
    if each > _LONG_POINT_SECONDS or len(waiting) == 1:

        def within_point(done: float, planned: float) -> None:
            settings.progress(len(rows) + done / planned, len(points))

        outer, inner = Workers(1), replace(settings, progress=within_point)
    else:
        outer, inner = (
            workers,
            replace(settings, progress=no_progress, workers=Workers(1), checkpoint=Checkpoint()),
        )
    tasks = [_Point(models[index], tuple(statistics), inner) for index in waiting]
    settings.progress(len(rows), len(points))
    for done, row in outer.run(tasks, each * len(tasks)):
        rows[waiting[done]] = row
        checkpoint.keep(keys[waiting[done]], row)
        settings.progress(len(rows), len(points))
    return [rows[index] for index in range(len(points))]


def _exact_curve(
    base: Subject, key: str, rows: list[Document], name: str
) -> list[tuple[float, float]]:
    """Exact means between neighbouring solved points of a key that takes any real value."""
    values = [row["value"] for row in rows]
    if not all(isinstance(v, int | float) for v in values) or all(v % 1 == 0 for v in values):
        return []
    statistic = Statistic.parse(name, base.model.unit)
    ordered = sorted(rows, key=lambda row: row["value"])
    steps, curve = _BETWEEN // len(rows) + 1, []
    for left, right in pairwise(ordered):
        for step in range(1, steps) if left["status"] == right["status"] == "solved" else ():
            value = left["value"] + (right["value"] - left["value"]) * step / steps
            try:
                point = base.changed({key: value})
                answer = point.solver().answer(statistic.of(point.model).parsed)
                curve.append((value, statistic.value(answer)))
            except (InputError, NoMethodError):
                continue  # Only the rows' own values need be possible.
    return curve
