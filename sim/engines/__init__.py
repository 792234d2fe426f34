"""Engines turn random streams into per-customer records."""

from collections.abc import Iterator, Sequence
from typing import Literal, get_args

import numpy as np

from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.features import OWN_DISCIPLINE, PROCESSES, described
from lindley.sim.engines.backlog import check_length
from lindley.sim.engines.compiled import any_queue, fifo
from lindley.sim.engines.compiled.replications import Replicator
from lindley.sim.engines.inputs import EngineInputs
from lindley.sim.engines.schedule_inputs import ScheduleInputs, Span, customers_expected
from lindley.sim.engines.simpy import engine as simpy_engine
from lindley.sim.engines.simpy.replications import simpy_replications
from lindley.sim.records import Records, Replicated
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.streams.sharing_a_stream import gap_between_replications
from lindley.sim.streams.time_unit import tick_of

__all__ = [
    "Engine",
    "blocks_in_ticks",
    "record_blocks",
    "replications",
    "tick_of",
    "why_not_compiled",
]

Engine = Literal["simpy", "compiled"]

_AT_A_TIME = 50_000
"""About so many customers of a schedule's replications are run and counted together."""
_PLUG_INS = {OWN_DISCIPLINE: "a user's discipline", PROCESSES: "a user's processes"}


def why_not_compiled(model: Model) -> str | None:
    """The model's feature that the compiled engine lacks, or None if it can run the model."""
    if not (lacking := model.features - any_queue.SUPPORTED):
        return None
    feature = min(lacking)
    key, _, word = feature.partition("=")
    return _PLUG_INS.get(feature, f"{word} discipline" if key == "queue.discipline" else feature)


def record_blocks(
    model: Model, seed: np.random.SeedSequence, engine: Engine, chunks: Sequence[int] = ()
) -> Iterator[Records]:
    """One replication from an empty system at time 0. Endless, except for a trace.

    Both engines give the same blocks, bit for bit, and `seed` is left as it was. A caller who
    will take only these `chunks` of customers spares SimPy the rest of the last block.
    """
    blocks, tick = blocks_in_ticks(model, seed, engine, chunks), tick_of(model)
    return (block.in_model_time(tick) for block in blocks) if tick else blocks


def blocks_in_ticks(
    model: Model, seed: np.random.SeedSequence, engine: Engine, chunks: Sequence[int] = ()
) -> Iterator[Records]:
    """The same on the engines' own clock, which counts in `tick_of(model)` if there is one."""
    _check(model, engine)
    if model.schedule:
        raise InputError("has no long run; ask for its answers by period", "schedule")
    inputs = EngineInputs(model, Seeds(seed))
    if engine == "simpy":
        return simpy_engine.simpy_blocks(model, inputs, chunks)
    if model.features <= fifo.SUPPORTED:
        return fifo.fifo_blocks(model, inputs)
    return iter(any_queue.AnyQueue(model, inputs))


def replications(
    model: Model, seed: np.random.SeedSequence, engine: Engine, count: int, span: Span
) -> Iterator[Replicated]:
    """So many independent replications of a schedule, some at a time, on the engines' clock.

    Both engines give the same, bit for bit.
    """
    _check(model, engine)
    each = customers_expected(model, span.lead)
    check_length(model, each)
    together = max(int(_AT_A_TIME / (each + len(model.periods))), 1)
    at_once = together if shares_streams(model) else 1

    def run(first: int) -> Replicated:
        inputs = ScheduleInputs(model, Seeds(seed)[first], min(at_once, count - first), span)
        if engine == "simpy":
            return simpy_replications(model, inputs)
        return Replicator(model, inputs, each * len(inputs.begins)).run()

    for first in range(0, count, together):
        parts = [run(index) for index in range(first, min(first + together, count), at_once)]
        yield Replicated.joined(parts).with_spells_in_order()


def shares_streams(model: Model) -> bool:
    """Whether replications are cheap. Any other rule, as a user's process, draws anew in each."""
    reads_on = model.features <= any_queue.SUPPORTED | {OWN_DISCIPLINE}
    return reads_on and gap_between_replications(model) is not None


def _check(model: Model, engine: Engine) -> None:
    if unknown := model.features - simpy_engine.supported():
        causes = " and ".join(map(described, sorted(unknown)))
        raise InputError(f"no engine can simulate a model in which {causes}")
    if engine not in get_args(Engine):
        raise InputError(f"{engine!r} is not known; {suggest(engine, get_args(Engine))}", "engine")
    if engine == "compiled" and (lacking := why_not_compiled(model)):
        raise InputError(f"the compiled engine cannot run {lacking}; use simpy or auto", "engine")
