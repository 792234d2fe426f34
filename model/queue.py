"""The waiting room and the servers."""

from collections.abc import Callable
from typing import Any

from lindley.model.laws import AnyLaw
from lindley.model.numbers import Count
from lindley.model.spec import Spec

DISCIPLINES = ("fifo", "lifo", "random", "priority", "preemptive", "ps")


class Queue(Spec):
    """In Python, `discipline` may be a function, and `processes` adds SimPy processes."""

    servers: Count = 1
    capacity: Count | None = None
    discipline: str | Callable[..., Any] = "fifo"
    priority: tuple[str, ...] | None = None
    patience: AnyLaw | None = None
    vacation: AnyLaw | None = None
    processes: tuple[Callable[..., Any], ...] = ()
