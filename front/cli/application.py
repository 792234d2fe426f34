"""The commands. Nothing heavy is imported until one runs."""

from typing import Annotated

import typer

import lindley
from lindley.cli.commands import (
    examples,
    fit,
    records,
    report,
    simulate,
    size,
    solve,
    sweep,
    validate,
)

app = typer.Typer(
    help="Solve a queue exactly, simulate it, and judge whether the two agree.\n\n"
    "Exit status: 0 done or agree, 1 disagree, 2 bad input, 3 inconclusive, 4 no formula.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(solve.solve)
app.command()(simulate.simulate)
app.command()(validate.validate)
app.command()(sweep.sweep)
app.command()(size.size)
app.command()(fit.fit)
app.command()(records.records)
app.command()(report.report)
app.command()(examples.examples)


def _version(asked: bool) -> None:
    if asked:
        print(f"lindley {lindley.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass
