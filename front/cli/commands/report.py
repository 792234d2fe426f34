"""`lindley report`"""

from typing import Annotated

import typer

import lindley
from lindley.cli.exits import exiting
from lindley.cli.outputs import Outputs


def report(
    saved: Annotated[str, typer.Argument(metavar="RESULT.json", help="From --output or --json.")],
    report: Annotated[str, typer.Argument(metavar="FILE.html", help="The report to write.")],
) -> None:
    """The report of a saved simulation or validation."""
    with exiting(saved), Outputs(report=report).guarded():
        lindley.report(saved, report)
