"""`lindley validate`"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, cast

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
    Texts,
    model_argument,
    model_group,
    option,
    run_group,
    tail_group,
    taking,
)
from lindley.cli.outputs import Outputs
from lindley.cli.running import run_options
from lindley.model.errors import InputError

if TYPE_CHECKING:
    from lindley.api.validating import Judge


def _by_role(given: list[str]) -> dict[str, str | int]:
    columns: dict[str, str | int] = {}
    for each in given:
        role, _, name = (part.strip() for part in each.partition("="))
        if not role or not name:
            raise InputError("write it as ROLE=NAME, as in arrival=t_in", "--column")
        if role in columns:
            raise InputError(f"names {role} twice; keep one", "--column")
        columns[role] = int(name) if name.isdecimal() else name
    return columns


def _model_and_records(given: Mapping[str, Any], records: str | None) -> tuple[Any, Any]:
    """The flags that settle an ambiguous table are the records', unless the model is a log."""
    if not records or given["service"] is not None:
        return model_argument(given), records
    from lindley.validation.records.reading.table import RecordFile

    spelling = {name: given[name] for name in ("day_first", "decimal", "encoding")}
    return model_argument({**given, **dict.fromkeys(spelling)}), RecordFile(records, **spelling)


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
    columns: Annotated[
        Texts,
        option(
            "--column",
            "ROLE=NAME",
            "The records' arrival, start, departure, service, class, ...; repeatable.",
        ),
    ] = None,
    against: Annotated[
        Text,
        option(
            "--against", "JUDGE", "What judges claims: exact, simulation, or both (the default)."
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        option("--tolerance", "SHARE", "The relative error that a claim may have, such as 0.02."),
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
        given, table = _model_and_records(context.params, records)
        result = lindley.validate(
            given,
            claims=claims,
            records=table,
            columns=_by_role(columns or []),
            against=cast("Judge | None", against),
            tolerance=tolerance,
            measures=measures,
            **options,
        )
        outputs.give(result)
    raise typer.Exit({"disagree": 1, "inconclusive": 3}.get(result.verdict, 0))
