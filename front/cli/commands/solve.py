"""`lindley solve`"""

import typer

import lindley
from lindley.cli.exits import exiting
from lindley.cli.options import (
    All,
    At,
    Json,
    Measures,
    Model,
    Output,
    model_argument,
    model_group,
    taking,
)
from lindley.cli.outputs import Outputs
from lindley.cli.values import times


@taking(model_group)
def solve(
    context: typer.Context,
    model: Model,
    as_json: Json = False,
    everything: All = False,
    output: Output = None,
    at: At = None,
    measures: Measures = None,
) -> None:
    """The exact distributions."""
    with exiting(model), Outputs(as_json, everything, output).guarded() as outputs:
        points = times(at, "--at")
        outputs.give(lindley.solve(model_argument(context.params), measures=measures, at=points))
