"""A whole simulation: the experiment that answers the question that a model asks."""

from collections.abc import Sequence

from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.experiments.replay import replay
from lindley.sim.experiments.steady_state.experiment import LEADS, Shortfall, SteadyState
from lindley.sim.experiments.steady_state.run import SimulationRun
from lindley.sim.settings import Settings


def simulate(
    model: Model,
    measures: Sequence[Measure],
    at: Sequence[float],
    settings: Settings,
    shortfall: Shortfall | None = None,
) -> SimulationRun:
    layout = MeasurePlan(model, tuple(dict.fromkeys([*measures, *LEADS])), tuple(sorted(set(at))))
    if model.trace:
        return replay(layout, len(model.trace.times), settings)
    experiment = SteadyState(layout, settings)
    if settings.customers:
        return experiment.of_length(settings.customers)
    return experiment.to_precision(shortfall)
