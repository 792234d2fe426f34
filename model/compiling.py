"""Numba for hot loops: cached on disk, free of the GIL, and not silent about a long wait.

Every use of Numba's private names is in this file and in `code_cache.py`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core.dispatcher import Dispatcher
from numba.extending import intrinsic, overload, register_jitable

from lindley.model.code_cache import PARTS, CodeCache
from lindley.model.garbage import without_collection

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_REGROUPED = {"reassoc", "contract", "nsz"}


def _jit(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    if isinstance(dispatcher, Dispatcher):
        dispatcher.compile = without_collection()(dispatcher.compile)
        dispatcher._cache = CodeCache(dispatcher)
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
    if isinstance(function, Dispatcher):
        function._cache.announced = True
    return function


def part(function: Function) -> Function:
    """Let compiled loops call a function that makes no array. From Python it runs as Python.

    It is compiled once however often it is called, which `inlined` is not.
    """
    PARTS.add(function)
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def summing_part(function: Function) -> Function:
    """A `part` whose sums may be regrouped, as in `compiled_sum`."""
    PARTS.add(function)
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


def add_to(cells: Any, index: Any, real: float, imag: float) -> None:
    """`cells[index] += complex(real, imag)` in a contiguous array, with one store and not two."""
    cells[index] += complex(real, imag)


@intrinsic  # type: ignore[untyped-decorator]
def _vector_add(_: Any, cells: Any, index: Any, real: Any, imag: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, place, *halves = arguments
        pair = ir.VectorType(ir.DoubleType(), 2)(ir.Undefined)
        for half, value in enumerate(halves):
            pair = builder.insert_element(pair, value, ir.IntType(32)(half))
        first = context.make_array(cells)(context, builder, array).data
        cell = builder.bitcast(builder.gep(first, [place]), pair.type.as_pointer())
        builder.store(builder.fadd(builder.load(cell, align=8), pair), cell, align=8)

    return numba.void(numba.complex128[::1], numba.uint64, numba.float64, numba.float64), generate


@overload(add_to, jit_options={"_nrt": False, "forceinline": True}, strict=False)  # type: ignore[untyped-decorator]
def _compiled_add_to(cells: Any, index: Any, real: Any, imag: Any) -> Any:
    return lambda cells, index, real, imag: _vector_add(cells, index, real, imag)


@part
def larger(x: float, y: float) -> float:
    """`max` in one instruction, for numbers that cannot be NaN."""
    return x if x > y else y


@part
def smaller(x: float, y: float) -> float:
    """`min` in one instruction, for numbers that cannot be NaN."""
    return x if x < y else y


def inlined(function: Function) -> Function:
    """Compile a small step into each loop that calls it."""
    return _jit(function, inline="always")
