"""`validate`, and its form for test suites."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Unpack

from numpy.typing import ArrayLike

from lindley.api.base_plan import BasePlan, Terms
from lindley.api.chain_request import ChainRequest
from lindley.api.loading import ModelLike
from lindley.api.parameters import RunOptions, documented
from lindley.api.records_plan import RecordsPlan
from lindley.api.request import Request
from lindley.api.running import about_to_write, running
from lindley.api.schedule_plan import SchedulePlan
from lindley.api.schedule_records_plan import ScheduleRecordsPlan
from lindley.api.simulating import tail_request
from lindley.api.validation_plan import Plan
from lindley.model.chain import Chain
from lindley.model.errors import InputError
from lindley.results.types import Validation

if TYPE_CHECKING:
    import pandas as pd

Path = str | PathLike[str]
Judge = Literal["exact", "simulation", "both"]


@documented
def validate(
    model: ModelLike | Chain,
    *,
    claims: Path | Mapping[str, Any] | None = None,
    records: "Path | pd.DataFrame | None" = None,
    columns: Mapping[str, str | int] | None = None,
    against: Judge | None = None,
    tolerance: float | None = None,
    measures: Sequence[str] | None = None,
    at: ArrayLike | None = None,
    tail: ArrayLike | None = None,
    tail_at: ArrayLike | None = None,
    report: Path | None = None,
    **options: Unpack[RunOptions],
) -> Validation:
    """Judge the solver's answer, your numbers or your simulator, and give one verdict.

    Parameters
    ----------
    {model_or_chain}
    claims : mapping or path, optional
        Numbers to judge in place of the solver's, by measure, as in ``{"waiting": 4.0}``. With
        a schedule, a list has a value for each period. A chain's `Solution` claims the measures
        whose names a queue shares.
    records : path or pandas.DataFrame, optional
        Another simulator's records, a row for each customer. Their mechanics, inputs and outputs
        are judged, and the result's `findings` say what is wrong.
    columns : mapping, optional
        The records' columns by role, where their names are not recognized, as in
        ``{"arrival": "t_in"}``. See `read_records`.
    against : {"exact", "simulation", "both"}, optional
        What judges the claims; by default both, where a solver applies. The exact answer holds
        them to their digits, and a claim that it refutes gets only a short run.
    tolerance : float, optional
        The relative error that each claimed number may have, such as 0.02 for an approximation.
    {measures}
    {at}
    {tail}
    {report}
    {run_options}

    Returns
    -------
    Validation
        The verdict, its reason, and the checks behind it.

    References
    ----------
    All checks share one false-alarm rate of 1%; docs/statistics.md has the method.

    Examples
    --------
    >>> import lindley
    >>> lindley.validate("mm1", claims={"waiting": 5.0}, customers=400_000, seed=1).verdict
    'disagree'
    >>> lindley.validate("mm1", claims={"waiting": 4.05}, against="exact", tolerance=0.02).verdict
    'agree'
    """
    with about_to_write(report):
        terms = Terms.of(against, tolerance, claimed=claims is not None)
        if isinstance(model, Chain):
            from lindley.api.chain_plan import ChainPlan

            unfit = {"records": records, "columns": columns, "tail": tail, "tail_at": tail_at}
            plan: BasePlan = ChainPlan(ChainRequest.of(model, measures, at, **unfit), claims, terms)
        elif records is not None:
            request = Request.of(model, measures, at)
            rare_events = tail_request(tail, tail_at, request.model.unit)
            kind = ScheduleRecordsPlan if request.model.schedule else RecordsPlan
            plan = kind(request, claims, rare_events, records, columns, terms)
        elif columns:
            raise InputError("names the columns of records, but none are given", "columns")
        else:
            request = Request.of(model, measures, at)
            rare_events = tail_request(tail, tail_at, request.model.unit)
            plan = (SchedulePlan if request.model.schedule else Plan)(
                request, claims, rare_events, terms
            )
    with running(options, "Validating") as settings:
        result = plan.carry_out(settings)
    if report:
        result.report(report)
    return result


@documented
def assert_agrees(
    model: ModelLike | Chain,
    claims: Path | Mapping[str, Any] | None = None,
    *,
    records: "Path | pd.DataFrame | None" = None,
    columns: Mapping[str, str | int] | None = None,
    against: Judge | None = None,
    tolerance: float | None = None,
    at: ArrayLike | None = None,
    **options: Unpack[RunOptions],
) -> Validation:
    """For test suites: `validate`, and fail unless the verdict is "agree".

    The seed is 0 unless one is given, so that a test does not flicker.

    Parameters
    ----------
    {model_or_chain}
    claims, records, columns, against, tolerance : optional
        What to judge, and how, as in `validate`.
    {at}
    {run_options}

    Returns
    -------
    Validation

    Raises
    ------
    AssertionError
        With the table of checks, on any other verdict.

    Examples
    --------
    >>> import lindley
    >>> lindley.assert_agrees("mm1", {"waiting": 4.0}, customers=1_000_000).verdict
    'agree'
    """
    __tracebackhide__ = True
    options.setdefault("seed", 0)
    result = validate(
        model,
        claims=claims,
        records=records,
        columns=columns,
        against=against,
        tolerance=tolerance,
        at=at,
        **options,
    )
    if result.verdict != "agree":
        raise AssertionError(repr(result))
    return result
