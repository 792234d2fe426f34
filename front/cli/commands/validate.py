"""`lindley validate`"""

from typing import Annotated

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
    Report,
    Text,
    model_argument,
    model_group,
    option,
    run_group,
    tail_group,
    taking,
)
from lindley.cli.outputs import Outputs
from lindley.cli.running import run_options


@taking(tail_group, run_group, model_group)
def validate(
    context: typer.Context,
    model: Model,
    claims: Annotated[
        Text, option("--claims", "FILE", "Judge these numbers, not the solver's.")
    ] = None,
    records: Annotated[
        Text, option("--records", "FILE", "Judge another simulator's records.")
    ] = None,
    as_json: Json = False,
    everything: All = False,
    output: Output = None,
    report: Report = None,
    at: At = None,
    measures: Measures = None,
) -> None:
    """Solve, simulate and compare, with a verdict."""
    outputs = Outputs(as_json, everything, output, report)
    with exiting(model), outputs.guarded(), run_options(context.params) as options:
        given = model_argument(context.params)
        result = lindley.validate(
            given, claims=claims, records=records, measures=measures, **options
        )
        outputs.give(result)
    raise typer.Exit({"disagree": 1, "inconclusive": 3}.get(result.verdict, 0))
