"""The compiled engine is trusted only as far as it repeats SimPy, record for record."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lindley.model.definition import Model
from lindley.model.errors import NoMethodError
from lindley.model.features import ANY_SCHEDULE
from lindley.sim.engines import Engine, record_blocks, replications
from lindley.sim.engines.schedule_inputs import Span, customers_expected
from lindley.sim.experiments.horizon.lead_in import leads_in
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.records import Interruptions, Records
from lindley.validation.support import BUILT_IN, unsupported

SUPPORTS = BUILT_IN | ANY_SCHEDULE
"""The features whose whole effect the records show, so that equal records mean equal runs."""
_FIRST_STRETCH = 5000
_LONGEST_REPLICATION, _MOST_REPLICATIONS = 300_000, 100
"""Of a schedule. Each limit keeps SimPy to a few seconds."""


class EngineMismatchError(RuntimeError):
    """The two engines gave different records. This is a fault in Lindley, not in the model."""


def _columns(records: Records) -> Iterator[tuple[str, Any]]:
    for name, column in vars(records).items():
        yield name, list(vars(column).values()) if isinstance(column, Interruptions) else column


def _of_schedule(model: Model, seed: np.random.SeedSequence, engine: Engine) -> Iterator[Records]:
    span = Span(model.periods[-1].end * leads_in(model))
    each = customers_expected(model, span.lead) + len(model.periods)
    if each > _LONGEST_REPLICATION:
        raise NoMethodError("the two engines cannot be compared: SimPy would take too long")
    count = min(math.ceil(_FIRST_STRETCH / each), _MOST_REPLICATIONS)
    for runs in replications(model, seed, engine, count, span):
        rows, begin, end = runs.spells.T
        yield replace(runs.records, interruptions=Interruptions(begin, end, rows.astype(np.int32)))


def check_engines(model: Model, seed: int) -> int:
    """Run the start of the first replication in both engines; return how many customers matched."""
    if why := unsupported(model, SUPPORTS):
        raise NoMethodError(f"the two engines cannot be compared: {why}")
    first = seed_for(seed, SeedUse.REPLICATION)
    seen = 0
    blocks = _of_schedule if model.schedule else record_blocks
    both = (blocks(model, first, "simpy"), blocks(model, first, "compiled"))
    for defined, fast in zip(*both, strict=True):
        for (name, expected), (_, got) in zip(_columns(defined), _columns(fast), strict=True):
            if not np.array_equal(expected, got):
                alike = np.shape(expected) == np.shape(got) and name != "interruptions"
                row = seen + (int(np.argmax(expected != got)) if alike else 0)
                raise EngineMismatchError(
                    f"the compiled engine differs from SimPy in `{name}` from customer {row} "
                    f"(seed {seed}); use --engine simpy, and report this with the model"
                )
        seen += len(defined)
        if seen >= _FIRST_STRETCH:
            break
    return seen
