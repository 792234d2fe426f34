"""Numba for hot loops: cached on disk, free of the GIL, and never silent about compiling."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("lindley.")
        if ours and not self.announced:
            self.announced = True
            logging.getLogger("lindley").warning(
                "Compiling the loops that this model needs: some seconds, once per installation."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _FirstCompilation())


def _jit(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written.
        return cast(Function, numba.njit(**options)(function))


def compiled(function: Function) -> Function:
    """Compile with IEEE arithmetic in the order written, as Python would do it."""
    return _jit(function)


def compiled_sum(function: Function) -> Function:
    """Compile a loop whose sums may be regrouped, so that it can use vector instructions."""
    return _jit(function, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: Function) -> Function:
    """Compile a small step into each loop that calls it."""
    return _jit(function, inline="always")
