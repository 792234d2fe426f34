"""Numba for hot loops: cached on disk, free of the GIL, and not silent about a long wait.

Every use of Numba's private names is in this file.
"""

import gc
import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from inspect import ismodule
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.extending import intrinsic, overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")

_LIBRARIES = ("numpy", "numba", "math", "cmath")
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_REGROUPED = {"reassoc", "contract", "nsz"}
_PARTS: set[Callable[..., Any]] = set()


@cache
def _announce(kept: bool) -> None:
    """Once in a process."""
    then = "later runs reuse them" if kept else "set NUMBA_CACHE_DIR to a folder that can keep them"
    logging.getLogger("lindley").warning(
        "Compiling the simulator's loops, which takes a few seconds; %s.", then
    )


def _ingredients(function: Any, seen: set[int]) -> Iterator[Any]:
    """The code and the constants that Numba builds into a function, those of its callees too."""
    if id(function) in seen:
        return
    seen.add(id(function))
    codes, names = [function.__code__], list[str]()
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
        names += code.co_names
        yield code.co_code, code.co_names, code.co_varnames
        yield from (each for each in code.co_consts if not isinstance(each, CodeType))
    used = [function.__globals__.get(name) for name in names]
    used += [*(function.__defaults__ or ()), *(c.cell_contents for c in function.__closure__ or ())]
    for value in used:
        if isinstance(value, Dispatcher):
            yield sorted(value.targetoptions.items())
            yield from _ingredients(value.py_func, seen)
        elif isinstance(value, FunctionType) and value in _PARTS:
            yield from _ingredients(value, seen)
        elif isinstance(value, ModuleType) and not value.__name__.startswith(_LIBRARIES):
            used += [each for name in names if not ismodule(each := vars(value).get(name))]
        elif isinstance(value, np.ndarray):
            yield value.dtype, value.shape, value.tobytes()
        elif isinstance(value, tuple):
            used += value
        elif isinstance(value, int | float | complex | str | np.generic | np.dtype):
            yield value
        elif isinstance(value, type):
            yield value.__name__, getattr(value, "_fields", ())


def _spelt(ingredient: Any) -> str:
    """The same text in every process, although the order of a set is not."""
    if isinstance(ingredient, set | frozenset):
        return repr(sorted(map(repr, ingredient)))
    if isinstance(ingredient, list | tuple):
        return repr(list(map(_spelt, ingredient)))
    return repr(ingredient)


class _WholeCache(FunctionCache):  # type: ignore[misc]
    """Numba's own key misses a change to a callee or a constant in another file."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._options = sorted(dispatcher.targetoptions.items())

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        recipe = _spelt([self._options, *_ingredients(self._py_func, set())])
        return (*super()._index_key(sig, codegen), hashlib.sha256(recipe.encode()).hexdigest())


@contextmanager
def _without_collection() -> Iterator[None]:
    """Compiling makes so many objects that looking for garbage would take a tenth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _jit(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    if isinstance(dispatcher, Dispatcher):
        dispatcher.compile = _without_collection()(dispatcher.compile)
    # This fails if neither the package's folder nor the user's cache can be written.
    with suppress(RuntimeError):
        if isinstance(dispatcher, Dispatcher):
            dispatcher._cache = _WholeCache(dispatcher)
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile with IEEE arithmetic in the order written, as Python would do it."""
    return _jit(function)


def compiled_sum(function: Function) -> Function:
    """Compile a loop whose sums may be regrouped, so that it can use vector instructions."""
    return _jit(function, fastmath=_REGROUPED)


def in_place(function: Function) -> Function:
    """As `compiled`, for a loop that makes and returns no array, and so counts no references."""
    return _jit(function, _nrt=False)


def announced(function: Function) -> Function:
    """Tell the user if this compiled function is not in the cache.

    It is for those whose absence means a wait of seconds: a long one, or the first of many.
    """
    store = getattr(function, "_cache", None)
    if isinstance(function, Dispatcher) and store is not None:
        load = store.load_overload

        def load_or_announce(*key: Any) -> Any:
            if (found := load(*key)) is None:
                _announce(isinstance(store, _WholeCache))
            return found

        store.load_overload = load_or_announce
    return function


def part(function: Function) -> Function:
    """Let compiled loops call a function that makes no array. From Python it runs as Python.

    It is compiled once however often it is called, which `inlined` is not.
    """
    _PARTS.add(function)
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def summing_part(function: Function) -> Function:
    """A `part` whose sums may be regrouped, as in `compiled_sum`."""
    _PARTS.add(function)
    return cast(Function, register_jitable(_nrt=False, fastmath=_REGROUPED, **_OPTIONS)(function))


def select(condition: Any, chosen: Value, otherwise: Value) -> Value:
    """`chosen if condition else otherwise`, without a branch for the processor to guess wrongly."""
    return chosen if condition else otherwise


@intrinsic  # type: ignore[untyped-decorator]
def _unpredictable_select(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = builder.select(*arguments)
        result.set_metadata("unpredictable", builder.module.add_metadata([]))
        return result

    return chosen(numba.boolean, chosen, chosen), generate


@overload(select, jit_options={"_nrt": False, "forceinline": True}, strict=False)  # type: ignore[untyped-decorator]
def _compiled_select(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return lambda condition, chosen, otherwise: _unpredictable_select(condition, chosen, otherwise)


def inlined(function: Function) -> Function:
    """Compile a small step into each loop that calls it."""
    return _jit(function, inline="always")
