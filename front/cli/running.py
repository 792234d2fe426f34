"""The options of a command that simulates."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from lindley.cli.exits import say
from lindley.cli.values import number, numbers, times

_LONG_RUN = 20_000_000
"""From so many customers, more processes are sure to pay."""


@contextmanager
def run_options(given: Mapping[str, Any], *, long: bool = True) -> Iterator[dict[str, Any]]:
    """The keyword arguments of a run, which is `long` unless they say otherwise."""
    from lindley.api.resources import resources

    options = {"engine": given["engine"], "progress": True}
    for name in ("customers", "precision", "max_customers", "warm_up", "at", "tail", "tail_at"):
        if name in given:
            parse: Any = {"at": times, "tail": numbers, "tail_at": times}.get(name, number)
            options[name] = parse(given[name], "--" + name.replace("_", "-"))
    long = options["customers"] >= _LONG_RUN if options["customers"] else long
    with resources(given, command=True, long=long) as held:
        yield options | {"jobs": held}
    if held.checkpoint.resumed and given["checkpoint"] is None:
        say(f"Resumed from {held.checkpoint.resumed} finished pieces of an earlier run.")
