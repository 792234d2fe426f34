"""Records come out in order of arrival, so one who stays holds back all who came later."""

from lindley.model.definition import Model
from lindley.model.errors import InputError

MOST_HELD = 4_000_000
MOST_IN_A_REPLICATION = 30_000_000


def check_backlog(model: Model, held: int) -> None:
    """A trace comes to an end, but any other backlog could fill the memory."""
    if held > MOST_HELD and not model.trace:
        raise InputError(
            f"a customer is still in the system after {MOST_HELD:,} later ones have arrived, "
            "so it is starved or the queue grows without bound; lower the load or the "
            "capacity, or set queue.patience",
            "queue",
        )


def check_length(model: Model, customers: float) -> None:
    """A replication of a schedule is held whole."""
    if customers > MOST_IN_A_REPLICATION and not model.trace:
        raise InputError(
            f"one replication brings more than {MOST_IN_A_REPLICATION:,} customers, which is too "
            "many to hold; shorten the schedule or lower its rates",
            "schedule",
        )
