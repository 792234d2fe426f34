"""`lindley fit`"""

from typing import Annotated

import typer

import lindley
from lindley.cli.exits import exiting, say
from lindley.cli.options import (
    Json,
    Model,
    Output,
    Report,
    Text,
    model_argument,
    model_group,
    option,
    taking,
)
from lindley.cli.outputs import Outputs


@taking(model_group)
def fit(
    context: typer.Context,
    model: Model,
    to: Annotated[
        Text, option("--to", "FITTED.toml", "Write the model, with its matrices beside it.")
    ] = None,
    phases: Annotated[int | None, option("--phases", "N", "The most; 64 by default.")] = None,
    seed: Annotated[int | None, option("--seed", "N", "Of the replays; 0 by default.")] = None,
    as_json: Json = False,
    everything: Annotated[bool, option("--all", None, "Show every load that was checked.")] = False,
    output: Output = None,
    report: Report = None,
) -> None:
    """A Markovian model that queues as a log does, and how far to trust it."""
    outputs = Outputs(as_json, everything, output, report, model=to)
    with exiting(model), outputs.guarded():
        given = model_argument(context.params)
        outputs.give(lindley.fit(given, phases=phases, seed=seed, progress=True))
        if not to:
            say("No model file was written; --to FITTED.toml writes it.")
