"""The functions behind the commands."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike

from lindley.api.request import ModelLike, Request, RunOptions, model_of, points_of, running
from lindley.model.definition import Model
from lindley.model.io.writing import check_writable
from lindley.model.schema.places import reserved
from lindley.results.types import Simulation, Solution, Validation

if TYPE_CHECKING:
    import pandas as pd

Path = str | PathLike[str]


def load(path: Path) -> Model:
    """Read a model file, or the bundled example of that name."""
    return model_of(path)


def solve(
    model: ModelLike, *, measures: Sequence[str] | None = None, at: ArrayLike | None = None
) -> Solution:
    """The exact distributions. Raises `NoMethodError` if no formula covers the model.

    >>> round(solve("mm1")["sojourn"].cdf(5.0), 6)
    0.632121
    """
    from lindley.analytic.exact import Exact
    from lindley.api.solving import solution_of

    request = Request.of(model, measures, at)
    return solution_of(request, Exact(request.model))


def simulate(
    model: ModelLike,
    *,
    measures: Sequence[str] | None = None,
    at: ArrayLike | None = None,
    tail: ArrayLike | None = None,
    tail_at: ArrayLike | None = None,
    report: Path | None = None,
    **options: Unpack[RunOptions],
) -> Simulation:
    """The estimated distributions, with confidence intervals.

    `tail` lists small probabilities, and `tail_at` waits, at which to estimate the far tail.
    """
    from lindley.api.simulating import run_simulation

    with _before_the_run(report):
        request, far = Request.of(model, measures, at), _far(tail, tail_at)
    with running(options, "Simulating") as settings:
        result = run_simulation(request, far, settings)
    if report:
        result.report(report)
    return result


def validate(
    model: ModelLike,
    *,
    claims: Path | Mapping[str, Any] | None = None,
    records: "Path | pd.DataFrame | None" = None,
    measures: Sequence[str] | None = None,
    at: ArrayLike | None = None,
    tail: ArrayLike | None = None,
    tail_at: ArrayLike | None = None,
    report: Path | None = None,
    **options: Unpack[RunOptions],
) -> Validation:
    """Judge the solver's answer, or `claims`, against a simulation or a simulator's `records`.

    >>> validate("mm1", claims={"waiting": 4.4}, seed=1).verdict
    'disagree'
    """
    from lindley.api.validating import Plan

    with _before_the_run(report):
        plan = Plan(Request.of(model, measures, at), claims, records, _far(tail, tail_at))
    with running(options, "Validating") as settings:
        result = plan.carry_out(settings)
    if report:
        result.report(report)
    return result


def assert_agrees(
    model: ModelLike,
    claims: Path | Mapping[str, Any] | None = None,
    *,
    records: "Path | pd.DataFrame | None" = None,
    at: ArrayLike | None = None,
    **options: Unpack[RunOptions],
) -> Validation:
    """For test suites: raise `AssertionError` unless the verdict is "agree".

    The seed is 0 unless one is given, so that a test does not flicker.
    """
    __tracebackhide__ = True
    options.setdefault("seed", 0)
    result = validate(model, claims=claims, records=records, at=at, **options)
    if result.verdict != "agree":
        raise AssertionError(repr(result))
    return result


def records(
    model: ModelLike, *, customers: int | None = None, seed: int | None = None, engine: str = "auto"
) -> "pd.DataFrame":
    """A row for each customer of one run from an empty system: 10,000, or a whole trace."""
    from lindley.sim.frames import record_frame
    from lindley.sim.settings import Settings, draw_seed

    settings = Settings(draw_seed() if seed is None else seed, customers, engine=engine)
    return record_frame(model_of(model), settings)


def _far(tail: ArrayLike | None, tail_at: ArrayLike | None) -> tuple[list[float], list[float]]:
    return points_of(tail, "tail") or [], points_of(tail_at, "tail_at") or []


def _before_the_run(report: Path | None) -> AbstractContextManager[None]:
    if report:
        check_writable(report)
    return reserved([report])
