"""Far tails of one FIFO server, by importance sampling with an exponential twist."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.rare_events.backward import Twist, twist
from lindley.sim.rare_events.crossings import Sample, Walker
from lindley.sim.rare_events.input_chain import input_chain
from lindley.sim.sampling.seeds import Purpose, Seeds
from lindley.sim.streams.inputs import inputs_of

__all__ = ["TailEstimate", "estimate_tail", "level_for"]

MOST_STEPS = 1_000_000_000
_PILOT_RUNS, _LEAST_RUNS, _LEAST_STEPS = 16, 100, 500_000
_Z95 = 1.96


@dataclass(frozen=True, eq=False)
class TailEstimate:
    """P(measure > x) at each x, from independent runs that all the points share."""

    x: Floats
    p: Floats
    standard_error: Floats
    runs: int
    reached: bool
    """Whether every point got the precision that was asked for, within `MOST_STEPS`."""


def estimate_tail(
    model: Model,
    measure: Measure,
    points: Sequence[float],
    seed: np.random.SeedSequence,
    precision: float = 0.02,
) -> TailEstimate:
    """The stationary tail of `waiting`, `sojourn` or `workload`, overall or of one class.

    `precision` is the half-width of the 95% interval, relative to the estimate.
    """
    x = np.array(points, float)
    if x.ndim != 1 or not len(x) or not (np.isfinite(x) & (x >= 0)).all():
        raise InputError("give one or more finite numbers from 0", "points")
    if not 0 < precision < 1:
        raise InputError(f"is {precision:g}; give a fraction between 0 and 1", "precision")
    return _estimate(_twist_for(model, measure), x, _head_start(model, measure), seed, precision)


def level_for(
    model: Model, measure: Measure, probability: float, seed: np.random.SeedSequence
) -> float:
    """A rough x at which P(measure > x) is `probability`; whole in discrete time."""
    if not 1e-300 < probability < 1:
        raise InputError(f"is {probability:g}; give one between 0 and 1", "probability")
    twisted, head_start = _twist_for(model, measure), _head_start(model, measure)
    x = -math.log(probability) / twisted.theta
    for _ in range(4):
        x = float(round(x)) if model.discrete else x
        found = _estimate(twisted, np.array([x]), head_start, seed, 0.2).p[0]
        miss = math.log(max(found, 1e-320) / probability)
        x = max(x + miss / twisted.theta, 0.0)
        if abs(miss) < 1:
            break
    return float(round(x)) if model.discrete else x


def _twist_for(model: Model, measure: Measure) -> Twist:
    queue = model.queue
    obstacles = {
        "queue.servers": queue.servers > 1,
        "queue.discipline": queue.discipline != "fifo",
        "queue.capacity": queue.capacity,
        "queue.patience": queue.patience,
        "queue.vacation": queue.vacation,
        "queue.processes": queue.processes,
        "service.bulk": model.service.bulk and model.service.bulk.support()[1] > 1,
    }
    for place, present in obstacles.items():
        if present:
            raise InputError("far tails need one plain FIFO server; leave this out", place)
    if not (process := inputs_of(model).marked):
        raise InputError("far tails need Markovian arrivals, with few enough phases", "arrivals")
    if measure.base not in ("waiting", "sojourn", "workload") or measure.behind is not None:
        raise InputError("far tails are of waiting, sojourn and workload only", str(measure))
    if measure.group and measure.group not in model.classes:
        raise InputError(f"no such class; {suggest(measure.group, model.classes)}", str(measure))
    return twist(*input_chain(model, process), measure)


def _head_start(model: Model, measure: Measure) -> int:
    # A slot's workload is observed before that slot's unit of work is done.
    return int(model.discrete and measure.base == "workload")


def _estimate(
    twisted: Twist, x: Floats, head_start: int, seed: np.random.SeedSequence, precision: float
) -> TailEstimate:
    levels, places = np.unique(x - head_start, return_inverse=True)
    walker = Walker(twisted, levels, Seeds(seed)[Purpose.TAILS])
    pilot = walker.sample(_PILOT_RUNS, MOST_STEPS / 4)
    if pilot is None:
        cause = f"{x.max():g} is too far out for this load; ask for a nearer point"
        raise InputError(cause, "points")
    # Each sample's size is fixed before it is drawn, and the earlier ones are set aside, so that
    # stopping when the estimate looks good does not bias it.
    sample, left = pilot, MOST_STEPS - pilot.steps
    while True:
        per_run = sample.steps / sample.runs
        wanted = max(1.5 * _runs_needed(sample, precision), _LEAST_RUNS, _LEAST_STEPS / per_run)
        # The pilot is too small to be trusted with the whole budget.
        runs = math.ceil(min(wanted, left / per_run, 1000 * sample.runs))
        if sample is not pilot and runs <= sample.runs:
            break
        sample = walker.sample(runs, math.inf) or sample
        left -= sample.steps
        if _runs_needed(sample, precision) <= sample.runs:
            break
    scale = np.exp(-twisted.theta * levels)
    p, error = sample.mean * scale, np.sqrt(sample.variance / sample.runs) * scale
    reached = _runs_needed(sample, precision) <= sample.runs and p.min() > 0
    return TailEstimate(x, p[places], error[places], sample.runs, bool(reached))


def _runs_needed(sample: Sample, precision: float) -> float:
    if sample.mean.min() <= 0:
        return math.inf
    return float((_Z95 / precision) ** 2 * (sample.variance / sample.mean / sample.mean).max())
