"""`lindley size`"""

from typing import Annotated

import typer

import lindley
from lindley.cli.exits import exiting
from lindley.cli.options import (
    Json,
    Model,
    Output,
    Text,
    model_argument,
    model_group,
    option,
    run_group,
    taking,
)
from lindley.cli.outputs import Outputs
from lindley.cli.running import run_options
from lindley.cli.values import numbers


@taking(run_group, model_group)
def size(
    context: typer.Context,
    model: Model,
    vary: Annotated[
        str,
        option(
            "--vary",
            "KEY",
            "queue.servers, schedule.servers, queue.capacity, load, or any numeric key.",
        ),
    ],
    targets: Annotated[
        list[str], option("--target", "TARGET", 'Such as "waiting.p99 <= 1"; repeatable.')
    ],
    ends: Annotated[Text, option("--range", "LOW,HIGH", "The values to try.")] = None,
    as_json: Json = False,
    everything: Annotated[bool, option("--all", None, "Show every value that was tried.")] = False,
    output: Output = None,
    plot: Annotated[Text, option("--plot", "FILE.png", "Draw it, as PNG, SVG or PDF.")] = None,
) -> None:
    """The fewest servers, the smallest buffer, the greatest load or a roster for the targets."""
    outputs = Outputs(as_json, everything, output, plot=plot)
    with exiting(model), outputs.guarded(), run_options(context.params, long=False) as options:
        given = model_argument(context.params)
        result = lindley.size(given, vary, targets, range=numbers(ends, "--range"), **options)
        outputs.give(result)
    raise typer.Exit({"unmet": 1, "undecided": 3}.get(result.status, 0))
