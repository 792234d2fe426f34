"""A whole simulation: the experiment that answers the question that a model asks."""

from collections.abc import Callable, Sequence
from typing import Any

from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.collectors.by_period.tables import PeriodPlan
from lindley.sim.engines.schedule_inputs import customers_expected
from lindley.sim.experiments.horizon.experiment import Horizon
from lindley.sim.experiments.horizon.run import HorizonRun
from lindley.sim.experiments.replay import replay
from lindley.sim.experiments.steady_state.experiment import LEADS, Shortfall, SteadyState
from lindley.sim.experiments.steady_state.run import SimulationRun
from lindley.sim.settings import Settings
from lindley.sim.streams.backlog import backlog_size

Run = SimulationRun | HorizonRun


def simulate(
    model: Model,
    measures: Sequence[Measure],
    at: Sequence[float],
    settings: Settings,
    shortfall: Callable[[Any], float] | None = None,
) -> Run:
    """`shortfall` says how many times as long a default run should be, for what it is to judge."""
    experiment = simulate_schedule if model.schedule else simulate_long_run
    return experiment(model, measures, at, settings, shortfall)


def simulate_long_run(
    model: Model,
    measures: Sequence[Measure],
    at: Sequence[float],
    settings: Settings,
    shortfall: Shortfall | None = None,
) -> SimulationRun:
    """Or the replay of a whole trace."""
    layout = MeasurePlan(model, tuple(dict.fromkeys([*measures, *LEADS])), tuple(sorted(set(at))))
    if model.trace:
        return replay(layout, len(model.trace.times), settings)
    experiment = SteadyState(layout, settings)
    if settings.customers:
        return experiment.of_length(settings.customers)
    return experiment.to_precision(shortfall)


def simulate_schedule(
    model: Model,
    measures: Sequence[Measure],
    at: Sequence[float],
    settings: Settings,
    shortfall: Callable[[HorizonRun], float] | None = None,
) -> HorizonRun:
    """Each measure is simulated over the whole, and in every period."""
    if not settings.customers:  # The precision is that of a lead.
        anybody = customers_expected(model) > backlog_size(model)
        measures = [*measures, *(LEADS if anybody else [Measure("in_system")])]
    return Horizon(period_plan(model, measures, at), settings).run(shortfall)


def period_plan(model: Model, measures: Sequence[Measure], at: Sequence[float]) -> PeriodPlan:
    wholes = tuple(dict.fromkeys(measure.whole for measure in measures))
    return PeriodPlan(model, wholes, tuple(sorted(set(at))))
