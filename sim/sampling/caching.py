"""Tables are built once per model or law, not once per replication."""

import weakref
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

Owner = TypeVar("Owner")
Built = TypeVar("Built")


def once_per_object(build: Callable[[Owner], Built]) -> Callable[[Owner], Built]:
    """Keep the result for as long as the argument lives. The result must not refer to it.

    The key is identity, because hashing a model costs more than a short replication.
    """
    built: dict[int, Built] = {}

    @wraps(build)
    def cached(owner: Owner) -> Built:
        key = id(owner)
        if key not in built:
            built[key] = build(owner)
            weakref.finalize(owner, built.pop, key, None)
        return built[key]

    return cached
