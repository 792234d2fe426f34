"""The compiled engine: recursions for FIFO queues, and one event loop for all the others."""

from collections.abc import Iterator

from lindley.model.definition import Model
from lindley.sim.engines.compiled import any_queue, fifo
from lindley.sim.engines.inputs import EngineInputs
from lindley.sim.records import Records

SUPPORTED = any_queue.SUPPORTED
"""The recursions are a faster way through some of these."""


def compiled_blocks(model: Model, inputs: EngineInputs) -> Iterator[Records]:
    if model.features <= fifo.SUPPORTED:
        return fifo.fifo_blocks(model, inputs)
    return iter(any_queue.AnyQueue(model, inputs))
