"""`lindley records`"""

from typing import Annotated

import typer

import lindley
from lindley.cli.exits import exiting
from lindley.cli.options import (
    Engine,
    Json,
    Model,
    Output,
    Seed,
    Text,
    model_argument,
    model_group,
    option,
    taking,
)
from lindley.cli.outputs import Outputs
from lindley.cli.values import number


@taking(model_group)
def records(
    context: typer.Context,
    model: Model,
    csv: Annotated[Text, option("--csv", "FILE.csv", "Write the rows there.")] = None,
    as_json: Json = False,
    output: Output = None,
    customers: Annotated[
        Text, option("--customers", "N", "How many; 10,000 or a whole trace by default.")
    ] = None,
    seed: Seed = None,
    engine: Engine = "auto",
) -> None:
    """A row for each customer of one run, as `validate --records` reads them."""
    outputs = Outputs(as_json, output=output, csv=csv)
    with exiting(model), outputs.guarded():
        from lindley.api.request import Request
        from lindley.results.documents import provenance
        from lindley.results.records_result import CustomerRows

        request, count = (
            Request.of(model_argument(context.params), None, None),
            number(customers, "--customers"),
        )
        frame = lindley.records(request.model, customers=count, seed=seed, engine=engine)
        options = {"seed": frame.attrs["seed"], "customers": count}
        outputs.give(
            CustomerRows(frame, provenance("records", request.model, request.source, options))
        )
