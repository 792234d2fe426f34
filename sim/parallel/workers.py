"""Where independent tasks run: here, on the local cores, or on a Dask cluster."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from lindley.model.errors import InputError
from lindley.sim.parallel.cluster import connected, distribute

Result = TypeVar("Result")

_HELPERS_PAY_FROM_SECONDS = 1.0
_MOST_JOBS = 64
"""A round has no more replications."""


class Workers:
    """`jobs` local cores (all by default), or the cluster of a scheduler address or client."""

    def __init__(self, jobs: int | None = None, scheduler: Any = None) -> None:
        if jobs is not None and (jobs != int(jobs) or jobs < 1):
            raise InputError(f"is {jobs}; give a whole number from 1", "jobs")
        self._jobs, self._scheduler = jobs, scheduler
        self._client: Any = None
        self._pool: Any = None
        self._helpers = 0
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._client = self._stack.enter_context(connected(self._scheduler))
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        """End the local helpers, and a connection that was opened here."""
        self._pool = None
        self._stack.close()

    def expect(self, seconds: float) -> None:
        """Start the local helpers, if work that takes about so long on one core pays for them."""
        alone = self._scheduler is not None or self._jobs == 1 or self._in_another_pool()
        if alone or (seconds < _HELPERS_PAY_FROM_SECONDS and not self._pool):
            return
        import joblib

        from lindley.sim.parallel.local_cores import end, helpers, is_broken

        self._helpers = min(self._jobs or joblib.cpu_count(), _MOST_JOBS) - 1
        if self._helpers and (not self._pool or is_broken(self._pool)):
            others = threading.enumerate()
            self._pool = helpers(self._helpers)
            self._stack.callback(end, self._pool, others)

    def _in_another_pool(self) -> bool:
        """A daemon may have no children, and any other worker has its share of the cores."""
        if multiprocessing.current_process().daemon:
            return True
        return self._jobs is None and (bool(multiprocessing.parent_process()) or _in_dask_task())

    def run(
        self, tasks: Sequence[Callable[[], Result]], seconds: float
    ) -> Iterator[tuple[int, Result]]:
        """Each task's index and result, as it finishes. `seconds` guesses their total time."""
        if self._client is not None:
            return distribute(tasks, self._client)
        if len(tasks) > 1:
            self.expect(seconds)
        if len(tasks) <= 1 or not self._pool:
            return ((index, task()) for index, task in enumerate(tasks))
        from lindley.sim.parallel.local_cores import share

        return share(tasks, self._pool, self._helpers)


def _in_dask_task() -> bool:
    if not (distributed := sys.modules.get("distributed")):
        return False
    try:
        return bool(distributed.get_worker())
    except ValueError:
        return False
