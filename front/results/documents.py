"""The JSON documents of results. `docs/results.md` gives their keys."""

import json
import platform
import shlex
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import lindley
from lindley.model.chain import Chain
from lindley.model.definition import Model
from lindley.model.distribution import json_number
from lindley.model.errors import AccuracyWarning, Notice
from lindley.model.measures import Measure

if TYPE_CHECKING:
    from lindley.analytic.exact import Exact
    from lindley.sim.experiment import Run
    from lindley.sim.experiments.steady_state.rare_events.requests import Tails

Document = dict[str, Any]

FORMAT = 1
_NOTING = threading.RLock()


@contextmanager
def noting(notes: list[str], *, again: bool = True) -> Iterator[None]:
    """Keep the text of our warnings for a document, and give each to the user once."""
    # Python's warning filters are one for all threads.
    with _NOTING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        yield
    for warning in caught:
        ours, text = issubclass(warning.category, AccuracyWarning | Notice), str(warning.message)
        if text in notes:
            continue
        if ours:
            notes.append(text)
        if again or not ours:
            warnings.warn(warning.message, stacklevel=4)


def as_json(document: Mapping[str, Any]) -> str:
    return json.dumps(document, allow_nan=False) + "\n"


def solve_document(
    exact: "Exact", measures: Sequence[Measure], at: Sequence[float] | None
) -> Document:
    entries = exact.entries(measures, at)
    cut = [entry.get("truncated_mass", 0.0) for entry in entries.values()]
    return {
        "format": FORMAT,
        "load": json_number(exact.model.load),
        "method": exact.solver.method,
        "residual": json_number(exact.solver.residual),
        "truncated_mass": json_number(max([exact.solver.truncated_mass, *cut])),
        "measures": entries,
    }


def run_facts(run: "Run") -> Document:
    model = run.layout.model
    return {
        "format": FORMAT,
        "load": json_number(model.load),
        "seed": run.seed,
        "customers": round(run.customers / (run.replications if model.trace else 1)),
        "engine": run.engine,
        "replications": run.replications,
        "warm_up": run.warm_up,
        "settled": not run.unsettled,
    } | ({"unit": model.unit} if model.unit else {})


def simulate_document(
    run: "Run",
    measures: Sequence[Measure],
    points: Mapping[Measure, Sequence[float] | None],
    tails: "Tails",
) -> Document:
    from lindley.sim.experiments.steady_state.rare_events.requests import tail_entry

    entries = {str(measure): run.estimate(measure).to_dict(points[measure]) for measure in measures}
    far = {"tails": {str(name): tail_entry(tail) for name, tail in tails.items()}} if tails else {}
    return run_facts(run) | {"measures": entries} | far


def _call(function: str, options: Mapping[str, Any]) -> str:
    """A chain is made of functions, so only Python can repeat its result."""
    spelt = {name: name if name == "claims" else repr(value) for name, value in options.items()}
    return f"lindley.{function}({', '.join(['chain', *map('='.join, spelt.items())])})"


def provenance(
    command: str, model: Model | Chain, source: Sequence[str], options: Mapping[str, Any]
) -> Document:
    """What it takes to repeat a result."""
    packages = {name: version(name) for name in ("numpy", "scipy", "simpy", "numba")}
    words = ["lindley", command, *source]
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if name in ("measures", "targets"):
            words += [word for each in value or () for word in (flag[:-1], each)]
        elif isinstance(value, list | tuple):
            words += [flag, ",".join(map(repr, value))] if value else []
        elif value is not None:
            words += [flag, str(value)]
    given = {name: value for name, value in options.items() if value not in (None, [])}
    return {
        "kind": command,
        "model": model.to_dict(),
        "options": given,
        "command": _call(command, given) if isinstance(model, Chain) else shlex.join(words),
        "versions": {
            "lindley": lindley.__version__,
            "python": platform.python_version(),
            **packages,
        },
    }
