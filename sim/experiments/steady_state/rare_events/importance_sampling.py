"""Very small tail probabilities of one FIFO server, by importance sampling.

Siegmund, Importance sampling in the Monte Carlo study of sequential tests (1976), applied to the
input as a Markov additive process.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lindley.model import features
from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.experiments.steady_state.rare_events.backward import Twist, twists
from lindley.sim.experiments.steady_state.rare_events.crossings import Sample, Walker
from lindley.sim.experiments.steady_state.rare_events.input_chain import input_chain
from lindley.sim.sampling.seeds import Purpose, Seeds
from lindley.sim.streams.inputs import inputs_of

_SUPPORTED = features.ARRIVAL_PROCESSES | {
    *(features.BATCH_SIZE, features.DISCRETE, features.LINGER),
    *(features.SERVICE_CLASSES, features.SERVICE_STATES, features.SERVICE_KERNEL),
}

MOST_STEPS = 1_000_000_000
_PILOT_RUNS, _LEAST_RUNS, _LEAST_STEPS = 16, 100, 500_000
_ROUGH, _MOST_TRIES = 0.2, 40
"""The precision of each try in the search for a level, and their number."""
_Z95 = 1.96
_UNDERFLOW = 745
"""exp(-x) is 0 beyond here."""


@dataclass(frozen=True, eq=False)
class TailEstimate:
    """P(measure > x) at each x, from independent runs that all the points share."""

    x: Floats
    p: Floats
    standard_error: Floats
    reached: bool
    """Whether every point got the precision that was asked for, within `MOST_STEPS`."""


def estimate_tail(
    model: Model,
    measure: Measure,
    points: Sequence[float],
    seed: np.random.SeedSequence,
    precision: float = 0.02,
) -> TailEstimate:
    """The stationary tail of `waiting` or `sojourn`, overall or of one class.

    `precision` is the half-width of the 95% interval, relative to the estimate.
    """
    x = np.array(points, float)
    if x.ndim != 1 or not len(x) or not (np.isfinite(x) & (x >= 0)).all():
        raise InputError("give one or more finite numbers from 0", "points")
    return _estimate(_twists_for(model, measure), x, seed, precision)


def level_for(
    model: Model, measure: Measure, probability: float, seed: np.random.SeedSequence
) -> float:
    """A rough x at which P(measure > x) is `probability`; whole in discrete time."""
    if not 1e-300 < probability < 1:
        raise InputError(f"is {probability:g}; give one between 0 and 1", "probability")
    twisted = _twists_for(model, measure)
    theta = twisted[-1].theta
    x, low, high = -math.log(probability) / theta, -1.0, math.inf
    for tries in range(_MOST_TRIES):
        x = float(round(x)) if model.discrete else x
        found = _estimate(twisted, np.array([x]), seed, _ROUGH).p[0]
        miss = math.log(max(found, 1e-320) / probability)
        low, high = (x, high) if miss > 0 else (low, x)
        following = max(x + miss / theta, 0.0)
        # Beside a steeper twist θ is the tail's slope only far out, and long fixed services
        # make steps in it.
        one_slope = (len(twisted) == 1 or theta * x > 1) and len(twisted[-1].proposals) == 1
        if high == 0 or low >= 0.9999 * high or (model.discrete and high - low <= 1):
            return high
        if abs(miss) < (1 if one_slope else 0.3):
            x = following if one_slope else x
            break
        if low < following < high and (tries < 4 or high == math.inf):
            x = following
        else:
            x = math.sqrt(max(low, min(1 / twisted[0].theta, high / 4)) * high)
    return float(round(x)) if model.discrete else x


def _twists_for(model: Model, measure: Measure) -> list[Twist]:
    # A trace is refused below, in its own words.
    if obstacles := model.features - _SUPPORTED - {features.TRACE}:
        key = min(obstacles).partition("=")[0]
        raise InputError("rare events need one plain FIFO server; leave this out", key)
    if not (process := inputs_of(model).marked):
        raise InputError("rare events need Markovian arrivals, with few enough phases", "arrivals")
    assert measure.base in ("waiting", "sojourn")
    return twists(*input_chain(model, process), measure)


def _estimate(
    twisted: list[Twist], x: Floats, seed: np.random.SeedSequence, precision: float
) -> TailEstimate:
    levels, places = np.unique(x, return_inverse=True)
    p, variance = np.zeros(len(levels)), np.zeros(len(levels))
    for index, twist in enumerate(twisted):
        seeds, own = Seeds(seed)[Purpose.TAILS], np.ones(len(levels), bool)
        if twist is not twisted[-1]:
            seeds, own = seeds[3][index], twist.theta * levels < _UNDERFLOW
        if own.any():
            scale = np.exp(-twist.theta * levels[own])
            known = np.divide(p[own], scale, out=np.zeros_like(scale), where=scale > 0)
            sample = _sample(Walker(twist, levels[own], seeds), known, precision, x.max())
            p[own] += sample.mean * scale
            # In units of the last twist's scale, since the square of a tail can underflow.
            relative = np.exp((twisted[-1].theta - twist.theta) * levels[own])
            variance[own] += sample.variance / sample.runs * relative**2
    error = np.sqrt(variance) * np.exp(-twisted[-1].theta * levels)
    reached = p.min() > 0 and (_Z95 * error <= precision * p).all()
    return TailEstimate(x, p[places], error[places], bool(reached))


def _sample(walker: Walker, known: Floats, precision: float, farthest: float) -> Sample:
    """Enough runs for the precision of their mean plus what is `known` already."""
    pilot = walker.sample(_PILOT_RUNS, MOST_STEPS / 4)
    if pilot is None:
        cause = f"{farthest:g} is too far out for this load; ask for a nearer point"
        raise InputError(cause, "points")
    # Each sample's size is fixed before it is drawn, and the earlier ones are set aside, so that
    # stopping when the estimate looks good does not bias it.
    sample, left = pilot, MOST_STEPS - pilot.steps
    least_steps = _LEAST_STEPS * (16 if walker.has_long_services else 1)
    while True:
        per_run = sample.steps / sample.runs
        wanted = max(
            1.5 * _runs_needed(sample, known, precision), _LEAST_RUNS, least_steps / per_run
        )
        # The pilot is too small to be trusted with the whole budget.
        runs = math.ceil(min(wanted, left / per_run, 1000 * sample.runs))
        if sample is not pilot and runs <= sample.runs:
            break
        sample = walker.sample(runs, math.inf) or sample
        left -= sample.steps
        if _runs_needed(sample, known, precision) <= sample.runs:
            break
    return sample


def _runs_needed(sample: Sample, known: Floats, precision: float) -> float:
    """The known part has used up its own share of the error."""
    if sample.mean.min() <= 0:
        return math.inf
    spread = sample.variance / sample.mean / (sample.mean + 2 * known)
    return float((_Z95 / precision) ** 2 * spread.max())
