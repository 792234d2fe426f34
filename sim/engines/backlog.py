"""Records come out in order of arrival, so one who stays holds back all who came later."""

from lindley.model.definition import Model
from lindley.model.errors import InputError

MOST_HELD = 4_000_000


def check_backlog(model: Model, held: int) -> None:
    """A trace comes to an end, but any other backlog could fill the memory."""
    if held > MOST_HELD and not model.trace:
        raise InputError(
            f"a customer is still in the system after {MOST_HELD:,} later ones have arrived, "
            "so it is starved or the queue grows without bound; lower the load or the "
            "capacity, or set queue.patience",
            "queue",
        )
