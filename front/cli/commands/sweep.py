"""`lindley sweep`"""

from typing import Annotated

import typer

import lindley
from lindley.cli.exits import exiting
from lindley.cli.options import (
    All,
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
from lindley.cli.values import vary_option


@taking(run_group, model_group)
def sweep(
    context: typer.Context,
    model: Model,
    vary: Annotated[list[str], option("--vary", "KEY=V1,V2,...", "A dotted key, or load.")],
    as_json: Json = False,
    everything: All = False,
    output: Output = None,
    csv: Annotated[Text, option("--csv", "FILE.csv", "Write the table.")] = None,
    plot: Annotated[Text, option("--plot", "FILE.png", "Draw it, as PNG, SVG or PDF.")] = None,
    measures: Annotated[
        list[str] | None,
        option("--measure", "NAME", "A measure, or a statistic like waiting.p99; repeatable."),
    ] = None,
) -> None:
    """One row for each value of a key, with common random numbers."""
    outputs = Outputs(as_json, everything, output, csv=csv, plot=plot)
    with exiting(model), outputs.guarded():
        given, varied = model_argument(context.params), vary_option(vary)
        with run_options(context.params) as options:
            outputs.give(lindley.sweep(given, varied, measures=measures, **options), measures or ())
