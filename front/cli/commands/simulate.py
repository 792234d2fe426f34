"""`lindley simulate`"""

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
    model_argument,
    model_group,
    run_group,
    tail_group,
    taking,
)
from lindley.cli.outputs import Outputs
from lindley.cli.running import run_options


@taking(tail_group, run_group, model_group)
def simulate(
    context: typer.Context,
    model: Model,
    as_json: Json = False,
    everything: All = False,
    output: Output = None,
    report: Report = None,
    at: At = None,
    measures: Measures = None,
) -> None:
    """The simulated distributions, with confidence intervals."""
    outputs = Outputs(as_json, everything, output, report)
    with exiting(model), outputs.guarded(), run_options(context.params) as options:
        outputs.give(lindley.simulate(model_argument(context.params), measures=measures, **options))
