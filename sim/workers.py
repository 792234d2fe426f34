"""Where independent tasks run: here, on the local cores, or on a Dask cluster."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from types import TracebackType
from typing import Any, Self, TypeVar

from lindley.model.errors import InputError

Result = TypeVar("Result")

# Compiled loops release the GIL, but the Python between them does not: more threads would queue.
_MOST_THREADS = 4
_PROCESSES_PAY_FROM_SECONDS = 4.0
_CONNECT_SECONDS = 10


class Workers:
    """`jobs` local cores (all by default), or the cluster of a scheduler address or client."""

    def __init__(self, jobs: int | None = None, scheduler: Any = None) -> None:
        if jobs is not None and (jobs != int(jobs) or jobs < 1):
            raise InputError(f"is {jobs}; give a whole number from 1", "jobs")
        self._jobs, self._scheduler = jobs, scheduler
        self._client: Any = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._client = self._scheduler
        if isinstance(self._scheduler, str):
            self._client = self._stack.enter_context(_connect(self._scheduler))
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        at: TracebackType | None,
    ) -> None:
        self._stack.close()

    def run(
        self, tasks: Sequence[Callable[[], Result]], *, compiled: bool, seconds: float
    ) -> Iterator[tuple[int, Result]]:
        """Each task's index and result, as it finishes. `seconds` guesses their total time."""
        if self._client is not None:
            return self._on_cluster(tasks)
        if self._jobs == 1 or len(tasks) <= 1:
            return ((index, task()) for index, task in enumerate(tasks))
        import joblib

        jobs = min(self._jobs or joblib.cpu_count(), len(tasks))
        short = seconds < _PROCESSES_PAY_FROM_SECONDS
        if compiled and (short or jobs <= _MOST_THREADS):
            jobs, backend = min(jobs, _MOST_THREADS), "threading"
        else:
            jobs, backend = 1 if short else jobs, "loky"
        parallel = joblib.Parallel(jobs, backend, return_as="generator_unordered", batch_size=1)
        numbered = (joblib.delayed(_numbered)(*task) for task in enumerate(tasks))
        return parallel(numbered)  # type: ignore[no-any-return]

    def _on_cluster(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        from distributed import as_completed

        # The scheduler runs the tasks of a lost worker again, and their seeds travel with them.
        futures = self._client.map(operator.call, tasks, pure=False)
        indices = {future.key: index for index, future in enumerate(futures)}
        try:
            for future in as_completed(futures, loop=self._client.loop):
                yield indices[future.key], future.result()
                future.release()
        finally:
            self._client.cancel(futures)


def _numbered(index: int, task: Callable[[], Result]) -> tuple[int, Result]:
    return index, task()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "needs Dask: install Lindley with its `cluster` extra", "scheduler"
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}", "scheduler") from None
