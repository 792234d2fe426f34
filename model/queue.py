"""The queue and the servers."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

from pydantic import PlainValidator

from lindley.model.errors import InputError
from lindley.model.laws import AnyLaw, LawLike
from lindley.model.schema import limits
from lindley.model.schema.names import class_name, folded, keyword
from lindley.model.schema.numbers import count_up_to
from lindley.model.schema.spec import PythonObject, Spec, function, listed, takes_keys

DISCIPLINES = ("fifo", "lifo", "random", "priority", "preemptive", "ps")
_SYNONYMS = {"fcfs": "fifo", "lcfs": "lifo", "siro": "random"}


def _discipline(value: Any) -> str | Callable[..., Any]:
    if callable(value := PythonObject.restored(value)):
        return function(value)
    if isinstance(value, str) and folded(value) in _SYNONYMS:
        return _SYNONYMS[folded(value)]
    return keyword(value, DISCIPLINES)


class Queue(Spec):
    """The servers, the capacity, and the order in which they are served.

    Parameters
    ----------
    servers : int, optional
        The number of servers.
    capacity : int, optional
        The most customers in the system, those in service included. By default there is no bound.
    discipline : str or callable, optional
        "fifo", "lifo", "random", "priority", "preemptive" or "ps"; or a function from the waiting
        customers to the one who is served next.
    priority : sequence of str, optional
        Every class once, highest first, under "priority" and "preemptive".
    patience : law, optional
        A customer leaves if service has not begun by then.
    vacation : law, optional
        An idle server takes vacations until it finds work.
    processes : sequence of callables, optional
        SimPy processes of your own, each called with the `Station`.

    Examples
    --------
    >>> Queue(servers=3, capacity=10).to_dict()
    {'servers': 3, 'capacity': 10}
    """

    servers: Annotated[int, PlainValidator(count_up_to(limits.SERVERS))] = 1
    capacity: Annotated[int, PlainValidator(count_up_to(limits.CAPACITY))] | None = None
    discipline: Annotated[str | Callable[..., Any], PlainValidator(_discipline)] = "fifo"
    priority: (
        Annotated[tuple[str, ...], PlainValidator(listed(class_name, limits.CLASSES))] | None
    ) = None
    patience: AnyLaw | None = None
    vacation: AnyLaw | None = None
    processes: Annotated[
        tuple[Callable[..., Any], ...], PlainValidator(listed(function, limits.SERVERS))
    ] = ()

    @takes_keys
    def __init__(
        self,
        *,
        servers: int = 1,
        capacity: int | None = None,
        discipline: str | Callable[..., Any] = "fifo",
        priority: Sequence[str | int] | None = None,
        patience: "LawLike | None" = None,
        vacation: "LawLike | None" = None,
        processes: Sequence[Callable[..., Any]] = (),
    ) -> None: ...

    @property
    def ranked(self) -> bool:
        """Whether the discipline goes by the list `priority`."""
        return self.discipline in ("priority", "preemptive")

    def _check(self) -> None:
        if self.capacity and self.capacity < self.servers:
            raise InputError(
                f"is {self.capacity}, below the {self.servers} servers; it counts those in service "
                f"too, so give at least {self.servers}",
                "capacity",
            )
        if self.priority is not None and not self.ranked:
            raise InputError(
                'means nothing under this discipline; set discipline to "priority" or '
                '"preemptive", or remove the list',
                "priority",
            )
        if self.ranked and not self.priority:
            raise InputError(
                f'missing; discipline "{self.discipline}" needs the classes, highest first',
                "priority",
            )
