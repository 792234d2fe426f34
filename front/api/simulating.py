"""From a request to a `Simulation`."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from typing import Any, Unpack

from numpy.typing import ArrayLike

from lindley.api.chain_request import ChainRequest
from lindley.api.loading import ModelLike
from lindley.api.parameters import RunOptions, documented
from lindley.api.request import Request, points_of
from lindley.api.running import about_to_write, repeatable, running
from lindley.model.chain import Chain
from lindley.model.errors import AccuracyWarning, InputError
from lindley.model.measures import Measure, MeasureError, find_measure, measures_of
from lindley.results.documents import Document, provenance, run_facts, simulate_document
from lindley.results.periods import Period, period_entries
from lindley.results.types import Answers, Simulation
from lindley.sim.experiment import Run
from lindley.sim.experiment import simulate as run_experiment
from lindley.sim.experiments.steady_state.rare_events.requests import (
    Tails,
    rare_event_tails,
    tail_entry,
)
from lindley.sim.settings import Settings
from lindley.validation.curves import run_curves

Far = tuple[list[float], list[float]]
"""The probabilities and the points at which far tails are wanted."""


@documented
def simulate(
    model: ModelLike | Chain,
    *,
    measures: Sequence[str] | None = None,
    at: ArrayLike | None = None,
    tail: ArrayLike | None = None,
    tail_at: ArrayLike | None = None,
    report: str | PathLike[str] | None = None,
    **options: Unpack[RunOptions],
) -> Simulation:
    """The simulated distributions of any queue or chain, with confidence intervals.

    Parameters
    ----------
    {model_or_chain}
    {measures}
    {at}
    {tail}
    {report}
    {run_options}

    Returns
    -------
    Simulation
        A mapping from measure names to estimated distributions.

    Warns
    -----
    AccuracyWarning
        If the run was too short for its intervals, or for the precision that was asked for.

    References
    ----------
    The intervals come from independent replications; docs/statistics.md has the method.

    Examples
    --------
    >>> import lindley
    >>> wait = lindley.simulate("mm1", customers=400_000, seed=1)["waiting"]
    >>> low, high = wait.ci(level=0.999)
    >>> low < 4 < high
    True
    """
    with about_to_write(report):
        if isinstance(model, Chain):
            from lindley.api.chain_simulating import run_chain

            run = partial(
                run_chain, ChainRequest.of(model, measures, at, tail=tail, tail_at=tail_at)
            )
        else:
            request = Request.of(model, measures, at)
            run = partial(run_simulation, request, tail_request(tail, tail_at, request.model.unit))
    with running(options, "Simulating") as settings:
        result = run(settings)
    if report:
        result.report(report)
    return result


def tail_request(tail: ArrayLike | None, tail_at: ArrayLike | None, unit: str = "") -> Far:
    return points_of(tail, "tail") or [], points_of(tail_at, "tail_at", unit) or []


def run_simulation(request: Request, far: Far, settings: Settings) -> Simulation:
    model = request.model
    measures = request.measures or measures_of(model)
    if model.schedule:
        refuse_far_tails(far)
    tails = rare_event_tails(model, *far, settings)
    run = run_experiment(model, measures, request.at or (), settings)
    doubts = warn_of(run, tails, settings)
    options = request.options() | repeatable(settings) | {"tail": far[0], "tail_at": far[1]}
    return simulation_of(request, run, measures, tails, doubts, options)


def refuse_far_tails(far: Far) -> None:
    if any(far):
        cause = "far tails are of the steady state; under a schedule, give `at` and a longer run"
        raise InputError(cause, "tail" if far[0] else "tail_at")


def warn_of(run: Run, tails: Tails, settings: Settings) -> list[str]:
    """Warn of whatever fell short of what was asked for, and return those warnings."""
    doubts = list(run.doubts)
    doubts += run.notes if settings.precision else ()
    if (blur := run.evidence.blur) > 1e-3 * run.evidence.service_time > 0:
        doubts.append(
            f"the clock runs so far beyond a service time that times are blurred by {blur:.1g}"
        )
    doubts += [
        f"the far tail of {measure} stopped at its cap, so its interval is wider than usual"
        for measure, tail in tails.items()
        if not tail.reached
    ]
    for doubt in doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=4)
    return doubts


def trace_entry(run: Run) -> Document:
    from lindley.validation.burstiness import describe_trace

    model = run.layout.model
    return {"trace": describe_trace(model, model.trace, run.seed)} if model.trace else {}


def run_document(
    request: Request,
    run: Run,
    measures: Sequence[Measure],
    tails: Tails,
    points: Callable[[Measure], Sequence[float] | None] = lambda measure: None,
) -> Document:
    """`points` says where to give a distribution function, if the request does not."""

    def entry(name: str) -> Document:
        measure = Measure.parse(name)
        return run.estimate(measure).to_dict(request.at or points(measure))

    wanted = {measure: request.at or points(measure) for measure in measures}
    periods = [Period(k, *each, str) for k, each in enumerate(request.periods(measures))]
    by_period = {"periods": period_entries(periods, entry)} if periods else {}
    return simulate_document(run, measures, wanted, tails) | by_period


def simulation_of(
    request: Request,
    run: Run,
    measures: Sequence[Measure],
    tails: Tails,
    doubts: list[str],
    options: dict[str, Any],
) -> Simulation:
    model = request.model
    notes = [note for note in run.notes if note not in doubts]

    def estimate(name: str) -> Any:
        if (measure := find_measure(model, name)).whole not in run.layout.measures:
            raise MeasureError("was not simulated; list it in `measures`", name)
        return run.estimate(measure)

    def document() -> Document:
        return (
            run_document(request, run, measures, tails)
            | {"notes": notes, "warnings": doubts, "curves": run_curves(run, measures)}
            | trace_entry(run)
            | provenance("simulate", model, request.source, options)
        )

    far = {str(measure): tail_entry(tail) for measure, tail in tails.items()}
    facts = run_facts(run) | {"name": model.name, "notes": notes, "tails": far}
    names = [str(measure) for measure in measures]
    chosen, periods = bool(request.measures), request.periods(measures)
    return Simulation(
        Answers(names, estimate, facts, request.at, chosen, periods, model=model.to_dict), document
    )
