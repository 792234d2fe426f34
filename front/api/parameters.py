"""The parameters that several public functions share, each declared and described once."""

import inspect
import re
from collections.abc import Callable, Iterable
from os import PathLike
from typing import Any, TypedDict, TypeVar, Unpack, get_args, get_origin

from lindley.model.errors import suggest

Function = TypeVar("Function", bound=Callable[..., Any])


class RunOptions(TypedDict, total=False):
    """The options of every function that simulates."""

    seed: int | None
    customers: int | None
    precision: float | None
    max_customers: int | None
    warm_up: int | None
    engine: str
    jobs: int | None
    scheduler: Any
    checkpoint: str | PathLike[str] | None
    progress: bool | None


_DEFAULTS = {"engine": "auto"}
_DESCRIPTIONS = {
    "model": """
        model : Model, mapping, path or str
            The queue: a `Model`, a table of a model file's keys, a file, or an example's name.""",
    "model_or_chain": """
        model : Model, Chain, mapping, path or str
            A queue: a `Model`, a table of a model file's keys, a file, or an example's name. Or a
            `Chain`, for which the options that count customers count jumps.""",
    "measures": """
        measures : sequence of str, optional
            Only these measures, such as ``"waiting"`` or ``"in_system[voice]"``.""",
    "at": """
        at : array_like, optional
            Where tables and documents give continuous distribution functions.""",
    "tail": """
        tail, tail_at : array_like, optional
            Small probabilities, and waits, at which the wait's tail is estimated by importance
            sampling.""",
    "report": """
        report : path, optional
            Where to write a self-contained HTML report.""",
    "run_options": """
        seed : int, optional
            Fixes the result. One is drawn, and reported, if none is given.
        customers : int, optional
            The total to observe over all replications.
        precision : float, optional
            Run until the mean wait's 95% half-width is this share of it.
        max_customers : int, optional
            The cap on a run to a precision, warm-up included.
        warm_up : int, optional
            Customers left out of each replication, in place of the chosen number.
        engine : {"auto", "simpy", "compiled"}, optional
            It does not change the result.
        jobs : int, optional
            Local cores to use: all by default, and one inside another pool's worker.
        scheduler : str or distributed.Client, optional
            Run on this Dask cluster.
        checkpoint : path, optional
            A folder in which finished work is kept, and from which a run resumes.
        progress : bool, optional
            True shows a bar, and False nothing. By default a run of over 20 seconds writes a line
            to standard error now and then.""",
}


def check_options(given: Iterable[str], options: type) -> None:
    for name in given:
        if name not in options.__annotations__:
            raise TypeError(f"{name!r} is not an option; {suggest(name, options.__annotations__)}")


def documented(function: Function) -> Function:
    """Fill in lines like `{model}` of the docstring, and spell out `**options: Unpack[...]`."""

    def description(line: re.Match[str]) -> str:
        return inspect.cleandoc(_DESCRIPTIONS[line[1]])

    function.__doc__ = re.sub(r"(?m)^\{(\w+)\}$", description, inspect.getdoc(function) or "")
    signature = inspect.signature(function)
    *own, last = signature.parameters.values()
    if get_origin(last.annotation) is Unpack:
        (options,) = get_args(last.annotation)
        own += [
            inspect.Parameter(name, last.KEYWORD_ONLY, default=_DEFAULTS.get(name), annotation=kind)
            for name, kind in options.__annotations__.items()
        ]
        function.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
    return function
