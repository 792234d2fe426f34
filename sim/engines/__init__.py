"""Engines turn random streams into per-customer records."""

from collections.abc import Iterator, Sequence
from typing import Literal, get_args

import numpy as np

from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.features import OWN_DISCIPLINE, PROCESSES, described
from lindley.sim.engines.compiled import any_queue, fifo
from lindley.sim.engines.inputs import EngineInputs
from lindley.sim.engines.simpy import engine as simpy_engine
from lindley.sim.records import Records
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.streams.time_unit import tick_of

__all__ = ["Engine", "blocks_in_ticks", "record_blocks", "tick_of", "why_not_compiled"]

Engine = Literal["simpy", "compiled"]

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
    if unknown := model.features - simpy_engine.supported():
        causes = " and ".join(map(described, sorted(unknown)))
        raise InputError(f"no engine can simulate a model in which {causes}")
    if engine == "simpy":
        return simpy_engine.simpy_blocks(model, EngineInputs(model, Seeds(seed)), chunks)
    if engine != "compiled":
        raise InputError(f"{engine!r} is not known; {suggest(engine, get_args(Engine))}", "engine")
    if lacking := why_not_compiled(model):
        raise InputError(f"the compiled engine cannot run {lacking}; use simpy or auto", "engine")
    inputs = EngineInputs(model, Seeds(seed))
    if model.features <= fifo.SUPPORTED:
        return fifo.fifo_blocks(model, inputs)
    return iter(any_queue.AnyQueue(model, inputs))
