"""The options that commands share. A command lists its own, and takes whole groups by `taking`."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lindley.cli.values import set_option

if TYPE_CHECKING:
    from lindley.api.loading import ModelArgument

Text = str | None
Texts = list[str] | None
Command = Callable[..., None]


def option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Model = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or an example's name.")]
Json = Annotated[bool, option("--json", None, "Print only JSON on standard output.")]
All = Annotated[bool, option("--all", None, "Show every measure in the table.")]
Output = Annotated[Text, option("--output", "FILE.json", "Save the result.")]
Report = Annotated[Text, option("--report", "FILE.html", "Write a self-contained report.")]
At = Annotated[Text, option("--at", "X1,X2,...", "Where to give distribution functions.")]
Measures = Annotated[Texts, option("--measure", "NAME", "Only this measure; repeatable.")]
Seed = Annotated[int | None, option("--seed", "N", "Drawn and printed if not given.")]
Engine = Annotated[str, option("--engine", "auto|simpy|compiled", "The results are the same.")]


def model_group(
    changes: Annotated[
        Texts, option("--set", "KEY=VALUE", "Change a dotted key, or load; repeatable.")
    ] = None,
) -> None:
    """For every command that takes a model. `model_argument` reads them."""


def tail_group(
    tail: Annotated[
        Text, option("--tail", "P1,P2,...", "The wait's tail, near these small probabilities.")
    ] = None,
    tail_at: Annotated[
        Text, option("--tail-at", "X1,X2,...", "The wait's tail, at these distant points.")
    ] = None,
) -> None:
    """For importance sampling. `run_options` reads them."""


def run_group(
    seed: Seed = None,
    customers: Annotated[Text, option("--customers", "N", "The total to observe.")] = None,
    precision: Annotated[
        Text, option("--precision", "R", "Run until the mean wait is known to ±R of it.")
    ] = None,
    max_customers: Annotated[
        Text, option("--max-customers", "N", "The cap on a run to a precision.")
    ] = None,
    warm_up: Annotated[
        Text, option("--warm-up", "N", "Customers left out of each replication.")
    ] = None,
    engine: Engine = "auto",
    jobs: Annotated[
        int | None, option("--jobs", "N", "Local cores to use; all by default.")
    ] = None,
    scheduler: Annotated[
        Text, option("--scheduler", "ADDRESS", "Run on this Dask cluster.")
    ] = None,
    checkpoint: Annotated[
        Text, option("--checkpoint", "FOLDER", "Keep finished work there, and resume.")
    ] = None,
) -> None:
    """For every command that simulates. `run_options` reads them."""


def taking(*groups: Command) -> Callable[[Command], Command]:
    """Add the groups' parameters to a command, which finds their values in `context.params`."""

    def add(command: Command) -> Command:
        own = inspect.signature(command).parameters
        shared = [p for group in groups for p in inspect.signature(group).parameters.values()]

        @functools.wraps(command)
        def whole(**values: Any) -> None:
            command(**{name: values[name] for name in own})

        parameters = [*own.values(), *shared]
        whole.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        whole.__annotations__ = {each.name: each.annotation for each in parameters}
        return whole

    return add


def model_argument(given: Mapping[str, Any]) -> "ModelArgument":
    from lindley.api.loading import ModelArgument

    return ModelArgument(given["model"], set_option(given["changes"] or ()))
