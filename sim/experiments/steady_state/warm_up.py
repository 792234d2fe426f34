"""The relaxation time, which sets the warm-up and the shortest honest run.

Pilot runs grow until their batch means are nearly uncorrelated, after Law and Carson, "A sequential
procedure for determining the length of a steady-state simulation" (1979).
"""

import math
from dataclasses import dataclass

import numpy as np

from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.sim.chunks import Chunks
from lindley.sim.collectors.histogram import CLOCK_BLUR
from lindley.sim.engines import Engine, record_blocks, why_not_compiled
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.laws.tail_index import InputTails
from lindley.sim.records import Records
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.modulation import modulations

WARM_UP_RELAXATIONS = 10
RUN_RELAXATIONS = 50

_PILOTS = 8
_FINEST, _COARSEST = 256, 16
"""A pilot is kept as at most, and judged by at least, so many batch means."""
_FIRST_LENGTH = 1024
_UNCORRELATED = 0.15
_PHASE_VISITS = 25


@dataclass(frozen=True)
class RelaxationTime:
    customers: float
    """The relaxation time, in customers; a lower bound if not `found`."""
    found: bool
    least_run: float
    """The fewest customers to observe for the intervals to hold."""
    cause: str


def _lag_one(means: Floats, noise: float) -> float:
    """The correlation of neighbours in each row. Rows that differ in level count as correlated."""
    centred = means - means.mean()
    variance = float((centred**2).mean())
    if variance <= noise**2:
        return 0.0
    return float((centred[:, 1:] * centred[:, :-1]).mean()) / variance


def _uncorrelated_length(means: Floats, noise: float) -> int | None:
    """How many of these batches must be joined for their means to be nearly uncorrelated."""
    found, joined = None, 1
    while means.shape[1] >= _COARSEST:
        correlation = _lag_one(means, noise)
        if correlation < _UNCORRELATED:
            found = found or joined
        elif correlation > _UNCORRELATED + 1 / math.sqrt(means.size):
            found = None
        means, joined = (means[:, ::2] + means[:, 1::2]) / 2, 2 * joined
    return found


def _batch_means(pilot: Chunks[Records], batches: int, width: int) -> Floats:
    """The next means of the time in the system."""
    sums, seen = np.zeros(batches), 0
    for block in pilot.take(batches * width):
        stays = (block.departure - block.arrival)[: batches * width - seen]
        first = seen // width
        cuts = np.arange(first * width - seen, len(stays), width).clip(0)
        sums[first : first + len(cuts)] += np.add.reduceat(stays, cuts)
        seen += len(stays)
    return sums / width


def _from_pilots(model: Model, seed: int, budget: float, least: float) -> tuple[float, bool]:
    """Double the length of a few pilot runs until their batch means are uncorrelated."""
    engine: Engine = "simpy" if why_not_compiled(model) else "compiled"
    pilots = [
        Chunks(record_blocks(model, seed_for(seed, SeedUse.PILOT, index), engine))
        for index in range(_PILOTS)
    ]
    first = max(_FIRST_LENGTH, 64 * min(model.largest_batch, 64), _COARSEST * least)
    if _PILOTS * _COARSEST * least > max(budget, 2**17):
        return least, False
    width = math.ceil(first / _FINEST)
    means = np.empty((_PILOTS, 0))
    while True:
        missing = _FINEST - means.shape[1]
        means = np.hstack([means, [_batch_means(each, missing, width) for each in pilots]])
        # Nobody's stay is forgotten before those who came during it have come.
        least = max(least, inputs_of(model).arrival_rate * float(means.mean()))
        noise = CLOCK_BLUR * _FINEST * width / inputs_of(model).arrival_rate + 1e-9 * float(
            means.mean()
        )
        # An exponential mode of time t leaves batches of 4t with this correlation.
        if joined := _uncorrelated_length(means, noise):
            return max(joined * width / 4, least), True
        if 2 * _PILOTS * _FINEST * width > budget:
            return max(_FINEST * width / _COARSEST / 2, least), False
        means, width = (means[:, ::2] + means[:, 1::2]) / 2, 2 * width


def phase_relaxation(model: Model) -> tuple[float, float]:
    """The longest stay in a phase that matters, and the run that visits all such often enough.

    Both in customers. A pilot can miss a rare phase altogether.
    """
    longest = least_run = 0.0
    for chain in modulations(model):
        stays, weight = chain.stays, np.maximum(chain.intensity, 1)
        matters = (stays * weight > 20) & (chain.shares * stays * weight**2 > 1e-3)
        visits = 2 * _PHASE_VISITS * stays[matters] / chain.shares[matters]
        longest = max(longest, float(stays[matters].max(initial=0)))
        least_run = max(least_run, float(visits.max(initial=0)))
    return longest, least_run


def relaxation_time(model: Model, seed: int, budget: float) -> RelaxationTime:
    """From pilot runs of at most `budget` customers, and from the model's phases."""
    input_tails = InputTails(model)
    # With a power tail relaxation has no end; the intervals allow for that in another way.
    endless = input_tails.tail_index <= 3
    # While many servers fill, the stays look settled although the numbers present are not.
    filling = inputs_of(model).arrival_rate * input_tails.long_service()
    budget = min(budget, max(2**20, 1000 * filling)) if endless else budget
    piloted, found = _from_pilots(model, seed, budget, filling)
    stay, phase_run = phase_relaxation(model)
    least_run, cause = max(
        (RUN_RELAXATIONS * piloted, "the queue forgets its state slowly"),
        (phase_run, "a phase is rare or switches slowly"),
        (input_tails.least_customers(), "much of the work comes in rare long draws"),
    )
    return RelaxationTime(max(piloted, stay), found or endless, least_run, cause)
