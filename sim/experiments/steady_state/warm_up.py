"""A queue's relaxation time, which sets the warm-up and the shortest honest run."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lindley.model.definition import Model
from lindley.model.features import described
from lindley.model.schema.numbers import Floats
from lindley.sim.chunks import Chunks
from lindley.sim.collectors.histogram import CLOCK_BLUR
from lindley.sim.engines import Engine, record_blocks, why_not_compiled
from lindley.sim.experiments.relaxation import COARSEST, PILOTS, relaxation_from_pilots
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.laws.tail_index import InputTails
from lindley.sim.records import Records
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.modulation import modulations

WARM_UP_RELAXATIONS = 10
RUN_RELAXATIONS = 50

_FIRST_LENGTH = 1024
_PILOT_BATCHES = 64
"""A first pilot spans so many of the largest batches of arrivals, counted up to that size."""
_LEAST_BUDGET, _HEAVY_TAIL_BUDGET = 2**17, 2**20
_PHASE_VISITS = 25
_SLOW_STAY, _SLIGHT_EFFECT = 20, 1e-3
"""A phase matters if a stay spans so many customers, and adds so many services to the mean wait."""


@dataclass(frozen=True)
class RelaxationTime:
    customers: float
    """The relaxation time, in customers; a lower bound if not `found`."""
    found: bool
    least_run: float
    """The fewest customers to observe for the intervals to hold."""
    cause: str
    unknown: str | None = None
    """Why no run can be trusted, if the model has a feature whose draws are not accounted for."""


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
    if PILOTS * COARSEST * least > max(budget, _LEAST_BUDGET):
        return least, False
    seeds = (seed_for(seed, SeedUse.PILOT, index) for index in range(PILOTS))
    pilots = [partial(_batch_means, Chunks(record_blocks(model, each, engine))) for each in seeds]
    batches = _PILOT_BATCHES * min(model.largest_batch, _PILOT_BATCHES)
    first, rate = max(_FIRST_LENGTH, batches, COARSEST * least), inputs_of(model).arrival_rate
    customers, found, stay = relaxation_from_pilots(pilots, first, budget, CLOCK_BLUR / rate)
    # Nobody's stay is forgotten before those who came during it have come.
    return max(customers, least, rate * stay), found


def phase_relaxation(model: Model) -> tuple[float, float]:
    """The longest stay in a phase that matters, and the run that visits all such often enough.

    Both in customers. A pilot can miss a rare phase altogether.
    """
    longest = least_run = 0.0
    for chain in modulations(model):
        stays, weight = chain.stays, np.maximum(chain.intensity, 1)
        matters = (stays * weight > _SLOW_STAY) & (
            chain.shares * stays * weight**2 > _SLIGHT_EFFECT
        )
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
    budget = min(budget, max(_HEAVY_TAIL_BUDGET, 1000 * filling)) if endless else budget
    piloted, found = _from_pilots(model, seed, budget, filling)
    stay, phase_run = phase_relaxation(model)
    least_run, cause = max(
        (RUN_RELAXATIONS * piloted, "the queue forgets its state slowly"),
        (phase_run, "a phase is rare or switches slowly"),
        (input_tails.least_customers(), "much of the work comes in rare long draws"),
    )
    unknown = None
    if unlisted := input_tails.unlisted:
        unknown = (
            f"the intervals cannot be trusted: {described(min(unlisted))}, and nothing is known "
            "of how rare or how long its effects may be"
        )
    return RelaxationTime(max(piloted, stay), found or endless, least_run, cause, unknown)
