"""Tables on a terminal. Everything that a user named is shown as plain text."""

import os
import sys

from lindley.validation.report.summaries import Table

_COLOURS = {
    "agree": "green",
    "disagree": "red",
    "inconclusive": "yellow",
    "laws-only": "blue",
    "unstable": "red",
    "no formula": "yellow",
}


def show(table: Table) -> None:
    # Rich takes long to import, so it is asked only where it might find a terminal.
    maybe = sys.stdout.isatty() or {"FORCE_COLOR", "TTY_COMPATIBLE"} & os.environ.keys()
    if not (maybe and _shown_in_colour(table)):
        print(table.as_text())


def _shown_in_colour(table: Table) -> bool:
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    console = Console(highlight=False)
    if not console.is_terminal:
        return False
    console.print(Text(table.title, "bold"), end="\n\n")
    grid = RichTable(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False, show_edge=False)
    for column, name in enumerate(table.header):
        grid.add_column(Text(name), justify="right" if column else "left", overflow="fold")
    for row in table.rows:
        grid.add_row(*map(Text, row[:-1]), Text(row[-1], _COLOURS.get(row[-1], "")))
    console.print(grid)
    console.print()
    for note in table.notes:
        console.print(Text(note, "dim"))
    if table.verdict:
        word, reason = table.verdict
        console.print(
            Text.assemble("\n", (f"Verdict: {word}.", f"bold {_COLOURS[word]}"), f" {reason}")
        )
    return True
