"""The options that commands share. A command lists its own, and takes whole groups by `taking`."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lindley.cli.values import column, number, set_option, value_of

if TYPE_CHECKING:
    from lindley.api.loading import ModelArgument

Text = str | None
Texts = list[str] | None
Command = Callable[..., None]


def option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Model = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file, an example's name, or a log.")
]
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
    timestamp: Annotated[
        Texts, option("--timestamp", "COLUMN", "A log's stamps; DATE,TIME joins two columns.")
    ] = None,
    interarrival: Annotated[
        Text, option("--interarrival", "COLUMN", "A log's times between arrivals.")
    ] = None,
    service: Annotated[
        Text, option("--service", "COLUMN|TIME|LAW", "A log's service times.")
    ] = None,
    service_scale: Annotated[
        Text, option("--service-scale", "X", "Multiplies that column.")
    ] = None,
    class_column: Annotated[Text, option("--class-column", "COLUMN", "A log's classes.")] = None,
    scale: Annotated[
        Text, option("--scale", "X", "Multiplies a log's times: 0.001 for ms.")
    ] = None,
    stamped: Annotated[
        Text, option("--stamped", "start|end", "Which end of a request is stamped.")
    ] = None,
    duration: Annotated[
        Text, option("--duration", "COLUMN", "From start to end, if not the service time.")
    ] = None,
    duration_scale: Annotated[
        Text, option("--duration-scale", "X", "Multiplies that column.")
    ] = None,
    spread: Annotated[
        bool | None, option("--spread/--no-spread", None, "Spread coarse stamps over their tick.")
    ] = None,
    separator: Annotated[Text, option("--separator", "CHARACTER", "Parts a log's fields.")] = None,
    decimal: Annotated[Text, option("--decimal", ".|,", "A log's decimal mark.")] = None,
    day_first: Annotated[
        bool | None, option("--day-first/--month-first", None, "How to read 01/02/2024.")
    ] = None,
    encoding: Annotated[Text, option("--encoding", "NAME", "A log's code page.")] = None,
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
    from lindley.api.log_models import LogOptions

    log = {
        name: given[name] for name in LogOptions.__annotations__ if given[name] not in (None, ())
    }
    for name, text in log.items():
        if name.endswith("scale"):
            log[name] = number(text, "--" + name.replace("_", "-"))
        elif name in ("interarrival", "class_column", "duration"):
            log[name] = column(text)
        elif name == "service":
            log[name] = value_of(text)
        elif name == "timestamp":
            columns = [column(part) for each in text for part in each.split(",")]
            log[name] = columns if len(columns) > 1 else columns[0]
    return ModelArgument(given["model"], set_option(given["changes"] or ()), log)
