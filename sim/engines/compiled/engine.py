"""The compiled engine: recursions for FIFO queues, and one event loop for all the others."""

from collections.abc import Iterator

from lindley.model.definition import Model
from lindley.sim.engines.compiled.any_queue import CHOICES, AnyQueue
from lindley.sim.engines.compiled.fifo import fifo_blocks
from lindley.sim.engines.inputs import EngineInputs
from lindley.sim.records import Records


def why_not_compiled(model: Model) -> str | None:
    """The model's feature that the compiled engine lacks, or None if it can run the model."""
    discipline = model.queue.discipline
    if not isinstance(discipline, str):
        return "a user's discipline"
    if discipline not in CHOICES:
        return f"{discipline} discipline"
    return "a user's processes" if model.queue.processes else None


def compiled_blocks(model: Model, inputs: EngineInputs) -> Iterator[Records]:
    queue = model.queue
    if queue.discipline != "fifo" or queue.patience or queue.vacation or model.service.min_bulk > 1:
        return iter(AnyQueue(model, inputs))
    return fifo_blocks(model, inputs)
